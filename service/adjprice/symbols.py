"""The spellings of a share class, warrant, right, unit or preferred share, and when two are one security."""

import re

_MARK = r"[./ _-]"
_SERIES = rf"(?:{_MARK}?(?P<series>[A-Z]))?"
# What may follow a root, by the suffix that stands for it. Beside the words are Nasdaq's signs and the
# consolidated tape's small letters.
_SUFFIXES = {
    "WS": rf"(?:{_MARK}W[ST]|\+){_SERIES}",  # GME.WS, GME-WT, GME+, GME.WS.A, GME+A
    "RT": rf"{_MARK}RT|\^|r",  # OAK.RT, OAK^, OAKr
    "WI": rf"{_MARK}WI|#|w",  # OAK WI, OAK#, OAKw
    "U": rf"{_MARK}UN?|=",  # OAK.U, OAK-UN, OAK=
    # Not OAK.PA, which is OAK in Paris.
    "PR": rf"(?:{_MARK}PR|p|-P(?=[A-Z])){_SERIES}",  # OAK.PRB, OAK PR B, OAKpB, OAK-PB
    "": rf"{_MARK}(?P<series>[A-Za-z])",  # BRK.B, BRK/B, BRK B, BRK-B
}
_SPELLINGS = {suffix: re.compile(rf"(?P<root>[A-Z]{{1,6}})(?:{form})") for suffix, form in _SUFFIXES.items()}
_CLASSES = ("A", "B", "C")
# An American ticker of five letters or more is a root and a suffix. A shorter one may be a company's own.
_LONGEST_ROOT = 4


def is_plain(symbol: str) -> bool:
    """Capitals alone, as nearly every symbol is."""
    return symbol.isalpha() and symbol.isupper()


def standard(symbol: str) -> str:
    """One spelling for each security: BRK.B, GME.WS, OAK.PRB. A symbol with no suffix comes back as it is."""
    if is_plain(symbol):
        return symbol
    spaced = " ".join(symbol.split())
    for suffix, spelling in _SPELLINGS.items():
        if match := spelling.fullmatch(spaced):
            return f"{match['root']}.{suffix}{(match.groupdict().get('series') or '').upper()}"
    return symbol


def unpunctuated(symbol: str) -> str:
    """As option roots and lists of deliverables have it: BRKB, GMEWS. Two securities may share this."""
    return symbol if is_plain(symbol) else re.sub(r"[\W_]", "", standard(symbol)).upper()


def same_security(one: str, other: str, *, from_list: bool = False) -> bool:
    """`from_list` says that one of them comes from a list that leaves out all punctuation.

    Only then is BRKB taken for BRK.B, since FN is not F.N, nor NEWS NE.WS, nor META MET-A.
    """
    if standard(one) == standard(other):
        return True
    bare, spelt = (one, other) if is_plain(one) else (other, one)
    root, _, suffix = standard(spelt).partition(".")
    if bare != root + suffix or not suffix:
        return False
    if len(bare) > _LONGEST_ROOT:
        return suffix in _CLASSES or suffix.startswith(("WS", "RT", "WI", "U", "PR"))
    return from_list and suffix in _CLASSES and len(root) > 1 and "-" not in spelt


def likeness(symbol: str) -> str:
    """Equal for symbols that a person should look at: OAK.WS and OAKW, OAK-B and OAKpB, F.N and FN."""
    root, _, suffix = standard(symbol).partition(".")
    short = re.sub(r"^(?:PR|(W)S|(R)T)", r"\1\2", suffix) or suffix
    return unpunctuated(root + short)
