"""Which of a snapshot's records are not current, for answers that cover every series."""

from collections import defaultdict

from adjprice.client.lookup import Snapshot
from adjprice.client.trust import Doubt
from adjprice.records.prices import Price


class Verdicts:
    """Decodes a record once, however often it is judged."""

    def __init__(self) -> None:
        self._decoded: dict[str, tuple[bytes, Price]] = {}

    def prices(self, snapshot: Snapshot) -> list[Price]:
        old, self._decoded = self._decoded, {}
        for series, value in snapshot.prices.items():
            known = old.get(series)
            self._decoded[series] = known if known and known[0] == value else (value, snapshot.price(series))
        return [price for _, price in self._decoded.values()]

    def not_current(self, snapshot: Snapshot) -> dict[Doubt, list[str]]:
        series: dict[Doubt, list[str]] = defaultdict(list)
        for price in self.prices(snapshot):
            if doubt := snapshot.evidence.why_not_current(price):
                series[doubt].append(price.series)
        return series
