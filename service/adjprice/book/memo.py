"""What a book file holds: one memo, and the terms and other entries that it gives."""

import re
from datetime import date, datetime
from decimal import Decimal
from typing import Literal
from zoneinfo import ZoneInfo

from adjprice.book.deliverable import Deliverable, Stored, check_symbol, disagreement
from adjprice.book.formula import parse_formula
from adjprice.book.list_days import parse_run
from adjprice.book.money import ONE, ZERO, check_amount, money, plain
from adjprice.book.ratio import Exchange, RatioMethod
from adjprice.errors import Refusal

# Also a file's name, so nothing in it can choose a path.
MEMO_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,99}")
_SERIES = re.compile(r"[A-Z0-9][A-Z0-9._-]{0,31}")
_CURRENCY = re.compile("[A-Z]{3}")

# After an adjustment, earlier trades are on the old basis. The other two carry prices over.
Event = Literal["adjustment", "settlement", "renaming"]

ActionKind = Literal["split", "spin_off", "special_dividend", "merger"]
# For one contract.
_LEAST_DIVIDEND = Decimal("12.50")

# The tables of a book file whose entries have an `effective` instant.
DATED_TABLES = (
    "terms",
    "symbol_changes",
    "settlements",
    "marks",
    "confirmations",
    "retirements",
    "listings",
    "actions",
)


def check_series(series: str | None) -> None:
    if series is not None and not _SERIES.fullmatch(series):
        raise ValueError(f"{series!r} is not a series; expected capitals and digits, such as DM1")


def _check_currency(currency: str) -> None:
    if not _CURRENCY.fullmatch(currency):
        raise ValueError(f"currency is {currency!r}; expected a code such as USD")


class Terms(Stored, frozen=True):
    series: str
    # None for an anticipated event: such terms are never in force.
    effective: datetime | None = None
    event: Event = "adjustment"
    # The root that these contracts had before, where it differs.
    former: str | None = None
    # As printed. Where there is none, it is derived from the deliverable.
    formula: str | None = None
    # Under the ratio method, the lot before the adjustment.
    multiplier: Decimal = Decimal(100)
    strike_divisor: Decimal = ONE
    # Taken off each strike, as for a special dividend.
    strike_reduction: Decimal = ZERO
    # New contracts for each old one.
    contract_multiplier: Decimal = ONE
    currency: str = "USD"
    # Terms with a fraction or an unknown ratio are provisional without saying so.
    provisional: bool = False
    # The parts whose settlement is delayed: symbols, or "cash".
    delayed_settlement: tuple[str, ...] = ()
    isin: str | None = None
    deliverable: Deliverable | None = None
    ratio: RatioMethod | None = None
    # The last contract's expiry. Later terms for the same contracts keep it, unless they give another.
    expires: date | None = None
    # The memo states the deliverable only once, so a mistyped amount would have passed.
    unchecked: bool = False

    def __post_init__(self) -> None:
        check_series(self.series)
        check_series(self.former)
        for name in ("multiplier", "strike_divisor", "contract_multiplier"):
            check_amount(name, getattr(self, name))
        check_amount("strike_reduction", self.strike_reduction, zero_allowed=True)
        _check_currency(self.currency)
        if self.expires and not 1970 <= self.expires.year <= 2200:
            raise ValueError(f"expires is {self.expires}; expected a date from 1970 to 2200")
        if self.expires and self.effective and self.expires < self.effective.date():
            raise ValueError(f"{self.series} expires on {self.expires}, before its terms take effect")
        if self.formula is None and self.deliverable is None:
            raise ValueError(f"the terms for {self.series} need a formula or a deliverable")
        formula = None if self.formula is None else parse_formula(self.formula)
        if (
            formula
            and self.deliverable
            and (cause := disagreement(formula, self.deliverable, self.multiplier))
        ):
            raise ValueError(f"{self.series}: {cause}")
        if self.ratio:
            check_series(self.ratio.new_series)
            if not formula or len(formula.legs) != 1 or formula.cash or self.deliverable:
                raise ValueError("terms with a ratio take the share's symbol as formula, and no deliverable")
            if self.effective and self.ratio.cum_date >= self.effective.date():
                raise ValueError(f"cum_date {self.ratio.cum_date} is not before the effective date")

    @property
    def old_root(self) -> str:
        return self.former or self.series

    @property
    def resizes(self) -> bool:
        """Whether strikes or the number of contracts change."""
        return bool(
            self.ratio or self.strike_reduction or self.strike_divisor != 1 or self.contract_multiplier != 1
        )


class SymbolChange(Stored, frozen=True):
    """A stock's new ticker, which every series that holds it follows."""

    old: str
    new: str
    effective: datetime
    # Limits the change to these series, as when a placeholder gets its real ticker.
    series: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        check_symbol(self.old)
        check_symbol(self.new)
        if self.old == self.new:
            raise ValueError(f"the old and the new symbol are both {self.old}")


class Settlement(Stored, frozen=True):
    """The prices that provisional terms wait for. The final terms are derived, so they follow a reissue."""

    series: str
    effective: datetime
    # By symbol: the price of a whole share for cash in lieu, or the cum event price.
    prices: dict[str, Decimal]
    new_series: str | None = None

    def __post_init__(self) -> None:
        check_series(self.series)
        check_series(self.new_series)
        for symbol, price in self.prices.items():
            check_amount(f"the price of {symbol}", price)


class Mark(Stored, frozen=True):
    """An operator's price for a leg, until its next trade."""

    symbol: str
    effective: datetime
    # None clears the mark, and zero says that the leg is worthless.
    price: Decimal | None = None
    currency: str = "USD"
    # It is fresh until then, whatever `stale_after` is.
    until: datetime | None = None

    def __post_init__(self) -> None:
        check_symbol(self.symbol)
        check_amount("price", self.price, zero_allowed=True)
        if self.until and (self.price is None or self.until <= self.effective):
            raise ValueError(f"until is {self.until}; expected a price, and a time after {self.effective}")


class SeriesEntry(Stored, frozen=True):
    """An operator's word on a series from an instant on: a confirmation or a retirement."""

    series: str
    effective: datetime

    def __post_init__(self) -> None:
        check_series(self.series)


class ListEntry(Stored, frozen=True):
    """What the daily lists give for a root, from one day until its next listing."""

    series: str
    effective: datetime
    # None while the lists lack the root.
    deliverable: Deliverable | None = None
    # None where the list does not say.
    multiplier: Decimal | None = None
    currency: str = "USD"
    # The list leaves the cash or the multiplier in doubt.
    provisional: bool = False
    # More cash is to come, in an amount not yet fixed.
    cash_pending: bool = False

    def __post_init__(self) -> None:
        check_series(self.series)
        check_amount("multiplier", self.multiplier)
        _check_currency(self.currency)

    def __str__(self) -> str:
        pending = " + cash not yet fixed" if self.cash_pending else ""
        currency = f" in {self.currency}" if self.currency != "USD" else ""
        multiplier = f" (multiplier {plain(self.multiplier)})" if self.multiplier else ""
        return f"{self.deliverable}{pending}{currency}{multiplier}"


class Action(Stored, frozen=True):
    """An American stock's event, from a vendor's calendar. It says that a memo is due, and gives no terms."""

    symbol: str
    # The ex-date.
    effective: datetime
    action: ActionKind
    # The shares that a split leaves, or a spin-off gives.
    ratio: Exchange | None = None
    # A special dividend for each share.
    amount: Decimal | None = None
    # Kept, so that a vendor who still lists it does not bring it back.
    called_off: bool = False

    def __post_init__(self) -> None:
        check_symbol(self.symbol)
        check_amount("amount", self.amount)

    @property
    def for_each(self) -> Decimal | None:
        return self.ratio.new / self.ratio.held if self.ratio else None

    def concerns(self, shares: Decimal) -> bool:
        """Whether OCC adjusts a contract that holds so many shares."""
        return not self.amount or self.amount * shares >= _LEAST_DIVIDEND

    def __str__(self) -> str:
        ratio = f" of {plain(self.ratio.new)} for {plain(self.ratio.held)}" if self.ratio else ""
        amount = f" of {money(self.amount)}" if self.amount else ""
        kind = self.action.replace("_off", "-off").replace("_", " ")
        return f"{self.symbol}'s {kind}{ratio}{amount} on {self.effective:%Y-%m-%d}"


class Memo(Stored, frozen=True):
    memo: str
    issued: date | None = None
    source: Literal["exchange", "operator", "list", "calendar"] = "exchange"
    subject: str = ""
    # The market's zone, in which a date means 00:00.
    zone: str = "America/New_York"
    # An update or correction: it replaces the memo before it for the same event.
    reissue: bool = False
    # Memos that this one replaces, where the rule for reissues would not find them.
    replaces: tuple[str, ...] = ()
    # Written before the event was certain: a later memo for the event replaces it.
    anticipated: bool = False
    # Known only from a later memo's account of it: the memo itself replaces it.
    recap: bool = False
    terms: tuple[Terms, ...] = ()
    symbol_changes: tuple[SymbolChange, ...] = ()
    settlements: tuple[Settlement, ...] = ()
    marks: tuple[Mark, ...] = ()
    # The terms are right in spite of the flags raised until then.
    confirmations: tuple[SeriesEntry, ...] = ()
    retirements: tuple[SeriesEntry, ...] = ()
    listings: tuple[ListEntry, ...] = ()
    # The days for which a list was imported: 2026-01-02, or 2026-01-05/2026-01-16 for each weekday between.
    list_days: tuple[str, ...] = ()
    actions: tuple[Action, ...] = ()

    def __post_init__(self) -> None:
        if not MEMO_ID.fullmatch(self.memo):
            raise ValueError(f"memo is {self.memo!r}; expected up to 100 letters, digits, dots and dashes")
        market_zone(self.zone)
        for run in self.list_days:
            parse_run(run)
        starts = [(terms.series, terms.effective) for terms in self.terms]
        if len(set(starts)) < len(starts):
            raise ValueError("the memo gives one series two sets of terms for the same instant")

    @property
    def series(self) -> list[str]:
        """Those that its entries name."""
        entries = self.terms, self.settlements, self.confirmations, self.retirements, self.listings
        named = [entry.series for table in entries for entry in table]
        for change in self.symbol_changes:
            named += change.series
        return list(dict.fromkeys(named))

    @property
    def rank(self) -> tuple[bool, date, int, str]:
        """Later memos rank higher. Numbers rise with time, so they order the memos of one day."""
        return self.rank_if_issued(self.issued)

    def rank_if_issued(self, issued: date | None) -> tuple[bool, date, int, str]:
        return not self.recap, issued or date.min, len(self.memo), self.memo


class Clash(Refusal):
    """Memos that cannot stand as they are."""

    def __init__(self, message: str, *memos: Memo) -> None:
        super().__init__(message)
        self.memos = [memo.memo for memo in memos]


def market_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"zone is {name!r}; expected a name such as Europe/Amsterdam") from None
