"""`watch`: prices from Kafka."""

import sys
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer
from msgspec.structs import replace

from adjprice.cli.common import ConfigOption, ServersOption, note
from adjprice.cli.price_output import PRICES, Format, FormatOption, choose, print_json, start_rows
from adjprice.errors import Refusal
from adjprice.settings import load_settings
from adjprice.times import NEW_YORK

if TYPE_CHECKING:
    from adjprice.client.stream import Update

MOST_NAMED = 10


def watch(
    series: Annotated[
        list[str] | None, typer.Argument(metavar="SERIES", help="Every series if left out.")
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Print the latest prices and stop.")] = False,
    form: FormatOption = None,
    bootstrap_servers: ServersOption = None,
    config: ConfigOption = None,
) -> None:
    """Print the latest published prices, then each new one."""
    from adjprice.client.stream import Stream
    from adjprice.kafka.connection import run_command

    settings = load_settings(bootstrap_servers=bootstrap_servers, config=config)
    stream, changes = Stream(settings, {name.upper() for name in series or ()}, note), _Changes()
    stream.start(follow=not once, run=partial(run_command, settings))
    try:
        with suppress(KeyboardInterrupt):
            stream.loaded.result()
            write = _start_writing(choose(form))
            for update in stream.updates(before_waiting=changes.tell):
                write(update)
                changes.add(update)
            changes.tell()
            if stream.follower.absences:
                raise Refusal("\n".join(stream.follower.absences))
    finally:
        stream.stop()
        stream.ended.exception()


def _start_writing(form: Format) -> Callable[["Update"], object]:
    """JSON Lines and CSV have one line for each record. A table also has one when its standing changes."""
    if form is Format.jsonl:
        return lambda update: print_json([] if update.repeated else [update.held.value])
    print_rows = start_rows(PRICES, form, "not_current")

    def write(update: "Update") -> None:
        record, doubt = update.held.record, update.doubt
        if doubt and record.status == "live":
            record = replace(record, status="stale")
        if form is Format.table:
            *cells, how = PRICES.cells(record, NEW_YORK)
            remark = f"  [not live: {doubt.text}]" if doubt and record.price is not None else ""
            print_rows([[*cells, f"{how}{remark}"]])
        elif not update.repeated:
            print_rows([[*PRICES.csv_row(record, NEW_YORK), doubt and doubt.code]])

    return write


class _Changes:
    """Says on standard error when records that say `live` are not, in one line for each cause."""

    def __init__(self) -> None:
        self._doubted: set[str] = set()
        self._news: dict[str, list[str]] = defaultdict(list)

    def add(self, update: "Update") -> None:
        record, doubt = update.held.record, update.doubt
        if record.status != "live":
            self._doubted.discard(record.series)
        elif bool(doubt) != (record.series in self._doubted):
            self._doubted ^= {record.series}
            self._news[f"not live: {doubt.text}" if doubt else "live again"].append(record.series)

    def tell(self) -> None:
        sys.stdout.flush()
        for text, series in self._news.items():
            more = f" and {len(series) - MOST_NAMED:,} more" if len(series) > MOST_NAMED else ""
            note(f"{', '.join(series[:MOST_NAMED])}{more}: {text}")
        self._news.clear()
