"""`memo settle`, `name` and `mark`: what the operator knows and no memo says."""

import difflib
from collections.abc import Callable, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Annotated

import typer
from msgspec.structs import replace

from adjprice.book import operator
from adjprice.book.audit import waits_for
from adjprice.book.book import Book
from adjprice.book.deliverable import check_symbol
from adjprice.book.folder import open_book
from adjprice.book.memo import Memo, check_series, market_zone
from adjprice.book.money import EXACT, money, plain, round_to, round_to_cent, trimmed
from adjprice.book.period import Period
from adjprice.book.ratio import adjusted_strike
from adjprice.cli.common import AtOption, BookOption, ConfigOption, ServersOption, note, parse_at
from adjprice.cli.memo.editor import Desk, DryRunOption, PublishOption, open_to_change, say
from adjprice.cli.memo.lines import entry_lines, terms_line
from adjprice.cli.price import parse_price
from adjprice.errors import Refusal
from adjprice.tick import normal_symbol
from adjprice.times import NEW_YORK, to_ns


def settle(
    series: Annotated[str, typer.Argument(help="Such as CRM1.")],
    price: Annotated[
        list[str] | None,
        typer.Option(
            metavar="P",
            help="A share's price for cash in lieu, or the cum event price. SYMBOL=P where several wait.",
        ),
    ] = None,
    at: AtOption = None,
    new_series: Annotated[
        str | None, typer.Option(metavar="CODE", help="The new contract's code, where a ratio calls for one.")
    ] = None,
    book: BookOption = None,
    dry_run: DryRunOption = False,
    publish: PublishOption = False,
    bootstrap_servers: ServersOption = None,
    config: ConfigOption = None,
) -> None:
    """Supply the price that provisional terms wait for."""
    if not price and not new_series:
        raise typer.BadParameter("give --price P; or --new-series CODE alone, where the ratio is known")
    series, new_series, prices = series.upper(), new_series and new_series.upper(), _parse_prices(price or [])
    _check(check_series, new_series, "--new-series")
    desk = open_to_change(book, config, bootstrap_servers, publish=publish, dry_run=dry_run)
    _require_series(desk, series)
    when = parse_at(at, desk.book.timelines[series][-1].zone) if at else None
    memo, before, start_ns = operator.settlement(
        desk.book, series, prices, at=when, now_ns=desk.now_ns, new_series=new_series
    )
    after = _checked(desk, memo)
    final = after.period_at(series, start_ns)
    final = after.period_at(final.successor, start_ns) if final and final.successor else final
    assert final
    for line in _ratio_lines(final) if final.terms.ratio else _cash_lines(before, memo):
        say(line)
    say(terms_line(final))
    say(f"{final.series} delivers {final.deliverable}")
    for text in waits_for(final):
        note(text)
    desk.commit([memo])


def _parse_prices(texts: list[str]) -> dict[str | None, Decimal]:
    parts = [text.rpartition("=") for text in texts]
    prices = {symbol or None: parse_price(number, "--price") for symbol, _, number in parts}
    if len(prices) < len(parts):
        raise typer.BadParameter("give one price, or SYMBOL=P once for each symbol", param_hint="--price")
    return prices


def _check(check: Callable[[str], None], value: str | None, name: str) -> None:
    try:
        if value is not None:
            check(value)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint=name) from None


def _require_series(desk: Desk, series: str) -> None:
    if series in desk.book.timelines:
        return
    for memo in desk.book.standing:
        if any(terms.series == series for terms in memo.terms):
            raise Refusal(f"{series} has no date yet; add memo {memo.memo} again with --at TIME first")
    in_bundled = series in open_book(None).timelines
    close = [] if in_bundled else difflib.get_close_matches(series, desk.book.timelines, n=3)
    guess = f"; did you mean {' or '.join(close)}?" if close else "."
    raise Refusal(f"{series} is not in the book{guess} {desk.advice_if_absent(in_bundled)}")


def _checked(desk: Desk, memo: Memo) -> Book:
    """The book with `memo`, which must have its effect."""
    after = desk.book_with([memo])
    # An older mark may have lost its series since; the new one was made for a series that holds the leg.
    for name, cause in () if memo.marks else after.unused:
        if name == memo.memo:
            raise Refusal(f"That would change nothing: {cause}")
    return after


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
    method, ratio, old_lot = final.terms.ratio, final.strike_ratio, final.terms.multiplier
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
    yield f"strikes: times the ratio, to the cent; 100 becomes {adjusted_strike(Decimal(100), ratio)}"
    exact_lot, lot = round_to(Fraction(old_lot) / Fraction(ratio), 4), plain(final.multiplier)
    verb = "stays" if final.multiplier == old_lot else "becomes"
    yield f"lot: {plain(old_lot)} / {plain(ratio)} = {exact_lot}; the lot {verb} {lot}"
    if lost := EXACT.subtract(old_lot, EXACT.multiply(final.multiplier, ratio)):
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


def name(
    placeholder: Annotated[str, typer.Argument(help="Such as SpinCo.")],
    ticker: Annotated[str, typer.Argument(help="The symbol that it trades under.")],
    at: AtOption = None,
    book: BookOption = None,
    dry_run: DryRunOption = False,
    publish: PublishOption = False,
    bootstrap_servers: ServersOption = None,
    config: ConfigOption = None,
) -> None:
    """Give a placeholder its real ticker, from now or from --at."""
    ticker = normal_symbol(ticker)
    _check(check_symbol, ticker, "TICKER")
    desk = open_to_change(book, config, bootstrap_servers, publish=publish, dry_run=dry_run)

    def make(at_ns: int | None) -> Memo:
        return operator.naming(desk.memos.values(), placeholder, ticker, at_ns=at_ns, now_ns=desk.now_ns)

    memo = _at_its_market(make, at)
    after, (change,) = _checked(desk, memo), memo.symbol_changes
    say(next(entry_lines(memo)))
    for series in change.series:
        if period := after.period_at(series, to_ns(change.effective)):
            say(terms_line(period))
    desk.commit([memo])


def mark(
    leg: Annotated[str, typer.Argument(help="Such as SpinCo; ASM:EUR where the book holds two listings.")],
    price: Annotated[str | None, typer.Option(metavar="P", help="The leg's price until it trades.")] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Take the mark away.")] = False,
    at: AtOption = None,
    book: BookOption = None,
    dry_run: DryRunOption = False,
    publish: PublishOption = False,
    bootstrap_servers: ServersOption = None,
    config: ConfigOption = None,
) -> None:
    """Set or clear an operator's price for a leg, from now or from --at."""
    if clear == (price is not None):
        raise typer.BadParameter("give either --price P or --clear")
    amount = None if price is None else parse_price(price, "--price")
    desk = open_to_change(book, config, bootstrap_servers, publish=publish, dry_run=dry_run)
    memo = _at_its_market(
        lambda at_ns: operator.marking(desk.book, leg, amount, at_ns=at_ns, now_ns=desk.now_ns), at
    )
    _checked(desk, memo)
    say(next(entry_lines(replace(memo, marks=memo.marks[-1:]))))
    desk.commit([memo])


def _at_its_market(make: Callable[[int | None], Memo], at: str | None) -> Memo:
    """A date is midnight at a market that is known only once the series have been found."""
    if not at:
        return make(None)
    zone = market_zone(make(to_ns(parse_at(at, NEW_YORK))).zone)
    return make(to_ns(parse_at(at, zone)))
