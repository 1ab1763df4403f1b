"""A trade's sale conditions as codes, each with the vocabulary that knows it."""

import re
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from adjprice.data_files import data_file
from adjprice.feeds.field_checks import shown
from adjprice.settings.feed import CONDITION_MEANINGS

ADVICE = "give the codes their meaning with ADJPRICE_CONDITION_MAP, as in OL=odd_lot,R6=regular"
MAX_CODES, _MAX_LENGTH = 16, 256

TABLE = data_file(__file__, "conditions.toml")
_PLACE_OF = {letter: place for place, letters in enumerate(TABLE["places"]) for letter in letters}
# An auction's trade with any other letter is likelier another vendor's word, as Bloomberg's OL and R6 are.
_AUCTIONS, _BESIDE_AN_AUCTION = set("O569"), set("IMQX")
# However these stand together, reading them as the tapes' sets no price.
_BARRING = set("BCGHIMNPQRTUVWZ47")
# Taken for the tapes' where they are Massive's, these would set a price or a close that they should not.
_DIGITS_THAT_DIFFER = "59"
_SEPARATORS = re.compile(r"""[,;|/\[\]{}"']""")
_CODE = re.compile(r"[A-Z0-9@]{1,4}|[a-z]")
_NUMBER = re.compile(r"0|[1-9][0-9]{0,2}")


class Code(NamedTuple):
    # One of the tapes' letters, Massive's number, one of our meanings, or an unknown code as it came.
    value: str | int
    # `any` goes with either of the others.
    vocabulary: Literal["tapes", "massive", "any", "unknown"]


def why_unfit(all_conditions: Iterable[object], condition_map: Mapping[str, str]) -> str | None:
    """Why a file that has these values for conditions is refused. None if they fit one vocabulary."""
    examples: dict[str, object] = {}
    for conditions in all_conditions:
        try:
            codes = read_codes(conditions, condition_map) if conditions else []
        except ValueError as error:
            return str(error)
        for code in codes:
            if code.vocabulary == "unknown":
                return f"{unknown_code(code.value)}; {ADVICE}"
            examples.setdefault(code.vocabulary, code.value)
    if "tapes" in examples and "massive" in examples:
        letter, number = shown(examples["tapes"]), shown(examples["massive"])
        return f"the conditions mix the tapes' letters ({letter}) with Massive's numbers ({number}); {ADVICE}"
    return None


def unknown_code(code: str | int) -> str:
    return f"the condition {shown(code)} is none of the tapes' letters or Massive's numbers"


def read_codes(conditions: object, condition_map: Mapping[str, str]) -> list[Code]:
    """Known ones' values read alike with no map. Raises a ValueError for what looks like no code."""
    items = conditions if isinstance(conditions, list) else [conditions]
    if len(items) > MAX_CODES:
        raise ValueError(f"there are {len(items)} conditions; a trade has at most {MAX_CODES}")
    codes: list[Code] = []
    words: list[str] = []
    for item in items:
        if type(item) not in (str, int) or len(str(item)) > _MAX_LENGTH:
            raise _unreadable(item)
        for word in _words(str(item), condition_map):
            if taught := _taught(word, condition_map):
                codes += taught
            elif type(item) is int and 0 <= item < 1000:
                codes.append(_number(item))
            elif type(item) is str and _CODE.fullmatch(word):
                words.append(word.upper())
            else:
                raise _unreadable(item)
    # Some of the tapes' codes are digits too, but none is 0 or 2 or has two digits.
    if not all(map(str.isdigit, words)) or all(word in _PLACE_OF for word in words):
        return codes + [code for word in words for code in _letters(word, condition_map)]
    # A map that has 01 or 3D shows that the feed's 17 is not Massive's.
    are_foreign = any(code[0].isdigit() and not _NUMBER.fullmatch(code) for code in condition_map)
    return codes + [
        _number(int(word)) if _NUMBER.fullmatch(word) and not are_foreign else Code(word, "unknown")
        for word in words
    ]


def _words(text: str, condition_map: Mapping[str, str]) -> list[str]:
    """A code that the map names may have spaces or punctuation in it."""
    parts = [text] if text in condition_map else [part.strip() for part in _SEPARATORS.split(text)]
    return [word for part in parts for word in ([part] if part in condition_map else part.split())]


def _taught(word: str, condition_map: Mapping[str, str]) -> list[Code]:
    meaning = condition_map.get(word) or word.lower()
    if meaning in CONDITION_MEANINGS:
        return [Code(meaning, "any")]
    # IQFeed runs its codes together, two characters each.
    pairs = re.findall("..", word) if re.fullmatch("(?:[0-9A-F]{2})+", word) else []
    if not any(pair in condition_map for pair in pairs):
        return []
    return [
        Code(condition_map.get(pair, pair), "any" if pair in condition_map else "unknown") for pair in pairs
    ]


def _number(number: int) -> Code:
    return Code(number, "massive" if number in TABLE["numbers"] else "unknown")


def _letters(word: str, condition_map: Mapping[str, str]) -> list[Code]:
    letters = {letter for letter in word if letter not in condition_map}
    if not _are_the_tapes(letters) or len(set(word)) < len(word):
        return [Code(word, "unknown")]
    is_either = word.isdigit() and word not in _DIGITS_THAT_DIFFER
    taught = [Code(condition_map[letter], "any") for letter in word if letter not in letters]
    return taught + [Code(letter, "any" if is_either else "tapes") for letter in sorted(letters)]


def _are_the_tapes(letters: set[str]) -> bool:
    """Nearly every letter is a code of theirs, so it is what stands together that tells."""
    if not letters <= _PLACE_OF.keys():
        return False
    if "@" in letters or letters <= _BARRING:
        return True
    if letters & _AUCTIONS and not letters - _AUCTIONS <= _BESIDE_AN_AUCTION:
        return False
    return len({_PLACE_OF[letter] for letter in letters}) == len(letters)


def _unreadable(found: object) -> ValueError:
    return ValueError(
        f"conditions has {shown(found)}; expected letters (@, F, I) or Massive's numbers, or {ADVICE}"
    )
