"""A stand-in for the base image, made of this machine's Python, for a machine that can pull no image.

It holds every wheel that the build needs. So the build uses no network, and none of the machine's package
settings enters an image.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
VARIABLES = {"PATH": "/usr/local/bin:/usr/bin:/bin", "PIP_NO_INDEX": "1", "PIP_FIND_LINKS": "/wheels"}
# What a manylinux wheel may expect beside what Python itself links to.
FOR_WHEELS = "libstdc++.so.6 libgcc_s.so.1 libpthread.so.0 libdl.so.2 librt.so.1 libutil.so.1".split()  # noqa: SIM905
WHERE = "import os, sys; print(os.path.realpath(sys.executable), os.path.dirname(os.__file__), sep='\\n')"


def output(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def python_like(base):
    """The version that the base image has, or failing that the one that runs the tests."""
    version = re.search(r":(3\.\d+)", base)[1]
    from_pyenv = Path.home().glob(f".pyenv/versions/{version}.*/bin/python")
    for python in filter(None, [*from_pyenv, shutil.which(f"python{version}")]):
        if not subprocess.run([python, "-m", "pip", "--version"], capture_output=True).returncode:
            return python
    return sys.executable


def fill(root, python):
    site_packages = _copy_python(root, python)
    for folder in ("bin", "dev", "etc", "proc", "tmp", "usr/lib"):
        (root / folder).mkdir(parents=True)
    (root / "tmp").chmod(0o1777)
    shutil.copy("/bin/sh", root / "bin/sh")
    _copy_libraries(root, ["/bin/sh", python, *root.glob("opt/**/*.so")])

    pip = [python, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    extras = re.search(r'"\.(\[.*\])"', (ROOT / "Dockerfile").read_text())[1]
    pins = ["--requirement", ROOT / "requirements.txt", "--constraint", ROOT / "requirements-dev.txt"]
    output(*pip, "download", "--dest", root / "wheels", *pins, f"{ROOT}{extras}", "hatchling")
    output(*pip, "install", "--root-user-action=ignore", "--target", site_packages, "pip")


def _copy_python(root, python):
    """With /usr/local as a virtual environment of it, whatever its own layout. Returns site-packages."""
    executable, library = map(Path, output(python, "-c", WHERE).splitlines())
    unwanted = shutil.ignore_patterns("site-packages", "test", "config-*", "*.opt-?.pyc")
    shutil.copytree(library, root / "opt/lib" / library.name, ignore=unwanted)
    for folder in ("opt/bin", "usr/local/bin"):
        (root / folder).mkdir(parents=True)
    shutil.copy(executable, root / "opt/bin/python")
    (root / "usr/local/bin/python").symlink_to("/opt/bin/python")
    (root / "usr/local/pyvenv.cfg").write_text("home = /opt/bin\ninclude-system-site-packages = false\n")
    return root / "usr/local/lib" / library.name / "site-packages"


def _copy_libraries(root, programs):
    linked = output("ldd", *map(os.path.realpath, programs))
    libraries = {Path(name) for name in re.findall(r"=> (/\S+)", linked)}
    system_folder = next(each.parent for each in libraries if each.name == "libc.so.6")
    for library in libraries | {system_folder / name for name in FOR_WHEELS}:
        shutil.copy(library, root / "usr/lib")
    # Programs name the loader by its whole path.
    loader = Path(re.search(r"^\t/(\S+) \(", linked, re.MULTILINE)[1])
    (root / loader).parent.mkdir(exist_ok=True)
    shutil.copy("/" / loader, root / loader)
