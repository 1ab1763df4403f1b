"""Streaming prices for the underlying of adjusted options. docs/prices/python.md describes these names."""

from importlib import import_module
from typing import TYPE_CHECKING

from adjprice import compat

if TYPE_CHECKING:
    from adjprice.client.api.book import Book, Contract, open_book
    from adjprice.client.api.price import Leg, Price
    from adjprice.client.api.subscription import Subscription, subscribe
    from adjprice.errors import Refusal
else:
    # Loaded on first use, so that no command pays for them. Hidden from type checkers, which would take
    # any misspelt name for one of these.
    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'adjprice' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)


__all__ = ["Book", "Contract", "Leg", "Price", "Refusal", "Subscription", "open_book", "subscribe"]
_HOMES = {
    **dict.fromkeys(["Book", "Contract", "open_book"], "adjprice.client.api.book"),
    **dict.fromkeys(["Subscription", "subscribe"], "adjprice.client.api.subscription"),
    **dict.fromkeys(["Leg", "Price"], "adjprice.client.api.price"),
    "Refusal": "adjprice.errors",
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


compat.install()
