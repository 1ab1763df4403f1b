"""What a memo says about itself: its number, its dates and its kind. Raises ValueError."""

import re
from datetime import date

from adjprice.book.memo import Event
from adjprice.readers.memos.occ.patterns import (
    CLOSING,
    DATE,
    LABEL,
    ROOT,
    compiled,
    ends_with,
    excerpt,
    find_all,
    search,
    to_date,
)
from adjprice.readers.memos.wording import verbose

# In the order of trying: what changes the shares comes before what only renames them.
_KINDS = (
    ("cash in lieu settlement", r"^(?!.*further adjust).*cash in lieu"),
    (
        "determination of deliverable",
        r"determination of|deliverable determin|settlement update"
        r"|final (?:\w{1,15} )?(?:deliverable|considerat)",
    ),
    ("further adjustment", r"further adjust"),
    ("spin-off", r"spin-?off"),
    ("rights distribution", r"\brights?\b"),
    ("warrant distribution", r"\bwarrants?\b"),
    ("stock dividend", r"stock dividend"),
    ("special dividend", r"dividend|cash distribution|capital gain|return of capital"),
    ("distribution", r"distribution"),
    ("reverse split", r"reverse (?:\w{1,10} )?split|share consolidation"),
    ("split", r"split|ratio change"),
    (
        "merger",
        r"merger|combination|arrangement|acquisition|reorgani[sz]ation|conversion|reclassif|exchange of\b",
    ),
    ("cash settlement", r"cash settlement|liquidation|redemption|bankruptcy|cancell?ation"),
    ("symbol change", r"(?:symbol|name|ticker|cusip) changes?"),
    ("adjustment", r"adjustment"),
)
# For a memo whose subject says no more than "contract adjustment", or is lost.
_KINDS_IN_PROSE = (
    ("cash in lieu settlement", r"now that the exact cash in lieu"),
    ("merger", r"\bmerger\b"),
    ("reverse split", r"reverse (?:\w{1,10} )?split"),
    ("split", r"stock split"),
    ("distribution", r"announced a distribution"),
    ("symbol change", r"all other (?:option )?terms will not change"),
)
_SUBJECT_END = verbose(rf"""
    {LABEL}|\b(?:options?|futures?) symbols?\b
    |(?-i:\bOn |\b(?:has|have|will|were|is) )               # the first sentence
""")
# Where no label follows the subject, a run of small words is the first sentence.
_RUN_ON = r"(?-i:(?: [A-Z][a-z]{0,15})?(?: [a-z]{1,20},?){6}).*"
_REISSUE = verbose(r"""
    (?<!settlement )(?<!pricing )                           # not a Settlement Update
    (?-i:(?<! an )(?<! a )(?<! the )(?<! be ))              # nor a word in a sentence
    \b(?-i:(?=[A-Z]))(?:updated?|correct(?:ion|ed)|re-?post(?:ed)?|revised|date change)\b
""")
_CALLED_OFF = verbose(r"""
    postpon|rescind|terminated|withdrawn
    |(?<!shares )(?<!stock )(?<!units )(?<!rights )         # Shares Cancelled is an event itself
        cancell?ed\b(?! shares)
""")
_OTHER_DATES = verbose(r"""
    record|payable|payment|pay|distribution|declaration|announcement|meeting|election|closing
    |expiration|expiry|maturity|settlement|exercise|delivery|trade|trading
    |redemption|termination|liquidation|issued|listing
""")
# Has the makings of a date: Marhc 5, 2031 or 3/S/31.
_GARBLED_DATE = r" ?(?:[a-z]{3,10}\.? \w{1,4},? \w{0,3}\d|\w{1,4}[/-]\w{1,3}[/-]\w{0,3}\d)[^ ]{0,5} "
_DATE_LABEL = r"\b(?:effective |ex-? ?(?:distribution |dividend )?)?date ?:"
_LEAD_IN = verbose(r"""
    (?:effective )?(?:(?:at|before|prior to) )?             # Effective before
    (?:the open(?:ing)?(?: of business)?,? )?(?:on )?       # the opening of business on
""")
_REPLACES = r"\b(?:replaces|supersedes) (?:occ )?(?:information )?memo #?(\d{4,6})\b"
_UNDATED = verbose(r"""
    date ?: ?(?:\?|tb[ad]\b|to be (?:determined|announced))     # Date: ???
    |open\w{0,3} of (?:the )?business day                       # the opening of the business day after
""")


class Preamble:
    def __init__(self, text: str, number: str | None) -> None:
        subject = search(r"\bsubject ?:", text)
        start = subject.end() if subject else 0
        company, self.topic = _company_and_topic(text[start : start + 250] if subject else "")
        issued_at, self.issued = _issued(text, start)
        self.number = number
        self.company = _spelt(company, text)
        # None where nothing names a kind of adjustment.
        self.kind = _kind(self.topic, text)
        top = text[: start + 400]
        self.reissue = bool(search(_REISSUE, top.replace(company, " ") if company else top))
        self.replaces = tuple(sorted({found[1] for found in find_all(_REPLACES, text)}))
        # Each statement of the effective date, the header's first.
        self.dates = _effective_dates(text, issued_at)
        undated = search(r"date ?: ?\?", text) or (search(_UNDATED, text) and not self.dates)
        self.anticipated = bool(undated or search("anticipated", self.topic))
        # The subject says that the event is off, whatever date the rest repeats.
        self.called_off = bool(search(_CALLED_OFF, self.topic))
        # A date field that cannot be read.
        self.garbled = _garbled_date(text)
        # The closing disclaimer is there, so nothing was cut off.
        self.complete = bool(search(CLOSING, text))

    @property
    def event(self) -> Event:
        if self.kind in ("cash in lieu settlement", "determination of deliverable"):
            return "settlement"
        return "renaming" if self.kind == "symbol change" else "adjustment"


def _company_and_topic(after_label: str) -> tuple[str, str]:
    subject = compiled(rf"^ ?(?:{LABEL} ?){{0,8}}{DATE}").sub("", after_label)
    subject = compiled(_SUBJECT_END).split(subject)[0].strip()
    company, dash, topic = compiled(r" -(?=\w)|(?<=[\w.])- ").sub(" - ", subject).partition(" - ")
    return company if dash else "", compiled(_RUN_ON).sub("", topic if dash else subject)


def _garbled_date(text: str) -> str | None:
    for label in find_all(rf"({_DATE_LABEL})(?! ?{DATE}){_GARBLED_DATE}", text):
        if not ends_with(_OTHER_DATES, text, label.start()) and not search(DATE, label[0]):
            return excerpt(text, label.start(), len(label[0]))
    return None


def _spelt(company: str, text: str) -> str:
    """A subject in capitals takes its spelling from the prose."""
    spellings = [found[0] for found in find_all(re.escape(company), text)] if company else []
    return next((each for each in spellings if not each.isupper()), company)


def _kind(topic: str, text: str) -> str | None:
    kind = next((kind for kind, words in _KINDS if search(words, topic)), None)
    if kind == "adjustment" or not topic:
        kind = next((kind for kind, words in _KINDS_IN_PROSE if search(words, text)), kind)
    # A subject such as "Cash Distribution Settlement" fixes an amount in terms that are already adjusted.
    settles = search(r"now that the |terms of the .{1,60} (?:are|is) as follows", text)
    settles = settles or search(r"(?:distribution|dividend) settlement$", topic)
    adjusts = rf"effective date ?:|{ROOT} (?:changes to|remains) {ROOT}"
    if settles and search(r"adjusted (?:on|options? symbol)", text) and not search(adjusts, text):
        return kind if kind == _KINDS[0][0] else "determination of deliverable"
    return kind


def _issued(text: str, subject_at: int) -> tuple[int, date | None]:
    """The date above the subject, and where it ends."""
    label = compiled(rf"\bdate ?: ?(?:(?:{LABEL}|to ?:|from ?:) ?){{0,8}}({DATE})")
    found = label.search(text, 0, subject_at + 200) if subject_at else None
    if found and found.start() < subject_at:
        return found.end(), to_date(found[1])
    if found := compiled(DATE).search(text, 0, subject_at):
        return found.end(), to_date(found[0])
    # With no subject, only a date that comes before every other label is the memo's own.
    found = label.search(text)
    first = search(LABEL, text)
    if not subject_at and found and first and found.start() == first.start() < 80:
        return found.end(), to_date(found[1])
    return subject_at, None


def _effective_dates(text: str, start: int) -> tuple[date, ...]:
    dates = []
    parted_at = None
    for label in compiled(_DATE_LABEL).finditer(text, start):
        if ends_with(_OTHER_DATES, text, label.start()):
            continue
        if found := compiled(rf" ?{_LEAD_IN}({DATE})").match(text, label.end()):
            dates.append(to_date(found[1]))
        elif parted_at is None and compiled(rf" ?{LABEL}").match(text, label.end()):
            parted_at = label.end()
    if parted_at is not None:
        # The value of a label in a column of labels: a date that is in no sentence and dates no root.
        for found in compiled(rf"{DATE}(?! ?-)").finditer(text, parted_at, parted_at + 600):
            if not ends_with(r"(?-i:[a-z,]|\bON|\bEffective)|\(", text, found.start()):
                dates.append(to_date(found[0]))
                break
    return tuple(dates)
