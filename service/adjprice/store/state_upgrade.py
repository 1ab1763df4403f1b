"""Brings the tapes of an older state to today's form. All else in formats 1 and 2 is read as it is.

A tape of format 1 has no guard, and its trades are judged afresh. One of format 2 has the guard below.
A tape keeps its old form until it next changes, so this goes by its form, whatever the header says.
"""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec

from adjprice.pricing.guard import Guard, Move, Point
from adjprice.pricing.rules import DEFAULT_RULES
from adjprice.pricing.tape import HALT_SETTLES_NS
from adjprice.pricing.track import Track
from adjprice.records.prices import Price


class _Gap(NamedTuple):
    raised_ns: int
    price: Decimal
    reference: Decimal
    reference_ns: int
    level: Decimal


class _Guard(msgspec.Struct):
    level: str = ""
    level_ns: int = 0
    jump: Decimal = Decimal(0)
    jump_ns: int = 0
    jump_trades: int = 0
    gaps: list[_Gap] = []
    halted_ns: int = 0


def upgraded(values: Mapping[str, bytes], prices: Mapping[str, Price]) -> dict[str, bytes]:
    """`prices` are the last records. A key that holds a tape ends in its symbol."""
    flagged = {leg.symbol for price in prices.values() if "gap" in price.flags for leg in price.legs}
    endings = tuple(f"/{symbol}" for symbol in flagged)
    return {key: _upgraded(value, key.endswith(endings)) for key, value in values.items()}


def _upgraded(value: bytes, is_flagged: bool) -> bytes:
    if b'"floor_ns":' not in value or b'"guard":' not in value or b'"track":' in value:
        return value
    fields: dict[str, Any] = msgspec.json.decode(value)
    # A session's ending holds two tapes.
    for tape in [fields] if "floor_ns" in fields else [fields.get("trades"), fields.get("official")]:
        if tape and (old := tape.pop("guard", None)) is not None:
            tape["track"] = _track(msgspec.convert(old, _Guard), is_flagged)
    return msgspec.json.encode(fields)


def _track(old: _Guard, is_flagged: bool) -> Track:
    gaps: list[Move] = []
    for gap in old.gaps:
        # Format 2 took a gap back with a later one that returned. Where a series shows a gap, all are kept.
        if gaps and not is_flagged and DEFAULT_RULES.within_band(gap.price, gaps[-1].before.price):
            gaps.pop()
        else:
            before = Point(gap.reference, gap.reference_ns)
            gaps.append(
                Move(before, Point(gap.price, gap.raised_ns), gap.raised_ns, True, True, gap.raised_ns)
            )
    guard = Guard(old.level if Decimal(old.level or 0) else "", old.level_ns)
    if old.jump and (good := guard.good):
        # A gap that only this jump has raised is not yet borne out.
        raised = gaps.pop() if gaps and gaps[-1].since_ns > good.time_ns >= gaps[-1].before.time_ns else None
        since_ns = raised.since_ns if raised else old.jump_ns
        newest = Point(old.jump, old.jump_ns)
        prints = old.jump_trades
        guard.pending = Move(good, newest, since_ns, True, bool(raised), old.jump_ns, prints, prints)
    guard.gaps = tuple(gaps)
    is_halted = old.halted_ns > guard.newest_ns
    return Track(guard, halted_ns=old.halted_ns + HALT_SETTLES_NS if is_halted else old.halted_ns)
