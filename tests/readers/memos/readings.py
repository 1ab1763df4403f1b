"""A reading in a few words for each entry, and the invented memos."""

from functools import lru_cache
from pathlib import Path

from adjprice.book.period import begin
from adjprice.errors import Refusal
from adjprice.readers.memos.read import read_document

INVENTED = {path.stem: path.read_text() for path in sorted(Path(__file__).with_name("invented").iterdir())}


def read(document, **options):
    return read_document(document.encode() if isinstance(document, str) else document, "memo.txt", **options)


def entries(document, **options):
    """Such as `2031-03-04 QLN>VRDX1 = 0.4375 (VRDX) + 12.25, provisional`."""
    lines = []
    for memo in read(document, **options).memos:
        lines += [_line(begin(memo, terms, 0)) for terms in memo.terms]
        lines += [f"{each.effective:%F} stock {each.old}>{each.new}" for each in memo.symbol_changes]
    return lines


def _line(period):
    terms = period.terms
    unusual = {
        f"multiplier {terms.multiplier}": terms.multiplier != 100,
        f"strikes / {terms.strike_divisor}": terms.strike_divisor != 1,
        f"strikes - {terms.strike_reduction}": terms.strike_reduction,
        f"contracts x {terms.contract_multiplier}": terms.contract_multiplier != 1,
        "provisional": period.provisional,
    }
    day = f"{terms.effective:%F}" if terms.effective else "undated"
    roots = ">".join(filter(None, (terms.former, terms.series)))
    return ", ".join([f"{day} {roots} = {period.formula}", *filter(unusual.get, unusual)])


@lru_cache
def values(document):
    """What prices depend on, however the digits are printed. Nothing where the document is refused."""
    try:
        memos = read(document).memos
    except Refusal:
        return None
    periods = (begin(memo, terms, 0) for memo in memos for terms in memo.terms)
    return {
        (
            each.series,
            each.terms.effective,
            each.formula,
            each.multiplier,
            each.strike_ratio,
            each.provisional,
        )
        for each in periods
    }


def edited(name, *changes):
    """An invented memo with each old text, which it must have, replaced by the new text after it."""
    text = INVENTED[name]
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text
