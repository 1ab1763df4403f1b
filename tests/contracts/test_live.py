"""The trades are invented."""

import csv
import json
from datetime import UTC, datetime
from decimal import Decimal

import msgspec
import pytest

from adjprice.book.folder import open_book
from adjprice.client import lookup
from adjprice.client.trust import Beat, Evidence
from adjprice.contracts.lookup import find_period, price_series
from adjprice.pricing.terms_records import terms_record
from adjprice.records.prices import Heartbeat
from adjprice.times import SECOND_NS
from tests.kafka.clients import produce, wait_until
from tests.publisher.running import Service, wait_for


def test_the_services_prices_are_used_and_their_age_is_told(kafka, topics, run, monkeypatch, tmp_path):
    settings = {"bootstrap_servers": kafka.servers, **topics}
    for name, value in settings.items():
        monkeypatch.setenv(f"ADJPRICE_{name.upper()}", value)
    put = ("contract", "DM1", "--strike", "25", "--right", "put", "--live")
    assert "no service has published" in run(*put).err

    with Service(partitions=1, **settings) as service:
        service.wait_ready()
        tick = {"symbol": "DM", "price": "6.90", "time": datetime.now(UTC).isoformat()}
        produce(kafka.servers, topics["trades_topic"], json.dumps(tick))
        wait_until(
            kafka.servers, topics["prices_topic"], lambda got: any(b"23.27" in one.value for one in got)
        )
        # The state and the heartbeat that vouches for the price may show a moment after it.
        good = "DM1 25.00 put: intrinsic value 172.55 USD\n"
        wait_for(lambda: run(*put).out.startswith(good), lambda: f"a good price, not {run(*put)}")

    (tmp_path / "held.csv").write_text(
        "symbol,qty\nDM1211217P00025000,2\nFTI1210319C00009000,1\nXY1210319C00009000,1"
    )
    result = run("contract", "--positions", tmp_path / "held.csv", "--live")
    valued, unpriced, unknown = csv.DictReader(result.out.splitlines())
    assert (result.code, valued["position_intrinsic_value"]) == (1, "345.10")
    assert "no price for FTI or SpinCo" in unpriced["error"]
    assert "no terms in force for XY1" in unknown["error"]

    # The service has stopped, so its last record still says "live".
    monkeypatch.setenv("ADJPRICE_STALE_AFTER", "1ms")
    assert "172.55 USD (stale)" in run(*put).out


@pytest.fixture
def published(monkeypatch, book):
    """Stands in for the reading of Kafka: the service has published YEW1, and one heartbeat."""

    def published(*, age=1, beat_age=1, caught_up=True, **changes):
        opened = open_book(book)
        price = msgspec.structs.replace(price_series(opened, "YEW1", {"YEW": Decimal(50)}), **changes)
        price.valid_until_ns = price.as_of_ns + 60 * SECOND_NS
        now_ns = price.as_of_ns + age * SECOND_NS
        sent_ns = now_ns - beat_age * SECOND_NS
        beats = {0: Beat(Heartbeat(0, 1, sent_ns, None, caught_up), sent_ns)}
        records = price, terms_record(find_period(opened, "YEW1")[0])
        prices, terms = ({"YEW1": msgspec.json.encode(record)} for record in records)

        async def read_snapshot(settings):
            return lookup.Snapshot(prices, terms, now_ns, [], Evidence(now_ns, beats, 900 * SECOND_NS))

        monkeypatch.setattr(lookup, "read_snapshot", read_snapshot)

    return published


@pytest.mark.parametrize(
    ("state", "label", "cause"),
    [
        ({}, "", "memo"),
        ({"beat_age": 30}, " (stale)", "no heartbeat"),
        ({"caught_up": False}, " (stale)", "not caught up"),
        ({"age": 61}, " (stale)", "valid until"),
        ({"flags": ("jump",)}, " (flagged: jump)", "more at the new one"),
        ({"flags": ("halted",), "status": "suspect"}, " (suspect: halted)", "next trade"),
        ({"flags": ("halted",), "status": "suspect", "beat_age": 30}, " (stale: halted)", "no heartbeat"),
        ({"flags": ("novel",), "status": "frozen"}, " (frozen: novel)", "a newer adjprice"),
    ],
)
def test_a_price_that_is_not_good_now_is_labelled(run, published, state, label, cause):
    published(**state)
    result = run("contract", "YEW1", "--strike", "20", "--right", "call", "--live")
    assert result.out.splitlines()[0] == f"YEW1 20.00 call: intrinsic value 300.00 USD{label}"
    assert cause in result.out


def test_a_file_is_judged_by_the_services_terms_and_heartbeat(run, published, tmp_path):
    published(beat_age=30)
    (tmp_path / "held.csv").write_text("symbol\n.YEW1220318C20\n.ZZZ220318C20\n.BOX220318C20\n")
    result = run("contract", "--positions", tmp_path / "held.csv", "--live")
    assert [row["status"] for row in result.rows] == ["stale", "standard", ""]
    assert "became YEW1" in result.rows[2]["error"]
    assert "not to be acted on (stale): 1" in result.err
