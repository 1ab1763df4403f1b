"""Tokens, against the real broker and an invented endpoint on loopback."""

import asyncio
import base64
import json
import sys
import time
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import pytest
from aiohttp import web

from adjprice.errors import Refusal
from adjprice.kafka.connection import KafkaError, connection_options
from adjprice.kafka.interfaces import Partition
from adjprice.kafka.reader import open_cluster
from adjprice.kafka.transactions import open_writer
from adjprice.settings import load_settings
from adjprice.settings.kafka import KafkaSettings
from tests.kafka.cluster import free_port


def token(subject, seconds):
    parts = {"alg": "none"}, {"sub": subject, "iat": time.time() - 100, "exp": time.time() + seconds}
    return "".join(
        base64.urlsafe_b64encode(json.dumps(part).encode()).decode().rstrip("=") + "." for part in parts
    )


@pytest.fixture
def login(strict):
    secured = {"security_protocol": "SASL_SSL", "ssl_ca_file": strict.security.ca_file}
    secured |= {"bootstrap_servers": strict.servers_for("SASL_TLS"), "sasl_mechanism": "OAUTHBEARER"}
    return lambda **more: KafkaSettings(kafka_timeout=30, **secured | more)


@pytest.fixture
async def endpoint(strict):
    """Gives tokens that last for its `seconds`, until it is stopped."""

    async def grant(request):
        if (
            request.headers["Authorization"]
            != "Basic " + base64.b64encode(b"client:invented-secret").decode()
        ):
            return web.json_response({"error": "invalid_client"}, status=401)
        forms.append(dict(await request.post()))
        return web.json_response(
            {"access_token": token(strict.security.username, made.seconds), "expires_in": made.seconds}
        )

    forms, app, port = [], web.Application(), free_port()
    app.router.add_post("/token", grant)
    runner = web.AppRunner(app)
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", port).start()
    made = SimpleNamespace(url=f"http://127.0.0.1:{port}/token", forms=forms, seconds=8, stop=runner.cleanup)
    yield made
    await runner.cleanup()


async def refusal(settings):
    with pytest.raises(KafkaError) as refused:
        async with open_cluster(settings):
            pass
    return str(refused.value)


async def test_transactions_and_reading_outlast_the_token_and_the_session(login, endpoint, topic):
    settings = login(
        oauth_token_url=endpoint.url,
        sasl_username="client",
        sasl_password="invented-secret",
        oauth_scope="kafka",
        oauth_extensions="logicalCluster=invented",
    )
    place, offset, written, read = Partition(topic, 0), 0, [], []
    async with open_writer(settings, [topic], topic) as (cluster, writer):
        ends_at = time.monotonic() + 9
        while time.monotonic() < ends_at or len(read) < len(written):
            if time.monotonic() < ends_at:
                written.append(b"%d" % len(written))
                await writer.write(topic, [(b"key", written[-1], [])])
                await writer.commit()
            for fetched in (await cluster.poll({place: offset}, 0.1, hurry=False)).values():
                read += [record.value for record in fetched.records]
                offset = fetched.next_offset
        assert not writer.worn
    assert read == written
    assert endpoint.forms[0] == {"grant_type": "client_credentials", "scope": "kafka"}
    assert 2 <= len(endpoint.forms) < 15


async def test_a_token_is_used_until_it_expires_while_the_endpoint_is_down(
    login, endpoint, topic, monkeypatch
):
    settings = login(oauth_token_url=endpoint.url, sasl_username="client", sasl_password="invented-secret")
    endpoint.seconds, age_seconds = 3600, 0
    monkeypatch.setattr("adjprice.kafka.login.time", SimpleNamespace(time=lambda: 1000 + age_seconds))
    async with open_cluster(settings):
        await endpoint.stop()
    age_seconds = 3599
    async with open_cluster(settings) as cluster:
        assert await cluster.partitions(topic)
    age_seconds = 3600
    assert "no token to log in with" in await refusal(settings)


async def test_a_wrong_secret_is_named_and_not_shown(login, endpoint):
    said = await refusal(login(oauth_token_url=endpoint.url, sasl_username="client", sasl_password="hunter2"))
    assert "status 401: invalid_client" in said
    assert "hunter2" not in said


async def test_a_token_file_is_read_again_for_each_connection(strict, login, topic, tmp_path):
    file = tmp_path / "token"
    settings = login(oauth_token_file=file)
    assert f"{file}: the token file cannot be read" in await refusal(settings)
    file.write_text('{"access_token": "abc"}')
    assert "should hold a token and nothing else" in await refusal(settings)
    file.write_text(expired := token(strict.security.username, -50))
    said = await refusal(settings)
    assert "the broker refused the token" in said
    assert expired not in said
    file.write_text(token(strict.security.username, 600) + "\r\n", "utf-8-sig")
    async with open_cluster(settings) as cluster:
        assert await cluster.partitions(topic)


async def test_msk_is_offered_a_request_that_aws_signed(login, monkeypatch, tmp_path):
    """Apache Kafka cannot check it, so all that is shown is that it gets there."""
    invented = {"AWS_ACCESS_KEY_ID": "INVENTEDKEY", "AWS_SECRET_ACCESS_KEY": "invented"}
    invented |= dict.fromkeys(("AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"), str(tmp_path / "none"))
    for name, value in (invented | {"AWS_EC2_METADATA_DISABLED": "true"}).items():
        monkeypatch.setenv(name, value)
    monkeypatch.delenv("AWS_PROFILE", raising=False)
    settings = login(sasl_mechanism="AWS_MSK_IAM", aws_region="eu-west-1")
    signed = await connection_options(settings)["sasl_oauth_token_provider"].token()
    query = parse_qs(urlsplit(base64.urlsafe_b64decode(signed + "==").decode()).query)
    assert query["Action"] == ["kafka-cluster:Connect"]
    key, _, *scope = query["X-Amz-Credential"][0].split("/")
    assert (key, scope) == ("INVENTEDKEY", ["eu-west-1", "kafka-cluster", "aws4_request"])
    assert "the broker refused the token" in await asyncio.wait_for(refusal(settings), 60)


def test_msk_without_its_extra_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "aws_msk_iam_sasl_signer", None)
    settings = KafkaSettings(
        security_protocol="SASL_SSL", sasl_mechanism="AWS_MSK_IAM", aws_region="eu-west-1"
    )
    with pytest.raises(Refusal, match="needs the msk extra"):
        connection_options(settings)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({}, "either oauth_token_url or oauth_token_file"),
        ({"oauth_token_url": "https://login.invalid/token"}, "needs sasl_username"),
        ({"oauth_token_url": "http://login.invalid/token"}, "expected an https:// address"),
        ({"oauth_token_file": "token", "security_protocol": "SSL"}, "needs security_protocol=SASL_SSL"),
        ({"sasl_mechanism": "AWS_MSK_IAM"}, "needs aws_region"),
        ({"oauth_token_file": "token", "skip_batches": "1234"}, "TOPIC/PARTITION@OFFSET"),
    ],
)
def test_settings_that_cannot_work_are_refused(given, words):
    with pytest.raises(Refusal, match=words):
        load_settings(**{"security_protocol": "SASL_SSL", "sasl_mechanism": "OAUTHBEARER"} | given)
