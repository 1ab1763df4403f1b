"""The positions are invented."""

import csv
import io
import struct
import sys
import zipfile
from datetime import date

import pytest

from adjprice.readers.tables import workbook
from tests.contracts.conftest import column, outcomes
from tests.readers.positions.test_brokers import EXPORTS

openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("python_calamine")

HELD = [["Symbol", "Qty"], [".YEW1220318C20", -2]]


def saved(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def test_numbers_are_their_shortest_decimals_and_rows_keep_their_numbers(positions):
    rows = [
        [],
        [None, "Desk 4"],
        [None, "Series", "Right", "Strike", "Qty", "Expiry"],
        [None, "YEW1", "put", 27.1, -2.0, date(2022, 3, 18)],
        [None, "YEW1", "put", 27.125, 1],
        [None, "YEW1", "put", "27,50", 1],
        [None, "YEW1", "put", 27.1, "=1+1"],
    ]
    result = positions(saved(cover=[["Prepared for the desk"]], held=rows, hidden=HELD), "YEW=50")
    assert outcomes(result) == ["-820.00", "412.50", "450.00", "error"]
    assert [result.rows[0][name] for name in ("Strike", "Qty", "Expiry")] == ["27.1", "-2", "2022-03-18"]
    assert "positions.csv:7: the quantity is empty" in result.err


@pytest.mark.parametrize("broker", ["schwab", "activity", "flex", "tastytrade"])
def test_an_export_saved_as_a_workbook_gives_the_same(positions, broker):
    content, expected = EXPORTS[broker]
    assert outcomes(positions(saved(held=csv.reader(io.StringIO(content))), "YEW=50")) == expected.split()


def test_of_two_sheets_of_positions_one_must_be_chosen(positions):
    content = saved(monday=HELD, tuesday=[HELD[0], [".YEW1220318C20", 5]])
    assert "monday, tuesday; choose with --sheet" in positions(content, "YEW=50").err
    assert column(positions(content, "YEW=50", "--sheet", "tuesday"), "adjusted_quantity") == ["5"]
    assert "has no sheet 'friday'" in positions(content, "--sheet", "friday").err


def test_a_small_file_that_spans_a_huge_sheet_is_refused_unopened(positions):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1048576"] = "Symbol", 1
    book.save(content)
    assert "spans over 5,000,000 cells" in positions(content.getvalue()).err


def archive_of(**parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in {"workbook": "<workbook/>", **parts}.items():
            archive.writestr(f"xl/{name}.xml", text)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            archive_of(sheet=f'<row>{"<c><v>1</v></c>" * 1500}</row><row r="150000"><c></c></row>'),
            "spans over",
        ),
        (
            archive_of(strings=f"<si><t>{'x' * 32_000}</t></si>", sheet='<c t="s"><v>0</v></c>' * 4000),
            "unpacks",
        ),
        (b"\xd0\xcf\x11\xe0" + struct.pack("<HHIIHHH", 0x200, 14, 0, 65_536, 0, 256, 0), "spans over"),
    ],
    ids=["cells without addresses", "one long text in many cells", "xls"],
)
def test_other_small_workbooks_that_would_fill_the_memory_are_refused_unopened(positions, content, cause):
    assert cause in positions(content).err


def xls_of(rows):
    """One sheet of shared texts, laid out as [MS-XLS] and [MS-CFB] give it."""

    def record(kind, data=b""):
        return struct.pack("<HH", kind, len(data)) + data

    texts = list(dict.fromkeys(cell for row in rows for cell in row))
    shared = b"".join(struct.pack("<HB", len(text), 0) + text.encode() for text in texts)
    begin, end = record(0x809, struct.pack("<HH12x", 0x600, 5)), record(0x0A)
    rest = record(0xFC, struct.pack("<II", len(texts), len(texts)) + shared) + end
    stream = (
        begin + record(0x85, struct.pack("<I4B", len(begin + rest) + 13, 0, 0, 1, 0) + b"A") + rest + begin
    )
    for down, row in enumerate(rows):
        for across, cell in enumerate(row):
            stream += record(0xFD, struct.pack("<3HI", down, across, 0, texts.index(cell)))
    stream = (stream + end).ljust(126 * 512, b"\0")
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H10x9i", 0x3E, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    chains = struct.pack("<128i", -3, -2, *range(3, 128), -2)
    entries = b"".join(
        struct.pack("<64sHBB3i36xiQ", name.encode("utf-16-le"), 2 * len(name) + 2, kind, 1, -1, -1, *place)
        for name, kind, place in [("Root Entry", 5, (1, -2, 0)), ("Workbook", 2, (-1, 2, len(stream)))]
    )
    return header.ljust(512, b"\xff") + chains + entries.ljust(512, b"\0") + stream


def test_an_xls_is_refused_for_a_long_text_only_if_many_cells_repeat_it(positions, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 1_000_000)
    header, short, long = ["Symbol", "Note"], [".YEW1220318C20", "keep"], [".YEW1220318C20", "x" * 8000]
    assert outcomes(positions(xls_of([header, long, *[short] * 200]), "YEW=50")) == ["300.00"] * 201
    assert "unpacks to over" in positions(xls_of([header, *[long] * 200]), "YEW=50").err


@pytest.mark.parametrize(
    ("limit", "cause"), [("MAX_BYTES", "is over"), ("MAX_UNPACKED_BYTES", "unpacks to over")]
)
def test_size_limits(positions, monkeypatch, limit, cause):
    monkeypatch.setattr(workbook, limit, 1000)
    assert f"{cause} 1,000 bytes" in positions(saved(held=HELD)).err


def test_damaged_workbooks_and_other_archives_are_refused(positions):
    whole, archive = saved(held=HELD), io.BytesIO()
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("positions.csv", "symbol\n")
    for content in (
        whole[:-40],
        whole[:300] + bytes(200) + whole[500:],
        archive.getvalue(),
        b"\xd0\xcf\x11\xe0" * 200,
    ):
        result = positions(content)
        assert (result.code, result.out) == (1, "")
        assert "save the positions as CSV" in result.err


def test_the_missing_library_is_named_by_its_extra(positions, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    assert "needs the excel extra" in positions(saved(held=HELD)).err
