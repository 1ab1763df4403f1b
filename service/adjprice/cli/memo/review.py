"""The `memo` commands; and of them, those that list, show, check and withdraw."""

from typing import Annotated

import typer

from adjprice.book.audit import Finding, audit, audit_folder
from adjprice.book.folder import bundled_folder, read_folder
from adjprice.book.memo import Memo
from adjprice.book.precedence import standing
from adjprice.book.toml_form import format_memo
from adjprice.cli.common import BookOption, ConfigOption, ServersOption, note, print_table, printable
from adjprice.cli.memo import add as memo_add
from adjprice.cli.memo import operator as memo_operator
from adjprice.cli.memo.editor import (
    Desk,
    DryRunOption,
    LiveOption,
    PublishOption,
    open_to_change,
    open_to_read,
    read_topic,
    say,
)
from adjprice.cli.memo.lines import since, terms_line
from adjprice.errors import Refusal
from adjprice.settings import load_settings
from adjprice.times import describe

app = typer.Typer(no_args_is_help=True, help="Keep the book: add memos, settle their terms, check the whole.")
app.command()(memo_add.add)
app.command()(memo_operator.settle)
app.command()(memo_operator.name)
app.command()(memo_operator.mark)


@app.command()
def withdraw(
    memos: Annotated[list[str], typer.Argument(metavar="MEMO", help="As memo list gives them.")],
    book: BookOption = None,
    dry_run: DryRunOption = False,
    publish: PublishOption = False,
    bootstrap_servers: ServersOption = None,
    config: ConfigOption = None,
) -> None:
    """Take memos out of the book. What they replaced stands again."""
    desk = open_to_change(book, config, bootstrap_servers, publish=publish, dry_run=dry_run)
    gone = {memo.memo: memo for memo in (_find(desk, name) for name in memos)}
    after = desk.book_with(withdraw=list(gone))
    replaced_by = standing(desk.memos.values())[1]
    for name, memo in gone.items():
        say(f"memo {name} is withdrawn")
        for old, new in replaced_by.items():
            if new == name and old in after.memos and old not in after.replaced_by:
                say(f"  memo {old} stands again")
        for series in _series(memo):
            last = after.timelines[series][-1] if series in after.timelines else None
            say(f"  {terms_line(last)}" if last and not last.successor else f"  {series} has no terms")
    desk.commit(withdraw=list(gone))


@app.command("list")
def list_memos(
    book: BookOption = None,
    live: LiveOption = False,
    bootstrap_servers: ServersOption = None,
    config: ConfigOption = None,
) -> None:
    """List the book's memos."""
    desk = open_to_read(book, config, bootstrap_servers, live)
    ranked, replaced_by = standing(desk.memos.values())
    rows = [_row(desk.memos[memo.memo], replaced_by.get(memo.memo)) for memo in ranked]
    if rows:
        header = ["memo", "issued", "from", "series", "notes", "subject"]
        print_table(header, sorted(rows, key=lambda row: row[2]))
    else:
        note("The book has no memos.")


@app.command()
def show(
    name: Annotated[str, typer.Argument(metavar="MEMO", help="A memo's number, or a series.")],
    book: BookOption = None,
    live: LiveOption = False,
    bootstrap_servers: ServersOption = None,
    config: ConfigOption = None,
) -> None:
    """Print a memo as a book file, or a series' terms over time."""
    desk = open_to_read(book, config, bootstrap_servers, live)
    if name.removeprefix("#") not in desk.memos and name.upper() in desk.book.timelines:
        for period in desk.book.timelines[name.upper()]:
            if period.successor:
                say(f"{period.series} became {period.successor} on {describe(period.start_ns, period.zone)}")
            elif period.start_ns == period.effective_ns:
                say(f"{terms_line(period)}, memo {period.memo.memo}")
        return
    memo = _find(desk, name)
    print(printable(format_memo(memo)), end="")
    if newer := standing(desk.memos.values())[1].get(memo.memo):
        note(f"Memo {newer} replaces it.")


@app.command()
def check(
    strict: Annotated[
        bool, typer.Option("--strict", help="Fail on gaps, unused entries and waiting series too.")
    ] = False,
    book: BookOption = None,
    live: LiveOption = False,
    bootstrap_servers: ServersOption = None,
    config: ConfigOption = None,
) -> None:
    """Check the whole book. Exits 1 on a bad file or a conflict."""
    desk = Desk(load_settings(book=book, config=config, bootstrap_servers=bootstrap_servers), live)
    folder = desk.settings.book or bundled_folder()
    memos, findings = ([], []) if live and not folder.exists() else audit_folder(folder)
    desk.memos = {memo.memo: memo for memo in memos}
    if live:
        read_topic(desk)
    findings += [Finding("error", cause) for cause in desk.refused]
    try:
        findings += audit(desk.book, desk.now_ns)
    except Refusal as refusal:
        findings.append(Finding("conflict", str(refusal)))
    if not desk.memos and not findings:
        findings.append(Finding("gap", "the book has no memos"))
    for finding in findings:
        say(f"{finding.kind}: {finding.text}")
    failures = sum(strict or finding.fails for finding in findings)
    note(f"Memos: {len(desk.memos)}. To mend: {failures}. To note: {len(findings) - failures}.")
    raise typer.Exit(1 if failures else 0)


def _find(desk: Desk, typed: str) -> Memo:
    name = typed.removeprefix("#")
    if name in desk.memos:
        return desk.memos[name]
    if about := [memo.memo for memo in desk.memos.values() if name.upper() in _series(memo)]:
        raise Refusal(f"{name.upper()} is a series; its memos are {', '.join(about)}")
    in_bundled = any(memo.memo == name for memo in read_folder(None).values())
    raise Refusal(f"memo {name} is not in the book. {desk.advice_if_absent(in_bundled)}")


def _series(memo: Memo) -> list[str]:
    named = [series for change in memo.symbol_changes for series in change.series]
    settled = [entry.series for entry in memo.settlements]
    return list(dict.fromkeys([*(terms.series for terms in memo.terms), *settled, *named]))


def _row(memo: Memo, replaced_by: str | None) -> list[str]:
    starts = [
        entry.effective
        for entries in (memo.terms, memo.symbol_changes, memo.settlements, memo.marks)
        for entry in entries
        if entry.effective
    ]
    notes = {
        "operator's": memo.source == "operator",
        "reissue": memo.reissue,
        "anticipated": memo.anticipated,
        "recap": memo.recap,
        f"replaced by {replaced_by}": replaced_by,
    }
    return [
        memo.memo,
        str(memo.issued or ""),
        since(memo, min(starts)) if starts else "no date",
        " ".join(_series(memo)),
        ", ".join(text for text, applies in notes.items() if applies),
        " ".join(memo.subject.split()),
    ]
