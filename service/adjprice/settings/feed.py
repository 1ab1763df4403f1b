"""Settings of how ticks are read."""

from typing import Literal

from pydantic import BaseModel, Field, field_validator

from adjprice.feeds.decoder import FeedOptions
from adjprice.feeds.exchanges import exchange_of
from adjprice.settings.values import Pairs, Seconds


class FeedSettings(BaseModel):
    feed: Literal["native", "massive", "alpaca"] = Field("native", description="The ticks' format")
    currency: str = Field("USD", pattern="^[A-Z]{3}$", description="Of a native tick that names none")
    symbol_map: Pairs = Field({}, description="The feed's symbols to the book's: BRK/B=BRK.B,ASM.AS=ASM:EUR")
    listing_markets: Pairs = Field({}, description="Where the tape does not tell who lists a share: SPY=ARCX")
    odd_lots: bool = Field(False, description="Let odd lots set a price")
    extended_hours: bool = Field(False, description="Let trades marked as extended hours set a price")
    future_tolerance: Seconds = Field(10, description="A tick further ahead of the wall clock is refused")

    @field_validator("listing_markets")
    @classmethod
    def _known_exchanges(cls, markets: dict[str, str]) -> dict[str, str]:
        for exchange in markets.values():
            if not exchange_of(exchange):
                raise ValueError(
                    f"{exchange} is no exchange's code; expected one such as N, 10, XNYS or ARCX"
                )
        return markets

    @property
    def feed_options(self) -> FeedOptions:
        # Two of the pricing settings, which `Settings` joins to these.
        quotes = getattr(self, "quotes", False) or getattr(self, "midpoint_spread", None) is not None
        return FeedOptions(
            self.feed,
            self.currency,
            self.symbol_map,
            self.odd_lots,
            self.extended_hours,
            round(self.future_tolerance * 1e9),
            quotes,
            self.listing_markets,
        )
