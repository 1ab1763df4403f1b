"""Reads one deliverable, item by item. A number that it cannot place raises ValueError."""

import re
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from math import ceil, floor

from msgspec.structs import replace

from adjprice.book.deliverable import Deliverable, Holding
from adjprice.book.money import EXACT, ZERO, money, plain, round_to
from adjprice.memos.occ.arithmetic import evaluate, rounds_to, shown
from adjprice.memos.occ.patterns import (
    ABOUT,
    DATE,
    DELIVERABLE_LABEL,
    HEADING,
    LABEL,
    NUMBER,
    TICKER,
    compiled,
    excerpt,
    find_all,
    search,
    symbol_key,
    to_decimal,
    to_symbol,
)
from adjprice.memos.reading import Check

MAX_ITEMS = 30
_MAX_WORDS = 80

_SECURITY = r"(?:shares?|stock|units?|ad[sr]s?|warrants?|rights?|receipts?|cvrs?|interests?|et[fn]s?|notes)\b"
_BRACKETED = rf"\((?:[a-z]{{3,8}} ?: ?)?\"?(?!(?-i:New|Old|The|AD[SR]s)\"?\))({TICKER})\"?\)"
# Also real tickers, so they count as one only where no other follows.
_WEAK_TICKER = r"^(?:NEW|OLD|THE|AD[SR]S?)$"
_NAME = (
    r"(?!x |times |multiplied )(?:(?!\(e\.g|\(i\.e| \d\) |no change| remains | changes to | becomes "
    r"|cash in lieu| plus [\d$.])[^:$=]){0,160}?"
)
_QUANTITY = rf"(?P<about>{ABOUT} )?(?!\d{{8}})(?P<quantity>{NUMBER})"
HOLDING = rf"{_QUANTITY} (?P<name>{_NAME}) ?{_BRACKETED}"
_BARE_HOLDING = (
    rf"{_QUANTITY} (?:\(new\) )?(?:shares of )?(?P<ticker>(?-i:(?=[A-Z.]{{1,8}}\b)){TICKER})"
    rf"(?= (?:common |ordinary |class [a-z] ){{0,2}}{_SECURITY})"
)
CASH = (
    rf"(?P<about>{ABOUT} )?(?:(?:us)?\$(?P<amount>{NUMBER})(?: usd)?(?: net)?(?: in)? cash\b"
    rf"|cash (?:(?:in the )?amount )?(?:of )?\$(?P<after>{NUMBER}))"
)
_BARE_CASH = rf"(?P<about>{ABOUT} )?\$(?P<amount>{NUMBER})(?P<after>)"
LIEU = (
    rf"(?:the )?cash in lieu(?: amount|,? \(?if any\)?,?)? (?:of|for) (?:an? )?(?:fractional )?(?:{ABOUT} )?"
    rf"(?:(?P<over>\d{{1,3}})/(?P<under>[1-9]\d{{0,3}})|(?P<quantity>{NUMBER}))"
    rf"(?P<of> (?:(?!\d\) |{HEADING})[^:$=]){{0,100}}?\b{_SECURITY}(?: of (?:\(new\) )?{TICKER})?"
    rf"| fractional (?-i:(?=[A-Z.]{{1,8}}\b)){TICKER})"
)
_OPEN_LIEU = rf"cash in lieu of (?:any |a )?fractional [^:$=\d]{{0,60}}?\b{_SECURITY}"
_BRACKETS = r"\((?:[^()]|\([^()]{0,100}\)){1,200}\)"
_PRODUCT = rf"\(\$?{NUMBER}(?: [a-z]{{3,6}})? x \$?{NUMBER}(?:,? [a-wyz]{{2,8}}){{0,7}}\)"
# A fee for each share is not the contract's, and the memo does not say on how many shares it falls.
_CHARGE = r"(?:(?!per )[a-z/]{1,15} ){0,4}?(?:fees?|tax(?:es)?)"
_FEE = (
    rf"\(?(?:less|minus) (?:an? |the )?(?:\$(?P<amount>{NUMBER}) {_CHARGE}"
    rf"|{_CHARGE} of \$(?P<after>{NUMBER}))\b(?: per contract)?(?! per|/)\)?"
)
# Numbers that describe a security, and are no part of what is delivered.
_DESCRIPTION = (
    rf"{DATE}|(?:class|series|tranche) [a-z]?-?\d{{1,4}}\b|(?:due|expiring) 20\d\d\b"
    rf"|{NUMBER}% (?=series|cumul|conv|mand|[a-z -]{{0,50}}(?:pref|notes))"
    rf"|\(?(?:\${NUMBER} par value|par value (?:of )?\${NUMBER})(?: per share)?\)?|\(see [^()]{{1,80}}\)"
    rf"|\((?:each|exercisable|expir|rounded|includ)[^()]{{1,160}}\)"
    rf"|(?:exercise price of|exercisable at) \${NUMBER}|\(\${NUMBER} (?:exercise|strike) price\)"
    r"|(?:each (?:\w{1,10} )?represent(?:s|ing)|to purchase) (?:an? |one )?"
    rf"(?:{NUMBER}(?:/[\d,]{{1,6}}\w{{0,2}})?)?|at (?:a price of )?\${NUMBER}(?: per share)?"
)
_OPEN_AMOUNT = (
    r"\b(?:less|minus|net of|subject to)\b.{0,40}\b(?:fees?|withh|tax)|\bif any\b|subject to (?:change|adj)"
)
_ESTIMATE = r"\bapprox|\bestimate"
_UNKNOWN_PART = (
    r"\b(?:cash|plus|less|minus|or|either|value|proceeds|equivalent|elect\w{0,5}|prorat\w{0,5}"
    r"|(?:per|for each) (?!(?:\w{1,8} )?contract)\w{1,10})\b"
)
_OTHER_CURRENCY = (
    r"\b(?:(?-i:CAD|AUD|HKD|NZD|SGD|MXN|BRL|EUR|GBP|CDN|Cdn)"
    r"|(?:canadian|australian|hong kong) (?:dollars?|funds))\b"
)
_END = (
    rf"{HEADING}|{LABEL}|notes? ?:|unchanged|no change"
    r"|(?-i:(?:The|THE|This|Until|Once|OCC|Pursuant|If|For|All|Only|Terms|Please) )"
    rf"|{NUMBER} \((?:e\.g|i\.e)|{TICKER}(?: \(new\))? ?[:=]|(?-i:[0-9A-Z]\d\d[0-9A-Z]{{5}}\d)\b"
)


@dataclass
class Listing:
    """One deliverable as the memo lists it."""

    start: int
    end: int = 0
    holdings: list[Holding] = field(default_factory=list)
    cash_items: list[Decimal] = field(default_factory=list)
    fee: Decimal = ZERO
    # The words that leave an amount open, such as "approximately".
    open_amount: str | None = None
    delayed: list[str] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    # Words before it that leave it in doubt, unless a printed formula bears it out.
    hedge: str | None = None
    # The roots that head it, where the memo has several.
    roots: tuple[str, ...] = ()

    @property
    def deliverable(self) -> Deliverable:
        cash = ZERO
        for amount in self.cash_items:
            cash = EXACT.add(cash, amount)
        return Deliverable(tuple(self.holdings), cash, self.fee)


def marker(number: int | str) -> str:
    letter = chr(ord("a") + number - 1) if isinstance(number, int) and number < 10 else "[a-i]"
    return rf"(?:\(?{number}\) ?|(?:{number}\.\)?|(?<![\w(])\(?(?-i:{letter})\)) (?=[\d$]|cash|approx))"


def read_listing(text: str, start: int, next_heading: str) -> Listing:
    """`next_heading` matches the roots that would head another deliverable."""
    listing, position = Listing(start), start
    fractions: list[tuple[Decimal, str]] = []
    first = compiled(marker(1)).match(text, position)
    number, position = 1, first.end() if first else position
    for _ in range(MAX_ITEMS):
        position, part = _read_item(text, position, listing, fractions)
        position, more = _read_tail(text, position, listing, part, next_heading)
        listing.end = position
        if more:
            continue
        following = _next_marker(text, position, number + 1) if first else None
        if following is None:
            for fraction, words in fractions:
                _add_fraction(listing, fraction, words)
            return listing
        number, position = number + 1, following
    raise ValueError(f"the deliverable has over {MAX_ITEMS} items")


def _next_marker(text: str, position: int, number: int) -> int | None:
    """Notes and stray labels may stand between two items, but no other list may."""
    if adjacent := compiled(marker(number)).match(text, position):
        return adjacent.end()
    pattern = rf"(?<= )(?:(?P<next>{marker(number)})(?=[\d$]|cash|approx)|{marker(1)})|{DELIVERABLE_LABEL}"
    found = compiled(pattern).search(text, position, position + 400)
    return found.end() if found and found["next"] else None


def _read_item(text: str, at: int, listing: Listing, fractions: list[tuple[Decimal, str]]) -> tuple[int, str]:
    """Where the item's amount and name end, and which part of the deliverable it is."""
    if found := compiled(LIEU).match(text, at):
        if found["over"]:
            fractions.append((round_to(Fraction(int(found["over"]), int(found["under"])), 6), found["of"]))
        else:
            fractions.append((to_decimal(found["quantity"]), found["of"]))
        return found.end(), "lieu"
    if listing.holdings and (found := compiled(_OPEN_LIEU).match(text, at)):
        listing.open_amount = found[0]
        return found.end(), "lieu"
    if found := compiled(CASH).match(text, at) or compiled(_BARE_CASH).match(text, at):
        listing.cash_items.append(to_decimal(found["amount"] or found["after"]))
        listing.open_amount = listing.open_amount or found["about"]
        return found.end(), "cash"
    bare, named = compiled(_BARE_HOLDING).match(text, at), compiled(HOLDING).match(text, at)
    if named and not search(rf"{HEADING}|\b{_SECURITY},? (?:and )?[\d.]{{1,20}} ", named["name"]):
        found, ticker = named, named[4]
        name = compiled(r"\(new\) ?|^shares of ").sub("", named["name"]).strip() or None
        # In "Acme (UK) plc (ACM) Shares" and "Acme (ACM) Warrants (ACMW)", the last bracket is the ticker.
        bracket = compiled(rf"((?:(?!{_END})[^():$\d]){{0,60}}){_BRACKETED}")
        while (later := bracket.match(text, found.end())) and _is_the_ticker(later[2], later[1], ticker):
            found, ticker = later, later[2]
        item = named
    elif bare:
        found, item, ticker, name = bare, bare, bare["ticker"], None
    else:
        raise ValueError(
            f"the deliverable has {excerpt(text, at, 80)}, which is not a number of shares with a ticker, "
            "an amount of cash, or cash in lieu of a stated fraction"
        )
    symbol = to_symbol(ticker)
    placeholder = bool(re.match(r"[A-Z][a-z]{2}|(?:SPINCO|NEWCO|HOLDCO|CVR[Ss]?|TBD|TBA)$", symbol))
    listing.holdings.append(Holding(symbol, to_decimal(item["quantity"]), name=name, placeholder=placeholder))
    listing.open_amount = listing.open_amount or item["about"]
    return found.end(), symbol


def _is_the_ticker(later: str, between: str, first: str) -> bool:
    """Of two bracketed words. After the word "Shares", only another ticker outranks the first."""
    if search(_WEAK_TICKER, first) or (between.strip() and not search(rf"\b{_SECURITY}", between)):
        return True
    return later.isupper() and not search(rf"^cvrs?$|{_WEAK_TICKER}", later)


def _read_tail(text: str, at: int, listing: Listing, part: str, next_heading: str) -> tuple[int, bool]:
    """Reads to the item's end. True where another item follows with no number of its own."""
    words: list[str] = []
    any_marker = marker(r"\d{1,2}")
    more = False
    for _ in range(_MAX_WORDS):
        at += text.startswith(" ", at)
        last = words[-1].lower() if words else ""
        if at >= len(text) or compiled(rf"{any_marker}|{next_heading}").match(text, at):
            break
        if found := compiled(_FEE).match(text, at):
            fee = to_decimal(found["amount"] or found["after"])
            listing.fee = EXACT.add(listing.fee, fee)
            if working := compiled(rf" ({_PRODUCT})").match(text, found.end()):
                _check_cash(listing, working[1], fee)
                found = working
        elif found := compiled(rf"{_DESCRIPTION}|per contract ?:|and/or").match(text, at):
            pass
        elif found := compiled(
            r"\(?subject to delayed settlement[^()\d.]{0,120}\)|subject to delayed settlement"
        ).match(text, at):
            listing.delayed.append("cash" if part == "lieu" else part)
        elif part == "cash" and (found := compiled(rf"\(?in lieu of (?:{ABOUT} )?{NUMBER}").match(text, at)):
            pass
        elif part == "cash" and (found := compiled(_BRACKETS).match(text, at)) and search(r"\d", found[0]):
            _check_cash(listing, found[0], listing.cash_items[-1])
        elif part not in ("cash", "lieu") and (found := compiled(_PRODUCT).match(text, at)):
            _check_shares(listing, found[0])
        elif compiled(rf"{CASH}|{LIEU.replace('?P<quantity>', '?:')}").match(text, at) or (
            last in ("and", "plus", "+", ",", ";", "-") and compiled(HOLDING).match(text, at)
        ):
            more = last not in ("less", "minus", "or")
            if not more:
                raise _unplaced(text, at)
            break
        elif compiled(_END).match(text, at):
            break
        elif found := compiled(r"[,;.]|\([^()\d]{0,200}\)|[^\s\d,;]{1,40}(?![^\s,;])").match(text, at):
            words.append(found[0])
            if search(r"^(?!inc|corp|co\.|ltd|no\.)[^.]{0,40}\.$", found[0]) and not search(
                r"^ ?[\d$]", text[found.end() : found.end() + 2]
            ):
                at = found.end() + text.startswith(" ", found.end())
                break
        else:
            raise _unplaced(text, at)
        at = found.end()
    else:
        raise ValueError(f"cannot tell where the deliverable ends, before {excerpt(text, at)}")
    _weigh_words(listing, part, compiled(r"(?:,|;|and|plus|\+| ){1,9}$").sub("", " ".join(words)))
    return at, more


def _weigh_words(listing: Listing, part: str, words: str) -> None:
    if part == "cash" and search(_OTHER_CURRENCY, words):
        raise ValueError(f"the deliverable's cash is not in US dollars ({words!r}), and no rate is known")
    if search(_OPEN_AMOUNT, words):
        listing.open_amount = words.strip(" ,.")
    elif search(
        _UNKNOWN_PART,
        compiled(r"contingent value|par value" + ("|cash" if part == "cash" else "")).sub("", words),
    ):
        raise ValueError(f"the deliverable has {words!r}, with no amount that can be priced")
    elif search(_ESTIMATE, words):
        listing.open_amount = words.strip(" ,.")


def _unplaced(text: str, at: int) -> ValueError:
    start = text.rfind(" ", 0, max(0, at - 25)) + 1
    return ValueError(
        f"cannot account for the number in this part of the deliverable: {excerpt(text, start, 90)}"
    )


def _check_shares(listing: Listing, working: str) -> None:
    """A fraction that the product leaves is rounded, or is the next item's."""
    held, value = listing.holdings[-1], evaluate(working)
    assert value is not None, "two numbers always have a product"
    detail = f"the deliverable has {plain(held.shares)} {held.symbol}; {working} is {shown(value)}"
    listing.checks.append(Check("share count", held.shares in (floor(value), ceil(value)), detail))


def _check_cash(listing: Listing, working: str, amount: Decimal) -> None:
    value = evaluate(_before_its_result(working, amount), asides=True)
    if value is None or (search(rf"{_OTHER_CURRENCY}|\b[CA]\$", working) and value == amount):
        raise ValueError(f"cannot account for {working!r} beside ${money(amount)} in the deliverable")
    if len(find_all(NUMBER, working)) == 1 and search(r"\bper\b", working):
        value *= 100
    loose = compiled(r"\(([^()]{1,200}) (x \d{1,4})\)").fullmatch(working)
    if loose and not rounds_to(value, amount, 2):
        # Amounts for one share, summed with no brackets of their own: "($5.00 + $0.20 x 100)".
        value = evaluate(f"({loose[1]}) {loose[2]}") or value
    if search(_ESTIMATE, working) or (
        search(_OPEN_AMOUNT, working) and not search(r"(?:less|minus) \D{0,30}\d", working)
    ):
        listing.open_amount = working
    detail = f"the deliverable has ${money(amount)}; {working} is {shown(value, 2)}"
    listing.checks.append(Check("cash amount", rounds_to(value, amount, 2), detail))


def _before_its_result(working: str, amount: Decimal) -> str:
    found = search(rf" ?= ?\$?({NUMBER})\)$", working)
    if found and to_decimal(found[1]) == amount:
        working = working[: found.start()] + ")"
    # A sum may run on from its own result, as in "$5.05 - $0.05 = $5.00 x 100".
    step = compiled(rf"\(([^=]{{1,200}})= ?(\$?({NUMBER})[^=]{{1,200}})").fullmatch(working)
    return f"(({step[1]}){step[2][step.end(3) - step.start(2) :]}" if step else working


def _add_fraction(listing: Listing, fraction: Decimal, words: str) -> None:
    words = compiled(r"\b(?:class|series) [a-z]\b|\(new\)|\bof an?\b").sub("", words)
    prose = rf"{_SECURITY}|(?:fractional|of|common|ordinary|american|depos[a-z]{{1,8}}|new|preferred)$"
    symbols = {held.symbol for held in listing.holdings}
    tickers = [each[1] for each in find_all(_BRACKETED, words)] or [
        each[0]
        for each in find_all(rf"\b{TICKER}", words)
        if each[0] in symbols or not compiled(prose).match(each[0])
    ]
    keys = {symbol_key(ticker) for ticker in tickers}
    held = [each for each in listing.holdings if symbol_key(each.symbol) in keys]
    capitals = [ticker for ticker in tickers if ticker.isupper()]
    if not held and not capitals:
        held = [each for each in listing.holdings if all(word in (each.name or "") for word in tickers)]
    if len(held) == 1 and not held[0].fraction:
        listing.holdings[listing.holdings.index(held[0])] = replace(held[0], fraction=fraction)
    elif not held and len(capitals) == 1:
        listing.holdings.append(Holding(to_symbol(capitals[0]), fraction=fraction))
    else:
        raise ValueError(f"cannot tell which security the cash in lieu of {fraction}{words} is for")
