"""The items of a deliverable, and the words that may stand beside one."""

from adjprice.readers.memos.counts import COUNT_IN_WORDS
from adjprice.readers.memos.occ.patterns import ABOUT, DATE, HEADING, LABEL, NUMBER, TICKER
from adjprice.readers.memos.verbose import verbose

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
