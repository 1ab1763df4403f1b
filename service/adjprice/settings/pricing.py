"""Settings of the book and the engine."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field

from adjprice.settings.values import Seconds


class PricingSettings(BaseModel):
    book: Path | None = Field(None, description="The book's folder; the bundled book if unset")
    clock: Literal["wall", "event"] = Field("wall", description="wall for live trades, event for history")
    stale_after: Seconds = Field(900, description="A price is stale once a leg is older than this")
    conflate: Seconds = Field(0, description="At most one trade-caused price for a series in this time")
