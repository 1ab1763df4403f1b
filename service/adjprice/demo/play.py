"""Plays story.toml, and prints what the service made of it."""

import asyncio
import random
import sys
import textwrap
from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from importlib.resources import files

import msgspec
from rich.console import Console
from rich.text import Text

from adjprice.book.money import CENT
from adjprice.book.toml_form import parse_memo
from adjprice.demo.stage import Fields, Stage, open_stage
from adjprice.records.prices import Price
from adjprice.records.terms import TermsRecord
from adjprice.times import describe

READING_SECONDS, WALK_SECONDS = 2.0, 0.25
_STYLES = {"live": "green", "suspect": "red", "stale": "yellow", "unpriced": "red", "retired": "magenta"}
_console = Console(highlight=False, markup=False, soft_wrap=True)


class Scene(msgspec.Struct):
    say: str
    ticks: list[str] = []
    # Book files to publish before the ticks are sent.
    memos: list[str] = []


class Chapter(msgspec.Struct):
    title: str
    series: list[str]
    steps: list[Scene]
    walks: list[str] = []


class Story(msgspec.Struct):
    opening: str
    closing: str
    chapters: list[Chapter]
    encore: Chapter


def fields_of(tick: str) -> Fields:
    trade, *extras = tick.split(", ")
    fields = dict(zip(("time", "symbol", "price"), trade.split(), strict=True))
    return fields | dict(extra.split("=") for extra in extras)


def random_walks(starts: list[str], seconds_apart: float) -> Iterator[Fields]:
    chance = random.Random(0)
    ticks = [fields_of(tick) for tick in starts]
    now = datetime.fromisoformat(ticks[0]["time"])
    while True:
        for tick in chance.sample(ticks, len(ticks)):
            now += timedelta(seconds=seconds_apart)
            price = max(CENT, Decimal(tick["price"]) + CENT * chance.choice((-1, 0, 1)))
            tick |= {"time": now.isoformat(), "price": str(price)}
            yield tick


async def play(http_host: str, http_port: int, serve: bool) -> None:
    story = msgspec.toml.decode(files(__package__).joinpath("story.toml").read_bytes(), type=Story)
    # Someone who asked for the board is waiting for it, not reading.
    pause = READING_SECONDS if sys.stdout.isatty() and not serve else 0
    async with open_stage(http_host, http_port) as stage:
        _say(story.opening)
        for number, chapter in enumerate([*story.chapters, *[story.encore] * serve], 1):
            _console.print(f"\n{number}. {chapter.title}", style="bold")
            await _play_chapter(stage, chapter, pause)
        if not serve:
            _console.print(f"\n{story.closing}")
            return
        _console.print(f"\nThe board is at {stage.address}, and invented ticks keep coming. Ctrl-C stops it.")
        _console.print(f"To subscribe: adjprice watch --bootstrap-servers {stage.settings.bootstrap_servers}")
        for tick in random_walks(story.encore.walks, WALK_SECONDS):
            stage.send([tick])
            await asyncio.sleep(WALK_SECONDS)


async def _play_chapter(stage: Stage, chapter: Chapter, pause: float) -> None:
    for step in chapter.steps:
        _say(step.say, "   ")
        for memo in (parse_memo(text, "the demo") for text in step.memos):
            _line("in", Text(f"memo {memo.memo}: {memo.terms[0].series} = {memo.terms[0].formula}", "cyan"))
            await stage.publish(memo)
        ticks = [fields_of(tick) for tick in step.ticks]
        for tick in ticks:
            _line("in", Text(_tick_line(tick), "cyan"))
        stage.send(ticks)
        await stage.wait_committed()
        terms = await stage.new_records(stage.settings.terms_topic, TermsRecord)
        prices = await stage.new_records(stage.settings.prices_topic, Price)
        shown = [price for name in chapter.series for price in prices if price.series == name]
        for price in shown:
            if price.cause == "terms" and not price.successor:
                record = next(record for record in terms if record.series == price.series)
                terms.remove(record)
                _line("out", Text(_terms_line(record), "bold"))
            _line("out", _price_line(price))
        if not shown:
            _line("out", Text("nothing", "dim"))
        await asyncio.sleep(pause)


def _say(text: str, indent: str = "") -> None:
    width = min(_console.width, 100) if sys.stdout.isatty() else 100
    _console.print(textwrap.fill(text, width, initial_indent=indent, subsequent_indent=indent))


def _line(direction: str, text: Text) -> None:
    _console.print(Text.assemble((f"     {direction:<4} ", "dim"), text))


def _tick_line(tick: Fields) -> str:
    words = (tick.get(name) for name in ("time", "symbol", "price", "currency", "kind"))
    return " ".join(filter(None, words))


def _terms_line(terms: TermsRecord) -> str:
    notes = [f"memo {terms.memo}", "provisional" * terms.provisional]
    if terms.ratio:
        notes += [f"strikes x {terms.strike_ratio}", f"lot {terms.multiplier}"]
    return f"{terms.series:<5} new terms: {terms.formula}  ({', '.join(filter(None, notes))})"


def _price_line(price: Price) -> Text:
    if price.successor:
        why = f"became {price.successor}"
    elif price.exact:
        why = f"{price.exact} at {', '.join(f'{leg.symbol} {leg.price}' for leg in price.legs)}"
    else:
        why = f"waits for {' and '.join(leg.symbol for leg in price.legs if not leg.price)}"
    amount = (f"{price.price or '-':>6} {price.status:<8}", _STYLES[price.status])
    notes = [
        *price.flags,
        *([f"restates from {describe(price.restates_from_ns)}"] if price.restates_from_ns else []),
    ]
    after = (f"  {', '.join(notes)}" if notes else "", _STYLES[price.status])
    return Text.assemble(f"{price.series:<5} ", amount, f"  {why:<32}", (f" seq {price.seq}", "dim"), after)
