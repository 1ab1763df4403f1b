import uuid

import pytest

from adjprice.settings.kafka import KafkaSettings
from tests.kafka import clients
from tests.kafka.cluster import LONG_SESSION, Cluster


@pytest.fixture(scope="package")
def strict(kafka_installed):
    """A broker as a managed service runs it: logins that expire, ACLs, and quotas that bite at once."""
    overrides = LONG_SESSION | {
        # A client renews at four fifths of this, so a request may be a second late.
        "connections.max.reauth.ms": 5000,
        "quota.window.num": 3,
        "auto.create.topics.enable": "true",
    }
    with Cluster(security=True, overrides=overrides) as cluster:
        yield cluster


@pytest.fixture
def connection(strict):
    return KafkaSettings(bootstrap_servers=strict.servers, kafka_timeout=30)


@pytest.fixture
def topic(strict):
    name = uuid.uuid4().hex[:12]
    clients.create_topic(strict.servers, name)
    return name


@pytest.fixture
def quota(strict):
    """Sets limits on the product's clients until the test ends."""

    def set_limits(**limits):
        strict.set_quota("adjprice", **limits)
        clients.wait_for_metadata(strict.servers)

    yield set_limits
    set_limits(consumer_byte_rate=None, request_percentage=None)
