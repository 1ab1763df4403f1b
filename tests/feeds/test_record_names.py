"""What a record's name means where no setting says."""

import pytest

from adjprice.feeds.schemas.record_names import give_kind

NAMES = {
    "trade": """Trade desk.quotes.Trade Tick MarketData OrderExecuted OrderFill AggTrade TradeWithQuote
        AuctionTrade Level1Update TradeEvent Execution LastSale TradeAndQuote Value com.acme.quotes.Trade
        Fill2 Deal_3 TradeModel2""",
    "cancel": "TradeBust TradeCancel trade_cancelled TRADEBUST BrokenTrade Cancel ExecutionCancel",
    "halt": "TradingHalt TradeHalt",
    None: """Quote QuoteTick Quotes NBBOUpdate OrderAdded OrderCancel QuoteCancel BookLevel Bid MinuteBar
        TradeBar TradeSummary Imbalance TradingStatus HaltLifted Heartbeat
        Level2Update L2Snapshot MarketL2 market_level_3 LEVEL2 orderbook PreviousClose""",
}


def kind_of(name, **row):
    return row.get("kind", "trade") if give_kind(row, [name], {}, print) else None


@pytest.mark.parametrize("kind", NAMES)
def test_plain_names(kind):
    assert {name: kind_of(name, price=1) for name in NAMES[kind].split()} == dict.fromkeys(
        NAMES[kind].split(), kind
    )


def test_a_quote_needs_a_side_and_a_correction_the_setting():
    assert kind_of("Quote", price=1, bid=1) == "quote"
    with pytest.raises(ValueError, match="TradeCorrection=KIND"):
        kind_of("TradeCorrection", price=1)


def test_a_records_own_kind_stands_unless_it_would_set_a_price_against_the_name():
    assert kind_of("Status", kind="HALT") == "HALT"
    assert kind_of("TradeCorrection", kind="correction") == "correction"
    assert [kind_of("OrderUpdate", kind=kind) for kind in ("trade", "cancel", "correction")] == [None] * 3
    assert kind_of("TradeBust", kind="trade") == "cancel"


def test_a_point_in_a_title_does_not_hide_its_words():
    assert [kind_of(title, price=1) for title in ("Quote v1.0", "Trade v1.0")] == [None, "trade"]
