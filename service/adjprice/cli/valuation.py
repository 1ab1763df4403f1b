"""Where `contract` gets a series' terms and prices: the book and the command line, or the running service."""

from collections.abc import Mapping
from decimal import Decimal
from typing import TYPE_CHECKING

import msgspec

from adjprice.book.folder import open_book
from adjprice.cli.price import find_period
from adjprice.errors import Refusal
from adjprice.pricing.quote import leg_symbol, quote
from adjprice.pricing.records import Price, TermsRecord, terms_record
from adjprice.settings import Settings
from adjprice.times import SECOND_NS

if TYPE_CHECKING:
    from adjprice.client.lookup import Snapshot

Records = tuple[TermsRecord, Price]


class Typed:
    """With `shared`, the prices serve several series, and each takes those of its own legs."""

    def __init__(
        self, settings: Settings, prices: Mapping[str, Decimal], at: str | None, shared: bool
    ) -> None:
        self._book, self._prices, self._at, self._shared = open_book(settings.book), prices, at, shared
        self.unused = set(prices)

    def records(self, series: str) -> Records:
        period, at_ns = find_period(self._book, series, self._at)
        prices = {
            typed: price
            for typed, price in self._prices.items()
            if leg_symbol(period, typed) or not (self._shared or period.successor)
        }
        self.unused -= prices.keys()
        return terms_record(period), quote(self._book, period, prices, at_ns)


class Live:
    """One reading of what the service has committed, so that all series are valued at the same moment."""

    def __init__(self, settings: Settings) -> None:
        from adjprice.kafka.connection import run_command

        self._stale_after_ns = int(settings.stale_after * SECOND_NS)
        self._snapshot = run_command(settings, _read_snapshot(settings))
        if not self._snapshot.prices:
            place = f"{settings.state_topic} at {settings.bootstrap_servers}"
            raise Refusal(f"no service has published a price through {place}")

    def records(self, series: str) -> Records:
        snapshot = self._snapshot
        if series not in snapshot.terms or series not in snapshot.prices:
            raise Refusal(f"the service has no terms in force for {series}")
        price = msgspec.json.decode(snapshot.prices[series], type=Price)
        price.as_of_ns = max(price.as_of_ns, snapshot.now_ns)
        # A service that has stopped leaves its last record saying "live".
        oldest_ns = min((leg.time_ns for leg in price.legs if leg.time_ns), default=price.as_of_ns)
        if price.status == "live" and price.as_of_ns - oldest_ns > self._stale_after_ns:
            price.status = "stale"
        return msgspec.json.decode(snapshot.terms[series], type=TermsRecord), price


async def _read_snapshot(settings: Settings) -> "Snapshot":
    from adjprice.client.lookup import Committed

    committed = Committed(settings)
    try:
        return await committed.snapshot()
    finally:
        await committed.close()
