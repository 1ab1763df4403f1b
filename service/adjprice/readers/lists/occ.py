"""OCC's Equity Special Settlements report: a print file with one row for each component of a root."""

import re
from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple

from adjprice.book.memo import ListEntry
from adjprice.book.money import EXACT, ZERO
from adjprice.readers.lists.snapshot import CURRENCIES, Basket, Snapshot, amount

# Record id 706. The first character of a line may steer the printer.
_ROW = re.compile(r"^[ \t\f]{0,9}[-+01]? {0,2}0?706[ \t]", re.MULTILINE)
_TITLE = "NON-STANDARD SETTLEMENTS"
_ACTIVITY_DATE = re.compile(r"ACTIVITY\s{1,9}DATE:?\s{1,20}(\S{1,10})")
_PAGE_NUMBER = re.compile(r"\bPAGE\s{1,20}\d")
_TOTAL = re.compile(r"REPORT\s{1,9}DETAIL\s{1,9}TOTAL:?[ \t]{1,136}(\d[\d,]{0,11})")


class _Row(NamedTuple):
    root: str
    kind: str
    currency: str
    group: str
    components: str
    number: str
    delivered: str
    units: str
    method: str
    strike_percent: str
    fixed_amount: str
    process_date: str
    settlement_date: str


def is_report(text: str) -> bool:
    head = text[:20_000]
    return _TITLE in head or bool(_ROW.search(head))


def read_report(text: str, origin: str) -> Snapshot:
    """Raises ValueError where the file as a whole cannot be trusted."""
    lines = [
        (number, line[start.end() :].split())
        for number, line in enumerate(text.splitlines(), 1)
        if (start := _ROW.match(line))
    ]
    whole = _is_whole(text, len(lines))
    snapshot = Snapshot(
        _day(text, [cells for _, cells in lines]), "OCC's report", dated=True, last_page=whole
    )
    if not whole:
        snapshot.notes.append("it has no REPORT DETAIL TOTAL, so it is taken for an excerpt")
    # A root has one set of rows for each group of its options: regular, long-term, FLEX.
    groups: dict[tuple[str, ...], list[tuple[int, _Row]]] = defaultdict(list)
    for number, cells in lines:
        if not cells:
            raise ValueError(f"line {number} names no root")
        with snapshot.reading(cells[0], f"{origin}, line {number}"):
            row = _row(cells)
            groups[row[:4]].append((number, row))
    for rows in groups.values():
        number, first = rows[0]
        with snapshot.reading(first.root, f"{origin}, line {number}"):
            snapshot.add(_listing([row for _, row in rows], snapshot.day))
    return snapshot


def _is_whole(text: str, rows: int) -> bool:
    totals = [int(total.replace(",", "")) for total in _TOTAL.findall(text)]
    if totals and sum(totals) != rows:
        raise ValueError(f"its REPORT DETAIL TOTAL is {sum(totals)}, but it has {rows} rows; fetch it again")
    if not totals and _PAGE_NUMBER.search(text):
        raise ValueError(f"it stops after {rows} rows, before its REPORT DETAIL TOTAL; fetch it again")
    return bool(totals)


def _day(text: str, rows: list[list[str]]) -> date:
    """The heading's activity date, or in a copy without headings the rows' process date."""
    found = set(_ACTIVITY_DATE.findall(text)) or {
        cells[-2] for cells in rows if len(cells) >= len(_Row._fields)
    }
    if len(found) != 1:
        raise ValueError(
            f"expected one ACTIVITY DATE, but it has {' and '.join(sorted(found)[:3]) or 'none'}"
        )
    written = found.pop()
    form = "%Y%m%d" if written.isdigit() else "%m/%d/%y" if len(written) <= 8 else "%m/%d/%Y"
    try:
        day = datetime.strptime(written, form).date()
    except ValueError:
        day = date.min
    if not 1970 <= day.year <= 2200:
        raise ValueError(f"its date is {written[:20]!r}; expected a date such as 01/02/26")
    return day


def _row(cells: list[str]) -> _Row:
    cusip = _Row._fields.index("units")
    width = len(_Row._fields)
    if len(cells) == width + 1 and len(cells[cusip]) in (8, 9):
        # An older form of the report has a CUSIP before the units.
        cells = cells[:cusip] + cells[cusip + 1 :]
    if len(cells) != width:
        raise ValueError(f"the row has {len(cells) + 1} fields; expected {width + 1}")
    row = _Row(*cells)
    if not re.fullmatch("[0-9]{8}", row.settlement_date):
        raise ValueError(f"the settlement date is {row.settlement_date[:20]!r}; the row may be cut short")
    return row


def _listing(rows: list[_Row], day: date) -> ListEntry:
    first = rows[0]
    if first.kind != "OSTK":
        raise ValueError(f"its product kind is {first.kind[:20]}; only stock options (OSTK) are read")
    numbers = sorted(amount("the component's number", row.number) for row in rows)
    stated = {amount("the number of components", row.components) for row in rows}
    if stated != {len(rows)} or numbers != list(range(1, len(rows) + 1)):
        found = ", ".join(map(str, numbers[:20]))
        raise ValueError(
            f"it should have {max(stated)} components, but group {first.group} has numbers {found}"
        )
    basket = Basket(first.currency)
    shares = defaultdict[str, Decimal](lambda: ZERO)
    for row in rows:
        units = amount("the quantity", row.units)
        fixed = amount("the fixed amount", row.fixed_amount)
        if units < 0 or units % 1:
            raise ValueError(f"the quantity is {units}; expected a whole number")
        if row.method == "MON":
            # After a cash merger the row still names the share, but what it delivers is money.
            currency = row.delivered if row.delivered in CURRENCIES else row.currency
            basket.add_cash(currency, EXACT.multiply(units, fixed) or None)
        elif row.method in ("CNS", "BTB") and not fixed:
            shares[row.delivered] += units
        else:
            how = f"{row.delivered[:20]} settles by {row.method[:20]} at {fixed}"
            raise ValueError(f"{how}; expected CNS or BTB at 0, or MON")
    for symbol, count in shares.items():
        basket.add_shares(symbol, count)
    # The report has no multiplier.
    return basket.listing(first.root, day, None, in_doubt=True)
