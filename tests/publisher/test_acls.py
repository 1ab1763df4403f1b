"""An account that lacks an ACL, on a broker of these tests' own. Ticks are invented."""

import pytest
from confluent_kafka.admin import AclBinding

from tests.kafka import clients
from tests.kafka.cluster import LONG_SESSION, Cluster
from tests.publisher.rig import SHORT_SESSION, Rig, trade
from tests.publisher.running import wait_for


@pytest.fixture(scope="module")
def broker(kafka_installed):
    with Cluster(security=True, overrides=LONG_SESSION) as cluster:
        yield cluster


@pytest.fixture
def rig(broker, topics):
    return Rig(broker.servers, topics)


def restricted(broker):
    login = {"sasl_username": broker.security.restricted, "sasl_password": broker.security.password}
    return login | {"bootstrap_servers": broker.servers_for("SASL"), "security_protocol": "SASL_PLAINTEXT"}


def allow(broker, kind, operation, *prefixes):
    user, admin = f"User:{broker.security.restricted}", clients.admin(broker.servers)
    acls = [AclBinding(kind, prefix, "PREFIXED", user, "*", operation, "ALLOW") for prefix in prefixes]
    for created in admin.create_acls(acls).values():
        created.result()
    clients.wait_for_metadata(broker.servers)


def test_an_owner_that_cannot_commit_hands_over_and_asks_for_a_restart(rig, broker, book):
    allow(broker, "TOPIC", "ALL", *rig.topics.values())
    allow(broker, "GROUP", "READ", rig.topics["state_topic"])
    with rig.service(book=book, kafka_timeout=3, **restricted(broker)) as owner:
        wait_for(lambda: owner.logged("recovering"), "the owner to fail")
        with rig.service(book=book, session_timeout=SHORT_SESSION):
            rig.send(trade("A", "1"))
            assert rig.traded("A1", until="1.00") == ["1.00"]
            owner.wait_ready("standby")
            status, body = owner.get("/healthz")
            assert (status, body["role"], owner.metric("adjprice_handovers_total")) == (503, "standby", 1)
            assert body["reasons"][0].startswith("handed over") and "TransactionalId" in body["reasons"][0]
            assert len(owner.logged("handing over")) == 1
        # With the other gone it takes the shard again, and is healthy once it may work.
        allow(broker, "TRANSACTIONAL_ID", "WRITE", rig.topics["state_topic"])
        rig.send(trade("A", "1.01"))
        assert rig.traded("A1", until="1.01") == ["1.00", "1.01"]
        wait_for(lambda: owner.get("/healthz")[0] == 200, "it to be healthy")


def test_optional_topics_that_may_not_be_seen_or_written_stop_no_price(rig, broker, book):
    heartbeats, closes = rig.topics["heartbeats_topic"], rig.topics["closes_topic"]
    clients.create_topic(rig.servers, closes)
    allow(broker, "TOPIC", "READ", closes)
    allow(broker, "TOPIC", "ALL", *set(rig.topics.values()) - {heartbeats, closes})
    for kind in ("GROUP", "TRANSACTIONAL_ID"):
        allow(broker, kind, "ALL", rig.topics["state_topic"])
    with rig.service(book=book, **restricted(broker)) as service:
        service.wait_ready()
        rig.send(trade("A", "1"))
        rig.prices("A1", until="1.00")
        causes = [line["cause"] for line in service.logged("prices go on without them")]
        assert causes == [
            f"the service's account may not write to topic {name}" for name in (heartbeats, closes)
        ]
        allow(broker, "TOPIC", "ALL", heartbeats)
        rig.records("heartbeats", len)
        assert service.metric('adjprice_recoveries_total{shard="0"}') == 0
