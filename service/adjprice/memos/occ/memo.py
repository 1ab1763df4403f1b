"""An OCC information memo as entries for the book. Raises ValueError, or Contradiction."""

from datetime import date, datetime

from msgspec.structs import replace

from adjprice.book.deliverable import Deliverable
from adjprice.book.memo import Memo, SymbolChange, Terms
from adjprice.memos.occ.adjustment import Adjustment, Findings
from adjprice.memos.occ.header import Header, own_number, read_header
from adjprice.memos.occ.layout import one_line
from adjprice.memos.occ.listings import find_listings
from adjprice.memos.occ.patterns import (
    DATE,
    NUMBER,
    ROOT,
    ROOTS,
    compiled,
    search,
    split_roots,
    to_date,
)
from adjprice.memos.occ.roots import MOVE, Move, TickerChange, is_future, read_moves, read_ticker_changes
from adjprice.memos.occ.settlement import Recap, read_settlement
from adjprice.memos.reading import Check, Contradiction, Reading
from adjprice.memos.verbose import verbose
from adjprice.times import at_market

_WORTHLESS = verbose(rf"""
    effective (?P<day>{DATE}),?[ ]                                              # Effective March 2, 2032,
    (?:all )?(?:existing |outstanding )?(?:adjusted )?(?P<roots>{ROOTS})[ ]     # all existing ABCQ
    options (?:are|will be|were) adjusted to no longer call for (?:the )?delivery
""")
_NOTICES = verbose(r"""
    consolidation|broker.to.broker|exercise consideration|trading halt|position limit
    |tender offer|ex.by.ex|exchange offer|expiration|listing|holiday
    |settlement price|exercise restriction|no adjustment
""")
_NO_ADJUSTMENT = r"no (?:contract )?adjustment|(?:will|are) not (?:be )?adjusted"
_ADJUSTS = verbose(rf"""
    (?<!no )contract adjustment ?(?:-|date|effective)           # Contract Adjustment - Options
    |strike divisor|new multiplier
    |new (?:\w{{1,8}} )?symbols? ?:                             # New Option Symbol:
    |deliverable (?:will (?:be|become|change)|is now)
    |{ROOT} ?= ?(?:{NUMBER} ?)?\(?{ROOT}                        # ABC1 = 0.5 (ABC)
    |new deliverable(?! became)
    |\b(?:reduced|divided) by \$?[\d.]                          # reduced by $3.50
    |(?:options?|contracts?|futures) (?:are|will be|have been) adjusted
    |symbols? [\w/, ]{{1,40}} will (?:also )?change to          # symbol ABC will change to
""")


def read_memo(text: str, name: str, effective: date | datetime | None, number: str | None) -> Reading:
    text = one_line(text)
    printed = own_number(text)
    if number and printed and number != printed:
        raise ValueError(f"the memo's own number is {printed}, not {number}")
    if printed:
        # Later pages repeat it, wherever the break falls.
        text = compiled(rf" (?:(?:occ )?information memo )?#{printed}\b").sub("", text)
    header = read_header(text, number or printed)
    if header.called_off and not (header.anticipated or effective):
        raise ValueError(
            f"the subject is {header.topic!r}. If the event is off, withdraw the memo that announced it; "
            "if it has a new date, give that with --at"
        )
    if not search(r"deliverable|no longer call for", text) or _is_notice(text, header):
        return _nothing_to_price(text, header)
    tickers = read_ticker_changes(text)
    moves, checks = read_moves(text, tickers)
    findings = Findings(checks)
    try:
        return _read_terms(text, header, moves, tickers, effective, findings, name)
    except ValueError as error:
        # A contradiction is the better explanation of whatever went wrong after it.
        _refuse_contradictions(findings, name)
        cut = not header.complete and "stops" not in str(error)
        raise ValueError(f"{error} (the memo may be cut short)" if cut else str(error)) from None


def _is_notice(text: str, header: Header) -> bool:
    """Such notices restate a deliverable that is already in force."""
    return bool(search(_NOTICES, header.topic)) and not header.kind and not _adjusts(text, header)


def _adjusts(text: str, header: Header) -> bool:
    if search(r"(?:tender|exchange) offer", header.topic):
        # What a later merger would do is for a later memo.
        text = compiled(r"(?-i:\bIf) [^.]{1,300}? will be adjusted").sub("", text)
    return bool(
        search(_ADJUSTS, text) or any(each["old"] != each["new"] for each in compiled(MOVE).finditer(text))
    )


def _nothing_to_price(text: str, header: Header) -> Reading:
    if not header.topic and not search(r"\bocc\b|options clearing|option symbol", text):
        raise ValueError("this is neither an OCC information memo nor a Euronext corporate action notice")
    only_a_name = search(r"^(?:name|cusip)(?:/name|/cusip| and cusip)? change", header.topic)
    declined = search(_NO_ADJUSTMENT, header.topic) or (
        header.complete and (only_a_name or search(_NO_ADJUSTMENT, text))
    )
    if _adjusts(text, header) or (header.kind and not declined):
        cause = "it may be cut short" if not header.complete else "write its terms in a book file"
        raise ValueError(f"the memo is about an adjustment, but states no deliverable; {cause}")
    if not header.complete and not (search(_NOTICES, header.topic) and search(r"symbols? ?:.{200}", text)):
        raise ValueError("the memo stops before it states any terms; it may be cut short")
    return Reading("nothing to price", (), (), ("The memo changes no deliverable, root or multiplier.",))


def _read_terms(
    text: str,
    header: Header,
    moves: list[Move],
    tickers: list[TickerChange],
    effective: date | datetime | None,
    findings: Findings,
    name: str,
) -> Reading:
    listings = find_listings(text, moves)
    kind, dates, recap = header.kind or "adjustment", header.dates, None
    if listings:
        if not moves:
            raise ValueError("the memo names no option symbol")
        undated = Adjustment(text, header, moves, listings, findings).terms()
    elif (gone := search(_WORTHLESS, text)) and search(r"full aggregate strike", text):
        moves = moves or [Move(root, root) for root in split_roots(gone["roots"])]
        if {move.old.lstrip("1234") for move in moves if not is_future(move.old)} - set(
            split_roots(gone["roots"])
        ):
            raise ValueError(
                f"the memo cancels the deliverable of {gone['roots']}, but names other roots too"
            )
        undated = [(move, Terms(move.new, deliverable=Deliverable())) for move in moves]
        kind, dates = "cancellation", (*dates, to_date(gone["day"]))
    elif search("no longer call for", text):
        raise ValueError("the memo ends a deliverable, but does not say what is paid instead")
    else:
        return _nothing_to_price(text, header)
    if header.event == "settlement" and listings:
        recap, checks, notes = read_settlement(text, listings)
        findings.checks += checks
        findings.notes += notes
    day = _stated_day(header, dates, moves, findings)
    _refuse_contradictions(findings, name)
    if not day and not effective and not header.anticipated:
        raise ValueError("the memo gives no effective date; give one with --at")
    if not day and not effective:
        findings.notes.append(
            "The event is anticipated: the terms are not in force until they are given a date."
        )
    start = at_market(when) if (when := effective or day) else None
    if effective and day and start != at_market(day):
        findings.notes.append(f"The memo's own date, {day}, gives way to {effective.isoformat()}.")
    memo = Memo(
        header.number
        or _stable_id(moves[0].new, header.event, day or header.issued) + "-reissue" * header.reissue,
        issued=header.issued,
        subject=f"{header.company or moves[0].old}: {kind}",
        reissue=header.reissue,
        replaces=header.replaces,
        anticipated=header.anticipated,
        terms=tuple(each for move, terms in undated for each in _dated(move, terms, day, start)),
        symbol_changes=_symbol_changes(tickers, undated, day, start),
    )
    memos = (memo, _recap_memo(recap, memo)) if recap and start and at_market(recap.day) < start else (memo,)
    kind = f"anticipated {kind}" if header.anticipated else kind
    return Reading(kind, memos, tuple(dict.fromkeys(findings.checks)), tuple(dict.fromkeys(findings.notes)))


def _refuse_contradictions(findings: Findings, name: str) -> None:
    checks = tuple(dict.fromkeys(findings.checks))
    if failed := [check for check in checks if check.passed is False]:
        raise Contradiction(
            f"{name}: " + ". ".join(f"{each.name}: {each.detail}" for each in failed[:3]), checks
        )


def _stable_id(root: str, event: str, day: date | None) -> str:
    return f"{root}-{event}-{day or 'undated'}"


def _stated_day(
    header: Header, dates: tuple[date, ...], moves: list[Move], findings: Findings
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
        findings.checks.append(Check("effective date", agreed, detail))
    if stated and header.issued and abs((stated[0] - header.issued).days) > 366:
        detail = f"the memo is dated {header.issued}, over a year from its effective date, {stated[0]}"
        findings.checks.append(Check("effective date", False, detail))
    return stated[0] if stated else None


def _dated(move: Move, terms: Terms, day: date | None, start: datetime | None) -> list[Terms]:
    former = move.old if move.old != move.new else None
    if not (day and start and former and move.renamed_on and move.renamed_on > day):
        return [replace(terms, effective=start, former=former)]
    renamed = at_market(move.renamed_on)
    if start >= renamed:
        raise ValueError(
            f"{move.old} becomes {move.new} on {move.renamed_on}, so its terms must start before"
        )
    # Strikes and positions change once, with the deliverable.
    carried = Terms(
        move.new,
        effective=renamed,
        event="renaming",
        former=former,
        formula=terms.formula,
        multiplier=terms.multiplier,
        provisional=terms.provisional,
        delayed_settlement=terms.delayed_settlement,
        deliverable=terms.deliverable,
    )
    return [replace(terms, series=move.old, effective=start), carried]


def _symbol_changes(
    tickers: list[TickerChange], undated: list[tuple[Move, Terms]], day: date | None, start: datetime | None
) -> tuple[SymbolChange, ...]:
    held = {each.symbol for _, terms in undated if terms.deliverable for each in terms.deliverable.holdings}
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


def _recap_memo(recap: Recap, memo: Memo) -> Memo:
    final = memo.terms[0].deliverable
    cusips = {held.symbol: held.cusip for held in final.holdings} if final else {}
    before = recap.listing.deliverable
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
    return Memo(
        recap.number
        if recap.number and recap.number != memo.memo
        else _stable_id(terms[0].series, "recap", recap.day),
        subject=f"{memo.subject.rpartition(': ')[0]}: adjustment, as memo {memo.memo} recaps it",
        recap=True,
        terms=terms,
    )
