"""Why the book doubts a series' terms, what they wait for, and the commands that mend each."""

from collections.abc import Iterator

from adjprice.book.comparison import both_sides
from adjprice.book.period import Cause, Period
from adjprice.records.flags import Step
from adjprice.times import describe


def what_is_known(period: Period, cause: Cause) -> str:
    """The fact behind one of `period.causes`."""
    series, since = period.series, describe(cause.since_ns, period.zone)
    if cause.listing:
        return f"{series} disagrees with the list of {since}: {both_sides(period, cause.listing)}"
    event = f"which memo {cause.memo} adjusts from {since}"
    return f"{series} holds {cause.leg}, {event}, and has no new terms for it"


def why_doubted(period: Period, flag: str | None = None) -> Iterator[str]:
    """For each cause, or each cause of `flag`: the fact, and the commands that mend it."""
    for cause in period.causes:
        if flag in (None, cause.doubt):
            yield (
                f"{what_is_known(period, cause)}. Add its memo with adjprice memo add FILE; or, if "
                f"{period.formula} is right: adjprice memo confirm {period.series}"
            )


def waits(period: Period) -> Iterator[Step]:
    method, settle = period.terms.ratio, f"adjprice memo settle {period.series}"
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
