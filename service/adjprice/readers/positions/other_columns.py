"""Refuses a file of positions where a column that is not read could change what its rows mean.

Each of `_RULES` yields the cells of a column that may give its field. The words are in words.toml.
"""

import re
import shlex
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal

from adjprice.contracts.option_names import looks_like_option, possible_options
from adjprice.contracts.valuation import RIGHTS
from adjprice.errors import Refusal
from adjprice.feeds.field_checks import BLANKS
from adjprice.feeds.headings import squeezed, words_of
from adjprice.readers.positions.headings import (
    IN_CELLS,
    IN_HEADINGS,
    NO_VALUE,
    QUANTITIES,
    SIDES,
    asset_type,
    field_of,
    holds_signs,
    side_in,
)
from adjprice.readers.positions.positions import PositionFile
from adjprice.readers.positions.rows import Row, looks_adjusted
from adjprice.readers.tables.csv_rows import DELIMITERS

_LABELS = ("never_side", "owner")
_NOT_COUNTS = ("other_figure", "multiplier")
# S stands for standard, or for a settlement in shares.
_OF_THE_CONTRACT = re.compile("expir|exptype|cycle|settle|exercise|style|exchange")
_WHICH_VALUE = "market|mkt|mark|current|position|total|net|fair|ending|base|local|in|usd|eur|gbp|chf|cad"
_VALUE = "value|valuation|val|mv|liq|liquidation|(?:markt|kurs)?wert|valeur|valore|waarde"
# Headings whose column is about the side without naming one, and the cells that then mean short.
_SHORT_CELLS = {
    "drcr|crdr|debitcredit|creditdebit": "C.*",
    "long|islong": "|".join(IN_CELLS["no"]),
    "hw|kv|av": "[WV]",  # Holder or writer, Kauf or Verkauf, achat or vente.
    # An option that is held is never worth less than nothing.
    f"(?:{_WHICH_VALUE})*(?:{_VALUE})(?:{_WHICH_VALUE}|{_VALUE}){{0,4}}": r"(?=.*[1-9]).*[-\u2212\u2013(].*",
}
# Strategies of one option that is written.
_WRITTEN_STRATEGY = re.compile(r"(?:covered|naked|uncovered|(?:cash.)?secured) (?:call|put)s?", re.IGNORECASE)
_WHOLE = re.compile(r"[-+\u2212(]? ?[0-9]{1,3}(?:[,. ']?[0-9]{3})?(?:[.,]0+)?[-)]?")

# What each valued root's multiplier may be given as.
Lots = Mapping[str, Collection[Decimal]]
Cells = Iterator[tuple[Row, str]]


class _Column:
    def __init__(
        self, file: PositionFile, place: int, rows: Sequence[Row], unsigned: bool, lots: Lots
    ) -> None:
        self.file = file
        self.unsigned = unsigned
        self.lots = lots
        self.heading = file.header.names[place]
        self.key = squeezed(self.heading)
        self.words = words_of(self.heading)
        self.cells = [(row, row.position.cells[place]) for row in rows]
        filled = [each for each in self.cells if each[1].lower() not in NO_VALUE]
        self.options = [each for each in filled if each[0].kind == "option"]
        self.shares = [each for each in filled if each[0].kind == "shares"]
        self.values = {cell for _, cell in self.options}

    def is_about(self, *meanings: str) -> bool:
        return any(self.words & IN_HEADINGS[meaning] for meaning in meanings)

    def where(self, test: Callable[[str], object], sign: int = 0) -> Cells:
        """The options' cells that pass. With `sign`, of those that are read as long (1) or short (-1)."""
        passed = set(filter(test, self.values))
        for row, cell in self.options:
            if cell in passed and (not sign or sign * (row.quantity or 0) > 0):
                yield row, cell

    def hints(self, says_short: Callable[[str], object]) -> Cells:
        """Where nothing that is read tells short from long, any hint of it counts."""
        if self.unsigned:
            yield from self.where(says_short, 1)


def refuse_unread_columns(file: PositionFile, rows: Sequence[Row], lots: Lots) -> None:
    rows = [row for row in rows if row.kind in ("option", "shares") and not row.position.problem]
    columns = file.header.columns
    any_short = any((row.quantity or 0) < 0 for row in rows)
    unsigned = not any_short and not columns.keys() & {"side", "short_quantity"}
    if unsigned:
        _refuse_short_section(file, rows)
    # What the user has named is not doubted again.
    chosen = set(file.mapping.values())
    if "symbol" in chosen:
        chosen.add("root")
    for place, heading in enumerate(file.header.names):
        is_type = place == columns.get("type")
        if squeezed(heading) in file.mapping or (place in columns.values() and not is_type):
            continue
        column = _Column(file, place, rows, unsigned, lots)
        for rule, field in (_TYPE_RULES if is_type else _RULES).items():
            if field not in chosen and (found := next(rule(column), None)):
                row, cell = found
                raise _refusal(f"{file.name}:{row.position.line}", heading, cell, field)


def _refusal(place: str, heading: str, cell: str, field: str) -> Refusal:
    if not squeezed(heading):
        return Refusal(
            f"{place}: a column with no heading has {cell[:40]!r}, and may be the {field}; name it"
        )
    use, ignore = (shlex.quote(f"{heading[:80]}={each}") for each in (field, "ignore"))
    return Refusal(
        f"{place}: the column {heading[:80]!r} has {cell[:40]!r}, and may give the {field}. "
        f"If it does, add --column {use}; if not, --column {ignore}"
    )


def _refuse_short_section(file: PositionFile, rows: Sequence[Row]) -> None:
    """A title such as "Short positions" may be all that gives the side of the rows under it."""
    last = max((row.position.line for row in rows if row.kind == "option"), default=0)
    titles = [(row.line, "".join(row.cells)) for row in file.rows if sum(map(bool, row.cells)) == 1]
    for line, text in [(file.title.number, file.title.text), *titles]:
        if line < last and _says_written(text):
            title = text.strip(BLANKS + DELIMITERS)[:40]
            raise Refusal(
                f"{file.name}:{line}: the rows under {title!r} may be short, but no quantity is negative; "
                "give them a minus, or add a column named side"
            )


def _says_written(text: str) -> bool:
    """Short, or Puts sold; but not Short Vol."""
    words = words_of(text)
    return bool(words & IN_CELLS["written"]) and words - IN_CELLS["written"] <= IN_CELLS["things_held"]


def _minus(column: _Column) -> Cells:
    if column.unsigned and holds_signs(column.heading, (cell for _, cell in column.cells)):
        yield from ((row, cell) for row, cell in column.cells if cell == "-" and row.quantity)


def _unknown_type(column: _Column) -> Cells:
    """Under a heading that does not say of what it is the type. A number is that of an account's type."""

    def is_plain(cell: str) -> object:
        return cell.isdigit() or asset_type(cell) or side_in(cell) or words_of(cell) & IN_CELLS["plain_types"]

    if column.key == "type":
        yield from column.hints(lambda cell: not is_plain(cell))


def _written_strategy(column: _Column) -> Cells:
    if not column.is_about("prose", *_LABELS):
        yield from column.hints(_WRITTEN_STRATEGY.fullmatch)


def _more_exact_symbol(column: _Column) -> Cells:
    """It names an option where the symbol gives none, or one of another root."""
    for row, cell in column.where(looks_like_option):
        with suppress(Refusal):
            roots = {each.root for each in possible_options(cell)}
            if not roots or row.root in roots:
                continue
            # A description may give an adjusted option under its share's symbol.
            is_settled = row.option and (row.option.expiry or column.is_about("prose"))
            if not is_settled or any(map(looks_adjusted, roots)):
                yield row, cell


def _more_exact_root(column: _Column) -> Cells:
    """It has the row's root with a digit after it, or says that the row is a variant of that root."""
    if column.is_about(*_LABELS):
        return
    variants = IN_HEADINGS["variant"]
    is_variant = column.words & variants and column.words - variants <= IN_HEADINGS["beside_variant"]
    # Other variants may keep their root, so a whole option's name settles those.
    has_own_root = column.key.removeprefix("is") == "nonstandard"
    for row, cell in column.options:
        if not row.option or looks_adjusted(row.root):
            continue
        is_mark = has_own_root or (is_variant and not row.option.expiry)
        if is_mark and cell.lower() not in IN_CELLS["no"]:
            yield row, cell
        if any(word[:-1] == row.root and looks_adjusted(word) for word in cell.upper().split()):
            yield row, cell


def _side(column: _Column) -> Cells:
    names_side = column.is_about("side")
    if column.is_about("never_side") or (_OF_THE_CONTRACT.search(column.key) and not names_side):
        return
    if field_of(column.heading) == "side":
        yield from column.where(lambda cell: SIDES.get(squeezed(cell)) == -1, 1)
        yield from column.where(lambda cell: SIDES.get(squeezed(cell)) == 1, -1)
    for headings, cells in _SHORT_CELLS.items():
        if re.fullmatch(headings, column.key[:80]):
            short = re.compile(cells, re.IGNORECASE)
            yield from (each for each in column.hints(bool) if short.fullmatch(each[1][:40]))
    is_prose = column.is_about("prose")
    all_sided = all(map(side_in, column.values))
    if not names_side and (is_prose or column.is_about("seldom_side")):
        # "Sell" in a note is a plan.
        yield from column.hints(_says_written)
        if is_prose and all_sided:
            yield from column.hints(lambda cell: words_of(cell) & IN_CELLS["written"])
        return
    letters = all(cell.lower() in SIDES for cell in column.values)
    if letters or all_sided or (column.unsigned and not is_prose):
        sides = {cell: SIDES[cell.lower()] if letters else side_in(cell) for cell in column.values}
        # A column that calls a short position long is about something else.
        if not any(column.where(lambda cell: sides[cell] == 1, -1)):
            yield from column.where(lambda cell: sides[cell] == -1, 1)
    if names_side and not column.is_about("prose", *_NOT_COUNTS):
        plainly_long = IN_CELLS["long"] | {"+"}
        if column.words & IN_CELLS["written"]:
            plainly_long |= IN_CELLS["no"]
        yield from column.hints(lambda cell: cell.lower() not in plainly_long and side_in(cell) != 1)


def _quantity(column: _Column) -> Cells:
    file = column.file
    numbers = column.where(_WHOLE.fullmatch)
    if "quantity" in file.header.columns:
        # A second name for it, or a plainer name than the one that is read, with other figures.
        is_plain = IN_HEADINGS["quantity"] & words_of(file.heading("quantity"))
        if field_of(column.heading) != "quantity" and (is_plain or not column.is_about("quantity")):
            return
        for row, cell in numbers:
            with suppress(ValueError):
                if row.quantity is not None and file.signed(cell) not in (row.quantity, abs(row.quantity)):
                    yield row, cell
    elif QUANTITIES & file.header.columns.keys():
        # Long and Short may only be marks, beside the count.
        is_count = column.words and column.words <= IN_HEADINGS["count"]
        if is_count and all(abs(row.quantity or 0) <= 1 for row, _ in column.options):
            yield from ((row, cell) for row, cell in numbers if cell not in ("0", "1", "-1"))
    elif column.is_about("quantity") or (column.is_about("count") and not column.is_about(*_NOT_COUNTS)):
        yield from column.where(re.compile(r"\d").search)
    elif not column.is_about(*_LABELS, *_NOT_COUNTS):
        counts = list(numbers)
        # pandas numbers the rows from 0, under no heading.
        is_index = not column.heading and all(cell == str(at) for at, (_, cell) in enumerate(counts))
        if 2 * len(counts) >= len(column.options) and not is_index:
            yield from counts


def _right(column: _Column) -> Cells:
    """Without it, options pass for shares."""
    # C is Citigroup's symbol too, and may mark a cash account.
    is_lacking = "right" not in column.file.header.columns and not column.is_about("share", *_LABELS)
    if is_lacking and all(cell.lower() in RIGHTS for _, cell in column.shares):
        yield from column.shares


def _other_asset(column: _Column) -> Cells:
    """It says that an option is a future or a warrant, or that shares are an option."""
    if column.is_about("asset") and not column.is_about("prose", *_LABELS):
        for cells, kind in (column.options, "other"), (column.shares, "option"):
            yield from ((row, cell) for row, cell in cells if cell.isalpha() and asset_type(cell) == kind)


def _multiplier(column: _Column) -> Cells:
    named = column.is_about("multiplier") and not column.is_about("other_figure")
    # This command's own output has multiplier_2, which was checked.
    if (named or column.key.endswith(tuple(IN_HEADINGS["lot"]))) and not column.heading.endswith("_2"):
        for row, cell in column.options:
            lot = Decimal(cell.replace(",", ".")) if re.fullmatch(r"[0-9]+([.,][0-9]+)?", cell) else None
            if lot != 100 and row.root in column.lots and lot not in column.lots[row.root]:
                yield row, cell


_RULES = {
    _minus: "side",
    _more_exact_symbol: "symbol",
    _more_exact_root: "root",
    _side: "side",
    _written_strategy: "side",
    _quantity: "quantity",
    _right: "right",
    _other_asset: "type",
    _multiplier: "multiplier",
}
# The column of types is read, but only for the words that are known.
_TYPE_RULES = dict.fromkeys((_minus, _unknown_type, _written_strategy), "side")
