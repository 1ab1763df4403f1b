"""Alpaca's and Massive's replies: a page of option contracts, each of which repeats its root's basket."""

import json
import re
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal
from typing import Any

from adjprice.book.memo import ListEntry
from adjprice.readers.lists.snapshot import CURRENCIES, VOCABULARY, Basket, Snapshot, amount

Table = dict[str, Any]

_BLANKS = re.compile(r"\s*")
# O:, the root, and the expiry, right and strike.
_MASSIVE_TICKER = re.compile(r"O:(?P<root>\S{1,32})[0-9]{6}[CP][0-9]{8}")
# All that a listing is read from. A root's next contract is read only if it differs in one.
_BASKET_KEYS = VOCABULARY["basket_keys"]


def _alpaca_listing(contract: Table, root: str, day: date) -> ListEntry:
    if not contract.get("deliverables"):
        raise ValueError("the reply has no deliverables; ask for it with show_deliverables=true")
    basket = Basket("USD")
    for part in tables_at(contract, "deliverables"):
        kind = text_at(part, "type")
        method = part.get("settlement_method")
        given = part.get("amount")
        count = None if given is None else amount("an amount", given)
        if method == "CADF" or kind not in ("cash", "equity") or (kind, method) == ("equity", "CAFX"):
            raise ValueError(f"it delivers {kind} by {method}, which is neither shares nor a fixed amount")
        if kind == "equity":
            basket.add_shares(text_at(part, "symbol"), count)
        else:
            named = part.get("symbol")
            currency = named if isinstance(named, str) and named in CURRENCIES else "USD"
            basket.add_cash(currency, count or (None if part.get("delayed_settlement") else count))
    multiplier = contract.get("multiplier")
    known = None if multiplier is None else amount("the multiplier", multiplier)
    return basket.listing(root, day, known, in_doubt=known is None)


def _massive_root(contract: Table) -> str:
    ticker = _MASSIVE_TICKER.fullmatch(text_at(contract, "ticker"))
    if not ticker:
        raise ValueError(
            f"its ticker is {contract['ticker'][:40]!r}; expected the form O:OAK1260116C00045000"
        )
    return ticker["root"]


def _massive_listing(contract: Table, root: str, day: date) -> ListEntry:
    basket = Basket("USD")
    # A share's contract that settles in cash still gives its old number of shares. I marks an index.
    cfi = str(contract.get("cfi")).upper()
    settles_in_cash = cfi[4:5] == "C" and cfi[3] != "I"
    if not settles_in_cash and (shares := amount("shares_per_contract", contract.get("shares_per_contract"))):
        basket.add_shares(text_at(contract, "underlying_ticker"), shares)
    for part in tables_at(contract, "additional_underlyings"):
        kind = text_at(part, "type")
        count = amount("an amount", part.get("amount"))
        if kind not in ("currency", "equity"):
            raise ValueError(f"it delivers {kind[:40]!r}; expected equity or currency")
        if settles_in_cash and kind == "equity":
            raise ValueError("its cfi says that it settles in cash, but it lists shares")
        underlying = text_at(part, "underlying")
        if kind == "currency":
            basket.add_cash(underlying, count or None)
        else:
            basket.add_shares(underlying, count)
    # The reply has no multiplier.
    return basket.listing(root, day, None, in_doubt=True)


def read_reply(pages: Iterable[Table], origin: str, day: date) -> Snapshot:
    """Raises ValueError where the file as a whole cannot be trusted."""
    found = Snapshot(day, last_page=False)
    last_read: dict[str, object] = {}
    for page_number, page in enumerate(pages, 1):
        is_alpacas = _is_alpacas(page)
        found.kind = "Alpaca's reply" if is_alpacas else "Massive's reply"
        found.last_page |= is_last(page)
        read_listing = _alpaca_listing if is_alpacas else _massive_listing
        for number, contract in enumerate(
            tables_at(page, "option_contracts" if is_alpacas else "results"), 1
        ):
            place = f"page {page_number}, contract {number}"
            try:
                root = text_at(contract, "root_symbol") if is_alpacas else _massive_root(contract)
            except ValueError as error:
                raise ValueError(f"{place}: {error}") from None
            if last_read.get(root) != (basket := [contract.get(key) for key in _BASKET_KEYS]):
                last_read[root] = basket
                with found.reading(root, f"{origin}, {place}"):
                    found.add(read_listing(contract, root, day))
    return found


def is_last(page: Table) -> bool:
    return not (page.get("next_page_token") or page.get("next_url"))


def pages_in(text: str) -> Iterator[Table]:
    """One reply, several in a row as a loop appends them, or an array of them."""
    decoder = json.JSONDecoder(parse_float=Decimal)
    position = 0
    while (blanks := _BLANKS.match(text, position)) and blanks.end() < len(text):
        try:
            value, position = decoder.raw_decode(text, blanks.end())
        except (ValueError, ArithmeticError, RecursionError) as error:
            raise ValueError(f"it is not JSON, or is cut short: {error}") from None
        yield from map(_table, value if isinstance(value, list) else [value])


def _table(value: object) -> Table:
    if not isinstance(value, dict):
        raise ValueError(f"expected a JSON object, but found {str(value)[:40]!r}")
    return value


def _is_alpacas(page: Table) -> bool:
    if "option_contracts" in page or "results" in page:
        return "option_contracts" in page
    said = page.get("error") or page.get("message")
    raise ValueError(
        f"the reply is an error: {str(said)[:200]}"
        if said
        else "expected option_contracts (Alpaca) or results (Massive) in the reply"
    )


def tables_at(table: Table, key: str) -> list[Table]:
    value = table.get(key) or []
    return list(map(_table, value if isinstance(value, list) else [value]))


def text_at(table: Table, key: str) -> str:
    value = table.get(key)
    if not isinstance(value, str) or not 0 < len(value.strip()) <= 100:
        raise ValueError(f"{key} is {'missing' if value is None else repr(value)[:40]}")
    return value.strip()
