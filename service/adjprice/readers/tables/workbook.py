"""An Excel workbook's sheets as lines of CSV, so that they are read like any other file."""

import csv
import io
import re
import zipfile
import zlib
from collections import Counter
from datetime import date
from decimal import Decimal

from adjprice.errors import Refusal, needs_extra
from adjprice.readers.tables.lines import Line

_ZIP, _XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
SIGNATURES = (_ZIP, _XLS)
MAX_BYTES, MAX_UNPACKED_BYTES, MAX_CELLS = 20_000_000, 100_000_000, 5_000_000
# A cell that holds something: <c r="B7" t="s">, but not <c r="B7" s="1"/>.
_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]{1,7})([0-9]{1,10})["'][^<>]*(?<!/)>""")
# One that only follows the last, and one whose text is kept once for the whole workbook.
_UNPLACED_CELL = re.compile(rb"""<(?:\w+:)?c(?![^<>]*\br=)(?:\s[^<>]*)?>""")
_SHARED_CELL = re.compile(rb"""\bt=["']s["'][^<>]{0,200}>\s*<(?:\w+:)?v>([0-9]{1,9})<""")
_ROW = re.compile(rb"""<(?:\w+:)?row\b(?:[^<>]*?\br=["']([0-9]{1,10}))?""")
# The record in which a sheet of an .xls file gives its first and last row and column.
_DIMENSIONS = re.compile(rb"\0\x02\x0e\0..\0\0(..[\0\x01]\0).\0(.[\0\x01])\0\0", re.DOTALL)
# The record of a cell whose text is shared, which ends in that text's number.
_XLS_SHARED_CELL = re.compile(rb"\xfd\0\x0a\0.{6}(.{4})", re.DOTALL)
_ADVICE = "save the positions as CSV or .xlsx"


def read_sheets(stream: io.BufferedIOBase, name: str, only: str | None = None) -> dict[str, list[Line]]:
    """The sheet called `only`, or else those that are not hidden. A line's number is its row's."""
    content = stream.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise Refusal(f"{name} is over {MAX_BYTES:,} bytes; save the positions as CSV")
    # The library keeps every cell, empty or not, up to a sheet's furthest one.
    if (_xlsx_cells(content, name) if content.startswith(_ZIP) else _xls_cells(content)) > MAX_CELLS:
        raise Refusal(f"{name} spans over {MAX_CELLS:,} cells; delete stray cells, or save the sheet as CSV")
    try:
        from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum
    except ImportError:
        raise needs_extra(f"{name} is a workbook, which", "excel") from None
    try:
        if content.startswith(_XLS) and _xls_shared_bytes(content) > MAX_UNPACKED_BYTES:
            raise _too_large(name)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        if only is not None and only not in workbook.sheet_names:
            raise Refusal(f"{name} has no sheet {only!r}; it has {', '.join(workbook.sheet_names)}")
        shown = [each.name for each in workbook.sheets_metadata if each.visible == SheetVisibleEnum.Visible]
        sheets = {}
        for title in shown if only is None else [only]:
            sheet = workbook.get_sheet_by_name(title)
            rows = enumerate(sheet.to_python(), sheet.start[0] + 1 if sheet.start else 1)
            sheets[title] = [Line(number, _as_csv(list(map(_text, cells)))) for number, cells in rows]
    except CalamineError as error:
        raise Refusal(f"{name} cannot be read as a workbook ({error}); {_ADVICE}") from None
    return sheets


def _xls_cells(content: bytes) -> int:
    sheets = _DIMENSIONS.findall(content)
    return sum(int.from_bytes(rows, "little") * int.from_bytes(columns, "little") for rows, columns in sheets)


def _xls_shared_bytes(content: bytes) -> int:
    """At most, of texts in so many cells that they could pass the limit. A copy has each in one cell only."""
    from python_calamine import CalamineWorkbook

    many = MAX_UNPACKED_BYTES // len(content)
    uses = Counter[bytes]()

    def once(cell: re.Match[bytes]) -> bytes:
        uses[cell[1]] += 1
        # No record is of the kind FFFF, so the library passes over it.
        return cell[0] if uses[cell[1]] == many else b"\xff\xff" + cell[0][2:]

    copy = CalamineWorkbook.from_filelike(io.BytesIO(_XLS_SHARED_CELL.sub(once, content)))
    rows = (row for title in copy.sheet_names for row in copy.get_sheet_by_name(title).to_python())
    sizes = sorted(
        (len(cell) for row in rows for cell in row if cell and isinstance(cell, str)), reverse=True
    )
    return sum(size * count for size, (_, count) in zip(sizes, uses.most_common(), strict=False))


def _xlsx_cells(content: bytes, name: str) -> int:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise Refusal(f"{name} is a ZIP archive, or a workbook of another kind; {_ADVICE}")
            # zipfile stops at the size that a part declares, and fails if the part goes on.
            if sum(part.file_size for part in archive.infolist()) <= MAX_UNPACKED_BYTES:
                parts = [archive.read(part) for part in archive.infolist()]
                if _shared_bytes(parts) <= MAX_UNPACKED_BYTES:
                    return sum(map(_extent, parts))
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        raise Refusal(f"{name} cannot be read as a workbook ({error}); {_ADVICE}") from None
    raise _too_large(name)


def _too_large(name: str) -> Refusal:
    return Refusal(f"{name} unpacks to over {MAX_UNPACKED_BYTES:,} bytes; save the positions as CSV")


def _shared_bytes(parts: list[bytes]) -> int:
    """The library gives each cell its own copy of a shared text."""
    sizes = [len(text) for part in parts for text in re.split(rb"<(?:\w+:)?si\b", part)[1:]]
    places = (int(cell[1]) for part in parts for cell in _SHARED_CELL.finditer(part))
    return sum(sizes[place] for place in places if place < len(sizes))


def _extent(part: bytes) -> int:
    height, columns = 0, set()
    for cell in _CELL.finditer(part):
        height = max(height, int(cell[2]))
        columns.add(cell[1])
    width = max(map(_column_number, columns), default=0)
    if _UNPLACED_CELL.search(part):
        _, *rows = _ROW.split(part)
        numbers = rows[::2]
        height = max(height, *(int(each or 0) for each in numbers), 0) + numbers.count(None)
        width += max((len(_UNPLACED_CELL.findall(cells)) for cells in rows[1::2]), default=0)
    return height * width


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters.upper()[::-1]))


def _text(value: object) -> str:
    if isinstance(value, float):
        # `repr` is the shortest decimal that gives the same float.
        return f"{Decimal(repr(value)):f}".removesuffix(".0")
    return value.isoformat() if isinstance(value, date) else " ".join(str(value).splitlines())


def _as_csv(cells: list[str]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(cells)
    return text.getvalue()
