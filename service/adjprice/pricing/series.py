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
_NO_AMOUNTS, _NO_CENTS = (None, None, None), Decimal("0.00")
_decimal, _fma, _multiply = EXACT.create_decimal, EXACT.fma, EXACT.multiply
_quantize, _text = HALF_UP.quantize, EXACT.to_sci_string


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
        "key",
        "last",
        "last_terms",
        "legs",
        "name",
        "period",
        "steady_from_ns",
        "tapes",
        "terms",
        "until_ns",
        "wake_ns",
    )
    terms: TermsRecord

    def __init__(self, name: str, stale_after_ns: int) -> None:
        self.name, self.key = name, name.encode()
        self._stale_after_ns = stale_after_ns
        self.period: Period | None = None
        self.until_ns = NEVER_NS
        # For each leg, a tape for each of its source's windows.
        self.tapes: list[list[Tape]] = []
        self.legs: list[LegPrice] = []
        # A newest trade from this time on changes nothing but amounts, so `reprice` may take it.
        self.steady_from_ns = NEVER_NS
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
        self._quantities = {leg.symbol: leg.quantity for leg in period.formula.legs}
        self._cash = trimmed(period.formula.cash, 2)
        self._multiplier = Decimal(self.terms.multiplier)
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
        self.steady_from_ns = NEVER_NS

    def take_trade(self, index: int, tick: Tick) -> bool:
        """`tick` is the newest on a tape of leg `index`. Whether it sets the leg."""
        old = self.legs[index]
        if tick.time_ns < self._direct_from_ns[index]:
            self.read_legs()
            new = self.legs[index]
            return not new.marked and (new.price, new.time_ns) == (tick.price, tick.time_ns)
        # The last record shares the list, and this trade may not be published yet.
        legs = self.legs = self.legs.copy()
        legs[index] = LegPrice(old.symbol, old.quantity, tick.price, tick.time_ns)
        if tick.price != old.price:
            self._amounts = self._calculate()
        self.steady_from_ns = NEVER_NS
        return True

    def hold_steady(self) -> None:
        """After a trade's record is published. A newer trade cannot make a live series anything else."""
        if self.last and self.last.status == "live" and not any(leg.marked for leg in self.legs):
            self.steady_from_ns = max(self._direct_from_ns)

    def reprice(self, index: int, tick: Tick, as_of_ns: int) -> Price:
        """What `take_trade` and `record` give, but sooner, by rewriting the last record."""
        last, leg = self.last, self.legs[index]
        assert last
        leg.time_ns = tick.time_ns
        if tick.price != leg.price:
            leg.price = tick.price
            last.price, last.exact, last.contract_value = self._amounts = self._calculate()
        last.seq += 1
        last.as_of_ns = as_of_ns
        return last

    @property
    def stale_at_ns(self) -> int:
        oldest_ns = NEVER_NS
        for leg in self.legs:
            if leg.time_ns is not None and leg.time_ns < oldest_ns:
                oldest_ns = leg.time_ns
        return oldest_ns + self._stale_after_ns + 1

    def _calculate(self) -> Amounts:
        exact, quantities = self._cash, self._quantities
        for leg in self.legs:
            if leg.price is None:
                return _NO_AMOUNTS
            exact = _fma(quantities[leg.symbol], _decimal(leg.price), exact)
        # A fee can take the value just below zero, which must not print as -0.00.
        price = _text(_quantize(exact, CENT) or _NO_CENTS)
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
    text = _text(value)
    if "E" in text:
        return money(value)
    short = text.rstrip("0")
    return short if "." in short[:-2] else text[: text.index(".") + 3]
