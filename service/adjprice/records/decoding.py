"""Published records as a reader must take them: a later service may use words that this version lacks."""

import msgspec

from adjprice.records.prices import CloseRecord, Price, QuoteRecord

UNREADABLE = (msgspec.DecodeError, ValueError)


class AnyPrice(Price, gc=False):
    status: str  # type: ignore[assignment]
    cause: str  # type: ignore[assignment]
    flags: tuple[str, ...] = ()  # type: ignore[assignment]


class AnyClose(CloseRecord):
    basis: str | None  # type: ignore[assignment]
    flags: tuple[str, ...] = ()  # type: ignore[assignment]


class AnyQuote(QuoteRecord, gc=False):
    flags: tuple[str, ...] = ()  # type: ignore[assignment]


decode_price = msgspec.json.Decoder(AnyPrice).decode
decode_close = msgspec.json.Decoder(AnyClose).decode
decode_quote = msgspec.json.Decoder(AnyQuote).decode
