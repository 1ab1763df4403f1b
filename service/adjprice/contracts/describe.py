"""Terms, prices and the reasons to doubt them, in words."""

from collections.abc import Sequence
from decimal import Decimal

from adjprice.book.advice import why_doubted
from adjprice.book.money import money
from adjprice.book.period import Period
from adjprice.records.flags import explain
from adjprice.records.prices import Price
from adjprice.records.terms import DeliverableRecord


def describe_deliverable(deliverable: DeliverableRecord) -> str:
    held = deliverable.holdings
    cash = Decimal(deliverable.cash)
    parts = [f"{each.shares} {each.symbol}" for each in held if Decimal(each.shares)]
    parts += [f"cash in lieu of {each.fraction} {each.symbol}" for each in held if Decimal(each.fraction)]
    parts += [f"{deliverable.cash} cash"] if cash > 0 else []
    return (" + ".join(parts) or "nothing") + (f" - {money(cash.copy_abs())} fee" if cash < 0 else "")


def remarks(period: Period) -> list[str]:
    notes = {
        "provisional": period.provisional,
        "derived": period.derived,
        # In the order in which they apply to an old strike.
        f"strikes - {period.terms.strike_reduction}": period.terms.strike_reduction,
        f"strikes x {period.strike_ratio}": period.terms.ratio and period.strike_ratio,
        f"strikes / {period.terms.strike_divisor}": period.terms.strike_divisor != 1,
        f"contracts x {period.terms.contract_multiplier}": period.terms.contract_multiplier != 1,
        "new contract": period.new_contract,
        f"in {period.terms.currency}": period.terms.currency != "USD",
    }
    return [text for text, applies in notes.items() if applies]


def all_remarks(period: Period) -> list[str]:
    """`remarks`, and what else the book says of the series."""
    terms = period.terms
    legs = list(zip(period.formula.legs, period.sources, strict=True))
    return [
        *([warning_label("suspect", period.doubts)] if period.doubts else []),
        *remarks(period),
        *(f"{leg.symbol} marked at {source.mark}" for leg, source in legs if source.marks),
        *(f"{part} settles late" for part in terms.delayed_settlement),
        *([f"expires {terms.expires}"] if terms.expires else []),
    ]


def why_unpriced(record: Price) -> str:
    if record.status == "retired":
        cause = f"it became {record.successor}" if record.successor else "its last contract has expired"
        return f"{record.series} has retired: {cause}"
    missing = " or ".join(leg.symbol for leg in record.legs if leg.price is None)
    return f"{record.series} is unpriced: {record.formula} has no price for {missing}"


def warning_label(status: str, flags: Sequence[str]) -> str:
    """What stands beside an amount that is not to be acted on; empty for a good one."""
    if status in ("live", "unpriced"):
        return f"flagged: {', '.join(flags)}" if flags else ""
    return f"{status}: {', '.join(flags)}" if flags else status


def explain_flags(flags: Sequence[str], series: str, period: Period | None = None) -> list[str]:
    """Each flag's cause and remedy. With `period`, the book's own doubts name their leg and memo."""
    lines = []
    for flag in flags:
        texts = list(why_doubted(period, flag)) if period else []
        lines += [f"{flag}: {text}" for text in texts or [". Remedy: ".join(explain(flag, series))]]
    return lines
