"""Keeps released names importable where they were. Nothing in the product uses them."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType

# For a released module: each module that now holds some of its names, and those names.
# `Old=New` is one that was renamed.
MOVED: dict[str, dict[str, str]] = {
    "book.audit": {"book.editing.checks": "Finding audit_folder audit conflicts", "book.advice": "waits_for"},
    "book.operator": {"book.editing.operator": "MARKS_KEPT Settling settlement awaited naming marking"},
    "book.osi": {"contracts.option_names": "Right Osi resembles_osi parse_osi"},
    "book.precedence": {"book.reissues": "SAME_NEW_ROOT_WITHIN"},
    "book.revision": {"book.editing.additions": "first_instant moved_to is_same_document"},
    "feeds.cells": {"readers.tables.csv_rows": "DELIMITERS UNCLOSED Header split_line split_rows"},
    "feeds.columns": {
        "feeds.headings": "squeezed",
        "readers.tables.headings": "currency_in",
        "readers.ticks.dialects": "Row",
        "readers.ticks.headings": "field_of",
        "compat_adapters": "find_columns from_json from_cells",
    },
    "feeds.files": {"readers.ticks.files": "MAX_TITLE_LINES FileRecord read_records"},
    "feeds.frames": {
        "feeds.messages": """MAX_RECORD_BYTES MAX_MESSAGES MAX_NESTING JSON_ERRORS read_any Message
            split_frame explain""",
        "feeds.native": "NATIVE_MARK Native Vendor read_native read_usual known_id venue",
        "feeds.formats": "format_hint",
        "compat_adapters": "READERS",
        "feeds.vendors.alpaca": "ALPACA_WITHDRAWN=WITHDRAWN_MARKS",
    },
    "feeds.lines": {
        "feeds.field_checks": "BLANKS",
        "readers.tables.lines": "COMMENTS Line BadRow read_lines",
    },
    "feeds.positions": {"readers.positions.positions": "MAX_ROWS Position PositionFile"},
    "feeds.sorting": {
        "readers.ticks.sorting": "Timed RUN_BYTES sort_by_time",
        "compat_adapters": "RUNS_MERGED",
    },
    "feeds.spelling": {"readers.tables.dates": "SHORTENED", "readers.ticks.options": "FileOptions Spelling"},
    "feeds.table": {"readers.ticks.table": "read_header", "compat_adapters": "read_table"},
    "feeds.values": {
        "feeds.field_checks": """MAX_DIGITS MAX_TEXT EARLIEST_NS LATEST_NS shown checked_price checked_label
            epoch_ns fraction_ns TimeReader""",
    },
    "memos": {},
    "memos.read": {"readers.memos.read": "read_document"},
    "pricing.audit": {"client.audit": "Audit"},
    "pricing.closes": {"pricing.saved": "Close=CumPrice", "pricing.cum_prices": "Closes=CumPrices"},
    "pricing.contract": {"contracts.valuation": "Option Allocation Contract identify value_contract"},
    "pricing.quote": {"pricing.typed_prices": "leg_symbol quote"},
    "pricing.records": {
        "records.prices": "Number Instant Status Cause LegPrice Price",
        "records.terms": "HoldingRecord DeliverableRecord RatioRecord TermsRecord",
        "pricing.terms_records": "terms_record",
    },
    "tick": {"records.tick": "Kind Tick normal_symbol"},
}


class _Finder(MetaPathFinder):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        package, _, released = fullname.partition(".")
        if package != "adjprice" or released not in MOVED:
            return None
        spec = PathFinder.find_spec(fullname, path)
        # A folder that holds only an earlier release's compiled files is found too, but has no loader.
        if not spec or not spec.loader:
            spec = ModuleSpec(fullname, None, is_package=True)
        spec.loader = _Forwarder(MOVED[released], spec.loader)
        return spec


class _Forwarder(Loader):
    """Loads what is left of a released module, and each moved name when it is asked for."""

    def __init__(self, moved: dict[str, str], remainder: Loader | None) -> None:
        self._remainder = remainder
        self._homes: dict[str, tuple[str, str]] = {}
        for home, names in moved.items():
            for name in names.split():
                released, _, renamed = name.partition("=")
                self._homes[released] = f"adjprice.{home}", renamed or released

    def exec_module(self, module: ModuleType) -> None:
        def forward(name: str) -> object:
            if name not in self._homes:
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            home, name_there = self._homes[name]
            return getattr(import_module(home), name_there)

        vars(module)["__getattr__"] = forward
        if self._remainder:
            self._remainder.exec_module(module)
        else:
            vars(module)["__all__"] = list(self._homes)


def install() -> None:
    sys.meta_path.insert(0, _Finder())
