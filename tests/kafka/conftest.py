import uuid

import pytest

from adjprice.settings.kafka import KafkaSettings
from tests.kafka import clients
from tests.kafka.cluster import Cluster


@pytest.fixture(scope="package")
def strict(kafka_installed):
    """A broker as a managed service runs it: logins that expire, ACLs, and quotas that bite at once."""
    overrides = {
        "connections.max.reauth.ms": 2000,
        "quota.window.num": 3,
        "auto.create.topics.enable": "true",
    }
    with Cluster(security=True, overrides=overrides) as cluster:
        yield cluster


@pytest.fixture
def connection(strict):
    return KafkaSettings(bootstrap_servers=strict.servers)


@pytest.fixture
def topic(strict):
    name = uuid.uuid4().hex[:12]
    clients.create_topic(strict.servers, name)
    return name


@pytest.fixture
def quota(strict):
    """Sets limits on the product's clients until the test ends."""
    yield lambda **limits: strict.set_quota("adjprice", **limits)
    strict.set_quota("adjprice", consumer_byte_rate=None, request_percentage=None)
