"""Invented ticks and books for the engine's tests."""

from datetime import datetime

from msgspec.json import decode

from adjprice.book.book import Book
from adjprice.book.folder import open_book
from adjprice.book.toml_form import parse_memo
from adjprice.pricing.engine import Engine, State
from adjprice.pricing.tape import SavedTape
from adjprice.records.tick import Tick
from adjprice.times import NEW_YORK

MINUTE = 60 * 10**9


def at(text):
    """New York time, unless the text has an offset."""
    moment = datetime.fromisoformat(text)
    return round(moment.replace(tzinfo=moment.tzinfo or NEW_YORK).timestamp() * 10**6) * 1000


def tick(symbol, price, time, **fields):
    return Tick(symbol, price, at(time), **fields)


def book(*memos, bundled=False):
    own = [parse_memo(f'format = 1\nmemo = "T{number}"\n{text}', "test") for number, text in enumerate(memos)]
    return Book([*own, *(open_book(None).memos.values() if bundled else ())])


def terms(series, effective, formula, **more):
    extra = "".join(f'{name} = "{value}"\n' for name, value in more.items())
    return f'[[terms]]\nseries = "{series}"\neffective = {effective}\nformula = "{formula}"\n{extra}'


def only(series, **options):
    return Engine(open_book(None), owns=series.__eq__, **options)


def feed(engine, *ticks):
    engine.apply(ticks)
    return engine.take().prices


def brief(prices):
    return [(price.status, price.cause, price.price) for price in prices]


def saved(engine, earlier=None):
    """`earlier` is the state that the engine started from, since it gives only what has changed."""
    earlier = earlier or State()
    tapes = {key: tape and decode(tape, type=SavedTape) for key, tape in engine.take_tapes().items()}
    return State(
        engine.clock_ns,
        engine.closes.save(),
        {price.series: price for price, _ in engine.published()},
        {price.series: record for price, record in engine.published() if record},
        {key: tape for key, tape in (earlier.tapes | tapes).items() if tape},
        {key: value for key, value in (earlier.saved | engine.take_saved()).items() if value},
    )


def day(date, *prices, symbol="BAY", hour=10):
    """A trade a minute, whose id is its minute."""
    start_ns = at(f"{date}T{hour:02}:00")
    return [
        Tick(symbol, str(price), start_ns + n * MINUTE, id=f"{hour}-{n}") for n, price in enumerate(prices)
    ]


def flags(engine, ticks, series="YEW1"):
    """After each tick."""
    found = []
    for each in ticks:
        engine.apply([each])
        found.append(" ".join(engine.current(series).flags))
    return found


def confirm(when, series="YEW1"):
    return f'[[confirmations]]\nseries = "{series}"\neffective = {when}'


def played(memos, before, ticks, series="YEW1"):
    """The flags after each of `ticks`. A shard with only this series, which keeps restarting, must agree."""
    held, options = book(*memos), {"stale_after_ns": 10**6 * MINUTE}
    whole, alone, state, found = Engine(held, **options), None, None, []
    for each in (*before, *ticks):
        alone = Engine(held, owns=series.__eq__, state=state, **options)
        records = [
            [price for price in feed(engine, each) if price.series == series] for engine in (whole, alone)
        ]
        assert records[0] == records[1]
        state = saved(alone, state)
        found.append(" ".join(last.flags) if (last := whole.current(series)) else None)
    return found[len(before) :]
