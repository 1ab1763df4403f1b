"""Settings of how ticks are read."""

from typing import Literal

from pydantic import BaseModel, Field

from adjprice.feeds.decoder import FeedOptions
from adjprice.settings.values import Pairs, Seconds


class FeedSettings(BaseModel):
    feed: Literal["native", "massive", "alpaca"] = Field("native", description="The ticks' format")
    currency: str = Field("USD", pattern="^[A-Z]{3}$", description="Of a native tick that names none")
    symbol_map: Pairs = Field({}, description="The feed's symbols to the book's: BRK/B=BRK.B,ASM.AS=ASM:EUR")
    odd_lots: bool = Field(False, description="Let odd lots set a price")
    extended_hours: bool = Field(False, description="Let trades marked as extended hours set a price")
    future_tolerance: Seconds = Field(10, description="A tick further ahead of the wall clock is refused")

    @property
    def feed_options(self) -> FeedOptions:
        tolerance_ns = round(self.future_tolerance * 1e9)
        return FeedOptions(
            self.feed, self.currency, self.symbol_map, self.odd_lots, self.extended_hours, tolerance_ns
        )
