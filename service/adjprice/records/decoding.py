"""Reading published records."""

import msgspec

from adjprice.records.prices import CloseRecord, Price, QuoteRecord

UNREADABLE = (msgspec.DecodeError, ValueError)

decode_price = msgspec.json.Decoder(Price).decode
decode_close = msgspec.json.Decoder(CloseRecord).decode
decode_quote = msgspec.json.Decoder(QuoteRecord).decode
