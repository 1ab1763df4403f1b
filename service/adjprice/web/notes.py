"""What the board says of a series beyond its price record: the book's account of it, and its arithmetic."""

from decimal import Decimal
from typing import Any

from adjprice.book.advice import unanswered, waits, what_is_known
from adjprice.book.book import Book
from adjprice.book.formula import parse_formula
from adjprice.book.money import EXACT, money, plain
from adjprice.book.period import Period
from adjprice.records.decoding import decode_price
from adjprice.records.flags import flag_named
from adjprice.times import to_ns

Json = dict[str, Any]


def note(book: Book, series: str, now_ns: int) -> Json:
    """The terms in force, if any are yet, and the next swap."""
    period = book.period_at(series, now_ns)
    coming = next((each for each in _swaps(book, series) if each.start_ns > now_ns), None)
    return {
        "zone": (period or book.timelines[series][0]).memo.zone,
        "current": period and _in_force(period),
        "next": coming and _outline(coming),
        "due": [
            {"ex_ns": to_ns(action.effective), "text": what_is_known(doubted, cause)}
            for action, (doubted, cause) in unanswered(book.timelines[series], now_ns).items()
            if cause.is_due(now_ns)
        ],
    }


def timeline(book: Book, series: str) -> list[Json]:
    return [
        _outline(period)
        | {
            "event": period.terms.event,
            "former": period.terms.former,
            "deliverable": str(period.deliverable),
            "multiplier": plain(period.multiplier),
            "strike_ratio": period.strike_ratio and plain(period.strike_ratio),
            "contract_multiplier": plain(period.terms.contract_multiplier),
            "provisional": period.provisional,
            "derived": period.derived,
        }
        for period in _swaps(book, series)
    ]


def arithmetic(record: bytes) -> Json:
    """From the record alone, so that it always adds up to the price shown beside it."""
    price = decode_price(record)
    cash = parse_formula(price.formula).cash
    values = [
        leg.price and money(EXACT.multiply(Decimal(leg.quantity), Decimal(leg.price))) for leg in price.legs
    ]
    return {"values": values, "cash": money(cash) if cash else None}


def meaning(name: str) -> Json:
    """With {series} for the board to fill in. A step is what to do, and the command if there is one."""
    flag = flag_named(name)
    return {"cause": flag.meaning, "steps": flag.remedy, "fault": flag.is_fault}


def _swaps(book: Book, series: str) -> list[Period]:
    """Not the periods that only a mark, a doubt or a confirmation begins."""
    return [
        period
        for period in book.timelines.get(series, ())
        if period.start_ns == period.effective_ns or period.expired
    ]


def _outline(period: Period) -> Json:
    return {
        "effective_ns": period.start_ns if period.expired else period.effective_ns,
        "memo": period.memo.memo,
        "subject": period.memo.subject,
        "formula": str(period.formula),
        "successor": period.successor,
        "retired": period.retired,
    }


def _in_force(period: Period) -> Json:
    # By flag: which memo or list made the book doubt the terms.
    causes: dict[str, list[str]] = {}
    for cause in period.causes:
        causes.setdefault(cause.doubt, []).append(what_is_known(period, cause))
    companies = {
        held.symbol: {"name": held.name, "placeholder": held.placeholder}
        for held in period.deliverable.holdings
        if held.name or held.placeholder
    }
    steps = [] if period.retired else [step._asdict() for step in waits(period)]
    return _outline(period) | {"companies": companies, "waits": steps, "causes": causes}
