"""A memo without its futures, for when only they cannot be read."""

from adjprice.readers.memos.occ.patterns import DATE, ROOT_SEPARATOR, compiled, find_all
from adjprice.readers.memos.occ.roots import UNDETERMINED_ROOT, VERB
from adjprice.readers.memos.verbose import verbose

_FUTURE = r"(?<![\w.$])(?-i:[A-Z]{1,6}\d{1,2}[A-Z])\b"
_FUTURES = rf"{_FUTURE}(?:(?:{ROOT_SEPARATOR}| ){_FUTURE}){{0,30}}"
_NEW = rf"(?:{_FUTURES}|{UNDETERMINED_ROOT})"
_SECTION = verbose(r"""
    (?-i:(?=[A-Z]))(?:futures? contract adjustments?|contract adjustments? ?[-:(] ?futures?)\b
    .*?(?=
        (?-i:(?=[A-Z]))(?:options? contract adjustment|contract adjustments? ?[-:(] ?options?
        |background\b|disclaimer\b)
    |$)
""")
_MENTION = verbose(rf"""
    (?:(?:adjusted )?futures? symbols? ?: ?)?
        (?:{DATE} ?- ?)?{_FUTURES} {VERB} {_NEW}                        # ABC1D changes to ABC2D
    |(?:adjusted )?futures? symbols? ?: ?{_FUTURES}                     # Futures Symbol: ABC1D
        (?: new (?:futures? )?symbols? ?: ?{_NEW})?                     # New Symbol: ABC2D
""")


def without_futures(text: str) -> tuple[str, list[str]]:
    """And the roots that are gone."""
    # The heading stays, to show that the deliverable before it is whole.
    rest = compiled(_MENTION).sub("", compiled(_SECTION).sub("Contract Adjustment ", text))
    roots = dict.fromkeys(each[0] for each in find_all(_FUTURE, text))
    return " ".join(rest.split()), list(roots)
