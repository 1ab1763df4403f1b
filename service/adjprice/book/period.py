"""A stretch of one series' timeline in which nothing changes but the trades."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, timedelta, tzinfo
from decimal import Decimal
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

import msgspec
from msgspec.structs import replace

from adjprice.book.deliverable import Deliverable, Holding, derive_formula, implied_deliverable
from adjprice.book.formula import Formula, Leg, parse_formula
from adjprice.book.memo import Action, ListEntry, Memo, Terms
from adjprice.book.money import ONE, quotient
from adjprice.book.ratio import adjusted_lot
from adjprice.times import NEVER_NS, at_market, to_ns

BookFlag = Literal["leg_adjusted", "terms_disagree", "unsettled"]

# Up to five letters and a class, as in CVR or CVR.A; but not NewCo, TopCo and the like.
_LIKE_A_TICKER = re.compile(r"(?![A-Z]{3}CO$)[A-Z]{1,5}(?:[./-][A-Z]{1,4})?", re.IGNORECASE)


class Cause(msgspec.Struct, frozen=True, gc=False):
    """What the book knows that puts a series' terms in doubt."""

    doubt: BookFlag
    # The memo that tells of the stock's event, or that holds the list's deliverable.
    memo: str
    since_ns: int
    # For leg_adjusted: the leg, under its ticker in this period.
    leg: str | None = None
    # What the list gives, where that is the cause.
    listing: ListEntry | None = None
    # What the calendar gives, where that is.
    action: Action | None = None
    # The series has terms for the leg's event, but they differ.
    differs: bool = False
    # It holds only at some prices of the legs, so it is not among a period's `doubts`: see unsettled.py.
    needs_prices: bool = False

    def is_due(self, now_ns: int) -> bool:
        """Whether it is an action of the calendar that is still to come."""
        return self.action is not None and now_ns < to_ns(self.action.effective)


class Window(msgspec.Struct, frozen=True, gc=False):
    """Trades in `symbol` from `from_ns` up to, but not at, `until_ns`."""

    symbol: str
    from_ns: int
    until_ns: int = NEVER_NS


class MarkedPrice(msgspec.Struct, frozen=True, gc=False):
    price: Decimal
    time_ns: int


class Source(msgspec.Struct, frozen=True, gc=False):
    """What may price one leg."""

    # Oldest first: the tickers that the leg has had since it was last adjusted.
    windows: tuple[Window, ...]
    placeholder: bool = False
    mark: Decimal | None = None
    mark_ns: int = 0
    # A placeholder that could be a listed company's ticker, whose trades must not price it.
    marks_only: bool = False
    # How long the mark stays fresh; 0 if the operator did not say.
    mark_until_ns: int = 0
    # The last few, oldest first, against which it is judged.
    earlier_marks: tuple[MarkedPrice, ...] = ()

    @property
    def marks(self) -> tuple[MarkedPrice, ...]:
        return () if self.mark is None else (*self.earlier_marks, MarkedPrice(self.mark, self.mark_ns))

    def is_called(self, symbol: str) -> bool:
        own = self.windows[-1].symbol
        return own == symbol or (self.placeholder and own.upper() == symbol.upper())


class Period(msgspec.Struct, frozen=True, gc=False):
    start_ns: int
    # When the terms took effect. A mark starts a period without changing them.
    effective_ns: int
    memo: Memo
    terms: Terms
    formula: Formula
    deliverable: Deliverable
    multiplier: Decimal
    # New strike over old; None while unknown.
    strike_ratio: Decimal | None
    # One for each leg of the formula.
    sources: tuple[Source, ...]
    # Set once the series has retired; the other fields then describe its last terms.
    successor: str | None = None
    # Its last contract has expired; the other fields then describe its last terms.
    expired: bool = False
    # Why the book itself doubts these terms.
    doubts: tuple[BookFlag, ...] = ()
    # When the operator last confirmed the terms; 0 if never.
    confirmed_ns: int = 0
    # The end of the day of the newest list that agrees with them; 0 if none does.
    listed_until_ns: int = 0
    # What lies behind `doubts`; `with_causes` sets both.
    causes: tuple[Cause, ...] = ()

    @property
    def retired(self) -> bool:
        return self.expired or self.successor is not None

    @property
    def from_list(self) -> bool:
        """Whether its terms come from an imported list, for want of a memo."""
        return self.memo.source == "list"

    @property
    def opens_terms(self) -> bool:
        """Whether its terms take effect with it, rather than go on from the period before."""
        return self.terms.effective is not None and to_ns(self.terms.effective) == self.start_ns

    @property
    def begins_adjustment(self) -> bool:
        """So does a settlement with other numbers of shares, whose legs therefore begin afresh."""
        if not self.opens_terms or self.retired:
            return False
        legs_begin_ns = {source.windows[0].from_ns for source in self.sources}
        return self.terms.event == "adjustment" or legs_begin_ns == {self.start_ns}

    @property
    def series(self) -> str:
        return self.terms.series

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.memo.zone)

    @property
    def derived(self) -> bool:
        return self.terms.formula is None

    @property
    def provisional(self) -> bool:
        return self.terms.provisional or bool(self.deliverable.fractions) or self.strike_ratio is None

    @property
    def new_contract(self) -> bool:
        """Whether Euronext lists a new contract, because the lot has changed."""
        method = self.terms.ratio
        return bool(method and method.lot_rule == "euronext" and self.multiplier != self.terms.multiplier)

    def is_doubted_for(self, cause: Cause) -> bool:
        """For a leg, one memo is reason enough, but each action of the calendar is kept track of."""
        return any((each.leg, each.action) == (cause.leg, cause.action) for each in self.causes)


class HeldLeg(NamedTuple):
    """One security of one period."""

    period: Period
    holding: Holding

    @property
    def symbol(self) -> str:
        return self.holding.symbol

    @property
    def source(self) -> Source:
        return next(each for each in self.period.sources if each.windows[-1].symbol == self.symbol)

    def sources_with(self, source: Source) -> tuple[Source, ...]:
        """The period's sources, with this leg's replaced."""
        return tuple(source if each == self.source else each for each in self.period.sources)


def begin(memo: Memo, terms: Terms, start_ns: int) -> Period:
    """The period that `terms` open, priced by trades from `start_ns` on. Raises ValueError."""
    if terms.ratio:
        terms = replace(terms, ratio=terms.ratio.in_zone(memo.zone))
    multiplier = terms.multiplier
    strike_ratio = terms.ratio.ratio if terms.ratio else quotient(ONE, terms.strike_divisor)
    if terms.ratio and strike_ratio:
        multiplier = adjusted_lot(multiplier, strike_ratio, terms.ratio.lot_rule, terms.effective)
        if not multiplier:
            raise ValueError(f"a ratio of {strike_ratio} leaves {terms.series} a lot of no shares")
    if terms.formula is not None:
        formula = parse_formula(terms.formula)
    else:
        assert terms.deliverable
        formula = derive_formula(terms.deliverable, multiplier)
    deliverable = terms.deliverable or implied_deliverable(formula, multiplier)
    placeholders = {held.symbol for held in deliverable.holdings if held.placeholder}
    sources = tuple(_source(leg.symbol, start_ns, leg.symbol in placeholders) for leg in formula.legs)
    return Period(start_ns, start_ns, memo, terms, formula, deliverable, multiplier, strike_ratio, sources)


def _source(symbol: str, from_ns: int, placeholder: bool) -> Source:
    marks_only = placeholder and bool(_LIKE_A_TICKER.fullmatch(symbol))
    return Source((Window(symbol, from_ns),), placeholder, marks_only=marks_only)


def with_causes(period: Period, causes: Iterable[Cause]) -> Period:
    causes = tuple(sorted(causes, key=lambda cause: cause.doubt))
    doubts = dict.fromkeys(cause.doubt for cause in causes if not cause.needs_prices)
    return replace(period, causes=causes, doubts=tuple(doubts))


def from_instant(periods: Sequence[Period], instant_ns: int) -> list[Period]:
    """The period in force, and those to come."""
    begun = [period for period in periods if period.start_ns <= instant_ns]
    return [*begun[-1:], *periods[len(begun) :]]


def end_of_day_ns(day: date, zone: tzinfo) -> int:
    return to_ns(at_market(day + timedelta(days=1), zone))


def with_symbol(terms: Terms, old: str, new: str) -> Terms:
    """The same terms, with the leg `old` under its real ticker `new`. Raises ValueError."""
    formula = terms.formula
    deliverable = terms.deliverable
    if formula is not None:
        parsed = parse_formula(formula)
        legs = tuple(Leg(new, leg.quantity) if leg.symbol == old else leg for leg in parsed.legs)
        formula = str(Formula(legs, parsed.cash))
        parse_formula(formula)
    if deliverable:
        holdings = tuple(
            replace(held, symbol=new, placeholder=False) if held.symbol == old else held
            for held in deliverable.holdings
        )
        deliverable = Deliverable(holdings, deliverable.cash, deliverable.fee)
    delayed = tuple(new if part == old else part for part in terms.delayed_settlement)
    return replace(terms, formula=formula, deliverable=deliverable, delayed_settlement=delayed)
