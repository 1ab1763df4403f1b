"""Notices changes in the book's folder, and reads only the files that changed."""

import asyncio
from collections.abc import AsyncIterator
from pathlib import Path

from watchfiles import awatch

from adjprice.book.folder import book_files, index_memos, read_file
from adjprice.book.memo import Memo
from adjprice.errors import Refusal

# Network and bind mounts send no notifications, so the folder is also looked at this often.
LOOK_EVERY_MS = 1000
# A file that is being copied may end at any line and still parse, so writing must have paused this long.
QUIET_MS = 150

_Stamp = tuple[int, int, int] | None


class FolderWatch:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._stamps: dict[Path, _Stamp] | None = None
        self._read: dict[Path, tuple[_Stamp, Memo]] = {}

    def read(self) -> list[Memo]:
        self._stamps = self._look()
        for path in book_files(self._folder):
            stamp = _stamp(path)
            if stamp is None or path not in self._read or self._read[path][0] != stamp:
                self._read[path] = stamp, read_file(path)
        self._read = {path: self._read[path] for path in book_files(self._folder) if path in self._read}
        files = {path: memo for path, (_, memo) in self._read.items()}
        index_memos(files)
        return list(files.values())

    async def changes(self) -> AsyncIterator[None]:
        """Yields when `read` would give something new."""
        while True:
            try:
                async for _ in awatch(
                    self._folder,
                    watch_filter=None,
                    rust_timeout=LOOK_EVERY_MS,
                    yield_on_timeout=True,
                    debounce=300,
                ):
                    if await self._has_settled_on_news():
                        yield
            except (OSError, RuntimeError):
                # The folder is gone for now, or the system has no watches left.
                await asyncio.sleep(LOOK_EVERY_MS / 1000)
                if await self._has_settled_on_news():
                    yield

    async def _has_settled_on_news(self) -> bool:
        stamps = await asyncio.to_thread(self._look)
        if stamps == self._stamps:
            return False
        await asyncio.sleep(QUIET_MS / 1000)
        return stamps == await asyncio.to_thread(self._look)

    def _look(self) -> dict[Path, _Stamp] | None:
        try:
            return {path: _stamp(path) for path in book_files(self._folder)}
        except Refusal:
            return None


def _stamp(path: Path) -> _Stamp:
    """Follows links, so that a ConfigMap's swap shows as a change to every file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_ino, status.st_ctime_ns, status.st_size
