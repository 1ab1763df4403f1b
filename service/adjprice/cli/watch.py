"""`watch`: prices from Kafka."""

import sys
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import tzinfo
from functools import partial
from typing import Annotated

import typer
from msgspec.structs import replace

from adjprice.cli.common import ClusterSettings, SeriesArguments, note
from adjprice.cli.price_output import PRICES, Format, FormatOption, choose, print_json, start_rows, zones_of
from adjprice.client.follower import Follower
from adjprice.client.follower_thread import Stream, Update
from adjprice.client.series_names import some_of
from adjprice.errors import Refusal
from adjprice.kafka.connection import run_command
from adjprice.records.prices import Price
from adjprice.settings import Settings
from adjprice.times import NEW_YORK

BATCH = 5000


def watch(
    settings: ClusterSettings,
    series: SeriesArguments = None,
    once: Annotated[bool, typer.Option("--once", help="Print the latest prices and stop.")] = False,
    form: FormatOption = None,
) -> None:
    """Print the latest published prices, then each new one."""
    follower = Follower(settings, series or (), note, once=once)
    with suppress(KeyboardInterrupt), Stream(follower, partial(run_command, settings)) as stream:
        write = _start_writing(choose(form), settings)
        doubted = set[str]()
        for updates in stream.batches(BATCH):
            write(updates)
            sys.stdout.flush()
            _tell_changes(updates, doubted)
            if not updates:
                stream.wait()
        if follower.absences:
            raise Refusal("\n".join(follower.absences))


def _start_writing(form: Format, settings: Settings) -> Callable[[list[Update]], None]:
    """JSON Lines and CSV have one line for each record. A table also has one when its standing changes."""
    if form is Format.jsonl:
        return lambda updates: print_json([each.held.value for each in updates if not each.repeated])
    print_rows = start_rows(PRICES, form, "not_current")
    sys.stdout.flush()
    if form is Format.table:
        zones = zones_of(settings)
        return lambda updates: print_rows(_table_row(each, zones) for each in updates)
    return lambda updates: print_rows(_csv_row(each) for each in updates if not each.repeated)


def _as_it_stands(update: Update) -> Price:
    record = update.held.record
    return replace(record, status="stale") if update.doubt and record.status == "live" else record


def _table_row(update: Update, zones: Mapping[str, tzinfo]) -> list[object]:
    record = _as_it_stands(update)
    *cells, how = PRICES.cells(record, zones.get(record.series, NEW_YORK))
    doubt = update.doubt if record.price is not None else None
    return [*cells, f"{how}  [not live: {doubt.text}]" if doubt else how]


def _csv_row(update: Update) -> list[object]:
    return [*PRICES.csv_row(_as_it_stands(update), NEW_YORK), update.doubt and update.doubt.code]


def _tell_changes(updates: list[Update], doubted: set[str]) -> None:
    """Says when records that say `live` are not, and when they are again, in one line for each cause."""
    news: dict[str, list[str]] = defaultdict(list)
    for series, (held, doubt, *_) in {each.held.record.series: each for each in updates}.items():
        if held.record.status != "live":
            doubted.discard(series)
        elif doubt and series not in doubted:
            doubted.add(series)
            cause = "valid_until_ns has passed" if doubt.code == "lapsed" else doubt.text
            news[f"not live: {cause}"].append(series)
        elif not doubt and series in doubted:
            doubted.remove(series)
            news["live again"].append(series)
    for text, names in news.items():
        note(f"{some_of(names)}: {text}")
