"""Settings of the book and the engine."""

from decimal import Decimal
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

from adjprice.pricing.rules import Rules
from adjprice.settings.values import Seconds
from adjprice.times import SECOND_NS


class PricingSettings(BaseModel):
    book: Path | None = Field(None, description="The book's folder; the bundled book if unset")
    clock: Literal["wall", "event"] = Field("wall", description="wall for live trades, event for history")
    stale_after: Seconds = Field(900, description="A price is stale once a leg is older than this")
    conflate: Seconds = Field(0, description="At most one trade-caused price for a series in this time")
    minor_leg: Decimal = Field(
        Decimal(0),
        ge=0,
        lt=1,
        description="A leg worth less than this share of a series does not make it stale",
    )
    strict: bool = Field(False, description="Let a flag that is a guess, such as jump, make a price suspect")
    jump_band: Decimal = Field(Decimal("0.10"), gt=0, description="The most that a share above 3.00 may move")
    jump_band_low: Decimal = Field(Decimal("0.20"), gt=0, description="The same from 0.75 to 3.00")
    jump_band_penny: Decimal = Field(Decimal("0.75"), gt=0, description="The same below 0.75")
    gap_down: Decimal = Field(Decimal("0.7"), ge=0, lt=1, description="A gap, of the last good price")
    gap_up: Decimal = Field(Decimal("1.7"), gt=1, description="A gap, of the last good price")
    close_wait: Seconds = Field(300, le=14400, description="How long a close waits for the official prices")
    quotes: bool = Field(False, description="Publish each series' bid and ask")
    conflate_quotes: Seconds = Field(0.1, description="At most one quote for a series in this time")
    midpoint_spread: Decimal | None = Field(
        None,
        ge=0,
        le=1,
        description="With no fresh trade, use a quote no wider than this fraction",
    )

    @property
    def rules(self) -> Rules:
        bands = self.jump_band, self.jump_band_low, self.jump_band_penny, self.gap_down, self.gap_up
        return Rules(
            self.strict,
            *bands,
            close_wait_ns=_ns(self.close_wait),
            conflate_quotes_ns=_ns(self.conflate_quotes),
            midpoint_spread=self.midpoint_spread,
            minor_leg=self.minor_leg,
        )

    @property
    def stale_after_ns(self) -> int:
        return _ns(self.stale_after)

    @property
    def conflate_ns(self) -> int:
        return _ns(self.conflate)


def _ns(seconds: float) -> int:
    return round(seconds * SECOND_NS)
