"""`memo settle`: the price that provisional terms wait for, and the arithmetic that follows from it."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Annotated

import typer

from adjprice.book.advice import waits_for
from adjprice.book.editing import operator
from adjprice.book.memo import Memo, check_series
from adjprice.book.money import EXACT, money, plain, round_to, round_to_cent, trimmed
from adjprice.book.period import Period
from adjprice.book.ratio import adjusted_strike, rounding
from adjprice.cli.common import At, checking, note
from adjprice.cli.memo.editor import BookToChange, say
from adjprice.cli.memo.lines import terms_line
from adjprice.cli.price import parse_price
from adjprice.times import at_market


def settle(
    series: Annotated[str, typer.Argument(help="Such as CRM1.")],
    price: Annotated[
        list[str] | None,
        typer.Option(
            metavar="P",
            help="A share's price for cash in lieu, or the cum event price. SYMBOL=P where several wait.",
        ),
    ] = None,
    at: At = None,
    new_series: Annotated[
        str | None, typer.Option(metavar="CODE", help="The new contract's code, where a ratio calls for one.")
    ] = None,
    *,
    editor: BookToChange,
) -> None:
    """Supply the price that provisional terms wait for."""
    if not price and not new_series:
        raise typer.BadParameter("give --price P; or --new-series CODE alone, where the ratio is known")
    prices = _parse_prices(price or [])
    new_series = new_series and new_series.upper()
    with checking("--new-series"):
        check_series(new_series)
    editor.open_to_change()
    series = editor.find_series(series)
    when = at_market(at, editor.book.timelines[series][-1].zone) if at else None
    memo, before, start_ns = operator.settlement(
        editor.book, series, prices, at=when, now_ns=editor.now_ns, new_series=new_series
    )
    after = editor.book_changed_by(memo)
    final = after.period_at(series, start_ns)
    final = after.period_at(final.successor, start_ns) if final and final.successor else final
    assert final
    for line in _ratio_lines(final) if final.terms.ratio else _cash_lines(before, memo):
        say(line)
    say(terms_line(final))
    say(f"{final.series} delivers {final.deliverable}")
    for text in waits_for(final):
        note(text)
    editor.commit([memo])


def _parse_prices(texts: list[str]) -> dict[str | None, Decimal]:
    parts = [text.rpartition("=") for text in texts]
    prices = {symbol or None: parse_price(number, "--price") for symbol, _, number in parts}
    if len(prices) < len(parts):
        raise typer.BadParameter("give one price, or SYMBOL=P once for each symbol", param_hint="--price")
    return prices


def _cash_lines(before: Period, memo: Memo) -> Iterator[str]:
    prices = {symbol: price for entry in memo.settlements for symbol, price in entry.prices.items()}
    for held in (held for held in before.deliverable.fractions if held.symbol in prices):
        exact = EXACT.multiply(held.fraction, prices[held.symbol])
        yield (
            f"cash in lieu of {held.symbol}: {plain(held.fraction)} x {plain(prices[held.symbol])} = "
            f"{money(exact)}, paid as {money(round_to_cent(exact))} for each contract"
        )
    if before.deliverable.fee:
        yield f"a fee of {money(before.deliverable.fee)} comes out of the cash"


def _ratio_lines(final: Period) -> Iterator[str]:
    method = final.terms.ratio
    ratio = final.strike_ratio
    old_lot = final.terms.multiplier
    assert method
    if not ratio:
        yield f"new contract: {method.new_series}, should the ratio call for one"
        return
    if method.published or not method.cum_price:
        yield f"ratio: {plain(ratio)}, from memo {final.memo.memo}"
    elif method.rights or method.split:
        yield f"ratio: {plain(ratio)} at a cum event price of {money(method.cum_price)}"
    else:
        cum, ordinary, special = map(
            money, (method.cum_price, method.ordinary_dividend, method.special_dividend)
        )
        yield f"ratio: ({cum} - {ordinary} - {special}) / ({cum} - {ordinary}) = {plain(ratio)}"
    rule = rounding(method.lot_rule, final.terms.effective)
    rounded = "the cent" if rule.strike_places == 2 else f"{rule.strike_places} places"
    example = adjusted_strike(Decimal(100), ratio, rule.strike_places)
    yield f"strikes: times the ratio, to {rounded}; 100 becomes {example}"
    exact_lot = round_to(Fraction(old_lot) / Fraction(ratio), 4)
    lot = plain(final.multiplier)
    verb = "stays" if final.multiplier == old_lot else "becomes"
    yield f"lot: {plain(old_lot)} / {plain(ratio)} = {exact_lot}; the lot {verb} {lot}"
    lost = EXACT.subtract(old_lot, EXACT.multiply(final.multiplier, ratio))
    if rule.equalised and lost:
        yield (
            f"equalisation: each option's settlement price x ({plain(old_lot)} - {lot} x {plain(ratio)} = "
            f"{plain(trimmed(lost))}), paid {'to' if lost > 0 else 'by'} the holder"
        )
    if not final.new_contract:
        yield "no new contract" + (f", so {method.new_series} is not used" if method.new_series else "")
    elif method.new_series:
        yield f"new contract: {method.new_series}"
    else:
        yield (
            f"new contract: the lot calls for one, but it has no code. The adjusted contracts stay under "
            f"{final.series} until you give one with --new-series CODE"
        )
