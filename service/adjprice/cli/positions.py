"""A file of positions in, and the same rows out with their values."""

import csv
import io
import re
import sys
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path

from adjprice.cli.common import note, printable
from adjprice.contracts.describe import warning_label
from adjprice.contracts.valuation import Records
from adjprice.errors import Refusal
from adjprice.readers.positions.headings import QUANTITIES
from adjprice.readers.positions.positions import PositionFile
from adjprice.readers.positions.report import RESULTS, Report
from adjprice.readers.tables.lines import input_name, open_input


def open_positions(path: Path, columns: Mapping[str, str], sheet: str | None) -> PositionFile:
    name = input_name(str(path))
    try:
        with open_input(str(path)) as stream:
            return PositionFile(stream, name, columns, sheet)
    except OSError as error:
        raise Refusal(f"{name}: {error.strerror}") from None
    except MemoryError:
        # Refused below, once what was read has been let go.
        pass
    raise Refusal(f"{name} does not fit in memory; split it, or leave out columns that are not needed")


def write_positions(file: PositionFile, records: Callable[[str], Records], *, must_price: bool) -> int:
    """Writes every row to standard output. Returns how many have an error."""
    report = Report(file, records, must_price=must_price)
    _note_how_it_was_read(file)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(_safe, report.headings()))
    faults = 0
    passed = Counter[str]()
    doubted = Counter[str]()
    for row in report.rows:
        results = report.results(row)
        status = results.get("status") or ""
        if error := results.get("error"):
            faults += 1
            note(f"{file.name}:{row.position.line}: {error}")
        elif "deliverable" not in results:
            passed[status] += 1
        elif warning := warning_label(status, (results["flags"] or "").split()):
            doubted[warning] += 1
        writer.writerow(map(_safe, [*row.position.cells, *(results.get(column) or "" for column in RESULTS)]))
    if passed:
        note(f"Rows passed through with no value: {', '.join(f'{n} {kind}' for kind, n in passed.items())}.")
    for warning, count in doubted.items():
        note(f"Rows not to be acted on ({warning}): {count}. Their notes say why.")
    return faults


def _note_how_it_was_read(file: PositionFile) -> None:
    if not QUANTITIES & file.header.columns.keys():
        note(f"{file.name} has no quantity column, so each row counts as one contract.")
    if file.guessed_line:
        note(
            f"{file.name}:{file.guessed_line}: this is not UTF-8, and is read as Windows-1252. "
            "If names come out wrong, save the file as UTF-8; the amounts are not affected."
        )
    for line in file.passed_over:
        note(f"{file.name}:{line}: another table, which seems not to be of options held, is left out.")


def _safe(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula."""
    if not cell or (cell[0].isalnum() and cell.isprintable()):
        return cell
    runs = cell.lstrip().startswith(("=", "+", "-", "@")) and not re.fullmatch(r"[-+][0-9.,]*", cell)
    return printable(f"'{cell}" if runs else cell)
