"""The demo's script, and its ticks."""

import random
from collections.abc import Iterator
from datetime import datetime, timedelta
from decimal import Decimal
from importlib.resources import files

import msgspec

from adjprice.book.money import CENT

Fields = dict[str, str]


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


def load_story() -> Story:
    return msgspec.toml.decode(files(__package__).joinpath("story.toml").read_bytes(), type=Story)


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
