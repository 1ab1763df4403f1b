"""Refuses a file of positions where a column that is not read could change what its rows mean."""

import re
import shlex
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from adjprice.contracts.option_names import looks_like_option, possible_options
from adjprice.contracts.valuation import RIGHTS
from adjprice.errors import Refusal
from adjprice.feeds.field_checks import BLANKS
from adjprice.feeds.headings import squeezed, word_set, words_of
from adjprice.readers.positions.headings import (
    NO_VALUE,
    QUANTITIES,
    SIDES,
    asset_type,
    field_of,
    holds_signs,
    side_in,
)
from adjprice.readers.positions.kinds import Kind
from adjprice.readers.positions.positions import PositionFile, looks_adjusted
from adjprice.readers.positions.table import Position
from adjprice.readers.tables.csv_rows import DELIMITERS

# Words of headings.
_NEVER_SIDES = word_set("name term period gain interest by rating ratings recommendation analyst signal")
# Initials, sizes and names such as Short Vol stand under these.
_SELDOM_SIDES = word_set("account acct desk trader size")
_LABELS = _NEVER_SIDES | word_set("account acct portfolio book desk trader")
_NOT_COUNTS = word_set(
    "id conid cusip isin date time days year dte price px value cost basis premium fee pnl line row ref "
    "index unnamed strike multiplier mult seq sequence rank flag flags bid ask target limit"
)
_QUANTITY = word_set("quantity qty")
_COUNTS = _QUANTITY | word_set(
    "contracts position pos lots size units shares held holding count amount volume nominal"
)
_DIRECTIONS = word_set("side direction dir sign short sell sold written writer verkauf richtung sens")
# S stands for standard, or for a settlement in shares.
_OF_THE_CONTRACT = re.compile("expir|exptype|cycle|settle|exercise|style|exchange")
_NO = word_set("0 n no false")
_WHICH_VALUE = "market|mkt|mark|current|position|total|net|fair|ending|base|local|in|usd|eur|gbp|chf|cad"
_VALUE = "value|valuation|val|mv|liq|liquidation|(?:markt|kurs)?wert|valeur|valore|waarde"
# Headings whose column is about the side without naming one, and the cells that then mean short.
_SHORT_CELLS = {
    "drcr|crdr|debitcredit|creditdebit": "C.*",
    "long|islong": "|".join(_NO),
    "hw|kv|av": "[WV]",  # Holder or writer, Kauf or Verkauf, achat or vente.
    # An option that is held is never worth less than nothing.
    f"(?:{_WHICH_VALUE})*(?:{_VALUE})(?:{_WHICH_VALUE}|{_VALUE}){{0,4}}": r"(?=.*[1-9]).*[-\u2212\u2013(].*",
}
_VARIANTS = word_set("suffix version adjusted adj nonstandard")
_PROSE = word_set("description desc note notes comment comments")
_MULTIPLIERS = word_set("multiplier mult")
_LOTS = (
    "sharespercontract",
    "unitspercontract",
    "contractsize",
    "contractfactor",
    "deliverablesize",
    "pointvalue",
)
# Words of a type column that say nothing of direction.
_PLAIN_TYPES = word_set(
    "margin american european listed standard adjusted weekly monthly derivative derivatives position c p "
    "hedge spec speculative core income investment trading ira roth taxable individual joint retirement "
    "open regular normal vanilla physical otc flex leap leaps quarterly adj nonstandard index "
    "single spread vertical calendar straddle strangle combo"
)
_WRITTEN = word_set("short shorts written sold")
_HELD_THINGS = word_set("to open position positions option options call calls put puts")
# Strategies of one option that is written.
_WRITTEN_STRATEGY = re.compile(r"(?:covered|naked|uncovered|(?:cash.)?secured) (?:call|put)s?", re.IGNORECASE)
_WHOLE = re.compile(r"[-+\u2212(]? ?[0-9]{1,3}(?:[,. ']?[0-9]{3})?(?:[.,]0+)?[-)]?")


# What a root's multiplier may be given as. Empty for a root that is not valued.
LotsOf = Callable[[str], Collection[Decimal]]


class _Row(NamedTuple):
    position: Position
    kind: Kind
    # As the columns that are read give them; empty and None where they do not.
    root: str
    quantity: int | None
    # Its symbol is an option's whole name.
    spelled: bool


class _Column(NamedTuple):
    heading: str
    words: set[str]
    # The rows in which it has a value.
    options: list[tuple[_Row, str]]
    others: list[tuple[_Row, str]]


def refuse_unread_columns(file: PositionFile, kinds: Sequence[Kind], lots_of: LotsOf) -> None:
    rows = list(_read(file, kinds))
    columns = file.header.columns
    # Where nothing that is read tells short from long, any hint of it counts.
    unsigned = not columns.keys() & {"side", "short_quantity"} and all(
        (row.quantity or 0) >= 0 for row in rows
    )
    if unsigned:
        _refuse_short_section(file, rows)
    # What the user has named is not doubted again.
    chosen = set(file.mapping.values())
    if "symbol" in chosen:
        chosen.add("root")
    for place, heading in enumerate(file.header.names):
        if squeezed(heading) in file.mapping or (place in columns.values() and place != columns.get("type")):
            continue
        cells = [(row, row.position.cells[place]) for row in rows]
        if (
            "side" not in chosen
            and holds_signs(heading, (cell for _, cell in cells))
            and unsigned
            and (minus := _first_long([each for each in cells if each[1] == "-"]))
        ):
            raise _refusal(file, heading, "side", *minus)
        filled = [each for each in cells if each[1].lower() not in NO_VALUE]
        options = [each for each in filled if each[0].kind == "option"]
        others = [each for each in filled if each[0].kind == "shares"]
        column = _Column(heading, words_of(heading), options, others)
        if place == columns.get("type"):
            doubts = {"side": unsigned and (_unknown_type(column) or _written_strategy(column))}
        else:
            doubts = {
                "symbol": _more_exact_symbol(column),
                "root": _more_exact_root(column),
                "side": _direction(column, unsigned) or (unsigned and _written_strategy(column)),
                "quantity": _quantity(column, file),
                "right": _right(column, file),
                "type": _other_asset(column),
                "multiplier": _multiplier(column, lots_of),
            }
        for field, found in doubts.items():
            if found and field not in chosen:
                raise _refusal(file, heading, field, *found)


def _says_written(text: str) -> bool:
    """Short, or Puts sold; but not Short Vol."""
    words = words_of(text)
    return bool(words & _WRITTEN) and words <= _WRITTEN | _HELD_THINGS


def _refuse_short_section(file: PositionFile, rows: list[_Row]) -> None:
    """A title such as "Short positions" may be all that gives the side of the rows under it."""
    last = max((row.position.line for row in rows if row.kind == "option"), default=0)
    titles = [(file.title.number, file.title.text)] if file.title else []
    titles += [(row.line, "".join(row.cells)) for row in file.rows if sum(map(bool, row.cells)) == 1]
    for line, text in titles:
        if line < last and _says_written(text):
            title = text.strip(BLANKS + DELIMITERS)[:40]
            raise Refusal(
                f"{file.name}:{line}: the rows under {title!r} may be short, but no quantity is negative; "
                "give them a minus, or add a column named side"
            )


def _refusal(file: PositionFile, heading: str, field: str, row: _Row, cell: str) -> Refusal:
    place = f"{file.name}:{row.position.line}"
    if not squeezed(heading):
        return Refusal(
            f"{place}: a column with no heading has {cell[:40]!r}, and may be the {field}; name it"
        )
    use, ignore = (shlex.quote(f"{heading[:80]}={each}") for each in (field, "ignore"))
    return Refusal(
        f"{place}: the column {heading[:80]!r} has {cell[:40]!r}, and may give the {field}. "
        f"If it does, add --column {use}; if not, --column {ignore}"
    )


def _read(file: PositionFile, kinds: Sequence[Kind]) -> Iterator[_Row]:
    for position, kind in zip(file.rows, kinds, strict=True):
        if position.problem or kind not in ("option", "shares"):
            continue
        root, quantity, spelled = "", None, False
        if kind == "option":
            with suppress(ValueError, Refusal):
                option = file.option(position).option
                root, spelled = option.series, option.expiry is not None
            with suppress(ValueError):
                quantity = file.quantity(position)
        yield _Row(position, kind, root, quantity, spelled)


Found = tuple[_Row, str] | None


def _first_long(cells: list[tuple[_Row, str]]) -> Found:
    return next(((row, cell) for row, cell in cells if (row.quantity or 0) > 0), None)


def _unknown_type(column: _Column) -> Found:
    """Under a heading that does not say of what it is the type. A number is that of an account's type."""
    unknown = {
        cell
        for cell in {cell for _, cell in column.options if squeezed(column.heading) == "type"}
        if not (cell.isdigit() or asset_type(cell) or side_in(cell) or _PLAIN_TYPES & words_of(cell))
    }
    return _first_long([each for each in column.options if each[1] in unknown])


def _written_strategy(column: _Column) -> Found:
    cells = () if column.words & (_PROSE | _LABELS) else column.options
    return _first_long([(row, cell) for row, cell in cells if _WRITTEN_STRATEGY.fullmatch(cell)])


def _more_exact_symbol(column: _Column) -> Found:
    """It names an option where the symbol gives none, or one of another root."""
    names = set(filter(looks_like_option, {cell for _, cell in column.options}))
    for row, cell in (each for each in column.options if each[1] in names):
        with suppress(Refusal):
            roots = {each.root for each in possible_options(cell)}
            if not roots or row.root in roots:
                continue
            # A description may give an adjusted option under its share's symbol.
            if not row.root or any(map(looks_adjusted, roots)) or not (row.spelled or column.words & _PROSE):
                return row, cell
    return None


def _more_exact_root(column: _Column) -> Found:
    """It has the row's root with a digit after it, or says that the row is a variant of that root."""
    is_variant = column.words & _VARIANTS and column.words <= _VARIANTS | {"is", "symbol", "root", "flag"}
    # Other variants may keep their root, so a whole option's name settles those.
    has_own_root = squeezed(column.heading).removeprefix("is") == "nonstandard"
    for row, cell in () if column.words & _LABELS else column.options:
        if not row.root or looks_adjusted(row.root):
            continue
        if any(word[:-1] == row.root and looks_adjusted(word) for word in cell.upper().split()):
            return row, cell
        if (has_own_root or (is_variant and not row.spelled)) and cell.lower() not in _NO:
            return row, cell
    return None


def _direction(column: _Column, unsigned: bool) -> Found:
    heading = squeezed(column.heading)
    if column.words & _NEVER_SIDES or (_OF_THE_CONTRACT.search(heading) and not column.words & _DIRECTIONS):
        return None
    if (field_of(column.heading) or [""])[0] == "side":
        for row, cell in column.options:
            if SIDES.get(squeezed(cell), 0) * (row.quantity or 0) < 0:
                return row, cell
    for headings, short in _SHORT_CELLS.items() if unsigned else ():
        cells = column.options if re.fullmatch(headings, heading[:80]) else []
        if found := _first_long([each for each in cells if re.fullmatch(short, each[1][:40], re.IGNORECASE)]):
            return found
    distinct = {cell for _, cell in column.options}
    if column.words & (_SELDOM_SIDES | _PROSE) and not column.words & _DIRECTIONS:
        # "Sell" in a note is a plan.
        all_sided = column.words & _PROSE and all(map(side_in, distinct))
        written = {
            cell for cell in distinct if _says_written(cell) or (all_sided and words_of(cell) & _WRITTEN)
        }
        return _first_long([each for each in column.options if each[1] in written]) if unsigned else None
    letters = all(cell.lower() in SIDES for cell in distinct)
    if letters or (unsigned and not column.words & _PROSE) or all(map(side_in, distinct)):
        sides = {cell: SIDES.get(cell.lower()) if letters else side_in(cell) for cell in distinct}
        # A column that calls a short position long is about something else.
        if any(sides[cell] == 1 and (row.quantity or 0) < 0 for row, cell in column.options):
            return None
        if found := _first_long([(row, cell) for row, cell in column.options if sides[cell] == -1]):
            return found
    if unsigned and column.words & _DIRECTIONS and not column.words & (_PROSE | _NOT_COUNTS):
        plainly_long = {cell for cell in distinct if SIDES.get(cell.lower()) == 1 or side_in(cell) == 1}
        plainly_long |= {cell for cell in distinct if cell.lower() in _NO and column.words & _WRITTEN} | {"+"}
        return _first_long([each for each in column.options if each[1] not in plainly_long])
    return None


def _quantity(column: _Column, file: PositionFile) -> Found:
    numbers = [(row, cell) for row, cell in column.options if _WHOLE.fullmatch(cell)]
    if not QUANTITIES & file.header.columns.keys():
        named = column.words & _QUANTITY or (column.words & _COUNTS and not column.words & _NOT_COUNTS)
        if named and (found := next((each for each in column.options if re.search(r"\d", each[1])), None)):
            return found
        counts = 2 * len(numbers) >= len(column.options) and not column.words & (_LABELS | _NOT_COUNTS)
        # pandas numbers the rows from 0, under no heading.
        is_index = not column.heading and all(cell == str(at) for at, (_, cell) in enumerate(numbers))
        return numbers[0] if numbers and counts and not is_index else None
    if "quantity" not in file.header.columns:
        # Long and Short may only be marks, beside the count.
        is_count = column.words and column.words <= _COUNTS
        marks = all(abs(row.quantity or 0) <= 1 for row, _ in column.options)
        return (
            next((each for each in numbers if each[1] not in ("0", "1", "-1")), None)
            if is_count and marks
            else None
        )
    # A second name for it, or a plainer name than the one that is read, with other figures.
    plainer = column.words & _QUANTITY and not _QUANTITY & words_of(file.heading("quantity"))
    if plainer or (field_of(column.heading) or [""])[0] == "quantity":
        for row, cell in numbers:
            with suppress(ValueError):
                other = file.signed(cell)
                if row.quantity is not None and other not in (row.quantity, abs(row.quantity)):
                    return row, cell
    return None


def _right(column: _Column, file: PositionFile) -> Found:
    """Without it, options pass for shares."""
    # C is Citigroup's symbol too, and may mark a cash account.
    if "right" in file.header.columns or column.words & (_LABELS | {"underlying", "symbol", "ticker"}):
        return None
    cells = column.others
    return cells[0] if cells and all(cell.lower() in RIGHTS for _, cell in cells) else None


def _other_asset(column: _Column) -> Found:
    """It says that an option is a future or a warrant, or that shares are an option."""
    if column.words & (_LABELS | _PROSE):
        return None
    for cells, kind in (column.options, "other"), (column.others, "option"):
        for row, cell in cells:
            if (
                cell.isalpha()
                and asset_type(cell) == kind
                and column.words & {"type", "class", "kind", "product"}
            ):
                return row, cell
    return None


def _multiplier(column: _Column, lots_of: LotsOf) -> Found:
    named = column.words & _MULTIPLIERS and not column.words & (_NOT_COUNTS - _MULTIPLIERS)
    # This command's own output has multiplier_2, which was checked.
    if not (named or squeezed(column.heading).endswith(_LOTS)) or column.heading.endswith("_2"):
        return None
    for row, cell in column.options:
        lot = Decimal(cell.replace(",", ".")) if re.fullmatch(r"[0-9]+([.,][0-9]+)?", cell) else None
        if lot != 100 and (lots := lots_of(row.root)) and lot not in lots:
            return row, cell
    return None
