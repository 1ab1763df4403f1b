"""The words that OCC memos are made of.

The reader sees a memo as one line, so that no line break can change its meaning. Every repeat in a
pattern is bounded, which keeps the time linear. Patterns ignore case, except in roots and tickers.
"""

import re
from datetime import date
from decimal import Decimal
from functools import lru_cache

from adjprice.dates import MONTH_NAME, read_date
from adjprice.readers.memos.wording import COUNT_IN_WORDS, COUNTS, verbose

NUMBER = verbose(r"""
    (?:\d{1,3}(?:,\d{3}){1,3}(?:\.\d{1,15})?        # 1,225.00
    |\d{1,12}(?:\.\d{1,15})?                        # 1225.00
    |\.\d{1,15})                                    # .5
    (?![.,]?\d)
""")
# By their first letters: doubled, halved, a third.
_FACTORS = {
    "doub": 2, "hal": 2, "tr": 3, "third": 3, "qua": 4, "fourth": 4, "quin": 5, "fifth": 5, "tenth": 10,
}  # fmt: skip
COUNT = rf"(?:{NUMBER}|{COUNT_IN_WORDS})"
ABOUT = r"(?:approximately|approx\.?|about|an estimated)"
# FLEX roots start with a digit; futures roots end in a digit and a letter.
ROOT = r"(?<![\w.$])(?-i:\d?[A-Z]{1,6}(?:\d{1,2}[A-Z]?)?)(?![\w&])"
ROOT_SEPARATOR = r"(?: ?[/,&] ?(?:and )?| and )"
ROOTS = rf"{ROOT}(?:{ROOT_SEPARATOR}{ROOT}){{0,30}}"
TICKER = verbose(r"""
    (?-i:[A-Z][A-Za-z0-9]{0,15}                     # ABC, SpinCo
        (?:[./-][A-Z]{1,4}                          # BRK.B
        | (?:WS|WT|RT|WI|PR[A-Z]?|[A-CU])\b         # ABC WS
        ){0,3}
    )(?![A-Za-z0-9])
""")
CUSIP = r"(?<![\w.$#-])(?-i:[0-9A-Z]\d[0-9A-Z]{6}\d)(?![\w-])"

_MONTH = rf"(?:{MONTH_NAME})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
DATE = verbose(rf"""
    (?<![\w/.])
    (?:(?:[a-z]{{3,6}}day,? )?                                      # Monday,
        {_MONTH} ?\d{{1,2}}(?:st|nd|rd|th)?(?: ?, ?| )\d{{4}}       # May 3, 2023
    |\d{{1,2}}[ -]{_MONTH}[ -]\d{{4}}                               # 3 May 2023
    |\d{{4}}-\d\d-\d\d                                              # 2023-05-03
    |\d{{1,2}}[/-]\d{{1,2}}[/-](?:\d{{4}}|\d\d))                    # 5/3/23
    (?![\d/])
""")

_DELIVERABLE = r"(?:new |adjusted |final )?deliverables?"
DELIVERABLE_LABEL = verbose(rf"""
    \b(?:{_DELIVERABLE}(?: ?:)? per (?:option |futures? )?contract\b(?: ?:)?    # Deliverable Per Contract
    |{_DELIVERABLE} ?:                                                          # New Deliverable:
    |new deliverable(?= \(?1\)| [\d$]))                                         # New Deliverable 1) 43
""")
# What only follows a deliverable once it is complete.
HEADING = verbose(r"""
    \b(?:cusips?\b
    |(?-i:(?=[A-Z]))(?:pricing|disclaimer|background|settlement)\b      # with a capital
    |for questions regarding
    |(?-i:Delayed Settlement|DELAYED SETTLEMENT)
    |acceleration of
    |(?:options? |futures? )?contract adjustment
    |the underlying price|until the cash in lieu|this information memo  # a section's first words
    |(?:old|new) (?:old |new )?strike)                                  # a table of strikes
""")
CLOSING = verbose(r"""
    \bdisclaimer\b|this information memo provides
    |all clearing members are req|for questions regard
""")
LABEL = verbose(rf"""
    (?:{DELIVERABLE_LABEL}
    |\b(?:(?:strike|settlement) prices?|strike divisor|number of contracts|allocation
        |(?:new |contracts? )?multiplier
        |(?:effective |ex-)?date|underlying security|subject
        |(?:new |adjusted ){{0,2}}(?:options? |futures? |flex )?symbols?    # New Option Symbol
    ) ?:)
""")


@lru_cache(maxsize=1024)
def compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.IGNORECASE | re.ASCII)


def search(pattern: str, text: str) -> re.Match[str] | None:
    return compiled(pattern).search(text)


def find_all(pattern: str, text: str) -> list[re.Match[str]]:
    return list(compiled(pattern).finditer(text))


def ends_with(pattern: str, text: str, end: int) -> re.Match[str] | None:
    """Looks back from `end`, no further than a label or a list of roots reaches."""
    return compiled(rf"(?:{pattern}) ?$").search(text, max(0, end - 100), end)


def to_decimal(text: str) -> Decimal:
    return Decimal(text.replace(",", "").lstrip("$"))


def to_count(text: str) -> Decimal:
    """A number in digits or words, or the factor in a word such as "doubled"."""
    word = text.lower()
    factor = next((value for start, value in _FACTORS.items() if word.startswith(start)), None)
    return Decimal(value) if (value := COUNTS.get(word, factor)) else to_decimal(text)


def to_date(text: str) -> date:
    if not (found := read_date(text, day_first=False)):
        raise ValueError(f"{text!r} is not a date; expected the month first, as in 5/14/21")
    return found


def split_roots(text: str) -> list[str]:
    return compiled(ROOT_SEPARATOR).split(text)


def to_symbol(ticker: str) -> str:
    """`ABC WS` and `ABC/WS` are both `ABC.WS`."""
    return re.sub("[ /-]", ".", ticker)


def symbol_key(ticker: str) -> str:
    """The same for every spelling of one ticker within a memo."""
    return re.sub("[^A-Z0-9]", "", ticker.upper())


def excerpt(text: str, start: int, length: int = 60) -> str:
    return repr(text[start : start + length].strip())
