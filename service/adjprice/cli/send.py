"""`send`: a tick file, or a live pipe, to Kafka."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

import msgspec
import typer

from adjprice.cli import tick_file
from adjprice.cli.common import note, setting_flags
from adjprice.errors import Refusal
from adjprice.readers.ticks.sorting import sort_by_time
from adjprice.readers.ticks.tick_files import TickFiles
from adjprice.settings import Settings
from adjprice.times import SECOND_NS

# A live feed is a little out of order; a file sorted by symbol goes back by hours.
_FAR_BACK_NS = 600 * SECOND_NS


def send(
    files: tick_file.FilesArgument,
    keep_order: Annotated[bool, typer.Option("--keep-order", help="Do not sort by time.")] = False,
    *,
    options: tick_file.FileFlags,
    settings: Annotated[Settings, setting_flags("feed", "trades_topic", "bootstrap_servers")],
) -> None:
    """Send ticks to Kafka. Files go in order of trade time, a pipe line by line."""
    from adjprice.client.send import Sender
    from adjprice.kafka.connection import run_command

    progress = tick_file.Progress()
    source = tick_file.open_files(files, replace(settings.feed_options, quotes=True), options, progress)
    records = _as_they_come(source) if keep_order or source.is_pipe else _in_time_order(source)
    sender = Sender(settings, lambda count: progress.show(count, "ticks sent"))
    try:
        run_command(settings, sender.send(records))
    except Refusal as refusal:
        if not sender.confirmed:
            raise
        raise Refusal(f"{refusal}\nThe first {sender.confirmed:,} ticks were delivered.") from None
    finally:
        progress.clear()
    left_out = tick_file.tally(source.decoder.counts)
    ticks = "1 tick" if sender.confirmed == 1 else f"{sender.confirmed:,} ticks"
    note(f"sent {ticks} to {sender.topic}" + (f"; left out {left_out}" if left_out else ""))
    if source.untimed:
        note(f"{source.untimed:,} had no time, and will count as traded when sent")
    source.check_all_read()


def _as_they_come(source: TickFiles) -> Iterator[tuple[bytes, bytes]]:
    newest_ns = 0
    warned = not source.is_pipe
    for tick, value in source.ticks(live=source.is_pipe, untimed_is_now=True):
        if tick.time_ns < newest_ns - _FAR_BACK_NS and not warned:
            warned = True
            note("These ticks are not in order of time, and a pipe is not sorted. Name the file to sort it.")
        newest_ns = max(newest_ns, tick.time_ns)
        yield tick.symbol.encode(), value


def _in_time_order(source: TickFiles) -> Iterator[tuple[bytes, bytes]]:
    """The service keeps each partition's order, and symbols share partitions."""
    pack = msgspec.msgpack.encode
    unpack = msgspec.msgpack.Decoder(tuple[bytes, bytes]).decode
    ticks = source.ticks(untimed_is_now=True)
    for _, packed in sort_by_time(
        (tick.time_ns, pack((tick.symbol.encode(), value))) for tick, value in ticks
    ):
        yield unpack(packed)
