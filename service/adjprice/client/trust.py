"""The one rule for whether a price is good now.

A record is *current* while the service still stands by it: the reader has read all that was published, the
record's shard sends heartbeats that say it has caught up, and `valid_until_ns` has not passed.
A price is *good* when its record is current, is `live` and has no flags.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from adjprice.records.prices import Heartbeat, Price, shard_of
from adjprice.times import NEVER_NS, SECOND_NS, describe

# Three heartbeats, and the second that a reader takes to see one.
SILENCE_NS = 7 * SECOND_NS


class Doubt(NamedTuple):
    """`code` is for programs, and `text` for people."""

    code: str
    text: str


class Beat(NamedTuple):
    heartbeat: Heartbeat
    sent_ns: int


@dataclass(frozen=True)
class Evidence:
    """What a reader knows of the service, besides its prices."""

    # The service's clock; 0 while an event clock waits for its first trade.
    now_ns: int
    # Each shard's newest. None where there can be none: under an event clock, or without the topic.
    beats: Mapping[int, Beat] | None
    # For records of a service from before `valid_until_ns`.
    stale_after_ns: int
    # Why the reader may lack newer records.
    own_doubt: Doubt | None = None

    def why_not_current(self, price: Price) -> Doubt | None:
        return self.why_silent(price.series) or why_lapsed(price, self.now_ns, self.stale_after_ns)

    def why_silent(self, series: str) -> Doubt | None:
        """Why a change to the series might not have reached the reader."""
        if self.own_doubt or self.beats is None:
            return self.own_doubt
        shards = next((beat.heartbeat.shards for beat in self.beats.values()), 1)
        shard = shard_of(series, shards)
        who = f"shard {shard}" if shards > 1 else "the service"
        if not (beat := self.beats.get(shard)):
            return Doubt("no_heartbeat", f"{who} has sent no recent heartbeat")
        if self.now_ns - beat.sent_ns > SILENCE_NS:
            return Doubt("no_heartbeat", f"{who} has sent no heartbeat since {describe(beat.sent_ns)}")
        if not beat.heartbeat.caught_up or self.now_ns - beat.heartbeat.clock_ns > SILENCE_NS:
            return Doubt("catching_up", f"{who} has not caught up with the trades")
        return None


def why_not_good_as_published(price: Price) -> Doubt | None:
    """A status or a flag that this version does not know counts against the price like any other."""
    flags = ", ".join(price.flags)
    if price.status != "live":
        return Doubt(price.status, f"{price.status}: {flags}" if flags else price.status)
    return Doubt("flagged", f"flagged: {flags}") if flags else None


def why_lapsed(price: Price, now_ns: int, stale_after_ns: int) -> Doubt | None:
    until_ns = price.valid_until_ns
    if until_ns is None and price.status == "live":
        oldest_ns = min((leg.time_ns for leg in price.legs if leg.time_ns), default=NEVER_NS)
        until_ns = oldest_ns + stale_after_ns + 1
    if until_ns is not None and now_ns >= until_ns:
        return Doubt("lapsed", f"it was valid until {describe(until_ns)}")
    return None
