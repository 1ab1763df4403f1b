"""Two ways to build the Dockerfile and run what it gives.

Both run a command as the image's user, as process 1, on a read-only root and on this machine's network.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import uuid
from contextlib import suppress
from pathlib import Path

from tests.image import stand_in
from tests.image.stand_in import ROOT, output

BASE = re.search(r"^FROM (\S+)", (ROOT / "Dockerfile").read_text(), re.MULTILINE)[1]
NAMES = ("docker", "podman", "buildah")


class NoEngine(Exception):
    """The image cannot be built on this machine."""


def choose(folder, names=NAMES):
    for name in filter(shutil.which, names):
        if name == "buildah":
            if os.geteuid() == 0:
                return Buildah(folder)
        elif _succeeds(name, "image", "inspect", BASE) or _succeeds(name, "pull", BASE):
            return Docker(name)
    raise NoEngine(
        f"tried {', '.join(names)}: Docker and Podman must be able to pull {BASE}; buildah needs root"
    )


def _succeeds(*command):
    with suppress(subprocess.TimeoutExpired):
        return not subprocess.run(command, capture_output=True, timeout=300).returncode
    return False


class Docker:
    """Or Podman, which takes the same commands."""

    def __init__(self, program):
        self._program = program
        self._image = f"adjprice-test-{uuid.uuid4().hex[:8]}"
        self._containers = {}
        self.summary = f"{program}, on the real base image {BASE}"

    def build(self):
        # Podman's own format has no health check.
        variables = os.environ | {"BUILDAH_FORMAT": "docker"}
        subprocess.run([self._program, "build", "--tag", self._image, ROOT], env=variables, check=True)
        (described,) = json.loads(output(self._program, "image", "inspect", self._image))
        self.config = {"Healthcheck": described.get("Healthcheck")} | described["Config"]

    def start(self, command, variables, **options):
        name = f"{self._image}-{len(self._containers)}"
        flags = ["--rm", "--interactive", "--read-only", "--network=host", f"--name={name}"]
        flags += [f"--env={key}={value}" for key, value in variables.items()]
        flags += ["--read-only-tmpfs=false"] if self._program == "podman" else []
        arguments = [f"--entrypoint={command[0]}", self._image, *command[1:]]
        process = subprocess.Popen([self._program, "run", *flags, *arguments], **options)
        self._containers[process] = name
        return process

    def signal(self, process, number):
        _succeeds(self._program, "kill", f"--signal={signal.Signals(number).name}", self._containers[process])

    def remove(self):
        _succeeds(self._program, "image", "rm", "--force", self._image)


class Buildah:
    """`buildah run` would be process 1 itself and keep the root writable, so `unshare` runs the image."""

    def __init__(self, folder):
        self._folder = folder
        self._buildah = ["buildah", "--root", folder / "store", "--runroot", folder / "run"]
        self._buildah += ["--storage-driver", "vfs"]
        self._python = stand_in.python_like(BASE)
        version = output(self._python, "--version").strip()
        self.summary = f"buildah and unshare, on a stand-in for {BASE} with {version}"

    def build(self):
        base = self._run("from", "scratch")
        stand_in.fill(Path(self._run("mount", base)), self._python)
        self._run("config", *(f"--env={key}={value}" for key, value in stand_in.VARIABLES.items()), base)
        self._run("commit", "--quiet", "--rm", "--format=docker", base, f"docker.io/library/{BASE}")
        self._run("build", "--pull-never", "--isolation=chroot", "--format=docker", "--tag=adjprice", ROOT)
        self.config = json.loads(self._run("inspect", "--type=image", "adjprice"))["Docker"]["config"]
        self._root = self._run("mount", self._run("from", "--pull-never", "adjprice"))

    def _run(self, *arguments):
        return output(*self._buildah, *arguments).strip()

    def start(self, command, variables, **options):
        user, group = self.config["User"].split(":")
        mounts = 'mount --bind -o ro "$0" "$0" && mount --rbind /dev "$0/dev" && exec "$@"'
        mounted = [shutil.which("unshare"), "--mount", "sh", "-c", mounts, self._root]
        inside = ["unshare", "--pid", "--fork", "--mount-proc", f"--root={self._root}"]
        inside += [f"--wd={self.config['WorkingDir']}", f"--setuid={user}", f"--setgid={group}"]
        own = dict(pair.split("=", 1) for pair in self.config["Env"])
        return subprocess.Popen([*mounted, *inside, *command], env=own | variables, **options)

    def signal(self, process, number):
        """To process 1, which is the child of `unshare`."""
        with suppress(FileNotFoundError, ProcessLookupError):
            for child in Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split():
                os.kill(int(child), number)

    def remove(self):
        shutil.rmtree(self._folder)
