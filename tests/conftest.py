import os
import signal
import uuid
from pathlib import Path

import pytest
from hypothesis import settings

from adjprice.settings import Settings
from tests.feeds.apicurio import apicurio
from tests.kafka import runtime
from tests.kafka.cluster import LONG_SESSION, Cluster
from tests.pricing.helpers import terms
from tests.publisher.rig import Rig, write_book

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """Real memos and market data, which are kept beside the checkout and never in it."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("real memos and market data are not in ../shared")
    return folder


def _require(what, fetch):
    try:
        runtime.java()
        fetch()
    except runtime.KafkaUnavailable as error:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up(f"NOT TESTED ON {what}: {error}")


@pytest.fixture(scope="session")
def kafka_installed():
    """For a test that starts a `Cluster` of its own."""
    _require("KAFKA", runtime.classpath)


@pytest.fixture(scope="session")
def apicurio_url():
    """One file uses it, so that it starts once however many processes run the tests."""
    _require("APICURIO", runtime.apicurio_jar)
    with apicurio() as url:
        yield url


@pytest.fixture(scope="session")
def kafka(kafka_installed):
    """One broker that all tests share, so none may stop or freeze it."""
    with Cluster(overrides=LONG_SESSION) as cluster:
        yield cluster


@pytest.fixture
def topics():
    """A name that no other test has for each topic setting. The topics are not created."""
    prefix = uuid.uuid4().hex[:12]
    names = (name for name in Settings.model_fields if name.endswith("_topic"))
    return {name: f"{prefix}-{name.removesuffix('_topic').replace('_', '-')}" for name in names}


@pytest.fixture
def rig(kafka, topics):
    return Rig(kafka.servers, topics)


@pytest.fixture
def book(tmp_path):
    """A1 and A4 both cost what A does, and fall to different shards of two."""
    return write_book(tmp_path / "book", terms("A1", "2020-01-02", "A"), terms("A4", "2020-01-02", "A"))


@pytest.fixture
def ctrl_c():
    """A shell starts a background job with SIGINT ignored, and a test's processes would inherit that."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield signal.SIGINT
    signal.signal(signal.SIGINT, before)


@pytest.hookimpl(tryfirst=True)  # before -m chooses tests by their markers
def pytest_collection_modifyitems(items):
    for item in items:
        if {"kafka_installed", "apicurio_url"} & set(item.fixturenames):
            item.add_marker(pytest.mark.kafka)
