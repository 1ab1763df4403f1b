"""Settings of the book and the engine."""

from decimal import Decimal
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

from adjprice.settings.values import Seconds


class PricingSettings(BaseModel):
    book: Path | None = Field(None, description="The book's folder; the bundled book if unset")
    clock: Literal["wall", "event"] = Field("wall", description="wall for live trades, event for history")
    stale_after: Seconds = Field(900, description="A price is stale once a leg is older than this")
    conflate: Seconds = Field(0, description="At most one trade-caused price for a series in this time")
    strict: bool = Field(False, description="Let the flags jump, gap and withdrawn make a price suspect")
    jump_band: Decimal = Field(Decimal("0.10"), gt=0, description="The most that a share above 3.00 may move")
    jump_band_low: Decimal = Field(Decimal("0.20"), gt=0, description="The same from 0.75 to 3.00")
    jump_band_penny: Decimal = Field(Decimal("0.75"), gt=0, description="The same below 0.75")
    gap_down: Decimal = Field(Decimal("0.7"), ge=0, lt=1, description="A gap, of the last session's price")
    gap_up: Decimal = Field(Decimal("1.7"), gt=1, description="A gap, of the last session's price")
    close_wait: Seconds = Field(300, le=14400, description="How long a close waits for the official prices")
    quotes: bool = Field(False, description="Publish each series' bid and ask")
    conflate_quotes: Seconds = Field(0.1, description="At most one quote for a series in this time")
    midpoint_spread: Decimal | None = Field(
        None,
        ge=0,
        le=1,
        description="With no fresh trade, use a quote no wider than this fraction",
    )
