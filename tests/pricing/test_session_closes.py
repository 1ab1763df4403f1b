"""Each session's close, on invented ticks and on a real day's auctions."""

import json

import pytest

from adjprice.pricing import session_closes
from adjprice.pricing.engine import Engine
from adjprice.pricing.rules import Rules
from tests.pricing.helpers import at, book, confirm, saved, terms, tick
from tests.publisher.running import adjprice

RULES = Rules(closes=True)
PAIR = terms("YEW1", "2023-02-06", "BAY + 0.5 (ELK)")


def closing(*memos, **options):
    return Engine(book(*(memos or [PAIR])), rules=RULES, **options)


def closes(engine, *ticks, until=None):
    engine.apply(ticks)
    if until:
        engine.advance(at(until))
    records = [(key.decode(), json.loads(value)) for key, value in engine.take().closes]
    assert all(key == f"{record['series']}|{record['date']}" for key, record in records)
    return [
        (each["date"][5:], each["revision"], each["basis"], each["exact"], *each.get("flags", ()))
        for _, each in records
    ]


def on(time, symbol, price, day="07", **fields):
    return tick(symbol, price, f"2023-03-{day}T{time}", **fields)


AFTERNOON = on("15:00", "ELK", "4.00"), on("15:30", "BAY", "8.10", id="1"), on("16:00", "BAY", "8.00", id="2")


@pytest.fixture
def closed():
    engine = closing()
    assert closes(engine, *AFTERNOON, until="2023-03-07T17:00") == [("03-07", 1, "last_trade", "10.00")]
    return engine


def test_trades_after_the_session_are_in_neither_its_close_nor_a_carried_one():
    evening = [on(f"16:{minute:02}", "BAY", "8.50") for minute in range(1, 30)]
    found = closes(closing(), *AFTERNOON, *evening, on("10:00", "ELK", "4.20", "08"), until="2023-03-09")
    assert found == [("03-07", 1, "last_trade", "10.00"), ("03-08", 1, "carried", "10.10")]


def test_it_is_published_as_soon_as_every_leg_has_its_official_close():
    engine = closing()
    assert closes(engine, *AFTERNOON, on("16:00:05", "ELK", "4.02", closing="official")) == []
    assert closes(engine, on("16:00:06", "BAY", "9.99", ineligible="official_close")) == []
    assert closes(engine, on("16:01:04", "BAY", "8.04", closing="official")) == [
        ("03-07", 1, "official", "10.05")
    ]
    repeat = on("16:15", "BAY", "8.04", closing="official", ineligible="official_close")
    assert closes(engine, repeat, until="2023-03-08T17:00") == [("03-08", 1, "carried", "10.05")]


def test_an_auction_whose_market_may_not_list_the_share_is_only_a_last_trade():
    auctions = on("16:01", "ELK", "4.02", closing="auction"), on("16:02", "BAY", "8.04", closing="auction")
    assert closes(closing(), *AFTERNOON, *auctions, until="2023-03-08") == [
        ("03-07", 1, "last_trade", "10.05")
    ]


def test_late_official_closes_and_their_correction_each_give_a_revision(closed):
    ticks = [
        on("17:30", "ELK", "4.02", kind="close"),
        on("17:31", "BAY", "8.04", closing="official"),
        on("08:00", "BAY", "8.05", "08", closing="corrected"),
        on("08:01", "BAY", "8.04", "08", closing="official", ineligible="official_close"),
    ]
    assert closes(closed, *ticks) == [
        ("03-07", 2, "last_trade", "10.01"),
        ("03-07", 3, "official", "10.05"),
        ("03-07", 4, "official", "10.06"),
    ]


def test_a_bust_revises_the_close_and_those_carried_from_it_long_after_the_tape_has_moved_on(closed):
    closes(closed, *(on(f"17:{minute:02}", "BAY", "8.50") for minute in range(1, 30)), until="2023-03-09")
    assert closes(closed, on("16:00", "BAY", "", id="2", kind="cancel")) == [
        ("03-07", 2, "last_trade", "10.10"), ("03-08", 2, "carried", "10.10"),
    ]  # fmt: skip


def test_a_busted_closing_print_is_no_longer_official():
    engine = closing(terms("YEW1", "2023-02-06", "BAY"))
    ticks = (
        on("16:01", "BAY", "8.04", closing="official", id="3"),
        on("16:02", "BAY", "", id="3", kind="cancel"),
    )
    assert closes(engine, *AFTERNOON, *ticks) == [
        ("03-07", 1, "official", "8.04"),
        ("03-07", 2, "last_trade", "8.00"),
    ]


def test_trades_of_the_session_that_come_late_give_one_revision(closed):
    late = [on(f"15:{minute}", "ELK", f"4.{minute - 40}") for minute in range(50, 59)]
    assert closes(closed, *late, on("14:00", "ELK", "4.30")) == [("03-07", 2, "last_trade", "10.09")]


def test_a_close_has_its_sessions_terms_and_no_price_from_before_an_adjustment():
    engine = closing(PAIR, terms("YEW1", "2023-03-08", "0.1 (BAY) + 0.5 (ELK)"))
    found = closes(engine, *AFTERNOON, on("10:00", "BAY", "80", "08"), until="2023-03-09")
    assert found == [("03-07", 1, "last_trade", "10.00"), ("03-08", 1, None, None)]


@pytest.mark.parametrize("restart", [False, True])
def test_a_late_memo_revises_the_closes_since_it_took_effect(closed, restart):
    closes(closed, until="2023-03-10")
    memos = PAIR, terms("YEW1", "2023-03-08", "BAY + 0.5 (ELK) + 0.25", event="settlement")
    if restart:
        closed = closing(*memos, state=saved(closed))
    else:
        closed.set_book(book(*memos))
    assert closes(closed) == [("03-08", 2, "carried", "10.25"), ("03-09", 2, "carried", "10.25")]


def test_the_close_of_a_series_that_leaves_the_book_does_not_stand(closed):
    closed.set_book(book())
    assert closes(closed) == [("03-07", 2, None, None, "withdrawn")]


def test_sessions_that_ended_while_nothing_ran_are_closed_once(closed):
    restored = closing(state=saved(closed))
    days = [day for day, *_ in closes(restored, until="2023-03-21")]
    assert days == ["03-08", "03-09", "03-10", "03-13", "03-14", "03-15", "03-16", "03-17", "03-20"]
    assert closes(restored, until="2023-03-21T16:05") == []


def test_years_without_a_tick_are_not_all_closed_and_the_log_says_so(closed, monkeypatch):
    monkeypatch.setattr(session_closes, "MOST_AT_ONCE", 7)
    closed.advance(at("2025-03-07"))
    output = closed.take()
    assert len(output.closes) == 8
    assert "from 2023-03-09 to 2025-02-25" in output.notices[0]


def test_a_close_carries_the_flags_of_its_time_and_its_weakest_basis():
    mark = '[[marks]]\nsymbol = "ELK"\nprice = "4"\neffective = 2023-03-07'
    ticks = on("15:00", "BAY", "8"), on("15:59", "BAY", "10"), on("16:02", "BAY", "8")
    found = closes(closing(PAIR, mark), *ticks, on("09:00", "BAY", "", "08", kind="halt"), until="2023-03-09")
    assert found == [("03-07", 1, "mark", "12.00", "jump"), ("03-08", 1, "mark", "12.00", "halted", "jump")]


def test_each_market_closes_on_its_own_days_and_hours():
    engine = closing('zone = "Europe/Amsterdam"\n' + terms("TLP", "2023-02-06", "TLP", currency="EUR"))
    ticks = [
        tick("TLP", price, f"2023-07-04T{time}+02:00", currency="EUR")
        for time, price in (("17:35:20", "9"), ("17:45", "9.1"))
    ]
    assert closes(engine, *ticks, until="2023-07-05") == [("07-04", 1, "last_trade", "9.00")]
    half_day = [
        tick(symbol, price, f"2023-07-03T{time}")
        for symbol, price, time in (("ELK", "4", "12:00"), ("BAY", "8", "12:59"), ("BAY", "8.5", "13:30"))
    ]
    assert closes(closing(), *half_day, until="2023-07-05") == [("07-03", 1, "last_trade", "10.00")]


def test_the_end_of_a_file_closes_its_last_session():
    engine = closing()
    engine.apply(AFTERNOON[:2])
    engine.finish()
    assert closes(engine) == [("03-07", 1, "last_trade", "10.10")]


@pytest.mark.parametrize(("listing", "basis"), [("IBM=N,AIG=N", "official"), ("", "last_trade")])
def test_a_real_day_closes_at_the_listing_markets_auctions(shared, tmp_path, listing, basis):
    (tmp_path / "1.toml").write_text(
        'format = 1\nmemo = "1"\n' + terms("IBM1", "2013-10-01", "IBM + 0.2 (AIG)")
    )
    file = shared / "ticks/ibm-aig-2013-10-07-auctions.csv"
    result = adjprice("replay", file, "--closes", "--format=jsonl", book=tmp_path, listing_markets=listing)
    (record,) = map(json.loads, result.stdout.splitlines())
    assert (record["date"], record["exact"], record["basis"]) == ("2013-10-07", "191.756", basis)


def test_an_official_close_on_a_day_without_trades_keeps_the_gap():
    engine = closing(terms("YEW1", "2023-02-06", "BAY"))
    split = [on(f"10:0{minute}", "BAY", "80", "08") for minute in range(3)]
    found = closes(
        engine, *AFTERNOON, *split, on("16:01", "BAY", "81", "09", kind="close"), until="2023-03-11"
    )
    assert found[2:] == [("03-09", 1, "official", "81.00", "gap"), ("03-10", 1, "carried", "81.00", "gap")]


def test_when_a_days_only_trade_is_cancelled_the_close_before_is_carried():
    engine = closing(terms("YEW1", "2023-02-06", "BAY"))
    closes(
        engine,
        *AFTERNOON,
        on("18:00", "BAY", "8.50"),
        on("10:00", "BAY", "8.20", "08", id="9"),
        until="2023-03-08T17:00",
    )
    assert closes(engine, on("17:00", "BAY", "", "08", id="9", kind="cancel")) == [
        ("03-08", 2, "carried", "8.00")
    ]


def test_a_late_series_gets_its_close_although_another_shard_held_its_leg():
    engine = closing(owns="BAY2".__eq__)
    closes(engine, *AFTERNOON, until="2023-03-08")
    engine.set_book(book(PAIR, terms("BAY2", "2023-02-06", "0.5 (BAY)")))
    assert closes(engine) == [("03-07", 1, "last_trade", "4.00")]


SINGLE = terms("YEW1", "2023-02-06", "BAY")


def official(price, day):
    return on("16:00:05", "BAY", price, day, closing="official", ineligible="official_close")


def test_an_official_close_is_judged_as_a_trade_is():
    assert closes(closing(SINGLE), *AFTERNOON, official("10", "07")) == [
        ("03-07", 1, "official", "10.00", "jump")
    ]
    split = closing(SINGLE, terms("YEW1", "2023-03-08", "0.1 (BAY)"))
    found = closes(split, *AFTERNOON, official("8", "08"), official("80", "09"), official("80", "10"))
    assert [each[3:] for each in found[1:]] == [("0.80", "gap"), ("8.00",), ("8.00",)]


def test_a_leg_with_nothing_but_official_closes_slides_freely_and_keeps_a_gap():
    days = ["08", "09", "10", *map(str, [*range(13, 18), *range(20, 25), *range(27, 32)])]
    slide = [official(f"{8 * 0.95**n:.2f}", day) for n, day in enumerate(days)]
    assert {each[4:] for each in closes(closing(SINGLE), *AFTERNOON, *slide)} == {()}
    split = [official("80" if n else "8", day) for n, day in enumerate(days)]
    assert {each[4:] for each in closes(closing(SINGLE), *split)[2:]} == {("gap",)}


def test_a_price_that_is_carried_for_over_five_sessions_is_flagged(closed):
    found = closes(closed, on("10:00", "BAY", "8", "15"), on("10:00", "ELK", "4", "17"), until="2023-03-18")
    assert [each[0] for each in found if "not_traded" in each] == ["03-15", "03-16"]


@pytest.mark.parametrize("how", ["by the clock", "by a late memo", "while down", "at the end of a file"])
@pytest.mark.parametrize("root", ["YEW1", "BAY7"])
def test_a_confirmation_revises_the_closes_whose_flags_it_clears(how, root):
    memos = [SINGLE, terms("BAY7", "2023-03-09", "BAY", former="YEW1", event="renaming")][
        : 1 + (root == "BAY7")
    ]
    confirmed = [*memos, confirm("2023-03-09T08:00:00-05:00", root)]
    engine = closing(*(memos if "late" in how else confirmed), owns="YEW1".__eq__)
    fall = [on(f"10:0{minute}", "BAY", "4", "08") for minute in range(3)]
    assert closes(engine, *AFTERNOON, *fall, until="2023-03-09")[1:] == [
        ("03-08", 1, "last_trade", "4.00", "gap")
    ]
    if "down" in how:
        engine = closing(*confirmed, owns="YEW1".__eq__, state=saved(engine))
    if "file" in how:
        engine.finish()
    else:
        engine.advance(at("2023-03-09T08:00"))
    if "late" in how:
        engine.set_book(book(*confirmed))
    assert closes(engine) == [("03-08", 2, "last_trade", "4.00")]


def test_a_confirmation_of_newer_terms_says_nothing_for_an_earlier_close():
    engine = closing(SINGLE, terms("YEW1", "2023-03-09", "2 (BAY)"), confirm("2023-03-09T12:00:00-05:00"))
    fall = [on(f"10:0{minute}", "BAY", "4", "08") for minute in range(3)]
    closes(engine, *AFTERNOON, *fall, until="2023-03-09")
    assert closes(engine, until="2023-03-09T13:00") == []


def test_a_carried_close_follows_a_later_bust_and_a_later_trade(closed):
    assert closes(closed, until="2023-03-08T17:00") == [("03-08", 1, "carried", "10.00")]
    bust = on("16:00", "BAY", "", id="2", kind="cancel")
    assert closes(closed, bust, until="2023-03-09T17:00")[-1] == ("03-09", 1, "carried", "10.10")
    later = on("11:00", "ELK", "4.20", "10")
    assert closes(closed, later, until="2023-03-10T17:00") == [("03-10", 1, "carried", "10.20")]
