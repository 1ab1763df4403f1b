"""Where `contract --live` gets a series' terms and price."""

from collections.abc import Iterator
from decimal import Decimal

import msgspec

from adjprice.contracts.lookup import retired_root
from adjprice.contracts.valuation import NotAdjusted, Records
from adjprice.errors import Refusal
from adjprice.pricing.rules import LEAST_THAT_COUNTS
from adjprice.records.prices import Price
from adjprice.records.terms import TermsRecord
from adjprice.settings import Settings


class Live:
    """One reading of what the service has committed, so that all series are valued at the same moment."""

    def __init__(self, settings: Settings) -> None:
        from adjprice.client.lookup import read_snapshot
        from adjprice.kafka.connection import run_command

        self._minor_leg = max(settings.minor_leg, LEAST_THAT_COUNTS)
        self._snapshot = run_command(settings, read_snapshot(settings))
        if not self._snapshot.prices:
            place = f"{settings.state_topic} at {settings.bootstrap_servers}"
            raise Refusal(f"no service has published a price through {place}")
        decode = msgspec.json.Decoder(TermsRecord).decode
        self._terms = {series: decode(record) for series, record in self._snapshot.terms.items()}

    def records(self, series: str) -> Records:
        snapshot = self._snapshot
        if series not in self._terms or series not in snapshot.prices:
            for heir in self._terms.values():
                if series in (heir.former, heir.adjustment and heir.adjustment.former):
                    raise retired_root(series, heir.successor or heir.series, heir)
            raise NotAdjusted(f"the service has no terms in force for {series}")
        price = snapshot.price(series)
        # A service that has stopped leaves its last record saying "live".
        doubt = snapshot.evidence.why_not_current(price)
        price.as_of_ns = max(price.as_of_ns, snapshot.now_ns)
        # This command's own stale_after may be shorter than the service's.
        oldest_ns = min(self._traded_ns(price), default=price.as_of_ns)
        too_old = price.as_of_ns - oldest_ns > snapshot.evidence.stale_after_ns
        if (doubt or too_old) and price.status in ("live", "suspect"):
            price.status = "stale"
        return Records(self._terms[series], price, not_current=doubt.text if doubt else "")

    def _traded_ns(self, price: Price) -> Iterator[int]:
        """How long a mark or a minor leg stays fresh is for the service to say."""
        least = self._minor_leg * abs(Decimal(price.exact or 0))
        for leg in price.legs:
            if leg.time_ns and not leg.marked and Decimal(leg.quantity) * Decimal(leg.price or 0) >= least:
                yield leg.time_ns
