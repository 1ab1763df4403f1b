"""An OCC information memo as entries for the book. Raises ValueError, or Contradiction."""

import dataclasses
from datetime import date, datetime
from functools import partial

from msgspec.structs import replace

from adjprice.book.deliverable import Deliverable
from adjprice.book.memo import Memo, SymbolChange, Terms
from adjprice.book.money import ONE, ZERO
from adjprice.readers.memos.occ.adjustment import Adjustment
from adjprice.readers.memos.occ.front import memo_alone
from adjprice.readers.memos.occ.header import Preamble
from adjprice.readers.memos.occ.items import ItemList
from adjprice.readers.memos.occ.layout import one_line
from adjprice.readers.memos.occ.listings import find_listings
from adjprice.readers.memos.occ.notices import is_notice, nothing_to_price
from adjprice.readers.memos.occ.patterns import DATE, ROOTS, search, split_roots, to_date
from adjprice.readers.memos.occ.roots import (
    RootChange,
    TickerChange,
    is_future,
    read_moves,
    read_ticker_changes,
    without_futures,
)
from adjprice.readers.memos.occ.settlement import Recap, read_settlement
from adjprice.readers.memos.reading import Contradiction, CutShort, Findings, Reading
from adjprice.readers.memos.wording import verbose
from adjprice.times import at_market

_WORTHLESS = verbose(rf"""
    effective (?P<day>{DATE}),?[ ]                                              # Effective March 2, 2032,
    (?:all )?(?:existing |outstanding )?(?:adjusted )?(?P<roots>{ROOTS})[ ]     # all existing ABCQ
    options (?:are|will be|were) adjusted to no longer call for (?:the )?delivery
""")


def read_memo(text: str, name: str, effective: date | None, number: str | None) -> Reading:
    text, printed = memo_alone(one_line(text))
    if number and printed and number != printed:
        raise ValueError(f"the memo's own number is {printed}, not {number}")
    number = number or printed
    findings = Findings()
    try:
        return _read(text, effective, number, findings)
    except ValueError as error:
        failed = findings.failed
        cause = ". ".join(f"{each.name}: {each.detail}" for each in failed[:3]) or str(error)
        may_be_futures = all(each.name == "roots" for each in failed)
        if may_be_futures and (reading := _options_alone(text, effective, number, cause)):
            return reading
        if failed:
            raise Contradiction(f"{name}: {cause}", findings.checks) from None
        raise


def _options_alone(text: str, effective: date | None, number: str | None, cause: str) -> Reading | None:
    """The options' terms, where only the futures' cannot be read."""
    rest, futures = without_futures(text)
    if not futures or rest == text:
        return None
    try:
        reading = _read(rest, effective, number, Findings())
    except ValueError:
        return None
    terms = [each for memo in reading.memos for each in memo.terms]
    # Where the two sections disagree, the options' may be the wrong one.
    if not terms or any(each.unchecked or is_future(each.series) for each in terms):
        return None
    note = f"The futures ({', '.join(futures)}) are left out: {cause}."
    return dataclasses.replace(reading, notes=(*reading.notes, note))


def _read(text: str, effective: date | None, number: str | None, findings: Findings) -> Reading:
    header = Preamble(text, number)
    if header.called_off and not (header.anticipated or effective):
        raise ValueError(
            f"the subject is {header.topic!r}. If the event is off, withdraw the memo that announced it; "
            "if it has a new date, give that with --at"
        )
    if is_notice(text, header):
        return nothing_to_price(text, header)
    if header.garbled and not effective:
        raise ValueError(f"cannot read the date in {header.garbled}; mend it, or give the date with --at")
    tickers = read_ticker_changes(text)
    moves = read_moves(text, tickers, findings)
    try:
        return _read_terms(text, header, moves, tickers, effective, findings)
    except ValueError as error:
        if header.complete or isinstance(error, CutShort):
            raise
        raise CutShort(f"{error} (the memo may be cut short)") from None


def _read_terms(
    text: str,
    header: Preamble,
    moves: list[RootChange],
    tickers: list[TickerChange],
    effective: date | None,
    findings: Findings,
) -> Reading:
    listings = find_listings(text, moves)
    kind = header.kind or "adjustment"
    dates = header.dates
    recap = None
    steps: dict[date, dict[RootChange, Terms]] = {}
    if listings:
        if not moves:
            raise ValueError("the memo names no option symbol")
        lost = [move.old for move in moves if is_future(move.old) and not move.position]
        if lost and not header.complete and any(move.position for move in moves):
            raise CutShort(f"the memo stops before the terms of {lost[0]}")
        if header.event == "settlement":
            recap = read_settlement(text, listings, findings)
        terms_of = partial(Adjustment, text, header, moves, listings, findings, bool(recap))
        first, *later = _days(listings)
        undated = terms_of(first).terms()
        steps = {day: terms_of(day).terms() for day in later if day}
        dates += (first,) if first else ()
    elif (gone := search(_WORTHLESS, text)) and search(r"full aggregate strike", text):
        roots = split_roots(gone["roots"])
        moves = moves or [RootChange(root, root) for root in roots]
        if any(move.old.lstrip("1234") not in roots for move in moves if not is_future(move.old)):
            raise ValueError(
                f"the memo cancels the deliverable of {gone['roots']}, but names other roots too"
            )
        undated = {move: Terms(move.new, deliverable=Deliverable()) for move in moves}
        kind = "cancellation"
        dates = (*dates, to_date(gone["day"]))
    elif search("no longer call for", text):
        raise ValueError("the memo ends a deliverable, but does not say what is paid instead")
    else:
        return nothing_to_price(text, header)
    day = _stated_day(header, dates, moves, findings)
    if not day and not effective and not header.anticipated:
        raise ValueError("the memo gives no effective date; give one with --at")
    if not day and not effective:
        findings.notes.append(
            "The event is anticipated: the terms are not in force until they are given a date."
        )
    start = at_market(when) if (when := effective or day) else None
    if effective and day and start != at_market(day):
        findings.notes.append(f"The memo's own date, {day}, gives way to {effective.isoformat()}.")
    company = header.company or moves[0].old
    memo = Memo(
        header.number
        or _stable_id(moves[0].new, header.event, day or header.issued) + "-reissue" * header.reissue,
        issued=header.issued,
        subject=f"{company}: {kind}",
        reissue=header.reissue,
        replaces=header.replaces,
        anticipated=header.anticipated,
        terms=_with_steps([each for pair in undated.items() for each in _dated(*pair, day, start)], steps),
        symbol_changes=_symbol_changes(tickers or _implied(header, undated), undated, day, start),
    )
    if unchecked := [each.series for each in memo.terms if each.unchecked]:
        findings.notes.append(
            f"Nothing else in the memo bears out the terms of {', '.join(dict.fromkeys(unchecked))}. "
            "Compare them with OCC's original, then run: adjprice memo confirm SERIES"
        )
    recapped = [_recap_memo(recap, memo, company)] if recap and start and at_market(recap.day) < start else []
    return findings.reading(f"anticipated {kind}" if header.anticipated else kind, memo, *recapped)


def _days(listings: list[ItemList]) -> list[date | None]:
    days = {each.day for each in listings}
    if len(days) > 1 and None in days:
        raise ValueError("one deliverable is headed by a date and another is not; cannot tell their order")
    return sorted(days, key=lambda day: day or date.min)


def _stable_id(root: str, event: str, day: date | None) -> str:
    return f"{root}-{event}-{day or 'undated'}"


def _stated_day(
    header: Preamble, dates: tuple[date, ...], moves: list[RootChange], findings: Findings
) -> date | None:
    if header.anticipated:
        return None
    if header.event == "settlement":
        # A settlement may repeat the date of the adjustment, but is never in force before it is known.
        return max((header.issued, *dates)) if header.issued else None
    steps = sorted({day for move in moves for day in (move.kept_on, move.renamed_on) if day})
    stated = sorted({*dates, *steps})
    if len(dates) + bool(steps) > 1:
        # Where the root changes a day after the deliverable, a date field may give either day.
        kept = any(move.kept_on for move in moves)
        agreed = set(dates) <= set(steps) if kept else len(set(dates)) == 1 and dates[0] == stated[0]
        detail = "the memo gives " + " and ".join(map(str, stated)) + " in each place" * (len(stated) == 1)
        findings.check("effective date", agreed, detail)
    if stated and header.issued and abs((stated[0] - header.issued).days) > 366:
        detail = f"the memo is dated {header.issued}, over a year from its effective date, {stated[0]}"
        findings.check("effective date", False, detail)
    return stated[0] if stated else None


def _dated(move: RootChange, terms: Terms, day: date | None, start: datetime | None) -> list[Terms]:
    former = move.old if move.old != move.new else None
    if not (day and start and former and move.renamed_on and move.renamed_on > day):
        return [replace(terms, effective=start, former=former)]
    renamed = at_market(move.renamed_on)
    if start >= renamed:
        raise ValueError(
            f"{move.old} becomes {move.new} on {move.renamed_on}, so its terms must start before"
        )
    # Strikes and positions change once, with the deliverable.
    carried = replace(terms, strike_divisor=ONE, strike_reduction=ZERO, contract_multiplier=ONE)
    return [
        replace(terms, series=move.old, effective=start),
        replace(carried, effective=renamed, event="renaming", former=former),
    ]


def _with_steps(first: list[Terms], steps: dict[date, dict[RootChange, Terms]]) -> tuple[Terms, ...]:
    """`steps` are the deliverables of later days."""
    terms = list(first)
    for day, step in steps.items():
        start = at_market(day)
        if not first[0].effective or first[0].effective >= start:
            raise ValueError(f"the deliverable changes again on {day}, so its first terms must start before")
        for move, each in step.items():
            if move.renamed_on and move.renamed_on > day:
                raise ValueError(f"cannot tell what {move.new} delivers from {move.renamed_on}")
            # A change of root on that day is made with the new deliverable.
            terms = [old for old in terms if (old.series, old.effective) != (move.new, start)]
            terms.append(replace(each, effective=start, former=move.old if move.renamed_on == day else None))
    return tuple(terms)


def _implied(header: Preamble, undated: dict[RootChange, Terms]) -> list[TickerChange]:
    """In a symbol change, a root that takes its stock's new ticker had the old one."""
    return [
        TickerChange(move.old, move.new, None, range(0))
        for move, terms in undated.items()
        if header.event == "renaming" and move.old != move.new and move.old.isalpha() and terms.deliverable
        if [held.symbol for held in terms.deliverable.holdings] == [move.new]
    ]


def _symbol_changes(
    tickers: list[TickerChange], undated: dict[RootChange, Terms], day: date | None, start: datetime | None
) -> tuple[SymbolChange, ...]:
    deliverables = [terms.deliverable for terms in undated.values() if terms.deliverable]
    held = {each.symbol for deliverable in deliverables for each in deliverable.holdings}
    changes = []
    for change in tickers:
        if change.new not in held:
            raise ValueError(
                f"the stock becomes {change.new}, but the deliverable has {', '.join(sorted(held)) or 'none'}"
            )
        if start and change.old != change.new:
            when = at_market(change.day) if change.day and change.day != day else start
            changes.append(SymbolChange(change.old, change.new, when))
    return tuple(dict.fromkeys(changes))


def _recap_memo(recap: Recap, memo: Memo, company: str) -> Memo:
    final = memo.terms[0].deliverable
    cusips = {held.symbol: held.cusip for held in final.holdings} if final else {}
    before = recap.deliverable
    holdings = tuple(replace(held, cusip=cusips.get(held.symbol)) for held in before.holdings)
    terms = tuple(
        Terms(
            each.former or each.series,
            effective=at_market(recap.day),
            multiplier=each.multiplier,
            delayed_settlement=("cash",),
            deliverable=replace(before, holdings=holdings),
        )
        for each in memo.terms
    )
    number = recap.number if recap.number != memo.memo else None
    subject = f"{company}: adjustment, as memo {memo.memo} recaps it"
    name = number or _stable_id(terms[0].series, "recap", recap.day)
    return Memo(name, subject=subject, recap=True, terms=terms)
