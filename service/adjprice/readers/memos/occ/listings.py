"""Finds a memo's deliverables, and tells which roots each is for. Raises ValueError."""

import re
from collections.abc import Callable
from functools import partial

from adjprice.readers.memos.occ.items import CASH, HOLDING, LIEU, ItemList, add_fraction, marker, read_item
from adjprice.readers.memos.occ.patterns import (
    DATE,
    DELIVERABLE_LABEL,
    HEADING,
    LABEL,
    NUMBER,
    ROOT_SEPARATOR,
    ROOTS,
    compiled,
    ends_with,
    excerpt,
    find_all,
    search,
    split_roots,
    to_date,
)
from adjprice.readers.memos.occ.remarks import read_remarks
from adjprice.readers.memos.occ.roots import RootChange, generation, is_future, is_weekly
from adjprice.readers.memos.reading import CutShort
from adjprice.readers.memos.wording import verbose

MAX_LISTINGS = 50
MAX_ITEMS = 30

_ITEM_START = rf"(?=(?:us)?\$|{NUMBER} |cash|approx)"
_UNDETERMINED = verbose(r"""
    elect|consideration                                     # the consideration for non-electing holders
    |to be determined|based on
    |not (?:yet )?(?:been )?(?:determined|known)|\btbd\b
""")
_IN_A_SENTENCE = r"(?-i:\b[a-z]{1,20}),?|\b(?:became|was|receive|of)\b:?"
_STRAY_ITEM = rf"(?<= )\(?\d{{1,2}}\) ?{_ITEM_START}"
_WORD_IN_CAPITALS = r"(?<![\w.(])(?-i:[A-Z\d]{1,10})\b"
_MASKED_ROOT = r"(?<!\x00)\x00{1,10}(?!\x00)"
# What heads one of several deliverables.
_HEAD = verbose(rf"""
    (?:(?:for )?(?P<roots>{_MASKED_ROOT}(?:{ROOT_SEPARATOR}{_MASKED_ROOT}){{0,30}})\)?  # For ABC1/2ABC1
        (?: options?| futures?)?
    |(?:(?:effective|on|from|as of|beginning) )?(?P<day>{DATE})                         # Effective 4-13-17
        (?: only| and (?:after|thereafter))?
    )(?: ?[:-])?
""")
_NEXT_HEAD = rf"{_HEAD} (?:{marker(1)}|{_ITEM_START})"


def find_listings(text: str, moves: list[RootChange]) -> list[ItemList]:
    labels = find_all(DELIVERABLE_LABEL, text)
    if len(labels) > MAX_LISTINGS:
        raise ValueError(f"the memo has over {MAX_LISTINGS} deliverables")
    masked = _masked(text, {root for move in moves for root in (move.old, move.new)})
    listings: list[ItemList] = []
    for label, following in zip(labels, [*labels[1:], None], strict=False):
        if not ends_with(r"\b(?:old|current|existing|previous|prior)", text, label.start()):
            listings += _under_label(text, masked, label, following.start() if following else len(text))
    if labels and not listings:
        raise ValueError(f"the deliverable cannot be read from {excerpt(text, labels[0].start(), 120)}")
    if listings and not search(HEADING, text[listings[-1].end :]):
        raise CutShort("the memo stops in or just after its deliverable, so an item may be missing")
    return listings


def _masked(text: str, roots: set[str]) -> str:
    """The memo's own roots as NULs. Patterns that named them would have to be compiled for each memo."""
    return compiled(_WORD_IN_CAPITALS).sub(
        lambda word: "\0" * len(word[0]) if word[0] in roots else word[0], text
    )


def _under_label(text: str, masked: str, label: re.Match[str], limit: int) -> list[ItemList]:
    found: list[ItemList] = []
    cursor = label.end()
    in_prose = False
    hedge = None
    for candidate in compiled(rf"(?<=[ :])(?:(?P<first>{marker(1)})|{_STRAY_ITEM}|{_ITEM_START})").finditer(
        text, cursor, limit
    ):
        start = candidate.start()
        if start < cursor or (candidate[0] == "" and compiled(_HEAD).match(masked, start)):
            continue
        head = ends_with(_HEAD, masked, start)
        if head and head["day"] and head.start() - cursor > 1:
            # Anywhere but straight after the label or the last item, a date is another field's.
            head = None
        if head and (head.start() < cursor or ends_with(r"to|remains|becomes|=|\+", text, head.start())):
            head = None
        adjacent = (head.start() if head else start) - cursor <= 1 and bool(head or not found)
        if not adjacent:
            if candidate["first"]:
                in_prose = not head and bool(ends_with(_IN_A_SENTENCE, text, start))
            elif candidate[0] and not in_prose:
                raise ValueError(f"the item {excerpt(text, start)} is out of order, or its list is lost")
            if in_prose if candidate[0] else not _is_displaced(text, start, label, bool(found), head):
                continue
            if not found and search(_UNDETERMINED, text[cursor:start]):
                hedge = text[cursor:start]
        if len(found) >= MAX_LISTINGS:
            raise ValueError(f"the memo has over {MAX_LISTINGS} deliverables")
        if compiled(rf"(?:{marker(1)})?[^.:]{{0,12}} x the|(?:{marker(1)})?[a-z]").match(
            text, start
        ) and not compiled(r"(?:\S{1,3} )?(?:cash|approx)").match(text, start):
            check_determined(text[start : start + 200])
        listing = read_listing(text, start, partial(compiled(_NEXT_HEAD).match, masked))
        roots, day = (text[slice(*head.span("roots"))], head["day"]) if head else (None, None)
        listing.roots = tuple(split_roots(roots)) if roots else _introduced(text, label.start())
        # In a column of values, the date before the deliverable is the effective date.
        listing.day = to_date(day) if day and not ends_with(LABEL, text, label.start()) else None
        listing.hedge = hedge
        found.append(listing)
        cursor = listing.end
    if not found:
        check_determined(text[cursor : min(limit, cursor + 300)])
    return found


def read_listing(text: str, start: int, heads_another: Callable[[int], object]) -> ItemList:
    """`heads_another` tells whether another deliverable's heading starts at a position."""
    listing = ItemList(start)
    first = compiled(marker(1)).match(text, start)
    number = 1
    position = first.end() if first else start
    for _ in range(MAX_ITEMS):
        position, part = read_item(text, position, listing)
        position, more = read_remarks(text, position, listing, part, heads_another)
        listing.end = position
        if more:
            continue
        following = _next_marker(text, position, number + 1) if first else None
        if following is None:
            for fraction, words in listing.in_lieu:
                add_fraction(listing, fraction, words)
            return listing
        number += 1
        position = following
    raise ValueError(f"the deliverable has over {MAX_ITEMS} items")


def _next_marker(text: str, position: int, number: int) -> int | None:
    """Notes and stray labels may stand between two items, but no other list may."""
    if adjacent := compiled(marker(number)).match(text, position):
        return adjacent.end()
    item = rf"(?P<next>{marker(number)})(?=[\d$]|cash|approx|less |minus )"
    pattern = rf"(?<= )(?:{item}|{marker(1)})|{DELIVERABLE_LABEL}"
    found = compiled(pattern).search(text, position, position + 400)
    return found.end() if found and found["next"] else None


def _is_displaced(
    text: str, start: int, label: re.Match[str], any_found: bool, head: re.Match[str] | None
) -> bool:
    """Whether an item with no number, away from its label, is the label's value."""
    if head:
        expected = ":" in head[0]
    else:
        after_a_value = ends_with(r"[\d).:]|change|unchanged|(?:to|remains) \w{1,8}", text, start)
        parted = compiled(rf" ?(?:{LABEL}|{HEADING})").match(text, label.end()) or ends_with(
            ":", text, label.start()
        )
        expected = bool(after_a_value and parted and not any_found)
    if not expected:
        return False
    held = compiled(HOLDING).match(text, start)
    named = (
        held
        and not search(rf"^[\d.]{{1,20}} |{HEADING}|\d{{4}} ", held["name"])
        and not ends_with(r"\d,", text, start)
    )
    return bool(named or compiled(CASH).match(text, start) or compiled(LIEU).match(text, start))


def check_determined(words: str) -> None:
    if search(_UNDETERMINED, words):
        raise ValueError(
            f"the deliverable is not determined yet ({excerpt(words, 0, 120)}); "
            "add the memo that determines it"
        )


def _introduced(text: str, label_at: int) -> tuple[str, ...]:
    found = ends_with(
        rf"terms of (?:the )?(?:adjusted )?({ROOTS}) [a-z ]{{1,30}} as follows ?:", text, label_at
    )
    return tuple(split_roots(found[1])) if found else ()


def _check_twins(moves: list[RootChange], assigned: dict[RootChange, ItemList]) -> None:
    """A root and its FLEX roots, or the futures of one stock, delivered the same before and so must now."""
    twins: dict[tuple[bool, str], RootChange] = {}
    for move in moves:
        twin = twins.setdefault((is_future(move.old), re.sub(r"^\d|(?<=\d)[A-Z]$", "", move.old)), move)
        ours, theirs = (str(assigned[each].deliverable) for each in (move, twin))
        if ours != theirs:
            raise ValueError(f"{twin.old} and {move.old} were alike, but get {theirs} and {ours}")


def assign(
    moves: list[RootChange], listings: list[ItemList], fits: Callable[[RootChange, ItemList], bool]
) -> dict[RootChange, ItemList]:
    """`fits` says whether the root has a formula of its own that agrees with the listing."""
    new_roots = {move.new for move in moves}
    assigned: dict[RootChange, ItemList] = {}
    for move in moves:
        # An old root may be another's new one, and then a heading means the new.
        names = {move.new, move.new.lstrip("1234")} | ({move.old} - new_roots)
        headed = [each for each in listings if names & set(each.roots)]
        if any(each.deliverable != headed[0].deliverable for each in headed):
            raise ValueError(f"the memo gives {move.new} two deliverables")
        if headed:
            assigned[move] = headed[0]
    alike = all(each.deliverable == listings[0].deliverable for each in listings)
    free = [each for each in listings if not each.roots] or (listings if alike else [])
    for move in moves:
        if move in assigned:
            continue
        after = [each for each in free if each.start > move.position]
        by_place = after[:1] if move.position or alike else []
        choice = [each for each in after + free if fits(move, each)] or by_place or (free if alike else [])
        if not choice:
            raise ValueError(f"cannot tell which deliverable is for {move.new}")
        assigned[move] = choice[0]
    _check_twins(moves, assigned)
    for listing in listings:
        users = [move for move in moves if assigned[move] is listing]
        if not any(each.deliverable == listing.deliverable for each in assigned.values()):
            raise ValueError(f"cannot tell which root delivers {listing.deliverable}")
        for move in users:
            same_kind = [each.old for each in users if is_future(each.old) == is_future(move.old)]
            kin = {generation(root) for root in same_kind if not is_weekly(root)}
            if len(kin) > 1 and not fits(move, listing) and move.new.lstrip("1234") not in listing.roots:
                raise ValueError(
                    f"{' and '.join(each.old for each in users)} had different terms, "
                    f"but the memo gives no deliverable or formula for {move.new} alone"
                )
    return assigned
