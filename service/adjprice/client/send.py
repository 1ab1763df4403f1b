"""Ticks to the trades topic, each one confirmed."""

import asyncio
import queue
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress

from adjprice.kafka.reader import open_cluster
from adjprice.kafka.transactions import open_writer
from adjprice.settings import Settings
from adjprice.store.topics import ensure_topics

Keyed = tuple[bytes, bytes]
_WAITING_RECORDS = 2000
_NO_HEADERS: list[tuple[str, bytes]] = []


class Sender:
    def __init__(self, settings: Settings, on_progress: Callable[[int], None] = lambda count: None) -> None:
        self.topic = settings.trades_topics[0]
        self.confirmed = 0
        self._settings = settings
        self._on_progress = on_progress
        # After the last record comes None, or what went wrong in reading.
        self._waiting: queue.Queue[Keyed | Exception | None] = queue.Queue(_WAITING_RECORDS)

    async def send(self, records: Iterable[Keyed]) -> None:
        """Whatever has been read is sent at once: one line of a slow pipe, or thousands of a file."""
        async with open_cluster(self._settings) as cluster:
            await ensure_topics(cluster, self._settings, [self.topic])
        async with open_writer(self._settings, [self.topic]) as (_, writer):
            # A daemon, since a pipe may never give the line that it waits for.
            threading.Thread(target=self._read, args=[records], daemon=True).start()
            while True:
                items = await asyncio.to_thread(self._take)
                if entries := [(*item, _NO_HEADERS) for item in items if isinstance(item, tuple)]:
                    await writer.write(self.topic, entries)
                    await writer.commit()
                    self.confirmed += len(entries)
                    self._on_progress(self.confirmed)
                if items and isinstance(items[-1], Exception):
                    raise items[-1]
                if items and items[-1] is None:
                    return

    def _read(self, records: Iterable[Keyed]) -> None:
        try:
            for record in records:
                self._waiting.put(record)
            self._waiting.put(None)
        except Exception as error:
            self._waiting.put(error)

    def _take(self) -> list[Keyed | Exception | None]:
        items = []
        with suppress(queue.Empty):
            # Returns now and then, so that Ctrl-C is not kept waiting.
            items.append(self._waiting.get(timeout=0.25))
            while len(items) < _WAITING_RECORDS:
                items.append(self._waiting.get_nowait())
        return items
