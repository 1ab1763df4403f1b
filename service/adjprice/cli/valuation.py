"""Where `contract --live` gets a series' terms and price."""

from typing import TYPE_CHECKING

import msgspec

from adjprice.contracts.valuation import NotAdjusted, Records
from adjprice.errors import Refusal
from adjprice.pricing.records import Price, TermsRecord
from adjprice.settings import Settings
from adjprice.times import SECOND_NS

if TYPE_CHECKING:
    from adjprice.client.lookup import Snapshot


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
            raise NotAdjusted(f"the service has no terms in force for {series}")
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
