"""The book of a running service: its folder and the memo topic. A bad change leaves the last good book."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

import structlog

from adjprice.book.book import Book
from adjprice.book.folder import bundled_folder
from adjprice.book.memo import Memo
from adjprice.errors import Refusal
from adjprice.kafka.interfaces import Partition
from adjprice.kafka.position import Position, check_same_log, landmark_of, what_was_lost
from adjprice.kafka.reader import Cluster, open_cluster
from adjprice.kafka.scans import bounds
from adjprice.publisher.folder_watch import FolderWatch
from adjprice.publisher.intake import accept_loss
from adjprice.publisher.metrics import Metrics
from adjprice.settings import Settings
from adjprice.store.memo_topic import Change, compose, decode_change, recent_refusals, shadowed_in

log = structlog.get_logger()


class LiveBook:
    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        """Raises Refusal for a bad book file: at start-up there is no last good book."""
        self._settings, self._metrics = settings, metrics
        self._watch = FolderWatch(settings.book or bundled_folder())
        self._folder = self._watch.read()
        self._changes: list[Change] = []
        self._refused: dict[int, str] = {}
        self._folder_problem: str | None = None
        # The folder's memos, while they are readable but cannot stand with the rest.
        self._conflicting: list[Memo] | None = None
        self._composing = asyncio.Lock()
        # Of those that reached the topic's end. It is polled in a hurry while more are wanted.
        self._polls = self._polls_wanted = 0
        self._polled = asyncio.Condition()
        # How far the memo topic has been read.
        self.position: Position | None = None
        self.book = Book()
        # A sentence for each book file that a different published memo hides.
        self.shadowed: list[str] = []
        # Memos that conflict in the folder may be mended on the topic, so that waits until it has been read.
        self._is_folder_alone = False
        with suppress(Refusal):
            self.book, self._is_folder_alone = Book(self._folder), True

    @property
    def problems(self) -> list[str]:
        return [*filter(None, [self._folder_problem]), *recent_refusals(self._changes, self._refused)]

    async def catch_up(self) -> None:
        """Returns once every change published so far is in `book`."""
        # The poll in flight, and the one read ahead, may have been answered before this call.
        wanted = self._polls_wanted = self._polls + 3
        async with asyncio.timeout(self._settings.kafka_timeout), self._polled:
            await self._polled.wait_for(lambda: self._polls >= wanted)

    async def follow_folder(self) -> None:
        async for _ in self._watch.changes():
            async with self._composing:
                try:
                    self._conflicting = None
                    await self._take_folder(await asyncio.to_thread(self._watch.read))
                except Refusal as refusal:
                    self._folder_problem = str(refusal)
                    self._note_refusal("folder", str(refusal))

    async def _take_folder(self, folder: list[Memo]) -> None:
        if folder != self._folder:
            self._conflicting = folder
            book, refused = await asyncio.to_thread(compose, folder, self._changes)
            for offset in refused.keys() - self._refused.keys():
                raise Refusal(f"the folder conflicts with {refused[offset]}")
            before = {memo.memo: memo for memo in self._folder}
            for memo in folder:
                if memo not in (before.get(memo.memo), book.memos.get(memo.memo)):
                    log.warning("a book file is not used: the memo topic wins for its memo", memo=memo.memo)
            self._folder = folder
            self._adopt("folder", book, refused)
        self._conflicting = self._folder_problem = None

    async def follow_topic(self, on_answer: Callable[[], None]) -> None:
        """Until Kafka fails."""
        place = Partition(self._settings.memos_topic, 0)
        async with open_cluster(self._settings) as cluster:
            await cluster.partitions(place.topic)
            first, end = await bounds(cluster, place)
            if self.position and (loss := await what_was_lost(cluster, self.position, first, end)):
                accept_loss(self._settings, f"{loss}, so published changes to the book are gone")
                self.position, self._changes = None, []
            while True:
                await self._read_to_end(cluster, self.position or Position(*place, first))
                on_answer()
                async with self._polled:
                    self._polls += 1
                    self._polled.notify_all()

    async def _read_to_end(self, cluster: Cluster, position: Position) -> None:
        place = position.place
        changes: list[Change] = []
        fetched = None
        while not fetched or fetched.next_offset < fetched.end_offset:
            hurry = self._polls < self._polls_wanted or not self.position
            if fetched := (await cluster.poll({place: position.offset}, 1, hurry=hurry)).get(place):
                if fetched.reconnected:
                    await check_same_log(cluster, position)
                changes += [decode_change(place, record) for record in fetched.records]
                landmark = landmark_of(fetched.records[-1]) if fetched.records else position.landmark
                position = Position(*place, fetched.next_offset, landmark)
        if changes or not self.position:
            await self._take_changes(changes)
        self.position = position

    async def _take_changes(self, changes: list[Change]) -> None:
        if not changes and self._is_folder_alone:
            return
        self._is_folder_alone = False
        async with self._composing:
            book, refused = await asyncio.to_thread(compose, self._folder, self._changes + changes)
            self._changes = self._changes + changes
            for offset in sorted(refused.keys() - self._refused.keys()):
                self._note_refusal("topic", refused[offset])
            self._adopt("topic", book, refused)
            # The change may have mended the conflict, and a restart would then take the folder too.
            if self._conflicting is not None:
                with suppress(Refusal):
                    await self._take_folder(self._conflicting)

    def _adopt(self, source: str, book: Book, refused: dict[int, str]) -> None:
        self._refused = refused
        self.shadowed = shadowed_in(book, self._folder)
        old, new = self.book.memos, book.memos
        if changed := sorted(name for name in old.keys() | new.keys() if old.get(name) != new.get(name)):
            self.book = book
            self._metrics.book_changes.labels(source).inc()
            log.info("the book changed", source=source, memos=changed[:20], count=len(changed))

    def _note_refusal(self, source: str, cause: str) -> None:
        self._metrics.book_refusals.labels(source).inc()
        log.error("a change to the book was refused; the last good book stands", source=source, cause=cause)
