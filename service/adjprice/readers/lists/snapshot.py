"""What reading a list gives, and the parts that every format shares."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from msgspec.structs import replace

from adjprice.book.deliverable import Deliverable, Holding
from adjprice.book.formula import SYMBOL
from adjprice.book.memo import ListEntry
from adjprice.book.money import EXACT, ZERO, check_amount, trimmed
from adjprice.data_files import data_file
from adjprice.records.tick import normal_symbol
from adjprice.symbols import standard, unpunctuated
from adjprice.times import at_market

MAX_ROOTS = 50_000
MAX_COMPONENTS = 99
VOCABULARY = data_file(__file__, "vocabulary.toml")
CURRENCIES = frozenset(VOCABULARY["currencies"])

_AMOUNT = re.compile(r"-?(?=\.?[0-9])[0-9]{0,40}(?:\.[0-9]{0,40})?(?:[Ee][-+]?[0-9]{1,2})?")


@dataclass
class Snapshot:
    """One day's list, from one file or from several."""

    day: date
    kind: str = ""
    # The list gives its own day.
    dated: bool = False
    # It reaches the end of the list, so a root that it lacks is not just on another page.
    last_page: bool = True
    notes: list[str] = field(default_factory=list)
    listings: dict[str, ListEntry] = field(default_factory=dict)
    # By root: why nothing is taken for it.
    refused: dict[str, str] = field(default_factory=dict)

    def add(self, listing: ListEntry) -> None:
        """A root comes once for each contract, page or file. Raises ValueError unless they agree."""
        root = listing.series
        if root in self.refused:
            return
        old = self.listings.get(root, listing)
        if not (surest := surer(old, listing)):
            raise ValueError(f"it is listed with {old}, and with {listing}")
        self.listings[root] = surest

    @contextmanager
    def reading(self, root: str, place: str) -> Iterator[None]:
        """A ValueError within refuses the whole of `root`, and no other."""
        if len(self.listings) + len(self.refused) > MAX_ROOTS:
            raise ValueError(f"a list has at most {MAX_ROOTS:,} roots")
        try:
            yield
        except ValueError as error:
            self.refuse(root, f"{place}: {error}")

    def refuse(self, root: str, cause: str) -> None:
        self.listings.pop(root, None)
        self.refused.setdefault(root[:40], cause)


class Basket:
    """One root's components, as they are read. Its methods raise ValueError."""

    def __init__(self, currency: str | None = None) -> None:
        self._currency = currency
        self._cash = ZERO
        self._pending = False
        self._shares: dict[str, Holding] = {}

    def add_shares(self, symbol: str, shares: Decimal | None) -> None:
        symbol = normal_symbol(symbol)
        symbol = complete(symbol if re.fullmatch(SYMBOL, symbol) else standard(symbol))
        if not shares:
            raise ValueError(f"the number of {symbol} shares is not given, or not yet fixed")
        if unpunctuated(symbol) in self._shares:
            raise ValueError(f"{symbol} is listed twice")
        if len(self._shares) >= MAX_COMPONENTS:
            raise ValueError(f"it has over {MAX_COMPONENTS} components")
        self._shares[unpunctuated(symbol)] = Holding(symbol, trimmed(shares))

    def add_cash(self, currency: str, amount: Decimal | None) -> None:
        """None is an amount not yet fixed."""
        if self._currency not in (None, currency):
            raise ValueError(f"it has cash in {currency}, but is priced in {self._currency}")
        self._currency = currency
        self._pending = self._pending or amount is None
        self._cash = EXACT.add(self._cash, amount or ZERO)

    def listing(self, root: str, day: date, multiplier: Decimal | None, *, in_doubt: bool) -> ListEntry:
        holdings = tuple(self._shares.values())
        cash = trimmed(self._cash, 2)
        if not holdings and cash <= 0:
            raise ValueError("it lists no shares, and no fixed amount of cash")
        return ListEntry(
            root,
            at_market(day),
            Deliverable(holdings, cash=max(cash, ZERO), fee=max(-cash, ZERO)),
            multiplier if multiplier is None else trimmed(multiplier),
            self._currency or "USD",
            # A contract delivers whole shares, so a fraction still waits for its cash in lieu.
            provisional=in_doubt or any(held.shares % 1 for held in holdings),
            cash_pending=self._pending,
        )


def complete(symbol: str) -> str:
    """Raises ValueError where it ends in punctuation."""
    if not symbol[-1:].isalnum():
        raise ValueError(f"{symbol[:40]!r} is not a symbol; expected the form DM or BRK.B")
    return symbol


def amount(name: str, value: object) -> Decimal:
    """From text or a JSON number. Raises ValueError."""
    text = str(value).strip()
    if not _AMOUNT.fullmatch(text):
        raise ValueError(f"{name} is {text[:40]!r}; expected a number such as 8.50")
    check_amount(name, Decimal(text).copy_abs(), zero_allowed=True)
    return Decimal(text)


def surer(one: ListEntry, other: ListEntry) -> ListEntry | None:
    """The one that leaves less in doubt, and of equals the first; None if their deliverables differ."""
    multipliers = {one.multiplier, other.multiplier} - {None}
    if _substance(one) != _substance(other) or len(multipliers) > 1:
        return None
    best = min(
        one, other, key=lambda each: (each.multiplier is None, not each.cash_pending, each.provisional)
    )
    return replace(best, effective=other.effective)


def _substance(listing: ListEntry) -> object:
    deliverable = listing.deliverable
    if not deliverable:
        return None
    shares = {unpunctuated(held.symbol): held.shares for held in deliverable.holdings}
    return shares, deliverable.net_cash, listing.currency
