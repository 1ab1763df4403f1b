"""Memos with nothing to price: offers, halts, lists of prices, changes of policy. Raises ValueError."""

from adjprice.readers.memos.occ.header import Preamble
from adjprice.readers.memos.occ.patterns import DELIVERABLE_LABEL, NUMBER, ROOT, compiled, find_all, search
from adjprice.readers.memos.occ.roots import MOVE, SYMBOLS_LABEL
from adjprice.readers.memos.reading import CutShort, Reading
from adjprice.readers.memos.wording import verbose

_PRICE_LIST = r"expiration.{0,30}\bpric|\bpric(?:es?|ing)\b.{0,30}expiration|(?:settlement|closing) price"
# These may name the event that they follow, as in "Position Limits After the Stock Split".
_AFTERMATH = rf"{_PRICE_LIST}|position limit"
_NOTICES = verbose(rf"""
    {_AFTERMATH}|consolidation|broker.to.broker|exercise consideration|trading halt
    |tender offer|ex.by.ex|exchange offer|expiration|listing|holiday
    |exercise restriction|no adjustment
""")
_NO_ADJUSTMENT = r"no (?:contract )?adjustment|(?:will|are) not (?:be )?adjusted"
_FORMULA = rf"{ROOT} ?= ?(?:{NUMBER} ?)?\(?{ROOT}"
_ADJUSTS = verbose(r"""
    (?<!no )contract adjustment ?(?:-|date|effective)           # Contract Adjustment - Options
    |strike divisor|new multiplier
    |new (?:\w{1,8} )?symbols? ?:                               # New Option Symbol:
    |deliverable (?:will (?:be(?! subject| settled| unchanged)|become|change)|is now)
    |new deliverable(?! became| was)
    |\b(?:reduced|divided) by \$?[\d.]                          # reduced by $3.50
    |(?:options?|contracts?|futures) (?:are|will be|have been) adjusted
    |(?:options?|contracts?) (?:will (?:now )?|now )(?:delivers?|calls? for)\b
    |symbols? [\w/, ]{1,40} will (?:also )?change to            # symbol ABC will change to
""")
# Acme Corp. (ACM), as against The Options Clearing Corporation (OCC).
_A_STOCK = r"\(\"?(?!(?:OCC|NSCC|DTCC?|SEC|CFTC|ODD|ETFs?|CNS)\b)(?-i:[A-Z]{1,5}\d?)[\"/)]"
# Enough text after the subject to show that the header is whole.
_PAST_THE_HEADER = 200

_NOTHING = Reading("nothing to price", (), (), ("The memo changes no deliverable, root or multiplier.",))


def is_notice(text: str, header: Preamble) -> bool:
    """Whether it is one even if it speaks of a deliverable, which is then the one already in force."""
    if not search(r"deliverable|no longer call for", text) or _is_general(text, header):
        return True
    return _has_a_notices_subject(header) and not _adjusts(text, header)


def _has_a_notices_subject(header: Preamble) -> bool:
    return bool(search(_AFTERMATH if header.kind else _NOTICES, header.topic))


def _is_general(text: str, header: Preamble) -> bool:
    """It is addressed to no root, so the roots in it are examples or the rows of a list."""
    subject = search(rf"\bsubject ?:.{{{_PAST_THE_HEADER}}}", text)
    if not subject or search(rf"{SYMBOLS_LABEL}|no longer call for", text[subject.start() :][:600]):
        return False
    if search(_PRICE_LIST, f"{header.company} {header.topic}") and not header.kind:
        return True
    if search(MOVE, text) or search(rf"{DELIVERABLE_LABEL}|{SYMBOLS_LABEL}|no longer call for", text):
        return False
    a_company = header.company and not search(r"\b(?:adjustments?|policy|proposed|rules?)\b", header.company)
    if search(_A_STOCK, text):
        return not (header.kind or a_company or _adjusts(text, header))
    return not (header.kind and a_company)


def _adjusts(text: str, header: Preamble) -> bool:
    if search(r"(?:tender|exchange) offer", header.topic):
        # What a later merger would do is for a later memo.
        text = compiled(r"(?-i:\bIf) [^.]{1,300}? will be adjusted").sub("", text)
    return bool(
        search(_ADJUSTS, text)
        or (search(_FORMULA, text) and not search(_PRICE_LIST, header.topic))
        or any(each["old"] != each["new"] for each in find_all(MOVE, text))
    )


def nothing_to_price(text: str, header: Preamble) -> Reading:
    """Refuses a memo that does adjust, or that may in the part which is missing."""
    if not header.topic and not search(r"\bocc\b|options clearing|option symbol", text):
        raise ValueError("this is neither an OCC information memo nor a notice of Eurex or Euronext")
    if _is_general(text, header):
        return _NOTHING
    only_a_name = search(r"^(?:name|cusip)(?:/name|/cusip| and cusip)? change", header.topic)
    declined = search(f"{_NO_ADJUSTMENT}|{_AFTERMATH}", header.topic) or (
        header.complete and (only_a_name or search(_NO_ADJUSTMENT, text))
    )
    if _adjusts(text, header) or (header.kind and not declined):
        lack = "the memo is about an adjustment, but states no deliverable"
        if header.complete:
            raise ValueError(f"{lack}; write its terms in a book file")
        raise CutShort(f"{lack}; it may be cut short")
    begun = search(r"symbols? ?:.{80}", text) or search(_PRICE_LIST, header.topic)
    if not header.complete and not (search(_NOTICES, header.topic) and begun):
        raise CutShort("the memo stops before it states any terms; it may be cut short")
    return _NOTHING
