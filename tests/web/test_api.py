import asyncio
import json
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace
from unittest.mock import AsyncMock

import pytest
from aiohttp.test_utils import make_mocked_request

from adjprice.book.folder import open_book
from adjprice.client import lookup, series_names
from adjprice.client.lookup import Committed
from adjprice.errors import Refusal
from adjprice.kafka.interfaces import LATEST
from adjprice.kafka.reader import Cluster
from adjprice.records.decoding import decode_price
from adjprice.settings import Settings
from adjprice.version import VERSION
from adjprice.web.api import Api
from tests.web.helpers import request


def last_published(desk, topic):
    return {record.key.decode(): record.value for record in desk.rig.records(topic)}


@pytest.mark.parametrize("role", ["active", "standby"])
@pytest.mark.parametrize("topic", ["prices", "terms"])
def test_every_replica_gives_every_series_record_as_published(desk, role, topic):
    published = last_published(desk, topic)
    assert sorted(published) == ["ASM", "CRM1", "DM1", "ENVA1", "EVIL1", "FTI1", "MULE", "TINY1"]
    for series, record in published.items():
        status, headers, body = request(getattr(desk, role), f"/v1/{topic}/{series}")
        assert (status, headers["Content-Type"], body) == (200, "application/json", record)


def test_the_list_holds_every_series_in_order_of_name(desk):
    published = last_published(desk, "prices")
    assert desk.standby.get("/v1/prices") == (
        200,
        [json.loads(published[name]) for name in sorted(published)],
    )


def test_lower_case_is_read_as_upper_case(desk):
    assert desk.active.get("/v1/prices/dm1")[1]["price"] == "23.27"
    assert desk.active.get("/v1/terms/dm1")[1]["formula"] == "2.14 (DM) + 8.5085"


@pytest.mark.parametrize(
    ("path", "error", "words"),
    [
        ("/v1/prices/NOPE", "unknown_series", "NOPE is not in the book"),
        ("/v1/terms/Dm1", "unknown_series", "Dm1 is not in the book"),
        ("/v1/terms/SOON1", "unknown_series", "SOON1 is in the book, but has not been published"),
        ("/v1/prices/%3CB%3E%0D%0A", "unknown_series", "<B>\r\n is not"),
        ("/v1/prices/%FF%00", "unknown_series", "is not in the book"),
        ("/v1/prices/DM1/more", "unknown_route", "/v1/prices/{series}"),
        ("/board/../board.py", "unknown_route", "no such route"),
    ],
)
def test_what_is_unknown_is_a_json_404(desk, path, error, words):
    status, headers, body = request(desk.active, path)
    assert (status, headers["Content-Type"], json.loads(body)["error"]) == (404, "application/json", error)
    assert words in json.loads(body)["message"]


def test_the_command_the_probe_and_the_metric_give_one_version(desk):
    assert (
        desk.rig.command("--version").stdout.strip() == desk.active.get("/healthz")[1]["version"] == VERSION
    )
    assert desk.active.metric(f'adjprice_build_info{{version="{VERSION}"}}') == 1


def test_it_is_read_only(desk):
    status, headers, body = request(desk.active, "/v1/prices/DM1", "PUT")
    assert (status, headers["Allow"], json.loads(body)["error"]) == (405, "GET,HEAD", "read_only")


@pytest.mark.parametrize("path", ["/", "/board/main.js", "/v1/prices", "/nothing"])
def test_no_answer_may_be_cached_sniffed_or_load_from_elsewhere(desk, path):
    headers = request(desk.active, path)[1]
    assert (headers["Cache-Control"], headers["X-Content-Type-Options"]) == ("no-store", "nosniff")
    policy = dict(rule.split(" ", 1) for rule in headers["Content-Security-Policy"].split("; "))
    assert policy["default-src"] == "'none'"
    assert {sources for name, sources in policy.items() if name.endswith("-src")} == {"'none'", "'self'"}


def test_the_board_is_sent_only_what_changed_unless_its_cursor_is_foreign(desk):
    first = desk.active.get("/board/state")[1]
    again = desk.active.get(f"/board/state?since={first['cursor']}")[1]
    assert (len(first["prices"]), again["prices"], again["notes"]) == (8, [], None)
    for service, cursor in [(desk.standby, first["cursor"]), (desk.active, first["cursor"] + "9" * 5000)]:
        whole = service.get(f"/board/state?since={cursor}")[1]
        assert (whole["whole"], whole["prices"], whole["notes"]) == (True, first["prices"], first["notes"])


def test_a_crowd_of_charts_is_turned_away_and_the_next_is_served(desk):
    path = "/board/history?series=DM1"
    with ThreadPoolExecutor(100) as crowd:
        assert set(crowd.map(lambda _: request(desk.active, path)[0], range(100))) == {200, 429}
    assert desk.active.get(path) == (200, desk.rig.prices("DM1"))


def test_watch_shows_each_series_in_its_markets_time(desk):
    rows = desk.rig.command("watch", "--once", "--format", "table", "ASM", "DM1").stdout.splitlines()[1:]
    assert {row.split()[1]: row.split()[0][-6:] for row in rows} == {"ASM": "+01:00", "DM1": "-05:00"}


@pytest.fixture
async def committed(desk):
    reader = Committed(Settings(bootstrap_servers=desk.rig.servers, **desk.rig.topics))
    yield reader
    await reader.aclose()


async def test_a_slow_search_holds_up_no_other_and_its_end_fails_none(committed):
    began = asyncio.Event()

    async def endless(reader):
        began.set()
        await asyncio.Future()

    slow = asyncio.create_task(committed.search(endless))
    await began.wait()

    async def outlasting(reader):
        slow.cancel()
        await asyncio.wait([slow])
        return await reader.partitions(committed.settings.state_topic)

    async with asyncio.timeout(20):
        assert len(await committed.search(outlasting)) == 1


async def test_many_requests_for_a_leg_decode_each_price_once(committed, monkeypatch):
    snapshot, decoded = await committed.snapshot(), []
    monkeypatch.setattr(committed, "snapshot", AsyncMock(return_value=snapshot))
    for module in (lookup, series_names):
        monkeypatch.setattr(module, "decode_price", lambda value: decoded.append(1) or decode_price(value))
    routes = Api(committed, SimpleNamespace(book=open_book(None))).routes()
    (price,) = (route.handler for route in routes if route.path == "/v1/prices/{series}")
    for _ in range(5):
        with pytest.raises(Refusal) as refused:
            await price(make_mocked_request("GET", "/v1/prices/DM", match_info={"series": "DM"}))
        assert str(refused.value) == "DM is a leg, not a series; it is held by DM1"
    assert len(decoded) == len(snapshot.prices)


async def test_a_transaction_that_commits_during_the_read_is_read_whole(desk, committed, monkeypatch):
    """The end offset is the one that a broker gives just before the last transaction's header arrives."""
    header_offset, offsets = desk.rig.records("state")[-1].offset, Cluster.offsets

    async def a_moment_earlier(cluster, places, when):
        return (
            dict.fromkeys(places, header_offset) if when == LATEST else await offsets(cluster, places, when)
        )

    monkeypatch.setattr(Cluster, "offsets", a_moment_earlier)
    assert (await committed.snapshot()).prices == last_published(desk, "prices")
