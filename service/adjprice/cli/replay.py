"""`replay`: a tick file through the engine, with no broker."""

import sys
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Annotated

import msgspec
import typer

from adjprice.book.book import Book
from adjprice.book.folder import open_book
from adjprice.cli import tick_file
from adjprice.cli.common import BookOption, ConfigOption, note
from adjprice.cli.price_output import FormatOption, start_writing
from adjprice.cli.tick_file import TickFile
from adjprice.errors import Refusal
from adjprice.feeds.conditions import REASONS
from adjprice.feeds.sorting import sort_by_time
from adjprice.pricing.engine import Engine, Output
from adjprice.settings import load_settings
from adjprice.tick import Tick
from adjprice.times import SECOND_NS

BATCH_TICKS = 200


def replay(
    file: tick_file.FileArgument,
    series: Annotated[
        list[str] | None, typer.Option("--series", metavar="SERIES", help="Only this one; may be repeated.")
    ] = None,
    form: FormatOption = None,
    book: BookOption = None,
    timezone: tick_file.ZoneOption = None,
    day: tick_file.DateOption = None,
    date_order: tick_file.DateOrderOption = None,
    decimal: tick_file.DecimalOption = None,
    feed: tick_file.FeedOption = None,
    currency: Annotated[str | None, typer.Option(metavar="CODE", help="Of ticks that name none.")] = None,
    symbol_map: Annotated[str | None, typer.Option(metavar="PAIRS", help="Such as BRK/B=BRK.B.")] = None,
    odd_lots: Annotated[bool | None, typer.Option(help="Let odd lots set a price.")] = None,
    extended_hours: Annotated[bool | None, typer.Option(help="Let Form T trades set a price.")] = None,
    stale_after: Annotated[str | None, typer.Option(metavar="DURATION", help="Such as 15m.")] = None,
    conflate: Annotated[str | None, typer.Option(metavar="DURATION", help="Such as 1s.")] = None,
    config: ConfigOption = None,
) -> None:
    """Price a file of ticks, in order of trade time, with no broker."""
    options = tick_file.file_options(timezone, day, date_order, decimal)
    settings = load_settings(
        book=book,
        config=config,
        feed=feed and feed.value,
        currency=currency,
        symbol_map=symbol_map,
        odd_lots=odd_lots,
        extended_hours=extended_hours,
        stale_after=stale_after,
        conflate=conflate,
    )
    opened = open_book(settings.book)
    engine = Engine(
        opened,
        stale_after_ns=round(settings.stale_after * SECOND_NS),
        conflate_ns=round(settings.conflate * SECOND_NS),
        owns=_chosen(opened, series).__contains__,
    )
    source = TickFile(file, settings, options)
    source.decoder.hold(opened.symbols, opened.placeholders)
    zones = {name: periods[-1].zone for name, periods in opened.timelines.items()}
    counts: Counter[str] = Counter()
    write, any_price = None, False
    try:
        for output in _run(engine, source):
            write = write or start_writing(form, zones)
            write(output.prices)
            any_price = any_price or any(record.price is not None for record in output.prices)
            counts += output.counts
            for notice in output.notices:
                source.progress.clear()
                note(notice)
        sys.stdout.flush()
    except BrokenPipeError:
        source.check_all_read()
        return
    finally:
        source.progress.clear()
    counts += source.decoder.counts
    note(_summary(counts))
    source.check_all_read()
    if not counts:
        raise Refusal(f"{source.name} holds no ticks")
    if not any_price:
        raise Refusal(f"{source.name}: no series got a price; adjprice terms shows the legs and their dates")


def _chosen(book: Book, series: list[str] | None) -> set[str]:
    names = {name.strip().upper() for given in series or () for name in given.split(",")}
    if unknown := names - book.timelines.keys():
        raise Refusal(f"{min(unknown)} is not in the book; adjprice terms lists those that are.")
    return names or set(book.timelines)


def _run(engine: Engine, source: TickFile) -> Iterator[Output]:
    pack, unpack = msgspec.msgpack.Encoder().encode, msgspec.msgpack.Decoder(Tick).decode
    ordered = sort_by_time((tick.time_ns, pack(tick)) for tick, _ in source.ticks())
    done = 0
    while batch := [unpack(packed) for _, packed in islice(ordered, BATCH_TICKS)]:
        engine.apply(batch)
        yield engine.take()
        done += len(batch)
        if not sys.stdout.isatty():
            source.progress.show(done, "ticks replayed")
    engine.flush()
    yield engine.take()


def _summary(counts: Counter[str]) -> str:
    skipped = Counter({reason: counts[reason] for reason in REASONS if counts[reason]})
    parts = [tick_file.tally(counts - skipped)]
    if skipped:
        parts.append(f"{skipped.total():,} skipped ({tick_file.tally(skipped)})")
    return "ticks: " + (", ".join(filter(None, parts)) or "none")
