"""`replay`: a tick file through the engine, with no broker."""

import sys
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Annotated, Any

import typer

from adjprice.book.book import Book
from adjprice.book.folder import open_book
from adjprice.cli import tick_file
from adjprice.cli.common import note, setting_flags
from adjprice.cli.price_output import CLOSES, PRICES, QUOTES, Display, FormatOption, start_printing
from adjprice.errors import Refusal
from adjprice.feeds.conditions import REASONS
from adjprice.pricing.engine import Engine, Output
from adjprice.readers.ticks.tick_files import TickFiles, in_time_order
from adjprice.records.prices import CloseRecord, Price, QuoteRecord
from adjprice.settings import Settings
from adjprice.times import NEVER_NS, describe

BATCH_TICKS = 200
_SETTINGS = """book feed currency symbol_map odd_lots extended_hours stale_after conflate strict
    midpoint_spread listing_markets condition_map"""


def replay(
    files: tick_file.FilesArgument,
    series: Annotated[
        list[str] | None, typer.Option("--series", metavar="SERIES", help="Only this one; may be repeated.")
    ] = None,
    closes: Annotated[bool, typer.Option("--closes", help="Print each session's closes instead.")] = False,
    quotes: Annotated[
        bool, typer.Option("--quotes", help="Print each change of bid or ask instead.")
    ] = False,
    form: FormatOption = None,
    *,
    options: tick_file.FileFlags,
    settings: Annotated[Settings, setting_flags(*_SETTINGS.split())],
) -> None:
    """Price files of ticks, in order of trade time, with no broker."""
    if closes and quotes:
        raise typer.BadParameter("give --closes or --quotes, not both")
    settings = settings.model_copy(update={"quotes": quotes})
    opened = open_book(settings.book)
    chosen = _chosen(opened, series)
    engine = Engine(
        opened,
        stale_after_ns=settings.stale_after_ns,
        conflate_ns=settings.conflate_ns,
        owns=chosen.__contains__,
        rules=replace(settings.rules, closes=closes, quotes=quotes, conflate_quotes_ns=0),
    )
    progress = tick_file.ProgressLine()
    # Ticks dated ahead rehearse a swap that is still to come.
    feed_options = replace(settings.feed_options, future_tolerance_ns=NEVER_NS)
    source = TickFiles(files, feed_options, options, progress.note, progress.show)
    source.decoder.follow(opened)
    zones = {name: periods[-1].zone for name, periods in opened.timelines.items()}
    counts: Counter[str] = Counter()
    display: Display[Any] = CLOSES if closes else QUOTES if quotes else PRICES
    write = None
    any_amount = False
    try:
        for output in _run(engine, source, progress):
            values = (
                [value for _, value in output.closes + output.quotes] if closes or quotes else output.values
            )
            write = write or start_printing(display, form, zones)
            write(values)
            any_amount = any_amount or any(map(_has_amount, map(display.decode, values)))
            counts.update(output.counts)
            for notice in output.notices:
                progress.note(notice)
        sys.stdout.flush()
    except BrokenPipeError:
        source.check_all_read()
        return
    finally:
        progress.clear()
    if engine.clock_ns > time.time_ns() + settings.feed_options.future_tolerance_ns:
        note(
            f"The ticks run into the future, to {describe(engine.clock_ns)}; the service would refuse those."
        )
    counts += source.decoder.counts
    note(_summary(counts))
    source.check_all_read()
    if not counts:
        raise Refusal(f"{source.name} holds no ticks")
    if not any_amount:
        amount = "close" if closes else "quote" if quotes else "price"
        _explain_lack(amount, source.name, engine, chosen, counts, takes_quotes=feed_options.quotes)


def _explain_lack(
    amount: str, file: str, engine: Engine, chosen: set[str], counts: Counter[str], *, takes_quotes: bool
) -> None:
    """Refuses the run, unless the file is not at fault."""
    lack = f"{file}: no series got a {amount}" + ("" if amount == "quote" else _missing_legs(engine))
    # No file is at fault for a leg that takes only marks.
    periods = (period for name in chosen for period in engine.book.timelines[name])
    sources = (source for period in periods for source in period.sources)
    if counts["priced"] and any(source.marks_only for source in sources):
        note(lack)
        return
    advice = ["adjprice terms shows the legs and their dates"]
    if counts["unheld"]:
        advice.append("--symbol-map joins a file's symbols to them")
    if counts["status"] and not takes_quotes:
        advice.append("quotes are used only with --quotes or --midpoint-spread")
    raise Refusal("; ".join([lack, *advice]))


def _has_amount(record: Price | CloseRecord | QuoteRecord) -> bool:
    return (record.bid or record.ask if isinstance(record, QuoteRecord) else record.price) is not None


def _missing_legs(engine: Engine) -> str:
    """Of the first few series that have some of their legs."""
    partial = (record for record, _ in engine.published() if any(leg.price for leg in record.legs))
    return "".join(
        f"; {record.series} lacks {', '.join(leg.symbol for leg in record.legs if not leg.price)}"
        for record in islice((record for record in partial if record.price is None), 5)
    )


def _chosen(book: Book, series: list[str] | None) -> set[str]:
    names = {name.strip().upper() for given in series or () for name in given.split(",")}
    if unknown := names - book.timelines.keys():
        raise Refusal(f"{min(unknown)} is not in the book; adjprice terms lists those that are.")
    return names or set(book.timelines)


def _run(engine: Engine, source: TickFiles, progress: tick_file.ProgressLine) -> Iterator[Output]:
    ordered = (tick for tick, _ in in_time_order(source.ticks()))
    done = 0
    shows_progress = not sys.stdout.isatty()
    while batch := list(islice(ordered, BATCH_TICKS)):
        engine.apply(batch)
        yield engine.take()
        done += len(batch)
        if shows_progress:
            progress.show(done, "ticks replayed")
    engine.finish()
    yield engine.take()


def _summary(counts: Counter[str]) -> str:
    skipped = Counter({reason: counts[reason] for reason in REASONS if counts[reason]})
    parts = [tick_file.tally(counts - skipped)]
    if skipped:
        parts.append(f"{skipped.total():,} skipped ({tick_file.tally(skipped)})")
    return "ticks: " + (", ".join(filter(None, parts)) or "none")
