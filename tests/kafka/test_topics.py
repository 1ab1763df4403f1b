import pytest
from confluent_kafka.admin import AclBinding
from structlog.testing import capture_logs

from adjprice.kafka.connection import KafkaError
from adjprice.kafka.reader import open_cluster
from adjprice.kafka.topics import create_topics, topic_config, warn_of_few_copies
from adjprice.kafka.transactions import open_writer
from adjprice.settings import Settings
from adjprice.settings.kafka import KafkaSettings
from adjprice.store.topics import ensure_topics
from tests.kafka import clients
from tests.kafka.cluster import ZooKeeperCluster
from tests.publisher.running import wait_for


def restricted(broker, topic, *operations):
    """Settings for an account that may do only this."""
    user, admin = broker.security.restricted, clients.admin(broker.servers)
    acls = [AclBinding("TOPIC", topic, "PREFIXED", f"User:{user}", "*", each, "ALLOW") for each in operations]
    for created in admin.create_acls(acls).values():
        created.result()
    clients.wait_for_metadata(broker.servers)
    account = {"sasl_username": user, "sasl_password": broker.security.password, "kafka_timeout": 30}
    return KafkaSettings(
        bootstrap_servers=broker.servers_for("SASL"), security_protocol="SASL_PLAINTEXT", **account
    )


async def test_what_an_account_may_not_do_is_an_answer_and_not_a_failure(strict, topic):
    async with open_cluster(restricted(strict, topic, "DESCRIBE")) as cluster:
        await ensure_topics(cluster, Settings(), [topic])
        refused = await create_topics(cluster, {f"{topic}-new": (1, {})}, None)
        assert refused == {f"{topic}-new": "Authorization failed."}
        assert (await topic_config(cluster, topic), await cluster.admin.may_write(topic)) == ({}, False)
    async with open_cluster(restricted(strict, topic, "WRITE")) as cluster:
        assert await cluster.admin.may_write(topic)
    assert clients.read_topic(strict.servers, topic) == []


@pytest.mark.parametrize(("operations", "refusals"), [(["WRITE", "DESCRIBE_CONFIGS"], 0), (["WRITE"], 2)])
async def test_batches_fit_the_topic_even_where_its_limit_may_not_be_read(
    strict, topic, operations, refusals
):
    clients.configure_topic(strict.servers, topic, "max.message.bytes", 60_000)
    settings, failures = restricted(strict, topic, *operations), []
    while len(failures) < 5:
        try:
            async with open_writer(settings, [topic]) as (_, writer):
                await writer.write(topic, [(b"key", b"x" * 1000, [])] * 390)
                await writer.commit()
                break
        except KafkaError as error:
            failures.append(str(error))
    assert len(failures) == refusals, failures
    assert len(clients.read_topic(strict.servers, topic)) == 390


async def test_a_record_that_cannot_fit_is_refused_by_name(strict, connection, topic):
    clients.configure_topic(strict.servers, topic, "max.message.bytes", 5000)
    clients.wait_for_metadata(strict.servers)
    async with open_writer(connection, [topic]) as (_, writer):
        await writer.write(topic, [(b"", b"x" * writer.max_record_bytes(topic), [])] * 2)
        await writer.commit()
        await writer.write(topic, [(b"small", b"x", []), (b"large", b"x" * 5000, [])])
        with pytest.raises(KafkaError, match=f"key b'large' for {topic}/0 was refused: .* max.message.bytes"):
            await writer.commit()


async def test_under_zookeeper_any_broker_will_do_and_too_few_copies_are_named(kafka_installed):
    """Two brokers are what a client sees of three while one is down."""
    with ZooKeeperCluster(brokers=2) as kafka:
        admin = clients.admin(kafka.servers)
        wait_for(lambda: len(admin.list_topics(timeout=30).brokers) == 2, "both brokers")
        other = 1 - admin.list_topics(timeout=30).controller_id
        settings = KafkaSettings(bootstrap_servers=kafka.address(other), kafka_timeout=30)
        async with open_cluster(settings) as cluster:
            assert await create_topics(cluster, {"new": (2, {"cleanup.policy": "compact"})}, None) == {}
            assert (await topic_config(cluster, "new"))["cleanup.policy"] == "compact"
            with capture_logs() as logs:
                await warn_of_few_copies(cluster, ["new"])
        assert [(entry["log_level"], entry["topics"]) for entry in logs] == [("warning", ["new"])]
        async with open_writer(settings, ["new"], "writer") as (cluster, writer):
            await writer.write("new", [(b"key", b"value", [])])
            await writer.commit()
        assert clients.wait_until(kafka.servers, "new", len)[0].value == b"value"
