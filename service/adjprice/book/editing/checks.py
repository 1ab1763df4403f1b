"""What is wrong with a book, or still missing from it."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain, pairwise
from pathlib import Path
from typing import Literal, NamedTuple

from adjprice.book.advice import confirm_command, remedy, waits_for
from adjprice.book.book import Book
from adjprice.book.folder import book_files, index_memos, read_file
from adjprice.book.memo import Memo, Terms
from adjprice.book.period import Period, begin, from_instant
from adjprice.errors import Refusal
from adjprice.times import DAY_NS, describe, to_datetime, to_ns

# No listed equity option runs longer.
LONGEST_CONTRACT_MONTHS = 39
_MOST_NAMED = 10
_LISTED_LATELY_NS = 30 * DAY_NS


class Finding(NamedTuple):
    # Errors and conflicts need mending; the rest is what a sound book can look like between two memos.
    kind: Literal["error", "conflict", "suspect", "due", "shadowed", "gap", "unchecked", "unused", "waiting"]
    text: str

    @property
    def fails(self) -> bool:
        return self.kind in ("error", "conflict")


def audit_folder(folder: Path) -> tuple[list[Memo], list[Finding]]:
    """The memos that can be read, and every file that cannot."""
    files = {}
    findings = []
    for path in book_files(folder):
        try:
            files[path] = read_file(path)
        except Refusal as refusal:
            findings.append(Finding("error", str(refusal)))
    try:
        index_memos(files)
    except Refusal as refusal:
        findings.append(Finding("conflict", str(refusal)))
    findings += [
        Finding("unused", f"{path} is not a book file; adjprice memo add reads documents")
        for path in sorted(folder.iterdir())
        if path.suffix.lower() in (".pdf", ".txt")
    ]
    return list(files.values()), findings


def audit(book: Book, now_ns: int) -> list[Finding]:
    findings = [
        *(Finding("conflict", text) for _, text in conflicts(book)),
        *_doubted(book, now_ns),
        *(Finding("unchecked", text) for text in _unchecked(book, now_ns)),
        *(Finding("gap", text) for text in _gaps(book)),
        *(Finding("unused", f"memo {name}: {cause}") for name, cause in book.unused),
        *(Finding("waiting", text) for text in _waiting(book, now_ns)),
    ]
    return list(dict.fromkeys(findings))


def conflicts(book: Book) -> Iterator[tuple[set[str], str]]:
    """Memos that disagree with neither replacing the other: their ids, and both sides."""
    starts: dict[tuple[str, int], list[tuple[Memo, Terms]]] = defaultdict(list)
    for memo in book.standing:
        for terms in memo.terms:
            if terms.effective and not memo.recap:
                starts[terms.series, to_ns(terms.effective)].append((memo, terms))
    for (series, start_ns), rivals in sorted(starts.items()):
        for pair in pairwise(rivals):
            loser, winner = (begin(memo, terms, start_ns) for memo, terms in pair)
            settles = winner.terms.event == "settlement" and loser.terms.event != "settlement"
            if _substance(loser) != _substance(winner) and not (settles or _completes(winner, loser)):
                yield (
                    {loser.memo.memo, winner.memo.memo},
                    f"{series} from {describe(start_ns, winner.zone)}: memo {loser.memo.memo} gives "
                    f"{_summary(loser)}, but memo {winner.memo.memo} gives {_summary(winner)}, and wins as "
                    f'the later. Withdraw the wrong one, or give the right one replaces = ["ITS NUMBER"]',
                )
    for name, others in book.undecided.items():
        taken = [other for other in others if book.replaced_by.get(other) == name]
        yield (
            {name, *others},
            f"memo {name} may update memo {' or '.join(others)}, or be for another event. "
            + (
                f"It replaces {' and '.join(taken)}, which cannot stand beside it. "
                if taken
                else "All stand. "
            )
            + 'Give it replaces = ["ITS NUMBER"]; or, for another event, add the first memo of that event or '
            "take out reissue = true",
        )
    for name, other in book.replaced_by.items():
        if name < other and book.replaced_by.get(other) == name:
            yield {name, other}, f"memos {name} and {other} replace each other, so neither stands"


def _completes(winner: Period, loser: Period) -> bool:
    return bool(winner.terms.ratio and winner.strike_ratio and loser.strike_ratio is None)


def _substance(period: Period) -> object:
    legs = {leg.symbol: leg.quantity for leg in period.formula.legs}
    sizes = period.multiplier, period.strike_ratio, period.terms.contract_multiplier
    return legs, period.formula.cash, sizes, period.terms.currency, period.terms.ratio


def _summary(period: Period) -> str:
    strikes = f", strikes x {period.strike_ratio}" if period.strike_ratio not in (1, None) else ""
    return f"{period.formula} (multiplier {period.multiplier}{strikes})"


def _gaps(book: Book) -> Iterator[str]:
    for period in chain(*book.timelines.values()):
        event = period.terms.event
        if not period.opens_terms or period.successor or event == "adjustment":
            continue
        since = f"{describe(period.start_ns, period.zone)} (memo {period.memo.memo})"
        before = book.in_force_before(period)
        if before and _whole_shares(before) != _whole_shares(period):
            yield (
                f"{period.series} delivers {period.deliverable} from {since}, but delivered "
                f"{before.deliverable} (memo {before.memo.memo}); an adjustment may be missing"
            )
        elif not before and event == "settlement" and period.memo.source == "exchange":
            yield f"{period.series} has no terms before its settlement of {since}"


def _whole_shares(period: Period) -> list[Decimal]:
    """Without their symbols, which a renaming changes."""
    return sorted(held.shares for held in period.deliverable.holdings if held.shares)


def _doubted(book: Book, now_ns: int) -> Iterator[Finding]:
    for periods in book.timelines.values():
        for period in from_instant(periods, now_ns):
            for cause in period.causes:
                if not cause.needs_prices:
                    yield Finding("due" if cause.is_due(now_ns) else "suspect", remedy(period, cause, now_ns))


def _unchecked(book: Book, now_ns: int) -> Iterator[str]:
    for series, periods in book.timelines.items():
        confirmed_ns = max(period.confirmed_ns for period in periods)
        for period in from_instant(periods, now_ns):
            start_ns = to_ns(period.terms.effective) if period.terms.effective else period.start_ns
            if period.terms.unchecked and not period.retired and confirmed_ns < start_ns:
                own = next(each for each in periods if each.terms.effective == period.terms.effective)
                yield (
                    f"{series} {_amounts(own)}, which nothing else in memo {own.memo.memo} bears out. "
                    f"Compare it with the memo, and then: {confirm_command(period, start_ns, now_ns)}"
                )


def _amounts(period: Period) -> str:
    if not period.terms.ratio:
        return f"delivers {period.deliverable}"
    if not period.strike_ratio:
        return "goes ex on an amount"
    return f"has a ratio of {period.strike_ratio} and a lot of {period.multiplier}"


def old_terms(book: Book, now_ns: int) -> Iterator[str]:
    """Series that have outlived any contract that they could have had. They price all the same."""
    today = to_datetime(now_ns)
    for series, periods in book.timelines.items():
        last = periods[-1]
        start = last.terms.effective
        if last.retired or not start or last.listed_until_ns > now_ns - _LISTED_LATELY_NS:
            continue
        months = (today.year - start.year) * 12 + today.month - start.month
        if (months, today.day) > (LONGEST_CONTRACT_MONTHS, start.day):
            yield (
                f"{series} has terms from {start:%Y-%m-%d}, over {LONGEST_CONTRACT_MONTHS} months ago, and "
                f"no expiry. If its last contract has expired: adjprice memo retire {series}"
            )


def _waiting(book: Book, now_ns: int) -> Iterator[str]:
    listed = set()
    for periods in book.timelines.values():
        ahead = [period for period in from_instant(periods, now_ns) if not period.expired]
        for period in (*ahead[:1], *ahead[-1:]):
            if period.successor:
                continue
            if not period.from_list:
                yield from waits_for(period)
            elif period.provisional:
                listed.add(period.series)
    if listed:
        who = ", ".join(sorted(listed)[:_MOST_NAMED])
        more = f" and {len(listed) - _MOST_NAMED} more" if len(listed) > _MOST_NAMED else ""
        yield f"{who}{more}: provisional until a memo or a list settles the cash and the multiplier"
    for memo in book.standing:
        if undated := [terms.series for terms in memo.terms if not terms.effective]:
            who = f"{', '.join(undated)} (memo {memo.memo})"
            yield f"{who} waits for a date: adjprice memo add FILE --at TIME"


def uncovered(withdrawn: Memo, after: Book, now_ns: int) -> list[str]:
    """The series that fall back on terms from before an adjustment which had taken effect."""
    return [
        period.series
        for terms in withdrawn.terms
        if terms.event == "adjustment" and terms.effective and to_ns(terms.effective) <= now_ns
        if (period := after.in_force(terms.old_root, now_ns))
        if any(source.windows[0].from_ns < to_ns(terms.effective) for source in period.sources)
    ]
