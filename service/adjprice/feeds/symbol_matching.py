"""Which of the book's legs a feed's symbol prices."""

import re
from collections.abc import Callable, Mapping
from sys import intern
from typing import TypeGuard

import msgspec

from adjprice.feeds.field_checks import MAX_TEXT, Missing, shown
from adjprice.records.tick import normal_symbol
from adjprice.symbols import is_plain, likeness, same_security, standard, unpunctuated

_SYMBOLS_KEPT = 50_000
_DASHED = re.compile(r"([A-Z]+)-([A-Z])")


class SymbolMatch(msgspec.Struct, gc=False):
    symbol: str
    # Empty unless the symbol map gives one.
    currency: str
    # The book's other spellings of the same security.
    also: tuple[str, ...] = ()
    # A price that has passed its check: the symbol's last, since most trades repeat it.
    price: str = "1"


UNHELD = SymbolMatch("", "")


class SymbolMatcher:
    def __init__(
        self, symbol_map: Mapping[str, str], hint: Callable[[str], None], *, dash_is_preferred: bool
    ) -> None:
        # What `find` has said, by the symbol as the feed gave it.
        self.known: dict[str, SymbolMatch] = {}
        self.symbol_map = {normal_symbol(name): _target(to) for name, to in symbol_map.items()}
        self._hint = hint
        self._dash_is_preferred = dash_is_preferred
        self._held: frozenset[str] | None = None
        self._placeholders = self._from_lists = frozenset[str]()
        self._alike: dict[str, tuple[str, ...]] = {}
        # The feed's symbols that resemble a leg, by their unpunctuated form.
        self._seen: dict[str, tuple[str, ...]] = {}

    def hold(self, symbols: frozenset[str], placeholders: frozenset[str], from_lists: frozenset[str]) -> None:
        self._held = symbols
        self._placeholders = placeholders
        self._from_lists = from_lists
        self._alike = {}
        for leg in symbols:
            if leg.upper() not in placeholders:
                for key in _keys(leg):
                    self._alike[key] = (*self._alike.get(key, ()), leg)
        self.known.clear()

    def mapped(self, symbol: str) -> tuple[str, str]:
        """The symbol map's name for it, and its currency."""
        symbol = normal_symbol(symbol)
        return self.symbol_map.get(symbol, (symbol, ""))

    def find(self, given: object) -> SymbolMatch:
        if given is None:
            raise Missing("symbol")
        if not is_symbol(given):
            raise ValueError(f"symbol is {shown(given)}; expected text of 1 to {MAX_TEXT} characters")
        symbol = normal_symbol(given.strip())
        name, currency = self.mapped(symbol)
        legs = self._legs(symbol, name)
        match = SymbolMatch(intern(legs[0]), currency, tuple(legs[1:])) if legs else UNHELD
        if len(self.known) >= _SYMBOLS_KEPT:
            self.known.clear()
        self.known[match.symbol if given == match.symbol else given] = match
        return match

    def _legs(self, symbol: str, name: str) -> list[str]:
        """`name` is what the symbol map makes of the feed's `symbol`."""
        if self._held is None:
            return [name]
        legs = [name] if name in self._held or name.upper() in self._placeholders else []
        is_mapped = symbol in self.symbol_map
        alike = sorted({leg for key in _keys(name) for leg in self._alike.get(key, ())})
        if not alike or (is_mapped and name == symbol):
            return legs
        if not is_mapped:
            self._note(symbol)
        spelt = _DASHED.sub(r"\1p\2", name) if self._dash_is_preferred and not is_mapped else name
        for leg in alike:
            if leg == name:
                continue
            if self._is_same(spelt, leg, alike) or (is_mapped and standard(leg) == standard(symbol)):
                legs.append(leg)
                if not is_mapped and not same_security(spelt, leg):
                    self._hint(
                        f"the feed's {symbol} prices the leg {leg}, which is a guess, since a list of "
                        f"deliverables leaves out punctuation. Add {symbol}={leg} to ADJPRICE_SYMBOL_MAP if "
                        f"they are one security, and {symbol}={symbol} if they are two"
                    )
            elif not is_mapped and not self._is_another(name, leg):
                self._hint(
                    f"the feed's {symbol} does not price the leg {leg}, since they may be different "
                    f"securities. If they are one, add {symbol}={leg} to ADJPRICE_SYMBOL_MAP"
                )
        return legs

    def _is_same(self, name: str, leg: str, alike: list[str]) -> bool:
        if standard(name) == standard(leg):
            # Nasdaq writes preferred shares with the dash that others use for a class.
            preferred = standard(_DASHED.sub(r"\1p\2", name))
            return name == leg or not (_DASHED.fullmatch(name) and preferred in map(standard, alike))
        if self._feed_has_both(name):
            return False
        # A leg that is certainly the feed's symbol speaks for it: BRK-B is the book's BRK.B, and so its BRKB.
        names = [name, *(other for other in alike if standard(other) == standard(name))]
        # Too many companies' own tickers end in A for a list's META to be taken for MET.A.
        from_list = (name in self._from_lists or leg in self._from_lists) and not leg.endswith("A")
        return any(same_security(each, leg, from_list=from_list) for each in names)

    def _is_another(self, name: str, leg: str) -> bool:
        """Both say what they are, as OAK.B and OAK.PRB do, so there is nothing to ask."""
        kinds = [standard(each).partition(".")[2] for each in (name, leg)]
        return all(kinds) and "-" not in name + leg and any(kind.startswith("PR") for kind in kinds)

    def _note(self, symbol: str) -> None:
        had_both = self._feed_has_both(symbol)
        bare = unpunctuated(symbol)
        if len(self._seen) < _SYMBOLS_KEPT:
            self._seen[bare] = tuple({*self._seen.get(bare, ()), standard(symbol)})
        if self._feed_has_both(symbol) and not had_both:
            self.known.clear()

    def _feed_has_both(self, symbol: str) -> bool:
        """A feed that carries both ABNB and ABN.B has shown them to be two securities."""
        bare = unpunctuated(symbol)
        return bare in (seen := self._seen.get(bare, ())) and len(seen) > 1


def is_symbol(given: object) -> TypeGuard[str]:
    return type(given) is str and len(given) <= MAX_TEXT and bool(given.strip())


def _keys(symbol: str) -> set[str]:
    return {symbol} if is_plain(symbol) else {unpunctuated(symbol), likeness(symbol)}


def _target(target: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.+):([A-Za-z]{3})", target)
    return (normal_symbol(match[1]), normal_symbol(match[2])) if match else (normal_symbol(target), "")
