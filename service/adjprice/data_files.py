"""The tables of words, codes and hours that ship inside the package."""

import tomllib
from pathlib import Path
from typing import Any


def data_file(module_file: str, name: str) -> dict[str, Any]:
    """The TOML file of that name beside a module."""
    return tomllib.loads(Path(module_file).with_name(name).read_text("utf-8"))
