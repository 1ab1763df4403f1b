"""What follows an item's amount: fees, sums, doubts. A number that has no place raises ValueError."""

from collections.abc import Callable
from decimal import Decimal
from math import ceil, floor

from adjprice.book.money import EXACT, money, plain
from adjprice.readers.memos.occ.arithmetic import evaluate, rounds_to, shown
from adjprice.readers.memos.occ.items import CASH, END, FEE, HOLDING, LIEU, SECURITY, ItemList, marker
from adjprice.readers.memos.occ.patterns import (
    ABOUT,
    DATE,
    NUMBER,
    compiled,
    excerpt,
    find_all,
    search,
    to_decimal,
)
from adjprice.readers.memos.reading import Check
from adjprice.readers.memos.wording import COUNT_IN_WORDS, verbose

_MAX_WORDS = 80

BRACKETS = r"\((?:[^()]|\([^()]{0,100}\)){1,200}\)"
PRODUCT = verbose(rf"""
    \(\$?{NUMBER}(?: [a-z]{{3,6}})?                 # (100 shares
    [ ]x \$?{NUMBER}                                # x 0.142857
    (?:,? [a-wyz]{{2,8}}){{0,7}}\)                  # , rounded up)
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


def read_remarks(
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
