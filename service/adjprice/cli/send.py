"""`send`: a tick file, or a live pipe, to Kafka."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated

import typer

from adjprice.cli import tick_file
from adjprice.cli.common import note, setting_flags
from adjprice.errors import Refusal
from adjprice.readers.ticks.tick_files import TickFiles, in_time_order
from adjprice.records.tick import Tick
from adjprice.settings import Settings
from adjprice.times import SECOND_NS

# A live feed is a little out of order; a file sorted by symbol goes back by hours.
_FAR_BACK_NS = 600 * SECOND_NS
_HELPS = {
    "feed": "Whose frames a JSON Lines file holds. Other rows are sent as native ticks",
    "trades_topic": "The topic to send to; of several, the first",
}


def send(
    files: tick_file.FilesArgument,
    keep_order: Annotated[bool, typer.Option("--keep-order", help="Do not sort by time.")] = False,
    *,
    options: tick_file.FileFlags,
    settings: Annotated[Settings, setting_flags("feed", "trades_topic", "bootstrap_servers", **_HELPS)],
) -> None:
    """Send ticks to Kafka. Files go in order of trade time, a pipe line by line."""
    from adjprice.client.send import Sender
    from adjprice.kafka.connection import run_command

    progress = tick_file.ProgressLine()
    feed_options = replace(settings.feed_options, quotes=True)
    source = TickFiles(files, feed_options, options, progress.note, progress.show)
    ticks = source.ticks(live=source.is_pipe, untimed_is_now=True)
    if source.is_pipe:
        ticks = _noting_disorder(ticks)
    elif not keep_order:
        # The service keeps each partition's order, and symbols share partitions.
        ticks = in_time_order(ticks)
    sender = Sender(settings, lambda count: progress.show(count, "ticks sent"))
    try:
        run_command(settings, sender.send((tick.symbol.encode(), value) for tick, value in ticks))
    except Refusal as refusal:
        if not sender.confirmed:
            raise
        raise Refusal(f"{refusal}\nThe first {sender.confirmed:,} ticks were delivered.") from None
    finally:
        progress.clear()
    left_out = tick_file.tally(source.decoder.counts)
    sent = "1 tick" if sender.confirmed == 1 else f"{sender.confirmed:,} ticks"
    note(f"sent {sent} to {sender.topic}" + (f"; left out {left_out}" if left_out else ""))
    if source.untimed:
        note(f"{source.untimed:,} had no time, and will count as traded when sent")
    source.check_all_read()


def _noting_disorder(ticks: Iterator[tuple[Tick, bytes]]) -> Iterator[tuple[Tick, bytes]]:
    newest_ns = 0
    warned = False
    for tick, value in ticks:
        if tick.time_ns < newest_ns - _FAR_BACK_NS and not warned:
            warned = True
            note("These ticks are not in order of time, and a pipe is not sorted. Name the file to sort it.")
        newest_ns = max(newest_ns, tick.time_ns)
        yield tick, value
