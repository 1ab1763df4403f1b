"""Reads one deliverable, item by item. A number that it cannot place raises ValueError."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from math import ceil, floor

from msgspec.structs import replace

from adjprice.book.deliverable import Deliverable, Holding
from adjprice.book.money import EXACT, ZERO, money, plain, round_to
from adjprice.readers.memos.occ.arithmetic import evaluate, rounds_to, shown
from adjprice.readers.memos.occ.patterns import (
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
from adjprice.readers.memos.occ.roots import is_used_as_ticker
from adjprice.readers.memos.reading import Check
from adjprice.readers.memos.wording import COUNT_IN_WORDS, verbose

MAX_ITEMS = 30
_MAX_WORDS = 80

SECURITY = verbose(r"""
    (?:shares?|stock|units?|ad[sr]s?|warrants?|rights?
    |receipts?|cvrs?|interests?|et[fn]s?|notes)\b
""")
BRACKETED = verbose(rf"""
    \((?:[a-z]{{3,8}} ?: ?)?                        # (NYSE:
    \"?(?!(?-i:New|Old|The|AD[SR]s)\"?\))           # but not (New)
    ({TICKER})\"?\)                                 # ABC)
""")
# Also real tickers, so they count as one only where no other follows.
WEAK_TICKER = r"^(?:NEW|OLD|THE|AD[SR]S?)$"
_IN_CAPITALS = r"(?-i:(?=[A-Z.]{1,8}\b))"
_ROUGHLY = rf"(?P<about>{ABOUT} )?"

_NOT_IN_A_NAME = verbose(r"""
    \(e\.g|\(i\.e                                   # a multiplier's example
    | \d\)[ ]                                       # the next item's number
    |no change| remains | changes to | becomes[ ]   # another field's value
    |cash in lieu| plus [\d$.]                      # the next item
""")
_NAME = rf"(?!x |times |multiplied )(?:(?!{_NOT_IN_A_NAME})[^:$=]){{0,160}}?"
# Eight digits are a CUSIP.
_QUANTITY = rf"{_ROUGHLY}(?!\d{{8}})(?P<quantity>{NUMBER})"
# 43 Acme Corp. (ACM)
HOLDING = rf"{_QUANTITY} (?P<name>{_NAME}) ?{BRACKETED}"
BARE_HOLDING = verbose(rf"""
    {_QUANTITY} (?:\(new\) )?(?:shares of )?                    # 43 (New)
    (?P<ticker>{_IN_CAPITALS}{TICKER})                          # ACM
    (?= (?:common |ordinary |class [a-z] ){{0,2}}{SECURITY})    # Class A Common Shares
""")
CASH = verbose(rf"""
    {_ROUGHLY}
    (?:(?:us)?\$(?P<amount>{NUMBER})(?: usd)?(?: net)?(?: in)? cash\b       # $850.00 Cash
    |cash (?:(?:in the )?amount )?(?:of )?\$(?P<after>{NUMBER}))            # Cash of $850.00
""")
BARE_CASH = rf"{_ROUGHLY}\$(?P<amount>{NUMBER})(?P<after>)"
LIEU = verbose(rf"""
    (?:the )?cash in lieu(?: amount|,? \(?if any\)?,?)?[ ]                  # Cash in lieu, if any,
    (?:of|for) (?:an? )?(?:fractional )?(?:{ABOUT} )?                       # of approximately
    (?:(?P<over>\d{{1,3}})/(?P<under>[1-9]\d{{0,3}})|(?P<quantity>{NUMBER}))  # 1/3, or 0.3333
    (?P<of> (?:(?!\d\) |{HEADING})[^:$=]){{0,100}}?\b{SECURITY}             # fractional ACM shares
        (?: of (?:\(new\) )?{TICKER})?                                      # shares of ACM
    | fractional {_IN_CAPITALS}{TICKER})                                    # fractional ACM
""")
# Cash in lieu of any fractional ACM shares
OPEN_LIEU = rf"cash in lieu of (?:any |a )?fractional [^:$=\d]{{0,60}}?\b{SECURITY}"

BRACKETS = r"\((?:[^()]|\([^()]{0,100}\)){1,200}\)"
PRODUCT = verbose(rf"""
    \(\$?{NUMBER}(?: [a-z]{{3,6}})?                 # (100 shares
    [ ]x \$?{NUMBER}                                # x 0.142857
    (?:,? [a-wyz]{{2,8}}){{0,7}}\)                  # , rounded up)
""")
# A fee for each share is not the contract's, and the memo does not say on how many shares it falls.
_CHARGE = r"(?:(?!per )[a-z/]{1,15} ){0,4}?(?:fees?|tax(?:es)?)"
FEE = verbose(rf"""
    \(?(?:less|minus) (?:an? |the )?
    (?:\$(?P<amount>{NUMBER}) {_CHARGE}             # less $0.09 ADR cancellation fees
    |{_CHARGE} of \$(?P<after>{NUMBER}))\b          # less a fee of $0.09
    (?: per contract)?(?! per|/)\)?
""")
# Numbers that describe a security, and are no part of what is delivered.
DESCRIPTION = verbose(rf"""
    {DATE}
    |(?:class|series|tranche) [a-z]?-?\d{{1,4}}\b                           # Series A-1
    |(?:due|expiring) 20\d\d\b                                              # due 2033
    |{NUMBER}% (?=series|cumul|conv|mand|[a-z -]{{0,50}}(?:pref|notes))     # 6.5% Preferred
    |\(?(?:\${NUMBER} par value|par value (?:of )?\${NUMBER})(?: per share)?\)?  # ($0.01 par value)
    |(?:nominal|par) value (?:of )?(?:[a-z]{{3}} ?|€|£){NUMBER}(?: per share| each)?  # par value EUR 0.01
    |\(see [^()]{{1,80}}\)                                                  # (See Memo #90101)
    |\((?:each|exercisable|expir|rounded|includ)[^()]{{1,160}}\)            # (rounded up from 14.28)
    |(?:(?:at |with )?an? )?(?:exercise price of|exercisable at) \${NUMBER}(?: per share)?  # at $11.50
    |\(?(?:\${NUMBER} liquidation preference|liquidation preference (?:of )?\${NUMBER})(?: per share)?\)?
    |\(\${NUMBER} (?:exercise|strike) price\)                               # ($9.00 exercise price)
    |(?:each (?:\w{{1,10}} )?represent(?:s|ing)|to purchase) (?:an? |one )?  # each representing
        (?:{NUMBER}(?:/[\d,]{{1,6}}\w{{0,2}})?)?                            # 1/40th
    |at (?:a price of )?\${NUMBER}(?: per share)?                           # at $11.50 per share
""")
DELAYED = verbose(r"""
    \(?subject to delayed settlement[^()\d.]{0,120}\)       # (subject to delayed settlement until it trades)
    |subject to delayed settlement
""")
OPEN_AMOUNT = verbose(r"""
    \b(?:less|minus|net of|subject to|before|prior to|gross of|excluding|exclusive of|pending)\b
        .{0,40}\b(?:fees?|withh|tax|deduction|expenses|charges|costs)       # before fees and withholdings
    |\b(?:fees?|withh\w{1,8}|tax(?:es)?) (?:\w{1,12} ){0,3}(?:may|will|to) (?:apply|be)  # fees may apply
    |\bgross\b
    |\bif any\b
    |subject to (?:change|adj)
""")
# The rest of a name, after its ticker: Small Cap Value ETF Shares
NAME_AFTER_TICKER = rf"^(?:(?-i:[A-Z])[\w&-]{{0,20}} ){{1,8}}?{SECURITY}"
ESTIMATE = r"\bapprox|\bestimate"
UNKNOWN_PART = verbose(r"""
    \b(?:cash|plus|less|minus|or|either|value|proceeds|equivalent           # plus the proceeds of a sale
    |elect\w{0,5}|prorat\w{0,5}                                             # subject to proration
    |(?:per|for each) (?!(?:\w{1,8} )?contract)\w{1,10})\b                  # per share
""")
ANOTHER_ITEM = verbose(rf"""
    \b(?:and|with)[ ]
    (?:(?:an?|one|{COUNT_IN_WORDS})\b.{{0,60}}\b{SECURITY}                  # and one hundred warrants
    |.{{0,60}}\((?-i:[A-Z.]{{1,8}})\) (?:\w{{1,12}} ){{0,3}}{SECURITY})     # and Acme (ACM) shares
""")
OTHER_CURRENCY = verbose(r"""
    \b(?:(?-i:CAD|AUD|HKD|NZD|SGD|MXN|BRL|EUR|GBP|CDN|Cdn)
    |(?:canadian|australian|hong kong) (?:dollars?|funds))\b
""")
END = verbose(rf"""
    {HEADING}|{LABEL}|notes? ?:
    |unchanged|no change                                                    # another field's value
    |(?-i:(?:The|THE|This|Until|Once|OCC|Pursuant|If|For|All|Only|Terms|Please) )  # a sentence
    |{NUMBER} \((?:e\.g|i\.e|[a-z]{{2}}[^()$]{{0,150}}\$)                     # 100 (e.g., 1.50 yields $150)
    |{TICKER}(?: \(new\))? ?[:=]                                            # ACM: 95%
    |(?-i:[0-9A-Z]\d\d[0-9A-Z]{{5}}\d)\b                                    # a CUSIP
""")


@dataclass
class ItemList:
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
    # The date that heads it, where the deliverable changes from one day to the next.
    day: date | None = None
    # The parts that a sum in brackets bears out: symbols, or "cash".
    worked: set[str] = field(default_factory=set)

    @property
    def deliverable(self) -> Deliverable:
        cash = ZERO
        for amount in self.cash_items:
            cash = EXACT.add(cash, amount)
        return Deliverable(tuple(self.holdings), cash, self.fee)


def marker(number: int | str) -> str:
    letter = chr(ord("a") + number - 1) if isinstance(number, int) and number < 10 else "[a-i]"
    return rf"(?:\(?{number}\) ?|(?:{number}\.\)?|(?<![\w(])\(?(?-i:{letter})\)) (?=[\d$]|cash|approx))"


def read_listing(text: str, start: int, heads_another: Callable[[int], object]) -> ItemList:
    """`heads_another` tells whether another deliverable's heading starts at a position."""
    listing = ItemList(start)
    position = start
    fractions: list[tuple[Decimal, str]] = []
    first = compiled(marker(1)).match(text, position)
    number = 1
    position = first.end() if first else position
    for _ in range(MAX_ITEMS):
        position, part = _read_item(text, position, listing, fractions)
        position, more = _read_tail(text, position, listing, part, heads_another)
        listing.end = position
        if more:
            continue
        following = _next_marker(text, position, number + 1) if first else None
        if following is None:
            for fraction, words in fractions:
                _add_fraction(listing, fraction, words)
            return listing
        number = number + 1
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


def _read_item(
    text: str, at: int, listing: ItemList, fractions: list[tuple[Decimal, str]]
) -> tuple[int, str]:
    """Where the item's amount and name end, and which part of the deliverable it is."""
    if found := compiled(LIEU).match(text, at):
        if found["over"]:
            fractions.append((round_to(Fraction(int(found["over"]), int(found["under"])), 6), found["of"]))
        else:
            fractions.append((to_decimal(found["quantity"]), found["of"]))
        return found.end(), "lieu"
    if listing.holdings and (found := compiled(OPEN_LIEU).match(text, at)):
        listing.open_amount = found[0]
        return found.end(), "lieu"
    if found := compiled(CASH).match(text, at) or compiled(BARE_CASH).match(text, at):
        listing.cash_items.append(to_decimal(found["amount"] or found["after"]))
        listing.open_amount = listing.open_amount or found["about"]
        return found.end(), "cash"
    if (listing.holdings or listing.cash_items) and compiled(FEE).match(text, at):
        # A fee with a number of its own is read as one that trails an item.
        return at, "lieu"
    bare = compiled(BARE_HOLDING).match(text, at)
    named = compiled(HOLDING).match(text, at)
    if named and not search(rf"{HEADING}|\b{SECURITY},? (?:and )?[\d.]{{1,20}} ", named["name"]):
        found = named
        ticker = named[4]
        name = compiled(r"\(new\) ?|^shares of ").sub("", named["name"]).strip() or None
        # In "Acme (UK) plc (ACM) Shares" and "Acme (ACM) Warrants (ACMW)", the last bracket is the ticker.
        bracket = compiled(rf"((?:(?!{END})[^():$\d]){{0,60}}){BRACKETED}")
        while (later := bracket.match(text, found.end())) and _is_the_ticker(later[2], later[1], ticker):
            found = later
            ticker = later[2]
        item = named
    elif bare:
        found = bare
        item = bare
        ticker = bare["ticker"]
        name = None
    else:
        raise ValueError(
            f"the deliverable has {excerpt(text, at, 80)}, which is not a number of shares with a ticker, "
            "an amount of cash, or cash in lieu of a stated fraction"
        )
    symbol = to_symbol(ticker)
    placeholder = bool(re.match(r"[A-Z][a-z]{2}|(?:SPINCO|NEWCO|HOLDCO|CVR[Ss]?|TBD|TBA)$", symbol))
    placeholder = placeholder and not is_used_as_ticker(symbol, text)
    listing.holdings.append(Holding(symbol, to_decimal(item["quantity"]), name=name, placeholder=placeholder))
    listing.open_amount = listing.open_amount or item["about"]
    return found.end(), symbol


def _is_the_ticker(later: str, between: str, first: str) -> bool:
    """Of two bracketed words. After the word "Shares", only another ticker outranks the first."""
    if search(WEAK_TICKER, first) or (between.strip() and not search(rf"\b{SECURITY}", between)):
        return True
    return later.isupper() and not search(rf"^cvrs?$|{WEAK_TICKER}", later)


def _read_tail(
    text: str, at: int, listing: ItemList, part: str, heads_another: Callable[[int], object]
) -> tuple[int, bool]:
    """Reads to the item's end. True where another item follows with no number of its own."""
    words: list[str] = []
    any_marker = marker(r"\d{1,2}")
    more = False
    earlier = set(listing.worked)
    # Of several amounts of cash, each needs a sum of its own.
    listing.worked -= {part}
    for _ in range(_MAX_WORDS):
        at += text.startswith(" ", at)
        last = words[-1].lower() if words else ""
        if at >= len(text) or compiled(any_marker).match(text, at) or heads_another(at):
            break
        if found := compiled(FEE).match(text, at):
            fee = to_decimal(found["amount"] or found["after"])
            listing.fee = EXACT.add(listing.fee, fee)
            if working := compiled(rf" ({PRODUCT})").match(text, found.end()):
                _check_cash(listing, working[1], fee)
                found = working
        elif found := compiled(rf"{DESCRIPTION}|per contract ?:|and/or").match(text, at):
            pass
        elif found := compiled(DELAYED).match(text, at):
            listing.delayed.append("cash" if part == "lieu" else part)
        elif part == "cash" and (found := compiled(rf"\(?in lieu of (?:{ABOUT} )?{NUMBER}").match(text, at)):
            pass
        elif part == "cash" and (found := compiled(BRACKETS).match(text, at)) and search(r"\d", found[0]):
            _check_cash(listing, found[0], listing.cash_items[-1])
            if len(listing.cash_items) == 1 or "cash" in earlier:
                listing.worked.add("cash")
        elif part not in ("cash", "lieu") and (found := compiled(PRODUCT).match(text, at)):
            _check_shares(listing, found[0])
        elif compiled(rf"{CASH}|{LIEU.replace('?P<quantity>', '?:')}").match(text, at) or (
            last in ("and", "plus", "+", ",", ";", "-") and compiled(HOLDING).match(text, at)
        ):
            more = last not in ("less", "minus", "or")
            if not more:
                raise _unplaced(text, at)
            break
        elif compiled(END).match(text, at):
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


def _weigh_words(listing: ItemList, part: str, words: str) -> None:
    if part == "cash" and search(OTHER_CURRENCY, words):
        raise ValueError(f"the deliverable's cash is not in US dollars ({words!r}), and no rate is known")
    if part not in ("cash", "lieu"):
        words = compiled(NAME_AFTER_TICKER).sub("", words)
    if search(ANOTHER_ITEM, words):
        raise ValueError(f"the deliverable has {words!r}, with no number of shares in digits")
    if search(OPEN_AMOUNT, words):
        listing.open_amount = words.strip(" ,.")
    elif search(
        UNKNOWN_PART,
        compiled(r"contingent value|par value" + ("|cash" if part == "cash" else "")).sub("", words),
    ):
        raise ValueError(f"the deliverable has {words!r}, with no amount that can be priced")
    elif search(ESTIMATE, words):
        listing.open_amount = words.strip(" ,.")


def _unplaced(text: str, at: int) -> ValueError:
    start = text.rfind(" ", 0, max(0, at - 25)) + 1
    return ValueError(
        f"cannot account for the number in this part of the deliverable: {excerpt(text, start, 90)}"
    )


def _check_shares(listing: ItemList, working: str) -> None:
    """A fraction that the product leaves is rounded, or is the next item's."""
    held = listing.holdings[-1]
    value = evaluate(working)
    assert value is not None, "two numbers always have a product"
    detail = f"the deliverable has {plain(held.shares)} {held.symbol}; {working} is {shown(value)}"
    listing.worked.add(held.symbol)
    listing.checks.append(Check("share count", held.shares in (floor(value), ceil(value)), detail))


def _check_cash(listing: ItemList, working: str, amount: Decimal) -> None:
    value = evaluate(_before_its_result(working, amount), asides=True)
    if value is None or (search(rf"{OTHER_CURRENCY}|\b[CA]\$", working) and value == amount):
        raise ValueError(f"cannot account for {working!r} beside ${money(amount)} in the deliverable")
    if len(find_all(NUMBER, working)) == 1 and search(r"\bper\b", working):
        value *= 100
    loose = compiled(r"\(([^()]{1,200}) (x \d{1,4})\)").fullmatch(working)
    if loose and not rounds_to(value, amount, 2):
        # Amounts for one share, summed with no brackets of their own: "($5.00 + $0.20 x 100)".
        value = evaluate(f"({loose[1]}) {loose[2]}") or value
    if search(ESTIMATE, working) or (
        search(OPEN_AMOUNT, working) and not search(r"(?:less|minus) \D{0,30}\d", working)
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


def _add_fraction(listing: ItemList, fraction: Decimal, words: str) -> None:
    words = compiled(r"\b(?:class|series) [a-z]\b|\(new\)|\bof an?\b").sub("", words)
    prose = rf"{SECURITY}|(?:fractional|of|common|ordinary|american|depos[a-z]{{1,8}}|new|preferred)$"
    symbols = {held.symbol for held in listing.holdings}
    tickers = [each[1] for each in find_all(BRACKETED, words)] or [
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
