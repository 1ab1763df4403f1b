"""The second half of the shortcut in `grids`: trades to ticks, without a message for each."""

import re
from collections.abc import Sequence
from itertools import filterfalse, repeat
from typing import Any

from msgspec.structs import replace

from adjprice.feeds.conditions import REGULAR
from adjprice.feeds.decoder import Decoder
from adjprice.feeds.field_checks import TimeReader, checked_labels, checked_prices
from adjprice.feeds.symbol_matching import UNHELD, is_symbol
from adjprice.readers.ticks.grids import Trades
from adjprice.records.tick import Tick

_FIELDS = {"symbol", "price", "time", "size", "id", "exchange", "conditions", "tape", "currency"}
_CURRENCY = re.compile(r"[A-Z]{3}")


class ColumnDecoder(Decoder):
    def decode_trades(self, trades: Trades, now_ns: int) -> list[Tick] | None:
        """What `decode` gives for the rows. None, with nothing counted or learnt, if it might refuse one."""
        nothing: Sequence[Any] = [None] * trades.length
        fields = dict.fromkeys(_FIELDS, nothing) | trades.fields
        symbols, currencies, tapes = fields["symbol"], fields["currency"], fields["tape"]
        known, find, judge = self._known, self._listings.find, self._judge
        try:
            prices, times = checked_prices(fields["price"]), TimeReader().read_all(fields["time"])
            ids, exchanges = (
                checked_labels("id", fields["id"]),
                checked_labels("exchange", fields["exchange"]),
            )
            verdicts = [
                judge(conditions, tape) if conditions else REGULAR
                for conditions, tape in zip(fields["conditions"], tapes, strict=True)
            ]
            if not (
                fields.keys() == _FIELDS
                and all(map(self._is_timely, (min(times), max(times)), repeat(now_ns)))
                and all(map(is_symbol, filterfalse(known.__contains__, symbols)))
                and all(map(_CURRENCY.fullmatch, set(currencies) - {None}))
            ):
                return None
        except (ValueError, TypeError):
            return None
        ticks = []
        rows = zip(symbols, prices, times, currencies, ids, exchanges, verdicts, tapes, strict=True)
        for symbol, price, time_ns, currency, trade_id, exchange, verdict, tape in rows:
            listing = known.get(symbol) or find(symbol)
            if listing is UNHELD:
                self._unheld += 1
                continue
            currency = currency or listing.currency or self._currency
            tick = Tick(listing.symbol, price, time_ns, currency, trade_id, exchange)
            if verdict is not REGULAR:
                self._mark(tick, verdict, tape)
            ticks.append(tick)
            for leg in listing.also:
                ticks.append(replace(tick, symbol=leg))
        return ticks
