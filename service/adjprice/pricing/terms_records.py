"""A period of the book as the record that subscribers get."""

from sys import intern

from adjprice.book.book import Book
from adjprice.book.deliverable import Holding
from adjprice.book.memo import Terms
from adjprice.book.money import money, plain
from adjprice.book.period import Period
from adjprice.book.ratio import RatioMethod, rounding
from adjprice.records.terms import (
    AdjustmentRecord,
    DeliverableRecord,
    HoldingRecord,
    RatioRecord,
    TermsRecord,
)


def terms_record(period: Period, book: Book | None = None) -> TermsRecord:
    """`book` tells of the adjustment that a settlement or a renaming follows."""
    terms, deliverable = period.terms, period.deliverable
    return TermsRecord(
        series=period.series,
        memo=period.memo.memo,
        effective_ns=period.effective_ns,
        formula=str(period.formula),
        deliverable=DeliverableRecord(list(map(_holding, deliverable.holdings)), money(deliverable.net_cash)),
        multiplier=intern(plain(period.multiplier)),
        strike_ratio=plain(period.strike_ratio) if period.strike_ratio else None,
        provisional=period.provisional,
        derived=period.derived,
        currency=intern(terms.currency),
        strike_divisor=None if terms.ratio else plain(terms.strike_divisor),
        contract_multiplier=plain(terms.contract_multiplier),
        ratio=_ratio(period, terms.ratio) if terms.ratio else None,
        successor=period.successor,
        strike_reduction=money(terms.strike_reduction) if terms.strike_reduction else None,
        expires=terms.expires,
        expired=period.expired,
        former=terms.former,
        delayed_settlement=terms.delayed_settlement,
        isin=terms.isin,
        adjustment=_adjustment(book, period) if book and terms.event != "adjustment" else None,
    )


def _adjustment(book: Book, period: Period) -> AdjustmentRecord | None:
    """None where these terms say it all themselves."""
    source = period
    while source.terms.event != "adjustment" and not _changes_strikes(source.terms):
        roots = source.series, source.terms.former or source.series
        before = (book.period_at(root, source.start_ns - 1) for root in roots)
        if not (earlier := next((each for each in before if each and not each.retired), None)):
            break
        source = earlier
    terms = source.terms
    if source is period or terms.ratio or period.terms.ratio or not (terms.former or _changes_strikes(terms)):
        return None
    strikes = plain(terms.strike_divisor), money(terms.strike_reduction)
    return AdjustmentRecord(terms.former, *strikes, plain(terms.contract_multiplier))


def _changes_strikes(terms: Terms) -> bool:
    return terms.strike_divisor != 1 or terms.strike_reduction != 0 or terms.contract_multiplier != 1


def _holding(held: Holding) -> HoldingRecord:
    allocation = None if held.allocation is None else plain(held.allocation)
    shares, fraction = plain(held.shares), plain(held.fraction)
    return HoldingRecord(held.symbol, shares, fraction, held.cusip, held.placeholder, allocation)


def _ratio(period: Period, method: RatioMethod) -> RatioRecord:
    rule = rounding(method.lot_rule, period.terms.effective)
    return RatioRecord(
        cum_date=method.cum_date,
        cum_price=plain(method.cum_price) if method.cum_price else None,
        old_multiplier=plain(period.terms.multiplier),
        new_contract=period.new_contract if period.strike_ratio else None,
        orders_cancelled=method.orders_cancelled,
        strike_places=rule.strike_places,
        equalised=rule.equalised,
    )
