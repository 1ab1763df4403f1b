"""Tells a memo from what stands above it, such as a mail's header, and from its own page headers."""

import re

from adjprice.readers.memos.occ.patterns import CLOSING, DATE, compiled, ends_with, find_all, search, to_date
from adjprice.readers.memos.wording import verbose

_SUBJECT = r"\bsubject ?: ?"
_DATE_LABEL = r"\bdate ?: ?"
_NUMBERED = verbose(r"""
    (?:^|#|\bmemo (?:number|no\.?)? ?:? ?|\bnumber ?: ?)    # Memo No.
    (\d{4,6})\b(?![.,/-]\d)                                 # 90101
""")
_PAGE_MARK = r" (?:(?:occ )?information memo )?#(\d{4,6})\b"
_PAGE_HEADER = rf"(?P<label>{_DATE_LABEL})?(?P<date>{DATE})(?P<title> {_SUBJECT})?"
_CITED = r"(?:memos?|memorandum|circular|see|and|\d,|no\.|number)s?,?"
_FORWARDED = r"^(?:fwd?|re|aw|wg|tr) ?:"
_MAIL_FIELD = r"\b(?:from|to|cc) ?: ?[^:]{0,80}@|\bsent ?:"
# How far above its subject a memo's number and date stand.
_HEADER_LENGTH = 250
_MAX_SUBJECTS = 60


def memo_alone(text: str) -> tuple[str, str | None]:
    """The memo with its header once, and its number. Raises ValueError where there are two memos."""
    text = text[_start(text) :]
    subjects = find_all(_SUBJECT, text)
    number = _own_number(text)
    if subjects:
        text = _without_page_headers(text, subjects[0], number)
        subjects = find_all(_SUBJECT, text)
        if search(CLOSING, text[subjects[0].end() : subjects[-1].start()]):
            raise ValueError("the file holds more than one memo; add each from a file of its own")
    if number:
        # Later pages repeat it, wherever the break falls.
        text = compiled(_PAGE_MARK).sub(lambda mark: "" if mark[1] == number else mark[0], text)
    return text, number


def _start(text: str) -> int:
    """A `Date:` or `Subject:` before the memo's number is a mail's, or a web page's title."""
    subjects = find_all(_SUBJECT, text)[:_MAX_SUBJECTS]
    if len(subjects) == 1 and search(_FORWARDED, text[subjects[0].end() :]):
        # The memo has lost its own header.
        dated = search(f"{_DATE_LABEL}{DATE}", text[: subjects[0].end() + _HEADER_LENGTH])
        sent = dated and (dated.start() < subjects[0].start() or "#" not in text[: dated.start()])
        return max(subjects[0].end(), dated.end() if dated and sent else 0)
    above = 0
    for subject, following in zip(subjects, [*subjects[1:], None], strict=False):
        if not following or not _heads_a_mail(text, subject, following):
            top = max(above, subject.start() - _HEADER_LENGTH)
            numbers = [top + each.start() for each in _numbers(text[top : subject.start()])]
            dates = [top + each.start() for each in find_all(_DATE_LABEL, text[top : subject.start()])]
            if above or len(dates) > 1 or (dates and search(_DATE_LABEL, text[:top])):
                return min(numbers[-1:] + dates[-1:] or [subject.start()])
            return 0
        above = subject.end()
    return 0


def _heads_a_mail(text: str, subject: re.Match[str], following: re.Match[str]) -> bool:
    between = text[subject.end() : following.start()]
    if search(r"deliverables?(?: per contract)? ?:|per contract ?:", between):
        return False
    above = text[max(0, subject.start() - _HEADER_LENGTH) : subject.start()]
    if search(_FORWARDED, between) or search(_MAIL_FIELD, above):
        return True
    # A PDF may give its number only at the foot of the first page, but then that page has the roots.
    numbered_later = not _numbers(above) and _numbers(between[-_HEADER_LENGTH:])
    return bool(numbered_later and len(find_all(r"symbols? ?:|effective date ?:", between)) < 3)


def _numbers(top: str) -> list[re.Match[str]]:
    return [each for each in find_all(_NUMBERED, top) if not ends_with(r"see.{0,30}", top, each.start())]


def _own_number(text: str) -> str | None:
    """As against those that it cites."""
    start = search(f"{_DATE_LABEL}|{_SUBJECT}", text)
    if found := _numbers(text[: start.start()] if start else text[:40]):
        return found[-1][1]
    # A PDF may give the corner of the page after the rest of it.
    cited = find_all(r"#(\d{5})\b", text)
    numbers = {each[1] for each in cited if not ends_with(_CITED, text, each.start())}
    return numbers.pop() if len(numbers) == 1 else None


def _without_page_headers(text: str, subject: re.Match[str], number: str | None) -> str:
    """The memo's own date, said again beside its number or its subject, is no effective date."""
    issued = search(DATE, text[: subject.start()])
    if not issued:
        return text
    title = text[subject.end() : subject.end() + _HEADER_LENGTH].lower().split()
    for found in reversed(list(compiled(_PAGE_HEADER).finditer(text, subject.end() + 1))):
        numbered = text.endswith(f"#{number} ", 0, found.start())
        # With no label, it may be a field's value at the edge of a page.
        beside = found["title"] or (numbered and found["label"])
        if beside and to_date(found["date"]) == to_date(issued[0]):
            end = found.end()
            for word in title if found["title"] else ():
                if text[end : end + len(word) + 1].lower() != f"{word} ":
                    break
                end += len(word) + 1
            text = text[: found.start()].removesuffix(f"#{number} ") + text[end:].lstrip()
    return text
