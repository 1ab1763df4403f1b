"""Follows the Dockerfile and the compose file without Docker: a clean venv stands for the base image."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import venv
from pathlib import Path

import pytest
import yaml

from tests.kafka import clients
from tests.kafka.cluster import free_port
from tests.publisher.running import environment, wait_for

# The first test also waits for every dependency to be downloaded.
pytestmark = pytest.mark.timeout(900)
ROOT = Path(__file__).parents[2]
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
LINES = (ROOT / "Dockerfile").read_text().replace("\\\n", "").splitlines()
STEPS = [line.split(maxsplit=1) for line in LINES if line and not line.startswith("#")]
LAST = dict(STEPS)
IMAGE_VARIABLES = dict(pair.split("=") for name, text in STEPS if name == "ENV" for pair in text.split())


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """The working folder and the environment that the build leaves."""
    base, folder = tmp_path_factory.mktemp("base"), tmp_path_factory.mktemp("app")
    venv.create(base, with_pip=True, symlinks=True)
    variables = environment() | {"PATH": f"{base / 'bin'}:{os.defpath}", "PYTHONPATH": ""}
    variables["PIP_COMPILE"] = "0"  # only to save time
    for name, text in STEPS:
        if name == "COPY":
            *sources, target = text.split()
            (folder / target).mkdir(parents=True, exist_ok=True)
            for source in map(ROOT.joinpath, sources):
                if source.is_dir():
                    shutil.copytree(source, folder / target, dirs_exist_ok=True)
                else:
                    shutil.copy(source, folder / target)
        elif name == "RUN":
            subprocess.run(text, shell=True, cwd=folder, env=variables, check=True)
    return folder, variables | IMAGE_VARIABLES


@contextlib.contextmanager
def container(image, name, local):
    folder, variables = image
    service = SERVICES[name]
    command = service.get("entrypoint") or json.loads(LAST["ENTRYPOINT"]) + json.loads(LAST["CMD"])
    variables = variables | service["environment"] | local
    with subprocess.Popen(command, cwd=folder, env=variables, process_group=0) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_the_composed_service_turns_healthy_and_prices_the_sample_feed(kafka, topics, image):
    settings = {"bootstrap_servers": kafka.servers, "http_host": "127.0.0.1", "http_port": free_port()}
    local = {f"ADJPRICE_{name.upper()}": str(value) for name, value in (settings | topics).items()}

    def healthy():
        check = json.loads(LAST["HEALTHCHECK"].partition(" CMD ")[2])
        return subprocess.run(check, env=image[1] | local, capture_output=True).returncode == 0

    assert not healthy()
    with container(image, "adjprice", local) as service:
        wait_for(healthy, "the health check to pass")
        clients.read_topic(kafka.servers, topics["trades_topic"])
        with container(image, "sample-feed", local) as feed:

            def all_live(records):
                assert feed.poll() is None, "the sample feed ended"
                live = {record.json["series"] for record in records if record.json["status"] == "live"}
                return live >= {"DM1", "ENVA1", "CRM1", "ASM", "FTI1"}

            clients.wait_until(kafka.servers, topics["prices_topic"], all_live)
        assert clients.read_topic(kafka.servers, topics["dead_letters_topic"]) == []
        service.terminate()
        assert service.wait(30) == 0


def test_the_installed_wheel_prices_from_its_bundled_book_outside_the_checkout(image, tmp_path):
    command = ["adjprice", "price", "DM1", "DM=6.90", "--json"]
    assert json.loads(subprocess.check_output(command, cwd=tmp_path, env=image[1]))["price"] == "23.27"


def test_the_containers_can_be_reached_at_the_addresses_they_are_given():
    advertised = SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"].split(",")
    for name in ("adjprice", "sample-feed"):
        assert f"CONTAINERS://{SERVICES[name]['environment']['ADJPRICE_BOOTSTRAP_SERVERS']}" in advertised
    assert IMAGE_VARIABLES["ADJPRICE_HTTP_HOST"] == "0.0.0.0"


def test_the_image_does_not_run_as_root():
    assert int(LAST["USER"].partition(":")[0]) > 0
