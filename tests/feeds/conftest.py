import json

import pytest

from tests.contracts.conftest import run  # noqa: F401
from tests.pricing.helpers import terms
from tests.publisher.rig import write_book


@pytest.fixture
def book(tmp_path):
    return write_book(
        tmp_path / "book", terms("A1", "2010-01-04", "A"), terms("AB1", "2010-01-04", "0.5 (A) + B + 1.25")
    )


@pytest.fixture
def replay(run, book, tmp_path):  # noqa: F811
    """Replays `content`. The result's `prices` are A1's, or `series`', that trades and busts caused."""

    def replay(content, *flags, name="ticks", series="A1"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        result = run("replay", path, "--book", book, "--series", series, *flags)
        result.err = result.err.replace(f"{tmp_path}/", "")
        lines = [] if "--format" in flags else result.out.splitlines()
        result.records = [r for r in map(json.loads, lines) if r.get("cause") in ("trade", "bust")]
        result.prices = [record["price"] for record in result.records]
        return result

    return replay
