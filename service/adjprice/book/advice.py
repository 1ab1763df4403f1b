"""Why the book doubts a series' terms, what they wait for, and the commands that mend each."""

from collections.abc import Iterator, Sequence

from adjprice.book.memo import Action, ListEntry
from adjprice.book.money import plain
from adjprice.book.period import Cause, Period, from_instant
from adjprice.book.unsettled import OVERDUE_DAYS
from adjprice.records.flags import Step
from adjprice.times import NEVER_NS, describe


def what_is_known(period: Period, cause: Cause) -> str:
    """The fact behind one of `period.causes`."""
    series = period.series
    since = describe(cause.since_ns, period.zone)
    if cause.doubt == "unsettled" and cause.listing:
        return f"{series} lacks cash that the list of {since} says is still to be fixed"
    if cause.doubt == "unsettled":
        return f"{series} has waited over {OVERDUE_DAYS} days for cash in lieu of a large fraction"
    if cause.listing:
        size = ", and the cash is far from what the fraction is worth" * cause.needs_prices
        return f"{series} disagrees with the list of {since}: {both_sides(period, cause.listing)}{size}"
    if cause.differs:
        other = f"the calendar, which has {cause.action}" if cause.action else f"memo {cause.memo}"
        return f"{series} adjusts {cause.leg} in another way, or on another day, than {other}"
    if cause.action:
        return f"{series} has no memo for {cause.action}"
    event = f"which memo {cause.memo} adjusts from {since}"
    return f"{series} holds {cause.leg}, {event}, and has no new terms for it"


def both_sides(period: Period, listing: ListEntry) -> str:
    return (
        f"the list has {listing}, but memo {period.memo.memo} has {period.deliverable} "
        f"(multiplier {plain(period.multiplier)})"
    )


def confirm_command(period: Period, since_ns: int, now_ns: int) -> str:
    """A confirmation clears nothing that is raised after it."""
    at = f" --at {describe(since_ns, period.zone)}" if since_ns > now_ns else ""
    return f"adjprice memo confirm {period.series}{at}"


def remedy(period: Period, cause: Cause, now_ns: int = NEVER_NS) -> str:
    """The fact behind a cause, and the commands that mend it."""
    text = (
        f"{what_is_known(period, cause)}. Add its memo with adjprice memo add FILE; or, if "
        f"{period.formula} is right: {confirm_command(period, cause.since_ns, now_ns)}"
    )
    if action := cause.action:
        text += f". To call the action off, import the row {action.symbol},{action.effective:%Y-%m-%d},none"
    return text


def unanswered(periods: Sequence[Period], now_ns: int) -> dict[Action, tuple[Period, Cause]]:
    """The actions for which a series has no terms or other terms, each with the first period in doubt."""
    found: dict[Action, tuple[Period, Cause]] = {}
    for period in from_instant(periods, now_ns):
        for cause in period.causes:
            if cause.action:
                found.setdefault(cause.action, (period, cause))
    return found


def why_doubted(period: Period, flag: str | None = None) -> Iterator[str]:
    """For each cause of `flag`, or else of the flags that stand at any prices."""
    for cause in period.causes:
        if flag == cause.doubt or not (flag or cause.needs_prices):
            yield remedy(period, cause)


def waits(period: Period) -> Iterator[Step]:
    method = period.terms.ratio
    settle = f"adjprice memo settle {period.series}"
    if method and period.strike_ratio is None:
        yield Step(f"the close of {method.cum_date}", f"{settle} --price P")
    elif method and period.new_contract and not method.new_series:
        yield Step("the code of its new contract", f"{settle} --new-series CODE")
    elif fractions := period.deliverable.fractions:
        symbols = " and ".join(held.symbol for held in fractions)
        yield Step(f"the price for cash in lieu of {symbols}", f"{settle} --price P")
    elif period.provisional:
        yield Step("a memo with its final terms")
    for held in period.deliverable.holdings:
        if held.placeholder:
            yield Step(f"the ticker of {held.symbol}", f"adjprice memo name {held.symbol} TICKER")


def waits_for(period: Period) -> Iterator[str]:
    """`waits`, as sentences."""
    for what, command in waits(period):
        sentence = f"{period.series} (memo {period.memo.memo}) waits for {what}"
        yield f"{sentence}: {command}" if command else sentence
