"""Tests that stop, freeze or secure the broker, and so have one of their own."""

import os
import re
from pathlib import Path

import pytest
from confluent_kafka.admin import AclBinding
from cryptography.hazmat.primitives import serialization

from adjprice.kafka.reader import open_cluster
from adjprice.kafka.transactions import BATCH_BYTES, open_writer
from adjprice.settings import Settings
from adjprice.store.topics import ensure_topics, layout
from tests.kafka import clients
from tests.kafka.cluster import Cluster
from tests.publisher.rig import SHORT_SESSION, Rig, trade
from tests.publisher.running import other_tasks_ended, wait_for


@pytest.fixture(scope="module")
def broker(kafka_installed):
    with Cluster(security=True) as cluster:
        yield cluster


@pytest.fixture
def rig(broker, topics):
    yield Rig(broker.servers, topics)
    broker.thaw()
    broker.start()


def not_ready(service, words):
    def says_so():
        status, body = service.get("/readyz")
        return status == 503 and words in " ".join(body["reasons"])

    wait_for(says_so, lambda: f"{words!r} in {service.get('/readyz')}")


def test_it_waits_for_a_dead_broker_alive_but_not_ready(rig, broker, book):
    with rig.service(book=book, session_timeout=SHORT_SESSION) as running:
        running.wait_ready()
        rig.send(trade("A", "1"))
        rig.prices("A1", until="1.00")
        broker.kill()
        not_ready(running, "Kafka")
        with rig.service(book=book) as early:
            not_ready(early, broker.servers)
            assert (running.get("/healthz")[0], early.get("/healthz")[0]) == (200, 200)
            assert running.stop() == 0
            broker.start()
            early.wait_ready("active")
            rig.send(trade("A", "2"))
            assert rig.traded("A1", until="2.00") == ["1.00", "2.00"]


def test_a_frozen_broker_holds_up_neither_recovery_nor_exit(rig, broker, book):
    with rig.service(book=book, kafka_timeout=3, session_timeout=SHORT_SESSION) as service:
        service.wait_ready()
        broker.freeze()
        not_ready(service, "no answer in time")
        assert service.get("/healthz")[0] == 200
        broker.thaw()
        rig.send(trade("A", "1"))
        assert rig.traded("A1", until="1.00") == ["1.00"]
        broker.freeze()
        assert service.stop() == 0


async def test_writing_to_a_frozen_broker_blocks_early_then_fails_and_leaves_no_task(rig, broker):
    settings = Settings(bootstrap_servers=rig.servers, partitions=1, kafka_timeout=30, **rig.topics)
    async with open_cluster(settings) as cluster:
        await ensure_topics(cluster, settings, layout(settings))
    taken = 0
    async with open_writer(settings, [settings.prices_topic], "writer") as (_, writer):
        writer._client.timeout = 2  # Only now, since setting up may take longer.
        broker.freeze()
        with pytest.raises(TimeoutError):
            while taken < 100:
                await writer.write(settings.prices_topic, [(b"key", os.urandom(BATCH_BYTES), [])])
                taken += 1
    assert taken <= 3
    await other_tasks_ended()


def secured(broker, folder, listener, mechanism=None):
    security = broker.security
    protocol = {"TLS": "SSL", "MTLS": "SSL", "SASL": "SASL_PLAINTEXT", "SASL_TLS": "SASL_SSL"}[listener]
    settings = {"bootstrap_servers": broker.servers_for(listener), "security_protocol": protocol}
    settings["ssl_ca_file"] = security.ca_file
    (folder / "secret").write_text(security.password + "\n")
    if listener == "MTLS":
        key = serialization.load_pem_private_key(security.key_file.read_bytes(), None)
        lock = serialization.BestAvailableEncryption(security.password.encode())
        pem = key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, lock)
        (folder / "key").write_bytes(pem)
        settings |= {"ssl_cert_file": security.cert_file, "ssl_key_file": folder / "key"}
        settings["ssl_key_password_file"] = folder / "secret"
    if mechanism:
        settings |= {"sasl_mechanism": mechanism, "sasl_username": security.username}
        from_file = {"sasl_password_file": folder / "secret"}
        settings |= {"sasl_password": security.password} if mechanism == "PLAIN" else from_file
    return settings


@pytest.mark.parametrize(
    "way",
    [("TLS",), ("MTLS",), ("SASL", "PLAIN"), ("SASL", "SCRAM-SHA-256"), ("SASL_TLS", "SCRAM-SHA-512")],
    ids="-".join,
)
def test_it_prices_over_a_secured_listener_and_keeps_the_secret(rig, broker, book, tmp_path, way):
    with rig.service(book=book, log_level="debug", **secured(broker, tmp_path, *way)) as service:
        service.wait_ready()
        rig.send(trade("A", "1"))
        rig.prices("A1", until="1.00")
        shown = [service.get(path)[1] for path in ("/healthz", "/readyz", "/metrics", "/v1/prices")]
        assert broker.security.password not in f"{shown}{service.output}"


def test_a_wrong_password_or_an_unknown_authority_is_named(rig, broker, tmp_path):
    wrong = rig.command("verify", **secured(broker, tmp_path, "SASL", "PLAIN") | {"sasl_password": "hunter2"})
    assert (wrong.returncode, "Authentication failed" in wrong.stderr, "hunter2" in wrong.stderr) == (
        1,
        True,
        False,
    )
    untrusted = rig.command("verify", **secured(broker, tmp_path, "TLS") | {"ssl_ca_file": ""})
    assert (untrusted.returncode, "CERTIFICATE_VERIFY_FAILED" in untrusted.stderr) == (1, True)


def test_the_acls_in_the_manual_are_enough_and_a_missing_one_is_named(rig, broker, book, tmp_path):
    manual = (Path(__file__).parents[2] / "docs/operating/operating.md").read_text()
    rows = re.findall(
        r"^\| (Topic|Group|Transactional id) \| `([\w-]+)`(, prefixed)? \| (.+) \|$", manual, re.M
    )
    names = {Settings.model_fields[setting].default: name for setting, name in rig.topics.items()}
    user = broker.security.restricted
    acls = [
        AclBinding(
            kind.upper().replace(" ", "_"),
            names[name],
            "PREFIXED" if prefixed else "LITERAL",
            f"User:{user}",
            "*",
            operation.upper(),
            "ALLOW",
        )
        for kind, name, prefixed, operations in rows
        for operation in operations.split(", ")
    ]
    login = secured(broker, tmp_path, "SASL", "PLAIN") | {"sasl_username": user}
    with rig.service(book=book, **login) as service:
        not_ready(service, f"TopicAuthorizationFailedError: topic {rig.trades}")
        admin = clients.admin(broker.servers)
        for created in admin.create_acls(acls).values():
            created.result()
        service.wait_ready()
        rig.send(trade("A", "1"), b"{")
        rig.prices("A1", until="1.00")
        rig.records("dead_letters", len)
        rig.wait_for_state()
        assert service.get("/v1/prices/A1")[1]["price"] == "1.00"


def test_pricing_goes_on_after_a_throttled_fetch(rig, broker, book):
    with rig.service(book=book) as running:
        running.wait_ready()

        def throttled_by_more_ticks():
            rig.send(*[trade("Z", "1", padding="x" * 400)] * 1000)
            return running.metric("adjprice_kafka_throttled_seconds_total")

        broker.set_quota("adjprice", consumer_byte_rate=200_000)
        try:
            wait_for(throttled_by_more_ticks, "a throttle")
            rig.send(trade("A", "1"))
        finally:
            broker.set_quota("adjprice", consumer_byte_rate=None)
        rig.send(trade("A", "2"))
        assert rig.traded("A1", until="2.00") == ["1.00", "2.00"]


def test_a_log_that_comes_back_shorter_on_the_same_broker_is_noticed(rig, broker, book):
    with rig.service(book=book, partitions=1, kafka_timeout=120, session_timeout=120) as service:
        service.wait_ready()
        rig.send(trade("A", "1"))
        (segment,) = broker.folder.glob(f"*/{rig.trades}-0/*.log")
        kept_bytes = segment.stat().st_size
        rig.send(trade("A", "1.01"))
        rig.prices("A1", until="1.01")
        service.freeze()
        broker.kill()
        os.truncate(segment, kept_bytes)
        broker.start()
        rig.send(trade("A", "1.02"), trade("A", "1.03"))
        service.thaw()
        assert service.wait_exit() == 1
        assert f"{rig.trades}/0 was recreated or cut short: offset 1 holds another record" in service.output
