"""The real Dockerfile, built and run against real Kafka. `make image-test` runs these."""

import json
import signal
import subprocess
import urllib.request
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

import pytest
import yaml

from tests.image.stand_in import ROOT
from tests.kafka import clients
from tests.kafka.cluster import HOST, free_port
from tests.publisher.running import wait_for

# The first test also waits for the build.
pytestmark = pytest.mark.timeout(900)
SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
INVENTED_MEMO = """format = 1
memo = "invented-1"
[[terms]]
series = "DM1"
effective = {now}
formula = "2 (DM) + 9.60"
"""


class Composed:
    """The compose file's services, with this machine's addresses and topics of their own."""

    def __init__(self, image, kafka, topics):
        self._image = image
        self._servers = kafka.servers
        self._topics = topics
        self._port = free_port()
        settings = topics | {"bootstrap_servers": kafka.servers, "http_host": HOST, "http_port": self._port}
        self._local = {f"ADJPRICE_{name.upper()}": str(value) for name, value in settings.items()}

    @contextmanager
    def up(self, name):
        service, config = SERVICES[name], self._image.config
        command = service.get("entrypoint") or config["Entrypoint"] + config["Cmd"]
        with self._image.start(command, service["environment"] | self._local) as process:
            try:
                yield process
            finally:
                self._image.signal(process, signal.SIGKILL)

    def run(self, *command, stdin=""):
        return run(self._image, command, SERVICES["adjprice"]["environment"] | self._local, stdin)

    def send(self, symbol, price):
        tick = json.dumps({"symbol": symbol, "price": price})
        assert self.run("adjprice", "send", "-", stdin=tick).returncode == 0

    def is_healthy(self):
        form, *check = self._image.config["Healthcheck"]["Test"]
        assert form == "CMD"
        return self.run(*check).returncode == 0

    def is_ready(self):
        loopback = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with suppress(OSError), loopback.open(f"http://{HOST}:{self._port}/readyz", timeout=30) as answer:
            return json.load(answer)["role"] == "active"
        return False

    def records(self, kind, until=lambda records: True):
        topic = self._topics[f"{kind}_topic"]
        found = clients.wait_until(self._servers, topic, lambda seen: until([each.json for each in seen]))
        return [each.json for each in found]

    def price_by(self, memo):
        def priced(records):
            return [each for each in records if each["memo"] == memo and each["price"]]

        return priced(self.records("prices", until=priced))[-1]


def run(image, command, variables=None, stdin=""):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with image.start(command, variables or {}, **pipes) as process:
        printed, _ = process.communicate(stdin)
    return subprocess.CompletedProcess(command, process.returncode, printed)


@pytest.fixture
def composed(image, kafka, topics):
    return Composed(image, kafka, topics)


def test_commands_run_as_the_images_own_user_as_process_1_on_a_read_only_root(image):
    """What the other tests show rests on this."""
    probe = (
        "import os; print(os.getuid(), os.getpid(), *(os.access(each, os.W_OK) for each in ('/tmp', '.')))"
    )
    assert run(image, ["python", "-c", probe]).stdout.split() == ["10001", "1", "False", "False"]


def test_it_prices_from_its_bundled_book_with_no_broker(image):
    result = run(image, ["adjprice", "price", "DM1", "DM=6.90", "--json"])
    assert json.loads(result.stdout)["price"] == "23.27"


def test_it_has_the_libraries_of_every_feed(image):
    libraries = "fastavro, databento_dbn, google.protobuf, aws_msk_iam_sasl_signer, uvloop"
    assert run(image, ["python", "-c", f"import {libraries}"]).returncode == 0


def test_it_listens_on_every_address_of_its_container(image):
    assert "ADJPRICE_HTTP_HOST=0.0.0.0" in image.config["Env"]


def test_the_service_turns_healthy_prices_swaps_a_formula_and_ends_on_sigterm(image, composed):
    with composed.up("adjprice") as service:
        wait_for(composed.is_ready, "it to be ready")
        assert composed.is_healthy()

        composed.send("DM", "6.90")
        before = composed.price_by("49608")
        assert (before["series"], before["price"], before["status"]) == ("DM1", "23.27", "live")

        memo = INVENTED_MEMO.format(now=datetime.now(UTC).isoformat())
        assert composed.run("adjprice", "memo", "add", "-", "--publish", stdin=memo).returncode == 0
        composed.send("DM", "7.00")
        assert composed.price_by("invented-1")["price"] == "23.60"

        image.signal(service, signal.SIGTERM)
        assert service.wait(int(SERVICES["adjprice"]["stop_grace_period"].removesuffix("s"))) == 0
    assert not composed.is_healthy()


def test_the_sample_feed_brings_every_bundled_series_to_life(composed):
    with composed.up("adjprice"):
        wait_for(composed.is_ready, "it to be ready")
        with composed.up("sample-feed") as feed:

            def all_live(records):
                assert feed.poll() is None, "the sample feed ended"
                live = {record["series"] for record in records if record["status"] == "live"}
                return live >= {"DM1", "ENVA1", "CRM1", "ASM", "FTI1"}

            composed.records("prices", until=all_live)
    assert composed.records("dead_letters") == []
