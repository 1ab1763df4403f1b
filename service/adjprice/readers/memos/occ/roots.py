"""Which roots a memo adjusts, and what each becomes. Raises ValueError."""

import re
from dataclasses import dataclass
from datetime import date

from adjprice.readers.memos.occ.patterns import (
    DATE,
    LABEL,
    ROOT,
    ROOT_SEPARATOR,
    ROOTS,
    TICKER,
    compiled,
    ends_with,
    excerpt,
    find_all,
    search,
    split_roots,
    to_date,
    to_symbol,
)
from adjprice.readers.memos.reading import Findings
from adjprice.readers.memos.wording import verbose

MAX_ROOTS = 100

VERB = r"(?:remains?|changes? to|becomes?)"
_WHEN = verbose(rf"""
    (?: \((?:effective |on )?(?P<after>{DATE})\)            # (Effective May 3, 2023)
    | (?:effective|on) (?P<on>{DATE}))?                     # on May 3, 2023
""")
_BEFORE = verbose(rf"""
    (?:(?P<before>{DATE})
    (?: ?[-:?] ?                                            # 5/3/23 -
    | (?:\S{{0,3}}[^ -~]\S{{0,3}}|C) ))?                    # a dash in the wrong code page; GBK's is a C
""")
# 5/3/23 - ABC/2ABC changes to ABC1/2ABC1
MOVE = rf"\b{_BEFORE}(?P<old>{ROOTS}) (?P<verb>{VERB}) (?P<new>{ROOTS}){_WHEN}"
# A quotation mark, or a company's name, before its ticker.
_NAMED = r"(?:\"|(?-i:[A-Z][a-z])[^():]{1,60} \((?=(?-i:[A-Z.]{1,8})\)))?"
_TICKER_CHANGE = verbose(rf"""
    [ ]?{_BEFORE}{_NAMED}(?P<old>{TICKER})[\")]?            # Acme, Inc. (ACM)
    [ ](?:will |is )?(?:{VERB}|(?:changed )?to)[ ]          # changes to
    {_NAMED}(?P<new>{TICKER})[\")]?{_WHEN}                  # "XYZ"
""")
_TICKER_CHANGE_IN_PROSE = verbose(rf"""
    \((?P<old>{TICKER})\) will change its (?:name[^.]{{0,60}}?)?    # (ABC) will change its name and
    (?:trading|ticker|stock) symbol(?:,? and (?:its )?cusip)?       # trading symbol
    [ ]to (?:[^()]{{1,80}}\()??\"?(?P<new>{TICKER})\"?\)?,?         # to Xyz, Inc. (XYZ),
    (?: (?:new )?cusip:? \w{{9}},?)?                                # CUSIP 99901A109,
    [ ]effective (?:on )?(?P<on>{DATE})                             # effective May 3, 2023
""")
SYMBOLS_LABEL = verbose(r"""
    \b(?P<new>new )?(?:adjusted )?(?:(?:options?|futures?|flex) ){0,2}      # New Adjusted Option
    (?:symbols?|roots?)(?:\(s\))? ?:                                        # Symbol(s):
""")
UNDETERMINED_ROOT = r"(?:tb[ad]\b|to be (?:determined|announced|assigned|advised)\b|\?{2,5})"
_NOT_ROOTS = {"NEW", "DATE", "OPTION", "FUTURE", "FLEX", "UPDATE", "TBD", "TBA", "STRIKE", "NUMBER", "SYMBOL"}
_FUTURE = r"(?<![\w.$])(?-i:[A-Z]{1,6}\d{1,2}[A-Z])\b"
_FUTURES = rf"{_FUTURE}(?:(?:{ROOT_SEPARATOR}| ){_FUTURE}){{0,30}}"
_NEW = rf"(?:{_FUTURES}|{UNDETERMINED_ROOT})"
_SECTION = verbose(r"""
    (?-i:(?=[A-Z]))(?:futures? contract adjustments?|contract adjustments? ?[-:(] ?futures?)\b
    .*?(?=
        (?-i:(?=[A-Z]))(?:options? contract adjustment|contract adjustments? ?[-:(] ?options?
        |background\b|disclaimer\b)
    |$)
""")
_MENTION = verbose(rf"""
    (?:(?:adjusted )?futures? symbols? ?: ?)?
        (?:{DATE} ?- ?)?{_FUTURES} {VERB} {_NEW}                        # ABC1D changes to ABC2D
    |(?:adjusted )?futures? symbols? ?: ?{_FUTURES}                     # Futures Symbol: ABC1D
        (?: new (?:futures? )?symbols? ?: ?{_NEW})?                     # New Symbol: ABC2D
""")


@dataclass(eq=False)
class RootChange:
    """What one root becomes. It is filled in as the memo is read, so as a key it goes by identity."""

    old: str
    new: str
    # Where the memo last says so.
    position: int = 0
    # Where the root changes later than the deliverable does, each has a date of its own.
    kept_on: date | None = None
    renamed_on: date | None = None


@dataclass(frozen=True)
class TickerChange:
    old: str
    new: str
    day: date | None
    span: range


def is_future(root: str) -> bool:
    return bool(re.search(r"[A-Z]\d\d?[A-Z]$", root))


def is_weekly(root: str) -> bool:
    """A future that ends in a weekday's letter. Its digit tells nothing of earlier adjustments."""
    return is_future(root) and root[-1] in "MTWHF"


def generation(root: str) -> tuple[bool, str]:
    """Roots that differ in this have been adjusted differently before. A FLEX prefix makes no difference."""
    return is_future(root), re.sub(r"\D", "", root[1:])


def read_ticker_changes(text: str) -> list[TickerChange]:
    changes: list[TickerChange] = []
    for label in find_all(r"\bunderlying (?:securit(?:y|ies)|symbols?) ?:", text)[:MAX_ROOTS]:
        run: list[re.Match[str]] = []
        position = label.end()
        if parted := ends_with(r"symbols? ?:", text, label.start()):
            # In a column of labels, the roots' values come first and the stock's last.
            first = compiled(_TICKER_CHANGE).search(text, position, position + 400)
            position = first.start() if first else position
        while len(run) < MAX_ROOTS and (found := compiled(_TICKER_CHANGE).match(text, position)):
            run.append(found)
            position = found.end()
        same = compiled(rf" ?(?:no change|unchanged|{LABEL}|{_NAMED}{TICKER}[\")]? (?:{LABEL}|contract))")
        if not run and not parted and not same.match(text, position):
            raise ValueError(f"cannot tell what is meant by {excerpt(text, label.start())}")
        changes += [
            TickerChange(to_symbol(each["old"]), to_symbol(each["new"]), _day(each), range(*each.span()))
            for each in (run[-1:] if parted else run)
        ]
    if not changes and (said := search(_TICKER_CHANGE_IN_PROSE, text)):
        return [TickerChange(to_symbol(said["old"]), to_symbol(said["new"]), to_date(said["on"]), range(0))]
    return changes


def _day(found: re.Match[str]) -> date | None:
    when = found["before"] or found["after"] or found["on"]
    return to_date(when) if when else None


def is_used_as_ticker(word: str, text: str) -> bool:
    """TBA has been one. A root that becomes another, or has an adjusted form, is not one to be announced."""
    return word in ("TBA", "TBD") and bool(search(rf"\b(?-i:{word})(?:\d\b| {VERB} {ROOT})", text))


def _refuse_undetermined(text: str) -> None:
    for found in find_all(
        rf"(?:{SYMBOLS_LABEL} ?|{ROOT} (?P<verb>{VERB}) )(?P<root>{UNDETERMINED_ROOT})", text
    ):
        is_new = found["new"] or (found["verb"] and not found["verb"].lower().startswith("remain"))
        if is_new or not is_used_as_ticker(found["root"], text):
            raise ValueError(
                f"the new root is not determined yet ({found[0]!r}); add the memo that determines it"
            )


def read_moves(text: str, tickers: list[TickerChange], findings: Findings) -> list[RootChange]:
    _refuse_undetermined(text)
    stated = [
        found
        for found in find_all(MOVE, text)
        if not any(found.start("verb") in change.span for change in tickers)
        and not ends_with(r"(?-i:\b(?:the|of|symbol|ticker|if|that|when|until))", text, found.start("old"))
        and not (found["verb"].isupper() and found["verb"][0] == "R" and found["old"] != found["new"])
    ]
    old_roots, new_roots, pairs = _labelled(text)
    if len(stated) + len(old_roots) + len(new_roots) > 4 * MAX_ROOTS:
        raise ValueError(f"the memo names over {MAX_ROOTS} roots")
    moves: dict[str, RootChange] = {}
    for found in stated:
        olds = split_roots(found["old"])
        news = split_roots(found["new"])
        if len(olds) != len(news) or (found["verb"].lower().startswith("remain") and olds != news):
            raise ValueError(f"cannot tell which root becomes which in {found[0]!r}")
        for old, new in zip(olds, news, strict=True):
            _add(moves, old, new, _day(found), found.start())
    kept = {root for found in stated if found["old"] == found["new"] for root in split_roots(found["old"])}
    for move in moves.values():
        if move.old in kept and move.new != move.old and not move.renamed_on:
            raise ValueError(f"{move.old} first stays and then becomes {move.new}; cannot tell on which day")
    said = ", ".join(f"{move.old} to {move.new}" for move in moves.values())
    for old, new in pairs:
        if old not in moves:
            moves[old] = RootChange(old, new)
    targets = {move.new for move in moves.values()}
    for old in old_roots:
        # An adjusted root in the header may be the one that the memo creates.
        if old not in moves and old not in targets and (not said or generation(old)[1]):
            moves[old] = RootChange(old, old)
    named = {move.new for move in moves.values()}
    missing = [root for root in new_roots if root not in named]
    missing += [root for root in old_roots if root not in named | moves.keys()]
    if not (said or pairs) and any(label["new"] for label in find_all(SYMBOLS_LABEL, text)):
        raise ValueError("the memo announces a new root, but does not say which root becomes which")
    listed = "/".join(dict.fromkeys(old_roots + new_roots))
    detail = f"the header has {listed or 'none'}; the terms have {said or 'none'}"
    if missing or (said and listed):
        findings.check("roots", not missing, detail)
    return list(moves.values())


def _add(moves: dict[str, RootChange], old: str, new: str, day: date | None, position: int) -> None:
    move = moves.setdefault(old, RootChange(old, new))
    if new != old and move.new not in (old, new):
        raise ValueError(f"{old} becomes {move.new} in one place and {new} in another")
    known = move.kept_on if new == old else move.renamed_on
    if day and known and day != known:
        raise ValueError(f"{old} is {new} from {known} in one place and from {day} in another")
    if new == old:
        move.kept_on = day or known
    else:
        move.new = new
        move.renamed_on = day or known
    move.position = position


def _labelled(text: str) -> tuple[list[str], list[str], list[tuple[str, str]]]:
    """The roots that labels list with no verb, as a header does: old, new, and those that pair up."""
    old_roots: list[str] = []
    new_roots: list[str] = []
    pairs: list[tuple[str, str]] = []
    last: list[str] = []
    # On one line, only a digit tells a further root from the first word of the text.
    listing = rf" ?({ROOTS}(?: (?=[A-Z]{{0,6}}\d){ROOT}){{0,30}})(?P<verb> {VERB} |[/,] ?[A-Z\d])?"
    for label in find_all(SYMBOLS_LABEL, text):
        found = compiled(listing).match(text, label.end())
        if not found or found[1] == "N/A" or found["verb"]:
            continue
        # In a column of labels, the EX of EX-DATE is no root.
        in_a_column = compiled(rf" ?{LABEL}").match(text, label.end())
        if in_a_column or ends_with(r":|underlying|trading|stock", text, label.start()):
            continue
        words = re.findall(r"[A-Z\d]+", found[1])
        roots = [word for word in words if word not in _NOT_ROOTS | {"AND"} or is_used_as_ticker(word, text)]
        if label["new"]:
            new_roots += roots
            pairs += zip(last, roots, strict=True) if len(last) == len(roots) else ()
        else:
            old_roots += roots
        last = [] if label["new"] else roots
    return old_roots, new_roots, pairs


def without_futures(text: str) -> tuple[str, list[str]]:
    """And the roots that are gone."""
    # The heading stays, to show that the deliverable before it is whole.
    rest = compiled(_MENTION).sub("", compiled(_SECTION).sub("Contract Adjustment ", text))
    roots = dict.fromkeys(each[0] for each in find_all(_FUTURE, text))
    return " ".join(rest.split()), list(roots)
