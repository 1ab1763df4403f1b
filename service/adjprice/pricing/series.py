"""One series: its terms in force, its legs' prices, and the record that says how it stands."""

from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache

from msgspec.structs import replace

from adjprice.book.book import Book
from adjprice.book.money import CENT, EXACT, HALF_UP, money, trimmed
from adjprice.book.period import Period
from adjprice.pricing.doubts import PriceDoubts
from adjprice.pricing.legs import LegFeed, TapeOf, feeds_of
from adjprice.pricing.restatements import horizon
from adjprice.pricing.rules import DEFAULT_RULES, Rules
from adjprice.pricing.saved import snug_json
from adjprice.pricing.tape import Holder
from adjprice.pricing.terms_records import terms_record
from adjprice.records.decoding import decode_price
from adjprice.records.flags import FLAGS, in_order, make_suspect
from adjprice.records.prices import Cause, Flags, LegPrice, Price, Status
from adjprice.records.terms import TermsRecord
from adjprice.records.tick import Tick
from adjprice.sessions import market_of
from adjprice.times import NEVER_NS

Amounts = tuple[str, str, str] | tuple[None, None, None]
_NO_AMOUNTS = None, None, None
_NO_CENTS = Decimal("0.00")
_FROM_THE_TERMS = "currency", "memo", "formula", "multiplier", "provisional", "successor"
_decimal, _fma, _multiply = EXACT.create_decimal, EXACT.fma, EXACT.multiply
_quantize, _text = HALF_UP.quantize, EXACT.to_sci_string
_shared_decimal = lru_cache(maxsize=256)(Decimal)


@dataclass(slots=True, eq=False, repr=False)
class Series:
    name: str
    stale_after_ns: int
    rules: Rules = DEFAULT_RULES
    key: bytes = field(init=False)
    # How it stands, rewritten in place. Its seq is that of the last record, whose JSON is `published`.
    now: Price = field(init=False)
    published: bytes = b""
    last_terms: TermsRecord | None = None
    period: Period | None = None
    terms: TermsRecord = field(init=False)
    until_ns: int = NEVER_NS
    wake_ns: int = NEVER_NS
    feeds: list[LegFeed] = field(default_factory=list)
    withdrawn: bool = False
    doubts: Flags = ()
    # Whether any leg's next trade may change a flag.
    uneasy: bool = False
    # No leg is marked, or may be too small to matter.
    ages_plainly: bool = True
    # Conflation: whether a trade waits to be published, and until when it would have to.
    held: bool = False
    held_until_ns: int = 0
    _terms_until_ns: int = NEVER_NS
    _quantities: tuple[Decimal, ...] = ()
    _cash: Decimal = _NO_CENTS
    _multiplier: Decimal = _NO_CENTS
    _price_doubts: PriceDoubts = field(init=False)
    _trusted: Status = "live"
    # When each gap that counts was raised. None after a restore, if the last record shows that one did.
    _counted_gaps: tuple[int, ...] | None = ()
    # Found in the stored state. Nothing here can tell when they end, so they stand until confirmed.
    _unknown_flags: Flags = ()
    _unknown_since_ns: int = 0

    def __post_init__(self) -> None:
        self.key = self.name.encode()
        self.now = Price(self.name, 0, 0, "unpriced", "terms", None, None, None, "", "", "", "", False, [])

    def restore(self, last: Price, terms: TermsRecord | None) -> None:
        self.published = snug_json(last)
        self.last_terms = terms
        self.now = replace(last)
        self._unknown_flags = tuple(flag for flag in last.flags if flag not in FLAGS)
        self._unknown_since_ns = last.as_of_ns
        self._counted_gaps = None if last.price and "gap" in last.flags else ()

    @property
    def last(self) -> Price | None:
        return decode_price(self.published) if self.published else None

    @property
    def retired(self) -> bool:
        """So is a series whose terms have left the book: its last price must not stand."""
        return self.period is None or self.period.retired

    def enter(self, period: Period | None, until_ns: int, tape_of: TapeOf, book: Book | None = None) -> None:
        """Take up `period`, or none, and from now on hear of its legs' trades. `book` tells what follows."""
        for feed in self.feeds:
            for tape, _, _ in feed.windows:
                tape.holders = tuple(holder for holder in tape.holders if holder.series is not self)
        self.period = period
        self.until_ns = until_ns
        self.feeds = []
        if period is None:
            self.now.successor = None
            return
        if period.confirmed_ns >= self._unknown_since_ns:
            self._unknown_flags = ()
        self._terms_until_ns, cutoff_ns = horizon(book, period) if book else (NEVER_NS, NEVER_NS)
        terms = terms_record(period, book)
        self.terms = self.last_terms if self.last_terms and terms == self.last_terms else terms
        for name in _FROM_THE_TERMS:
            setattr(self.now, name, getattr(terms, name))
        self.feeds = feeds_of(period, tape_of, cutoff_ns)
        self._price_doubts = PriceDoubts(period, self.feeds, self.rules, tape_of, book)
        for index, feed in enumerate(self.feeds):
            for tape, from_ns, window_end_ns in feed.windows:
                holders = (*tape.holders, Holder(self, index, from_ns, window_end_ns))
                tape.holders = tuple(sorted(holders, key=lambda holder: holder.series.name))
        has_minor_legs = self.rules.minor_leg and (len(self.feeds) > 1 or period.formula.cash)
        self.ages_plainly = not has_minor_legs and not any(source.marks for source in period.sources)
        self._quantities = tuple(leg.quantity for leg in period.formula.legs)
        self._cash = trimmed(period.formula.cash, 2)
        self._multiplier = _shared_decimal(terms.multiplier)

    def read_legs(self, now_ns: int = 0) -> None:
        """Sets every leg afresh from its tapes, and prices the series."""
        self.now.legs = self.legs_at(now_ns)
        self._calculate()
        self.read_doubts()

    def legs_at(self, now_ns: int) -> list[LegPrice]:
        return [feed.price(now_ns, self.stale_after_ns, self.rules) for feed in self.feeds]

    def take_quote(self, now_ns: int) -> bool:
        """Whether a leg's new quote has changed a price, as it may where a leg has no fresh trade."""
        if self.rules.midpoint_spread is None:
            return False
        legs = self.now.legs
        if all(
            leg.time_ns and not leg.quoted and now_ns <= leg.time_ns + self.stale_after_ns for leg in legs
        ):
            return False
        self.read_legs(now_ns)
        return self.now.legs != legs

    def take_trade(self, index: int, tick: Tick) -> bool:
        """Sets leg `index` and prices the series, unless the leg has a newer price."""
        leg = self.now.legs[index]
        if leg.time_ns and tick.time_ns < leg.time_ns:
            return False
        leg.time_ns = tick.time_ns
        if leg.marked or leg.quoted:
            leg.marked = leg.quoted = False
            self.uneasy = True
        if tick.price != leg.price:
            leg.price = tick.price
            self._calculate()
        return True

    def read_doubts(self) -> None:
        found = {"withdrawn"} if self.withdrawn else set()
        found.update(self._unknown_flags)
        if self.period:
            weighed = self._price_doubts.find(self.now.legs, self._counted_gaps or ())
            if self._counted_gaps is None and weighed.standing and "gap" not in weighed.flags:
                weighed = self._price_doubts.find(self.now.legs, weighed.standing)
            # While a leg has no price, what a gap does to the series is not yet known.
            self._counted_gaps = tuple(weighed.counted) if self.now.price else self._counted_gaps or ()
            self.uneasy = weighed.may_tip or (self.now.price is None and bool(weighed.flags))
            found |= {*weighed.flags, *self.period.doubts}
        self.doubts = in_order(found)
        self._trusted = "suspect" if make_suspect(found, strict=self.rules.strict) else "live"

    def doubts_at(self, legs: list[LegPrice]) -> set[str]:
        """The flags that these other prices of its legs would raise."""
        return self._price_doubts.find(legs, ()).flags

    def fresh_until_ns(self, stale_after_ns: int) -> int:
        """Until when no leg that matters is older than that."""
        least = self.rules.minor_leg * abs(Decimal(self.now.exact or 0))
        until_ns = NEVER_NS
        for feed, leg, quantity in zip(self.feeds, self.now.legs, self._quantities, strict=False):
            if leg.price and quantity * Decimal(leg.price) >= least:
                until_ns = min(until_ns, feed.fresh_until_ns(leg, stale_after_ns))
        return until_ns

    def judge(self, now_ns: int) -> bool:
        """Gives the record its status, flags and validity. Whether the first two have changed."""
        now, flags = self.now, self.doubts
        status: Status
        if self.ages_plainly:
            fresh_until_ns = NEVER_NS
            for leg in now.legs:
                if leg.time_ns and leg.time_ns < fresh_until_ns:
                    fresh_until_ns = leg.time_ns
            fresh_until_ns += self.stale_after_ns
        else:
            fresh_until_ns = self.fresh_until_ns(self.stale_after_ns)
        if now.price is None:
            status, now.valid_until_ns = "retired" if self.retired else "unpriced", None
            if self.retired:
                flags = ("expired",) if self.period and self.period.expired else ()
        elif now_ns <= fresh_until_ns:
            status, terms_until_ns = self._trusted, self._terms_until_ns
            now.valid_until_ns = fresh_until_ns if fresh_until_ns < terms_until_ns else terms_until_ns
        else:
            assert self.period
            status, now.valid_until_ns = "stale", None
            if not market_of(self.period.zone).is_open(now_ns):
                flags = (*flags, "closed")
        if status is now.status and flags is now.flags:
            return False
        changed = (status, flags) != (now.status, now.flags)
        now.status, now.flags = status, flags
        return changed

    @property
    def wakes_in_time(self) -> bool:
        """A trade brings staleness nearer if it replaces a lasting mark, or makes a minor leg matter."""
        return self.wake_ns <= (self.now.valid_until_ns or 0) + 1

    @property
    def stale_at_ns(self) -> int:
        return self.fresh_until_ns(self.stale_after_ns) + 1

    def next_change_ns(self, now_ns: int) -> int:
        """When time alone will next change its record."""
        instants = [self.until_ns, self.held_until_ns if self.held else NEVER_NS]
        if self.period and self.now.status == "stale":
            instants.append(market_of(self.period.zone).state_at(now_ns)[1])
        # Every leg's, since a leg that ages may turn to its quote.
        legs = zip(self.feeds, self.now.legs, strict=False)
        fresh_until = [feed.fresh_until_ns(leg, self.stale_after_ns) for feed, leg in legs]
        if self.rules.quotes:
            quotes = (feed.quote() for feed in self.feeds)
            fresh_until += [quote.time_ns + self.stale_after_ns for quote in quotes if quote]
        return min(*instants, *(instant + 1 for instant in fresh_until if instant >= now_ns))

    def record(self, as_of_ns: int, cause: Cause) -> Price:
        """The next record, were it published."""
        self.judge(as_of_ns)
        legs = [replace(leg) for leg in self.now.legs]
        return replace(self.now, seq=self.now.seq + 1, as_of_ns=as_of_ns, cause=cause, legs=legs)

    def _calculate(self) -> None:
        now, exact, quantities = self.now, self._cash, iter(self._quantities)
        for leg in now.legs:
            if leg.price is None:
                break
            exact = _fma(next(quantities), _decimal(leg.price), exact)
        else:
            if now.legs or not self.retired:
                # A fee can take the value just below zero, which must not print as -0.00.
                now.price = _text(_quantize(exact, CENT) or _NO_CENTS)
                now.exact, now.contract_value = _money(exact), _money(_multiply(exact, self._multiplier))
                return
        now.price, now.exact, now.contract_value = _NO_AMOUNTS


def _money(value: Decimal) -> str:
    """As `money`, but faster, for a value that has two places or more."""
    text = _text(value)
    if "E" in text:
        return money(value)
    short = text.rstrip("0")
    return short if "." in short[:-2] else text[: text.index(".") + 3]
