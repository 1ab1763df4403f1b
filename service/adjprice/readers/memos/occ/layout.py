"""Undoes what a page does to a memo: headers, page numbers, columns and labels of two lines."""

from adjprice.readers.memos.occ.patterns import (
    CUSIP,
    DATE,
    DELIVERABLE_LABEL,
    LABEL,
    NUMBER,
    ROOT,
    ROOTS,
    TICKER,
    compiled,
    ends_with,
    find_all,
    search,
)
from adjprice.readers.memos.occ.roots import MOVE
from adjprice.readers.memos.wording import COUNT_IN_WORDS, verbose

# A table's first column may have no colons. Capitals tell it from a sentence that a line break fell in.
_CAPITAL = r"(?-i:(?=[A-Z]))"
_BARE_LABEL = verbose(rf"""
    (?m)^((?:{_CAPITAL}(?:new|adjusted|options?|futures?|effective|ex|underlying)[ -]){{0,3}}   # New Option
    {_CAPITAL}(?:date|subject|symbols?|(?<=underlying )security                                 # Symbol
        |(?:strike|settlement) prices|number of contracts))
    [ ](?=(?<=subject )|{ROOT}|{DATE}|\?|no change|unchanged|divided|reduced                    # ABC1
        |(?-i:(?<=Prices |PRICES |tracts |TRACTS )[A-Z\d]))                                     # Doubled
    (?!change|series)
""")
_FURNITURE = verbose(r"""
    \bpage \d{1,2} of \d{1,2}\b|(?-i:\bPage|\bPAGE) \d{1,2}\b(?![.,)]\d?)
    |\bthe foundation for secure markets\b                                  # OCC's motto
    |(?:the options clearing corporation,? )?                               # and its address
        (?:125 s(?:outh|\.)? franklin|one north wacker)(?s:.){0,60}?\b606\d\d\b
    |(?-i:\bBusiness Sensitive\b)                                           # a stamp on each page
    |\(continued\)|\bcontinued on next page\b
    |(?<![@\w.])www\.theocc\.com\b
""").replace(" ", r"\s")
# The halves of a label. The first line of its value may stand between them.
_HALVES = (
    ("(?:new )?deliverable", "per contract"),
    ("(?:new )?deliverable per", "contract"),
    ("contracts?", "multiplier"),
    ("number of", "contracts"),
    ("underlying", "security"),
    ("settlement", "allocation"),
)
# The body of the disclaimer is a third of most memos, and holds no terms. A label or a sum would keep it.
_SMALL_PRINT = r"(occ accepts no responsibility)[^$:#=]{1,1500}?(?= all clearing members are req)"
_SIZE = r"multiplier|divisor|number of contracts"
_UNCHANGED = r"no change|unchanged|doubled|tripled|[^.:]{0,60}\b(?:multiplied|divided|reduced) by"
# How the value of each label starts.
_VALUES = (
    ("subject", r"\w"),
    ("date", rf"{DATE}(?! ?-)|\?|effective "),
    # The roots' changes come first, and the stock's last.
    ("underlying", rf"{MOVE}.{{0,60}}\n(?!.{{0,60}} (?:changes? to|remains?|becomes?) )"),
    ("symbol", rf"{ROOTS}$|{MOVE}"),
    (_SIZE, rf"{NUMBER}(?:$| \((?:e\.g|i\.e))|{_UNCHANGED}"),
    ("strike price|settlement price", _UNCHANGED),
    ("deliverable", rf"\(?1\) |\$[\d,.]{{1,20}} cash|{NUMBER} \S|{ROOTS}:|the deliverable|approx"),
    ("allocation", rf"{TICKER}: ?(?:{NUMBER} ?%|tbd|to be)"),
    ("cusip", rf"(?:{TICKER}(?: \(new\))?: ?)?(?:\(new\) )?(?:{CUSIP}|tbd)"),
)
_LONE_LABEL = rf"{LABEL}|(?:cusips?|settlement (?:allocation|prices?)) ?:"
_MAX_COLUMN_LINES = 60


def one_line(text: str) -> str:
    """Each label is whole, and stands before its value wherever the lines tell which that is."""
    text = compiled(r"(?m)^- ?\d{1,2} ?-$").sub("", text)
    text = compiled(_BARE_LABEL).sub(r"\1: ", text)
    text = "\n".join(_lines(compiled(_FURNITURE).sub(" ", "\n".join(_lines(text)))))
    for first, second in _HALVES:
        halves = rf"(?m)^(?-i:(?=[A-Z]))({first})((?: (?!per\b).{{1,200}})?)\n({second} ?:)"
        text = compiled(halves).sub(r"\1 \3\2", text)
    text = " ".join(_without_page_numbers(_in_rows(_lines(text))))
    text = compiled(_SMALL_PRINT).sub(r"\1.", text)
    text = compiled(r"\b(contracts?|new|strike) ([\d.]{1,10}) (multiplier|divisor) ?:").sub(
        r"\1 \3: \2", text
    )
    text = compiled(r"\b(number of) (no change|unchanged) (contracts) ?:").sub(r"\1 \3: \2", text)
    # The label's second line may fall anywhere in the first item.
    text = compiled(r"\b(new deliverable) ((?:\(?1\) ?)?[\d$][^:]{0,200}?) (per contract ?:)").sub(
        r"\1 \3 \2", text
    )
    text = compiled(r"\bcash[ -]{1,2}in[ -]{1,2}lieu\b").sub("cash in lieu", text)
    # Four (4) shares
    text = compiled(rf"(?:{COUNT_IN_WORDS}|\b(?:one )?hundred) \((\d{{1,3}})\)").sub(r"\1", text)
    text = text.replace("[", "(").replace("]", ")")
    return text.replace("( ", "(").replace(" )", ")").replace("$ ", "$").replace("# ", "#")


def _lines(text: str) -> list[str]:
    return [" ".join(words) for line in text.splitlines() if (words := line.split())]


def _in_rows(lines: list[str]) -> list[str]:
    """Deals a column of labels out to the column of values that follows it."""
    rows: list[str] = []
    at = 0
    while at < len(lines):
        end = at
        while end < len(lines) and compiled(_LONE_LABEL).fullmatch(lines[end]):
            end += 1
        labels = lines[at:end]
        values = _labelled(labels, lines[end : end + _MAX_COLUMN_LINES]) if len(labels) > 1 else []
        rows += values or lines[at : end + 1]
        at = end + (len(values) or 1)
    return rows


def _labelled(labels: list[str], lines: list[str]) -> list[str]:
    """The lines up to the last value's first. Nothing unless each label finds its kind of value, in order."""
    rows: list[str] = []
    for label in labels:
        start = next((value for words, value in _VALUES if search(words, label)), "(?!)")
        for line in lines[len(rows) :]:
            if compiled(f"(?m){start}").match("\n".join(lines[len(rows) : len(rows) + 2])):
                rows.append(f"{label} {line}")
                break
            if not rows or compiled(_LONE_LABEL).match(line):
                return []
            rows.append(line)
        else:
            return []
    return rows


def _without_page_numbers(lines: list[str]) -> list[str]:
    """A digit on a line of its own is a page's number, unless something may be waiting for it."""
    digits = [at for at, line in enumerate(lines[1:-1], 1) if len(line) == 1 and line.isdigit()]
    if not digits or 4 * sum(" " in line for line in lines) < len(lines) or _lacks_a_size(" ".join(lines)):
        return lines
    pages = {at for at in digits if not _continues(lines[at - 1], lines[at + 1 : at + 3])}
    return [line for at, line in enumerate(lines) if at not in pages]


def _lacks_a_size(text: str) -> bool:
    return any(
        ends_with(":", text, label.start())
        or not compiled(rf" ?(?:{NUMBER}(?!\))|{_UNCHANGED})").match(text, label.end())
        for label in find_all(rf"\b(?:contracts? |strike |new )?(?:{_SIZE}) ?:", text)
    )


def _continues(before: str, after: list[str]) -> bool:
    """Whether a digit between these lines is the rest of a sum, a label's value or an item's quantity."""
    if ends_with(r"[-+=/(]|\b(?:x|by|of|is|to|for|and|plus|receive|became)", before, len(before)):
        return True
    following = after[-1] if after[0].startswith("#") else after[0]
    if ends_with(rf"{DELIVERABLE_LABEL}|(?<![^ ])\(?\d\)|\b{ROOT}:", before, len(before)):
        return not compiled(rf"(?:\(?\d\)|\$?{NUMBER}|cash in) \S").match(following)
    return before.endswith(":") or bool(compiled(rf"{ROOT}|{ROOTS} ?[:-]").fullmatch(before))
