"""One series: its terms in force, its legs' prices, and the record that says how it stands."""

from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache

from msgspec.structs import replace

from adjprice.book.book import Book
from adjprice.book.money import CENT, EXACT, HALF_UP, money, trimmed
from adjprice.book.period import Period
from adjprice.pricing.legs import LegFeed
from adjprice.pricing.restatements import horizon
from adjprice.pricing.rules import DEFAULT_RULES, Rules
from adjprice.pricing.saved import snug_json
from adjprice.pricing.tape import Holder, Tape
from adjprice.pricing.terms_records import terms_record
from adjprice.records.decoding import decode_price
from adjprice.records.flags import FLAGS, in_order, make_suspect
from adjprice.records.prices import Cause, Flags, LegPrice, Price, Status
from adjprice.records.terms import TermsRecord
from adjprice.records.tick import Tick
from adjprice.sessions import market_of
from adjprice.times import DAY_NS, NEVER_NS

Amounts = tuple[str, str, str] | tuple[None, None, None]
_NO_AMOUNTS = None, None, None
_NO_CENTS = Decimal("0.00")
_FROM_THE_TERMS = "currency", "memo", "formula", "multiplier", "provisional", "successor"
_decimal, _fma, _multiply = EXACT.create_decimal, EXACT.fma, EXACT.multiply
_quantize, _text = HALF_UP.quantize, EXACT.to_sci_string
_shared_decimal = lru_cache(maxsize=256)(Decimal)


class Series:
    __slots__ = (
        "_cash",
        "_multiplier",
        "_quantities",
        "_rules",
        "_stale_after_ns",
        "_terms_until_ns",
        "_trusted",
        "_unknown_flags",
        "_unknown_since_ns",
        "doubts",
        "feeds",
        "held",
        "held_until_ns",
        "key",
        "last_terms",
        "name",
        "now",
        "period",
        "published",
        "terms",
        "until_ns",
        "wake_ns",
        "withdrawn",
    )
    terms: TermsRecord

    def __init__(self, name: str, stale_after_ns: int, rules: Rules = DEFAULT_RULES) -> None:
        self.name = name
        self.key = name.encode()
        self._stale_after_ns = stale_after_ns
        self._rules = rules
        self.period: Period | None = None
        self.until_ns = self._terms_until_ns = self.wake_ns = NEVER_NS
        self.feeds: list[LegFeed] = []
        self._quantities: tuple[Decimal, ...] = ()
        self._cash = self._multiplier = _NO_CENTS
        self.withdrawn = False
        self.doubts: Flags = ()
        self._trusted: Status = "live"
        # Found in the stored state. Nothing here can tell when they end, so they stand until confirmed.
        self._unknown_flags: Flags = ()
        self._unknown_since_ns = 0
        # How it stands, rewritten in place. Its seq is that of the last record, whose JSON is `published`.
        self.now = Price(name, 0, 0, "unpriced", "terms", None, None, None, "", "", "", "", False, [])
        self.published = b""
        self.last_terms: TermsRecord | None = None
        # Conflation: whether a trade waits to be published, and until when it would have to.
        self.held = False
        self.held_until_ns = 0

    def restore(self, last: Price, terms: TermsRecord | None) -> None:
        self.published = snug_json(last)
        self.last_terms = terms
        self.now = replace(last)
        self._unknown_flags = tuple(flag for flag in last.flags if flag not in FLAGS)
        self._unknown_since_ns = last.as_of_ns

    @property
    def last(self) -> Price | None:
        return decode_price(self.published) if self.published else None

    @property
    def retired(self) -> bool:
        """So is a series whose terms have left the book: its last price must not stand."""
        return self.period is None or self.period.retired

    def enter(
        self,
        period: Period | None,
        until_ns: int,
        tape_of: Callable[[str, str], Tape],
        book: Book | None = None,
    ) -> None:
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
        for field in _FROM_THE_TERMS:
            setattr(self.now, field, getattr(terms, field))
        legs = () if period.retired else zip(period.formula.legs, period.sources, strict=True)
        for index, (leg, source) in enumerate(legs):
            tapes = [tape_of(window.symbol, terms.currency) for window in source.windows]
            self.feeds.append(feed := LegFeed(leg, source, tapes, cutoff_ns))
            for tape, from_ns, window_end_ns in feed.windows:
                holders = (*tape.holders, Holder(self, index, from_ns, window_end_ns))
                tape.holders = tuple(sorted(holders, key=lambda holder: holder.series.name))
        self._quantities = tuple(leg.quantity for leg in period.formula.legs)
        self._cash = trimmed(period.formula.cash, 2)
        self._multiplier = _shared_decimal(terms.multiplier)

    def read_legs(self, now_ns: int = 0) -> None:
        """Sets every leg afresh from its tapes, and prices the series."""
        self.now.legs = self.legs_at(now_ns)
        self._calculate()
        self.read_doubts()

    def legs_at(self, now_ns: int) -> list[LegPrice]:
        return [feed.price(now_ns - self._stale_after_ns, self._rules) for feed in self.feeds]

    def take_quote(self, now_ns: int) -> bool:
        """Whether a leg's new quote has changed a price, as it may where a leg has no fresh trade."""
        if self._rules.midpoint_spread is None:
            return False
        legs = self.now.legs
        if self.now.valid_until_ns is not None and not any(leg.quoted for leg in legs):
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
            self.read_doubts()
        if tick.price != leg.price:
            leg.price = tick.price
            self._calculate()
        return True

    def read_doubts(self) -> None:
        found = {"withdrawn"} if self.withdrawn else set()
        found.update(self._unknown_flags)
        found.update(self.period.doubts if self.period else ())
        for feed, leg in zip(self.feeds, self.now.legs, strict=True):
            found |= feed.doubts(leg, self.explained_until_ns, self._rules)
        self.doubts = in_order(found)
        self._trusted = "suspect" if make_suspect(found, strict=self._rules.strict) else "live"

    @property
    def explained_until_ns(self) -> int:
        """The operator or a list vouches for the terms in spite of any gap before this."""
        assert self.period
        until_ns = self.period.listed_until_ns
        # The night session is the next day's, of which a list says nothing.
        listed_ns = until_ns and market_of(self.period.zone).day_end_ns(until_ns - DAY_NS // 2)
        return max(self.period.confirmed_ns + 1, listed_ns)

    def judge(self, now_ns: int) -> bool:
        """Gives the record its status, flags and validity. Whether the first two have changed."""
        now, flags = self.now, self.doubts
        status: Status
        fresh_until_ns = NEVER_NS
        for leg in now.legs:
            if leg.time_ns and leg.time_ns < fresh_until_ns:
                fresh_until_ns = leg.time_ns
        fresh_until_ns += self._stale_after_ns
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
    def stale_at_ns(self) -> int:
        return (
            min((leg.time_ns or NEVER_NS for leg in self.now.legs), default=NEVER_NS)
            + self._stale_after_ns
            + 1
        )

    def next_change_ns(self, now_ns: int) -> int:
        """When time alone will next change its record."""
        instants = [self.until_ns, self.held_until_ns if self.held else NEVER_NS]
        if self.period and self.now.status == "stale":
            instants.append(market_of(self.period.zone).state_at(now_ns)[1])
        # Every leg's, since a leg that ages may turn to its quote.
        ages = (leg.time_ns + self._stale_after_ns + 1 for leg in self.now.legs if leg.time_ns)
        return min(*instants, *(instant for instant in ages if instant > now_ns))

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
