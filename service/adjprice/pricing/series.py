"""One series: its terms in force, its legs' prices, and the last records published for it."""

from collections.abc import Callable
from decimal import Decimal

from adjprice.book.formula import Leg
from adjprice.book.money import CENT, EXACT, HALF_UP, money, plain, trimmed
from adjprice.book.period import Period, Source
from adjprice.pricing.records import Cause, LegPrice, Price, Status, TermsRecord, terms_record
from adjprice.pricing.tape import Tape
from adjprice.tick import Tick
from adjprice.times import NEVER_NS

Amounts = tuple[str, str, str] | tuple[None, None, None]
_NO_AMOUNTS = (None, None, None)
_fma, _multiply, _quantize = EXACT.fma, EXACT.multiply, HALF_UP.quantize


class Series:
    __slots__ = (
        "_amounts",
        "_cash",
        "_direct_from_ns",
        "_multiplier",
        "_quantities",
        "_stale_after_ns",
        "held",
        "held_until_ns",
        "last",
        "last_terms",
        "legs",
        "name",
        "period",
        "stale_at_ns",
        "tapes",
        "terms",
        "until_ns",
        "wake_ns",
    )
    terms: TermsRecord

    def __init__(self, name: str, stale_after_ns: int) -> None:
        self.name = name
        self._stale_after_ns = stale_after_ns
        self.period: Period | None = None
        self.until_ns = NEVER_NS
        # For each leg, a tape for each of its source's windows.
        self.tapes: list[list[Tape]] = []
        self.legs: list[LegPrice] = []
        self.stale_at_ns = NEVER_NS
        self.last: Price | None = None
        self.last_terms: TermsRecord | None = None
        self.wake_ns = NEVER_NS
        # Conflation: whether a trade waits to be published, and until when it would have to.
        self.held = False
        self.held_until_ns = 0

    def enter(self, period: Period | None, until_ns: int, tape_of: Callable[[str, str], Tape]) -> None:
        """Take up `period`, or none, and from now on hear of its legs' trades."""
        for index, tapes in enumerate(self.tapes):
            for tape in set(tapes):
                tape.holders = tuple(holder for holder in tape.holders if holder != (self, index))
        self.period, self.until_ns, self.tapes = period, until_ns, []
        if period is None:
            return
        self.terms = terms_record(period)
        sources = () if period.successor else period.sources
        for index, source in enumerate(sources):
            self.tapes.append([tape_of(window.symbol, period.terms.currency) for window in source.windows])
            for tape in set(self.tapes[index]):
                holders = (*tape.holders, (self, index))
                tape.holders = tuple(sorted(holders, key=lambda holder: holder[0].name))
        self._quantities = [leg.quantity for leg in period.formula.legs]
        self._cash = trimmed(period.formula.cash, 2)
        self._multiplier = period.multiplier
        # A leg with one ticker is set by any newest trade from this time on, with no search.
        self._direct_from_ns = [
            max(source.windows[0].from_ns, source.mark_ns) if len(source.windows) == 1 else NEVER_NS
            for source in sources
        ]

    def read_legs(self) -> None:
        assert self.period
        legs = zip(self.period.formula.legs, self.period.sources, self.tapes, strict=False)
        self.legs = [_read_leg(leg, source, tapes) for leg, source, tapes in legs]
        self._amounts = _NO_AMOUNTS if self.period.successor else self._calculate()
        self._note_age()

    def take_trade(self, index: int, tick: Tick) -> bool:
        """`tick` is the newest on a tape of leg `index`. Whether it sets the leg."""
        old = self.legs[index]
        if tick.time_ns < self._direct_from_ns[index]:
            self.read_legs()
            new = self.legs[index]
            return not new.marked and (new.price, new.time_ns) == (tick.price, tick.time_ns)
        # Published records share the list, so it is never changed in place.
        legs = self.legs = self.legs.copy()
        legs[index] = LegPrice(old.symbol, old.quantity, tick.price, tick.time_ns)
        if tick.price != old.price:
            self._amounts = self._calculate()
        if len(legs) == 1:
            self.stale_at_ns = tick.time_ns + self._stale_after_ns + 1
        else:
            self._note_age()
        return True

    def _note_age(self) -> None:
        times = [leg.time_ns for leg in self.legs if leg.time_ns is not None]
        self.stale_at_ns = min(times) + self._stale_after_ns + 1 if times else NEVER_NS

    def _calculate(self) -> Amounts:
        exact = self._cash
        for quantity, leg in zip(self._quantities, self.legs):  # noqa: B905 (strict costs time on every trade)
            if leg.price is None:
                return _NO_AMOUNTS
            exact = _fma(quantity, Decimal(leg.price), exact)
        # A fee can take the value just below zero, which must not print as -0.00.
        price = str(_quantize(exact, CENT) or "0.00")
        return price, _money(exact), _money(_multiply(exact, self._multiplier))

    def record(self, as_of_ns: int, cause: Cause) -> Price:
        """The next record, were it published."""
        terms, last = self.terms, self.last
        price, exact, contract_value = self._amounts
        status: Status
        if price is None:
            status = "retired" if terms.successor else "unpriced"
        else:
            status = "live" if as_of_ns < self.stale_at_ns else "stale"
        return Price(
            self.name,
            last.seq + 1 if last else 1,
            as_of_ns,
            status,
            cause,
            price,
            exact,
            contract_value,
            terms.currency,
            terms.memo,
            terms.formula,
            terms.multiplier,
            terms.provisional,
            self.legs,
            terms.successor,
        )


def _read_leg(leg: Leg, source: Source, tapes: list[Tape]) -> LegPrice:
    trades = (tape.last_in(window) for window, tape in zip(source.windows[::-1], tapes[::-1], strict=True))
    trade = next(filter(None, trades), None)
    if source.mark and (trade is None or trade[0] < source.mark_ns):
        return LegPrice(leg.symbol, plain(leg.quantity), plain(source.mark), source.mark_ns, marked=True)
    return LegPrice(leg.symbol, plain(leg.quantity), trade[1] if trade else None, trade[0] if trade else None)


def _money(value: Decimal) -> str:
    """As `money`, but faster, for a value that has two places or more."""
    text = str(value)
    if "E" in text:
        return money(value)
    cents_end = text.index(".") + 3
    return text[:cents_end] + text[cents_end:].rstrip("0")
