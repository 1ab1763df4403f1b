"""Databento's records, as JSON or in DBN, its binary encoding."""

from adjprice.feeds.feed import BinaryForm, Feed
from adjprice.feeds.vendors.databento import dbn, records

FEED = Feed(
    "Databento's",
    [{"hd"}, {"rtype", "instrument_id"}],
    records.read,
    BinaryForm("Databento's DBN", dbn.may_be, dbn.surely_is, dbn.messages),
    mark=records.MARK,
    dash_is_preferred=True,
)
