"""The `memo` commands; and of them, those that list, show and check."""

from typing import Annotated

import typer

from adjprice.book.editing.checks import Finding, audit, audit_folder, old_terms
from adjprice.book.folder import bundled_folder
from adjprice.book.memo import DATED_TABLES, Memo
from adjprice.book.precedence import standing
from adjprice.book.toml_form import format_memo
from adjprice.cli.common import note, print_table, printable
from adjprice.cli.memo import add, import_lists, operator, settle
from adjprice.cli.memo.editor import BookToRead, say
from adjprice.cli.memo.lines import history_lines, since
from adjprice.errors import Refusal

app = typer.Typer(no_args_is_help=True, help="Keep the book: add memos, settle their terms, check the whole.")
app.command()(add.add)
app.command("import")(import_lists.import_files)
app.command()(settle.settle)
app.command()(operator.name)
app.command()(operator.mark)
app.command()(operator.confirm)
app.command()(operator.retire)
app.command()(operator.withdraw)
app.command()(operator.unpublish)


@app.command("list")
def list_memos(editor: BookToRead) -> None:
    """List the book's memos."""
    editor.open()
    ranked, replaced_by = standing(editor.memos.values())
    rows = [_row(editor.memos[memo.memo], replaced_by.get(memo.memo)) for memo in ranked]
    if rows:
        header = ["memo", "issued", "from", "series", "notes", "subject"]
        print_table(header, sorted(rows, key=lambda row: row[2]))
    else:
        note("The book has no memos.")


@app.command()
def show(
    name: Annotated[str, typer.Argument(metavar="MEMO", help="A memo's number, or a series.")],
    editor: BookToRead,
) -> None:
    """Print a memo as a book file, or a series' terms over time."""
    editor.open()
    if name.removeprefix("#") not in editor.memos and name.upper() in editor.book.timelines:
        for line in history_lines(editor.book.timelines[name.upper()]):
            say(line)
        return
    memo = editor.find_memo(name)
    print(printable(format_memo(memo)), end="")
    if newer := standing(editor.memos.values())[1].get(memo.memo):
        note(f"Memo {newer} replaces it.")


@app.command()
def check(
    strict: Annotated[
        bool, typer.Option("--strict", help="Fail on every finding, such as a suspect or waiting series.")
    ] = False,
    *,
    editor: BookToRead,
) -> None:
    """Check the whole book. Exits 1 on a bad file or a conflict."""
    folder = editor.settings.book or bundled_folder()
    is_elsewhere = editor.live and not folder.exists()
    memos, findings = ([], []) if is_elsewhere else audit_folder(folder)
    editor.memos = {memo.memo: memo for memo in memos}
    if editor.live:
        editor.read_topic()
    findings += [Finding("error", cause) for cause in editor.refused]
    aged: list[str] = []
    try:
        findings += audit(editor.book, editor.now_ns)
        if editor.live:
            from adjprice.store.memo_topic import shadowed_in

            findings += [Finding("shadowed", text) for text in shadowed_in(editor.book, memos)]
        aged += old_terms(editor.book, editor.now_ns)
    except Refusal as refusal:
        findings.append(Finding("conflict", str(refusal)))
    if not editor.memos and not findings:
        findings.append(Finding("gap", "the book has no memos"))
    for finding in findings:
        say(f"{finding.kind}: {finding.text}")
    for text in aged:
        note(f"note: {text}")
    failures = sum(strict or finding.fails for finding in findings)
    note(f"Memos: {len(editor.memos)}. To mend: {failures}. To note: {len(findings) - failures}.")
    raise typer.Exit(1 if failures else 0)


def _row(memo: Memo, replaced_by: str | None) -> list[str]:
    starts = [entry.effective for table in DATED_TABLES for entry in getattr(memo, table) if entry.effective]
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
        " ".join(memo.series),
        ", ".join(text for text, applies in notes.items() if applies),
        " ".join(memo.subject.split()),
    ]
