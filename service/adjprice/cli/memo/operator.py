"""What the operator says without a document: name, mark, confirm, retire, withdraw and unpublish."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Annotated

import typer
from msgspec.structs import replace

from adjprice.book.advice import why_doubted
from adjprice.book.deliverable import check_symbol
from adjprice.book.editing import operator
from adjprice.book.editing.checks import uncovered
from adjprice.book.memo import Mark, Memo, market_zone
from adjprice.book.precedence import standing
from adjprice.cli.common import At, BookAndClusterSettings, checking, note, read_time
from adjprice.cli.memo.editor import BookEditor, BookToChange, DryRunOption, say
from adjprice.cli.memo.lines import entry_lines, terms_line
from adjprice.cli.price import parse_price
from adjprice.errors import Refusal
from adjprice.records.tick import normal_symbol
from adjprice.settings import Settings
from adjprice.times import NEW_YORK, at_market, to_ns

SeriesArgument = Annotated[str, typer.Argument(help="Such as CRM1.")]
MemosArgument = Annotated[list[str], typer.Argument(metavar="MEMO", help="As memo list gives them.")]


def name(
    placeholder: Annotated[str, typer.Argument(help="Such as SpinCo.")],
    ticker: Annotated[str, typer.Argument(help="The symbol that it trades under.")],
    at: At = None,
    *,
    editor: BookToChange,
) -> None:
    """Give a placeholder its real ticker, from now or from --at."""
    ticker = normal_symbol(ticker)
    with checking("TICKER"):
        check_symbol(ticker)
    editor.open_to_change()
    naming = partial(operator.naming, editor.memos.values(), placeholder, ticker, now_ns=editor.now_ns)
    memo = _at_its_market(naming, at)
    after = editor.book_changed_by(memo)
    (change,) = memo.symbol_changes
    say(next(entry_lines(memo)))
    for series in change.series:
        if period := after.period_at(series, to_ns(change.effective)):
            say(terms_line(period))
    editor.commit([memo])


def mark(
    leg: Annotated[str, typer.Argument(help="Such as SpinCo; ASM:EUR where the book holds two listings.")],
    price: Annotated[
        str | None, typer.Option(metavar="P", help="The leg's price until it trades; 0 if it is worthless.")
    ] = None,
    clear: Annotated[bool, typer.Option("--clear", help="Take the mark away.")] = False,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Keep the mark fresh until then.")] = None,
    at: At = None,
    *,
    editor: BookToChange,
) -> None:
    """Set or clear an operator's price for a leg, from now or from --at."""
    if clear == (price is not None) or (clear and until):
        raise typer.BadParameter("give either --price P, perhaps with --until TIME, or --clear")
    amount = None if price is None else parse_price(price, "--price", zero_allowed=True)
    ends = read_time(until, "--until")
    editor.open_to_change()
    marking = partial(operator.marking, editor.book, leg, amount, now_ns=editor.now_ns, until=ends)
    memo = _at_its_market(marking, at)
    editor.book_changed_by(memo)
    say(next(entry_lines(replace(memo, marks=memo.marks[-1:]))))
    if amount:
        _warn_of_a_slip(editor, memo, amount)
    editor.commit([memo])


def _warn_of_a_slip(editor: BookEditor, memo: Memo, amount: Decimal) -> None:
    *earlier, mark = memo.marks
    known = [each.price for each in earlier[-1:] if each.price]
    known = (_published_prices(editor.settings, mark) if editor.live else []) or known
    outcome = (
        "Check it: its series are flagged until it is corrected, or confirmed with adjprice memo confirm."
    )
    if not known:
        note(f"If that is far from the last trade in {mark.symbol}, a running service will flag its series.")
    elif not editor.settings.rules.within_band(amount, known[0]):
        note(f"Warning: {amount} is far from {known[0]}, the last price of {mark.symbol}. {outcome}")


def _published_prices(settings: Settings, mark: Mark) -> list[Decimal]:
    """Those that the services' last records give its leg, and do not doubt."""
    from adjprice.client.lookup import read_snapshot
    from adjprice.kafka.connection import run_command

    try:
        snapshot = run_command(settings, read_snapshot(settings))
    except Refusal:
        return []  # No service has started yet.
    prices = (each for each in map(snapshot.price, snapshot.prices) if each.currency == mark.currency)
    legs = (leg for each in prices if "jump" not in each.flags for leg in each.legs)
    return [Decimal(leg.price) for leg in legs if leg.symbol == mark.symbol and leg.price]


def confirm(series: SeriesArgument, at: At = None, *, editor: BookToChange) -> None:
    """Say that a series' terms are right, in spite of the flags raised until now or --at."""
    editor.open_to_change()
    series = editor.find_series(series)
    at_ns = _instant(editor, series, at)
    memo = operator.confirming(editor.book, series, at_ns=at_ns, now_ns=editor.now_ns)
    after = editor.book_changed_by(memo)
    # One that the book had already need not be the day's last.
    given = tuple(each for each in memo.confirmations if to_ns(each.effective) == at_ns)
    entries = given or memo.confirmations[-1:]
    say(next(entry_lines(replace(memo, confirmations=entries))))
    if before := editor.book.period_at(series, to_ns(entries[0].effective)):
        say(terms_line(before))
        for doubt in before.doubts:
            say(f"{doubt} is cleared")
    if last := after.latest(series):
        for text in why_doubted(last):
            note(f"Raised later, and not cleared: {text}")
    editor.commit([memo])


def retire(series: SeriesArgument, at: At = None, *, editor: BookToChange) -> None:
    """End a series whose last contract has expired, from now or from --at."""
    editor.open_to_change()
    series = editor.find_series(series)
    at_ns = _instant(editor, series, at)
    memo = operator.retiring(editor.book, series, at_ns=at_ns, now_ns=editor.now_ns)
    editor.book_changed_by(memo)
    say(next(entry_lines(memo)))
    editor.commit([memo])


def withdraw(memos: MemosArgument, editor: BookToChange) -> None:
    """Take memos out of the book. What they replaced stands again."""
    editor.open_to_change()
    gone = {memo.memo: memo for memo in map(editor.find_memo, memos)}
    after = editor.book_with(withdraw=list(gone))
    replaced_by = standing(editor.memos.values())[1]
    for name, memo in gone.items():
        say(f"memo {name} is withdrawn")
        for old, new in replaced_by.items():
            if new == name and old in after.memos and old not in after.replaced_by:
                say(f"  memo {old} stands again")
        for series in memo.series:
            last = after.latest(series)
            say(f"  {terms_line(last)}" if last and not last.successor else f"  {series} has no terms")
        if name not in replaced_by:
            for series in uncovered(memo, after, editor.now_ns):
                say(
                    f"  {series} was already adjusted, so its older terms meet newer trades. "
                    "A running service flags it withdrawn until it has a new memo, or until: "
                    f"adjprice memo confirm {series}"
                )
    editor.commit(withdraw=list(gone))


def unpublish(memos: MemosArgument, settings: BookAndClusterSettings, dry_run: DryRunOption = False) -> None:
    """Drop what was published for these memos, a withdrawal too, so that the folder's files stand again."""
    from adjprice.kafka.connection import run_command
    from adjprice.store.memo_topic import book_without, publish_change

    editor = BookEditor(settings, live=True)
    editor.open()
    names = list(dict.fromkeys(name.removeprefix("#") for name in memos))
    after = run_command(settings, book_without(settings, editor.files.values(), names))
    for name in names:
        if memo := after.memos.get(name):
            say(f"memo {name} is the folder's file again")
            for line in entry_lines(memo):
                say(f"  {line}")
        else:
            say(f"memo {name} leaves the book, since the folder has no file of it")
    if dry_run:
        note("Dry run: nothing was published.")
    else:
        run_command(settings, publish_change(settings, (), drop=names))
        note(f"Dropped from {settings.memos_topic}: {', '.join(names)}")


def _instant(editor: BookEditor, series: str, at: date | None) -> int | None:
    return to_ns(at_market(at, editor.book.timelines[series][-1].zone)) if at else None


def _at_its_market(make: Callable[..., Memo], at: date | None) -> Memo:
    """A date is midnight at a market that is known only once the series have been found."""
    if not at:
        return make(at_ns=None)
    zone = market_zone(make(at_ns=to_ns(at_market(at, NEW_YORK))).zone)
    return make(at_ns=to_ns(at_market(at, zone)))
