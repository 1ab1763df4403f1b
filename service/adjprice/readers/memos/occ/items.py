"""What one item of a deliverable is: shares, cash, or cash in lieu of a fraction. Raises ValueError."""

import re
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import reduce

from msgspec.structs import replace

from adjprice.book.deliverable import Deliverable, Holding
from adjprice.book.money import EXACT, ONE, ZERO, round_to
from adjprice.readers.memos.occ.patterns import (
    ABOUT,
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
from adjprice.readers.memos.wording import verbose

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

# A fee for each share is not the contract's, and the memo does not say on how many shares it falls.
_CHARGE = r"(?:(?!per )[a-z/]{1,15} ){0,4}?(?:fees?|tax(?:es)?)"
FEE = verbose(rf"""
    \(?(?:less|minus) (?:an? |the )?
    (?:\$(?P<amount>{NUMBER}) {_CHARGE}             # less $0.09 ADR cancellation fees
    |{_CHARGE} of \$(?P<after>{NUMBER}))\b          # less a fee of $0.09
    (?: per contract)?(?! per|/)\)?
""")
END = verbose(rf"""
    {HEADING}|{LABEL}|notes? ?:
    |unchanged|no change                                                    # another field's value
    |(?-i:(?:The|THE|This|Until|Once|OCC|Pursuant|If|For|All|Only|Terms|Please) )  # a sentence
    |{NUMBER} \((?:e\.g|i\.e|[a-z]{{2}}[^()$]{{0,150}}\$)                     # 100 (e.g., 1.50 yields $150)
    |{TICKER}(?: \(new\))? ?[:=]                                            # ACM: 95%
    |(?-i:[0-9A-Z]\d\d[0-9A-Z]{{5}}\d)\b                                    # a CUSIP
""")


@dataclass(eq=False)
class ItemList:
    """One deliverable as the memo lists it. It is filled in by steps, so as a key it goes by identity."""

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
    # These four are given by the fields around it. The multiplier is None where none is stated.
    multiplier: Decimal | None = None
    strike_divisor: Decimal = ONE
    contract_multiplier: Decimal = ONE
    strike_reduction: Decimal = ZERO
    # The parts that a sum in brackets bears out: symbols, or "cash".
    worked: set[str] = field(default_factory=set)
    # Each fraction that is paid in cash, and the words that name its security, which may be a later item.
    in_lieu: list[tuple[Decimal, str]] = field(default_factory=list)

    @property
    def deliverable(self) -> Deliverable:
        return Deliverable(tuple(self.holdings), reduce(EXACT.add, self.cash_items, ZERO), self.fee)


def marker(number: int | str) -> str:
    letter = chr(ord("a") + number - 1) if isinstance(number, int) and number < 10 else "[a-i]"
    return rf"(?:\(?{number}\) ?|(?:{number}\.\)?|(?<![\w(])\(?(?-i:{letter})\)) (?=[\d$]|cash|approx))"


def read_item(text: str, at: int, listing: ItemList) -> tuple[int, str]:
    """Where the item's amount and name end, and which part of the deliverable it is."""
    if found := compiled(LIEU).match(text, at):
        if found["over"]:
            fraction = round_to(Fraction(int(found["over"]), int(found["under"])), 6)
        else:
            fraction = to_decimal(found["quantity"])
        listing.in_lieu.append((fraction, found["of"]))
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


def add_fraction(listing: ItemList, fraction: Decimal, words: str) -> None:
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
