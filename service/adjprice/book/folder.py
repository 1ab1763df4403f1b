"""The book on disk: one TOML file for each memo."""

import codecs
import os
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Literal, TypeVar

from adjprice.book.book import Book
from adjprice.book.memo import Memo
from adjprice.book.toml_form import format_memo, parse_memo
from adjprice.errors import Refusal

MAX_FILE_BYTES = 8_000_000
_WRITERS = 16
Where = TypeVar("Where", Path, str)


def bundled_folder() -> Path:
    """Inside the package when installed from a wheel; in `config` when run from a checkout."""
    here = Path(__file__).resolve()
    return (
        here.with_name("bundled") if here.with_name("bundled").is_dir() else here.parents[3] / "config/memos"
    )


def book_names(folder: Path) -> list[str]:
    """Hidden names are left out: editors' leftovers, and the ..data folders of a Kubernetes ConfigMap."""
    try:
        names = sorted(os.listdir(folder))  # noqa: PTH208 (thousands of Paths are slow to make and sort)
    except OSError as error:
        advice = "; adjprice memo add starts a book" * isinstance(error, FileNotFoundError)
        raise Refusal(f"{folder}: the book's folder cannot be read: {error.strerror}{advice}") from None
    return [name for name in names if name.lower().endswith(".toml") and not name.startswith(".")]


def book_files(folder: Path) -> list[Path]:
    return [folder / name for name in book_names(folder)]


def read_file(path: Path | str) -> Memo:
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise Refusal(f"{path}: {error.strerror}") from None
    return parse_file(data, str(path))


def parse_file(data: bytes, origin: str) -> Memo:
    if len(data) > MAX_FILE_BYTES:
        raise Refusal(f"{origin}: a book file has at most {MAX_FILE_BYTES:,} bytes")
    try:
        return parse_memo(data.decode(encoding_of(data)), origin)
    except UnicodeError as error:
        raise Refusal(f"{origin}: save the file as UTF-8 ({error})") from None


def encoding_of(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return "utf-8-sig" if data.startswith(codecs.BOM_UTF8) else "utf-8"


def index_memos(files: Mapping[Where, Memo]) -> dict[str, Where]:
    paths: dict[str, Where] = {}
    for path, memo in files.items():
        first = paths.setdefault(memo.memo, path)
        if first is not path and files[first] != memo:
            raise Refusal(f"{first} and {path} both hold memo {memo.memo}; remove one")
    return paths


def read_folder(folder: Path | None) -> dict[Path, Memo]:
    files = {path: read_file(path) for path in book_files(folder or bundled_folder())}
    index_memos(files)
    return files


def open_book(folder: Path | None) -> Book:
    """None is the bundled book."""
    return Book(read_folder(folder).values())


def write_file(path: Path, memo: Memo) -> None:
    """By renaming, so that a running service never reads half a file."""
    hidden = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with hidden.open("wb") as file:
            file.write(format_memo(memo).encode())
            file.flush()
            os.fsync(file.fileno())
        hidden.replace(path)
    except OSError as error:
        with suppress(OSError):
            hidden.unlink()
        raise Refusal(f"{path}: cannot be written: {error.strerror}") from None


def change_folder(
    folder: Path, files: Mapping[Path, Memo], put: Iterable[Memo], withdraw: Iterable[str]
) -> Iterator[tuple[Literal["Wrote", "Removed"], Path]]:
    """`files` is what the folder holds. The last memo is written last. Yields each change once made."""
    paths: dict[str, list[Path]] = defaultdict(list)
    for path, memo in files.items():
        paths[memo.memo].append(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        targets: dict[Path, Memo] = {}
        for memo in put:
            for path in paths[memo.memo] or [_free_path(folder, memo.memo, targets)]:
                targets[path] = memo
        order = list(targets)
        # Side by side, since each waits for the disk.
        with ThreadPoolExecutor(_WRITERS) as pool:
            for group in (order[:-1], order[-1:]):
                written = pool.map(write_file, group, [targets[path] for path in group])
                yield from (("Wrote", path) for path, _ in zip(group, written, strict=True))
        for path in (path for name in withdraw for path in paths[name]):
            path.unlink()
            yield "Removed", path
    except OSError as error:
        raise Refusal(f"{error.filename}: the book cannot be changed: {error.strerror}") from None


def _free_path(folder: Path, name: str, taken: Container[Path]) -> Path:
    """A file's name need not be its memo's, so another memo may have this one."""
    paths = (folder / f"{name}{f'-{number}' if number > 1 else ''}.toml" for number in count(1))
    return next(path for path in paths if path not in taken and not path.exists())
