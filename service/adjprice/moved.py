"""Keeps released modules importable where they were."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# A released module, and the module that now holds its names.
MOVED = {
    "adjprice.book.osi": "adjprice.contracts.osi",
    "adjprice.feeds.positions": "adjprice.contracts.positions",
    "adjprice.pricing.closes": "adjprice.pricing.cum_prices",
    "adjprice.pricing.quote": "adjprice.pricing.typed_prices",
    "adjprice.pricing.contract": "adjprice.contracts.valuation",
}


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        home = import_module(MOVED[module.__name__])
        vars(module).update({name: each for name, each in vars(home).items() if not name.startswith("_")})


def install() -> None:
    sys.meta_path.append(_Forwarder())
