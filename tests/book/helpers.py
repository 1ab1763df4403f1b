"""Books of invented companies, written as their TOML files."""

from adjprice.book.book import Book
from adjprice.book.toml_form import parse_memo
from adjprice.times import describe
from tests.pricing.helpers import at


def memo(name, issued, *entries, head=""):
    dated = f"issued = {issued}\n" if issued else ""
    return parse_memo(f'format = 1\nmemo = "{name}"\n{dated}{head}\n' + "".join(entries), str(name))


def terms(series, effective, formula=None, *holdings, more="", **fields):
    """Each holding is the inside of an inline table."""
    lines = [f'series = "{series}"', *(f'{name} = "{value}"' for name, value in fields.items()), more]
    lines += [f"effective = {effective}"] if effective else []
    lines += [f'formula = "{formula}"'] if formula else []
    lines += ["deliverable.holdings = [" + ", ".join(f"{{{held}}}" for held in holdings) + "]"] * bool(
        holdings
    )
    return "[[terms]]\n" + "\n".join(lines) + "\n"


def held(symbol, shares, fraction=0):
    return f'symbol = "{symbol}", shares = "{shares}", fraction = "{fraction}"'


def spinco(company=None, shares=20):
    return held("SpinCo", shares) + ", placeholder = true" + (f', name = "{company}"' if company else "")


def change(old, new, effective, *series):
    scope = f"series = {list(series)}\n"
    return f'[[symbol_changes]]\nold = "{old}"\nnew = "{new}"\neffective = {effective}\n{scope}'


def paid(series, effective, **prices):
    listed = "".join(f'prices.{symbol} = "{price}"\n' for symbol, price in prices.items())
    return f'[[settlements]]\nseries = "{series}"\neffective = {effective}\n{listed}'


def mark(symbol, effective, price=None):
    return f'[[marks]]\nsymbol = "{symbol}"\neffective = {effective}\n' + (
        f"price = {price}\n" if price else ""
    )


def history(series, *memos):
    """The series' periods as (day, formula or successor, memo); the same in either order of adding."""
    book, backwards = Book(memos), Book(reversed(memos))
    assert book.timelines == backwards.timelines
    return [
        (
            day(period),
            f"became {period.successor}" if period.successor else str(period.formula),
            period.memo.memo,
        )
        for period in book.timelines.get(series, ())
    ]


def day(period):
    return describe(period.start_ns, period.zone)


def period_on(series, when, *memos):
    return Book(memos).period_at(series, at(when))


def verdict(table, series, effective):
    """An operator's memo with one entry in `confirmations` or `retirements`."""
    entry = f'[[{table}]]\nseries = "{series}"\neffective = {effective}\n'
    return memo(f"{table}-{series}", None, entry, head='source = "operator"')


def doubts(series, *memos):
    """The days on which the series' doubts change, each with the legs or flags in doubt from then on."""
    book, changes = Book(memos), [(None, [])]
    assert book.timelines == Book(reversed(memos)).timelines
    for period in book.timelines[series]:
        causes = [cause for cause in period.causes if not cause.needs_prices]
        assert set(period.doubts) == {cause.doubt for cause in causes}
        if (now := [cause.leg or cause.doubt for cause in causes]) != changes[-1][1]:
            changes.append((day(period), now))
    return changes[1:]
