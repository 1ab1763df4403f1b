"""Fetching schemas, against a small registry on loopback."""

import asyncio
import json
import ssl
import sys
from types import SimpleNamespace

import pytest
import trustme

from adjprice.errors import Refusal
from adjprice.kafka.interfaces import Fetched, Partition
from adjprice.publisher import schema_registry
from adjprice.publisher.schema_registry import SchemaRegistry
from adjprice.settings import Settings, load_settings
from tests.feeds.registry import Registry, record_of

PLACE = Partition("trades", 0)
SCHEMA = {"schema": json.dumps(record_of(symbol="string", price="int"))}
TICK = b"\0\0\0\0\1\2A\2"


async def offer(fetcher, *values, first=0):
    """How many of the records may be decoded."""
    records = [
        SimpleNamespace(offset=offset, value=value, headers=[]) for offset, value in enumerate(values, first)
    ]
    end = first + len(values)
    fetched = (await fetcher.readable({PLACE: Fetched(records, end, end, end)}))[PLACE]
    assert fetched.next_offset == first + len(fetched.records)
    return len(fetched.records)


async def settled(fetcher, *values, first=0):
    async with asyncio.timeout(30):
        while await offer(fetcher, *values, first=first) < len(values):
            pass


async def problem_of(fetcher):
    async with asyncio.timeout(30):
        while not fetcher.problem:
            assert await offer(fetcher, b"{}", TICK, b"{}") == 1
    return fetcher.problem


@pytest.fixture
def registry(monkeypatch):
    monkeypatch.setattr(schema_registry, "FIRST_RETRY_SECONDS", 0)
    monkeypatch.setattr(schema_registry, "ASK_AGAIN_SECONDS", 0)
    with Registry() as registry:
        registry.register("trades-value", SCHEMA)
        yield registry


def fetcher_of(url, **given):
    return SchemaRegistry(
        Settings(schema_registry_url=url, **{f"schema_registry_{n}": v for n, v in given.items()})
    )


async def test_shards_share_one_fetch_and_need_the_registry_no_further(registry):
    fetcher = fetcher_of(registry.url)
    await asyncio.gather(*(settled(fetcher, TICK, None, TICK) for _ in range(3)))
    registry.fault = 503, b""
    assert (await offer(fetcher, TICK), fetcher.problem, registry.asked) == (
        1,
        None,
        ["/schemas/ids/1?subject=trades-value"],
    )


@pytest.mark.parametrize(
    "fault",
    [
        *((500, {"error_code": 50001}), (429, b""), (302, b""), (200, b"<html>Sign in</html>")),
        *((404, b"<html>"), (404, {"error_code": 404}), (200, b" " * 4_000_001)),
    ],
    ids=lambda fault: str(fault[0]),
)
async def test_any_answer_but_the_registrys_own_pauses_the_input(registry, fault):
    fetcher, registry.fault = fetcher_of(registry.url), fault
    assert f"the schema registry at {registry.url} failed" in await problem_of(fetcher)
    registry.fault = None
    await settled(fetcher, TICK)
    assert (fetcher.problem, fetcher.schemas.needed(TICK)) == (None, None)


async def test_a_registry_that_never_answers_does_not_block_and_the_next_address_is_tried(
    registry, monkeypatch
):
    monkeypatch.setattr(schema_registry, "REQUEST_SECONDS", 0.5)
    writers = []
    async with await asyncio.start_server(lambda _, writer: writers.append(writer), "127.0.0.1") as silent:
        url = f"http://127.0.0.1:{silent.sockets[0].getsockname()[1]}"
        assert "no answer in 0.5 s" in await problem_of(fetcher_of(url))
        await settled(fetcher_of(f"{url}, {registry.url}/"), TICK)
        for writer in writers:
            writer.close()


async def test_an_unknown_id_is_asked_for_again_only_for_later_records(registry):
    fetcher, unknown = fetcher_of(registry.url), b"\0\0\0\0\2\2A"
    await settled(fetcher, *[unknown] * 50)
    with pytest.raises(ValueError, match="schema id 2 is not in the registry"):
        fetcher.schemas.messages(unknown, print)
    registry.register("trades-value", {"schema": json.dumps(record_of(symbol="string"))})
    await settled(fetcher, unknown, first=50)
    assert json.loads(*fetcher.schemas.messages(unknown, print))["symbol"] == "A"
    with_subject = "/schemas/ids/2?subject=trades-value"
    assert registry.asked == [with_subject, "/schemas/ids/2"] * 2 + [with_subject]


async def test_a_404_is_put_to_every_address(registry):
    with Registry() as lagging:
        fetcher = fetcher_of(f"{lagging.url},{registry.url}")
        await settled(fetcher, TICK)
        assert (bool(lagging.asked), fetcher.schemas.needed(TICK)) == (True, None)


async def test_a_404_is_not_believed_until_it_is_asked_again_after_a_while(registry, monkeypatch):
    now = [1000.0]
    monkeypatch.setattr(schema_registry, "ASK_AGAIN_SECONDS", 2)
    monkeypatch.setattr(schema_registry, "time", SimpleNamespace(monotonic=lambda: now[0]))
    fetcher, registry.fault = fetcher_of(registry.url), (404, {"error_code": 40403})
    while len(registry.asked) < 2:
        assert await offer(fetcher, TICK) == 0
    registry.fault = None
    assert (await offer(fetcher, TICK), len(registry.asked), fetcher.problem) == (0, 2, None)
    now[0] += 2
    await settled(fetcher, TICK)
    assert fetcher.schemas.needed(TICK) is None


async def test_a_schema_that_no_shard_waits_for_any_more_is_no_problem(registry, monkeypatch):
    """As after a handover. Otherwise each later backlog would be put down to the registry."""
    now = [1000.0]
    monkeypatch.setattr(schema_registry, "time", SimpleNamespace(monotonic=lambda: now[0]))
    fetcher, registry.fault = fetcher_of(registry.url), (503, b"")
    await problem_of(fetcher)
    now[0] += 6
    assert fetcher.problem
    now[0] += 60
    assert (await offer(fetcher, b"{}"), fetcher.problem) == (1, None)
    assert "HTTP 503" in await problem_of(fetcher)


async def test_accounts_and_tokens(registry, tmp_path):
    # printf 'key:p@ss' | base64
    registry.authorization = "Basic a2V5OnBAc3M="
    await settled(fetcher_of(registry.url, username="key", password="p@ss"), TICK)
    await settled(fetcher_of(registry.url.replace("//", "//key:p%40ss@")), TICK)
    problem = await problem_of(fetcher_of(registry.url.replace("//", "//key:wrong@")))
    assert ("HTTP 401" in problem, "wrong" in problem) == (True, False)

    registry.authorization, file = "Bearer new", tmp_path / "token"
    file.write_text("old\n")
    fetcher = fetcher_of(registry.url, token_file=file)
    assert "HTTP 401" in await problem_of(fetcher)
    file.write_text("new\n")
    await settled(fetcher, TICK)


async def test_tls_checks_the_registry_and_shows_our_certificate(tmp_path):
    authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED
    authority.cert_pem.write_to_path(trusted := tmp_path / "ca.pem")
    authority.issue_cert("client").private_key_and_cert_chain_pem.write_to_path(ours := tmp_path / "ours.pem")
    with Registry(context) as registry:
        registry.register("trades-value", SCHEMA)
        assert "CERTIFICATE_VERIFY_FAILED" in await problem_of(fetcher_of(registry.url, cert_file=ours))
        assert await problem_of(fetcher_of(registry.url, ca_file=trusted))
        await settled(fetcher_of(registry.url, ca_file=trusted, cert_file=ours), TICK)
        with pytest.raises(Refusal, match=r"absent\.pem"):
            fetcher_of(registry.url, ca_file=tmp_path / "absent.pem")


async def test_a_missing_extra_pauses_the_input_and_is_named(registry, monkeypatch):
    monkeypatch.delattr("adjprice.feeds.schemas.avro", raising=False)
    monkeypatch.setitem(sys.modules, "adjprice.feeds.schemas.avro", None)
    assert "needs the avro extra" in await problem_of(fetcher_of(registry.url))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"schema_registry_url": "key:secret@127.0.0.1:8081"}, "must be an address such as"),
        ({"schema_fields": "px=price"}, "needs schema_registry_url"),
        ({"schema_types": "Fill=trade"}, "schema_types needs schema_registry_url"),
        ({"schema_types": "Fill=deal"}, "Fill=deal: after the = comes one of trade, cancel"),
        ({"schema_fields": "px=cost"}, "px=cost: after the = comes one of"),
        ({"schema_fields": "px=price/25"}, "a power of ten"),
        ({"schema_registry_username": "key"}, "goes with schema_registry_password"),
    ],
)
def test_bad_settings_are_explained(given, cause):
    with pytest.raises(Refusal, match=cause) as raised:
        load_settings(**given)
    assert "secret" not in str(raised.value)
