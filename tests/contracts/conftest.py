import csv
import io
import shutil
import sys
from types import SimpleNamespace

import pytest

from adjprice.book.folder import bundled_folder
from adjprice.cli.main import main

# USO1 is as OCC adjusted and settled it; the other series are invented.
MORE_TERMS = """
format = 1
memo = "more"

[[terms]]
series = "USO1"
effective = 2020-04-29
deliverable.holdings = [{ symbol = "USO", shares = 12, fraction = 0.5 }]

[[settlements]]
series = "USO1"
effective = 2020-05-11
prices = { USO = 16.36 }

[[terms]]
series = "KV1"
effective = 2020-01-02
formula = "KV"
strike_divisor = 3
contract_multiplier = 3

[[terms]]
series = "KV2"
effective = 2020-01-02
multiplier = 150
deliverable = { holdings = [{ symbol = "KV", shares = 100 }], cash = 10, fee = 0.25 }

[[terms]]
series = "KV3"
effective = 2020-01-02
formula = "KV"
strike_divisor = 1.2

[[terms]]
series = "KVL"
effective = 2020-01-02
formula = "KVL"
currency = "EUR"
ratio = { cum_date = 2019-12-31, published = 0.9434, new_series = "KVO" }

[[terms]]
series = "YEW"
effective = 2020-01-02
formula = "YEW"

[[terms]]
series = "YEW1"
former = "BOX"
effective = 2020-01-02
formula = "0.4 (YEW) + 3"
"""


@pytest.fixture
def book(tmp_path):
    """The bundled book and more, with ASM's close known."""
    folder = shutil.copytree(bundled_folder(), tmp_path / "book")
    (folder / "more.toml").write_text(MORE_TERMS)
    with (folder / "CA200306DE2.toml").open("a") as file:
        file.write('cum_price = "104.60"\n')
    return folder


@pytest.fixture
def run(monkeypatch, capsys):
    """Runs a command in this process."""

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["adjprice", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        (out, err), code = capsys.readouterr(), stop.value.code
        if isinstance(code, str):
            code, err = 1, err + code
        # Usage errors come wrapped in a box.
        err = " ".join(err.replace("│", "").split())
        return SimpleNamespace(code=code, out=out, err=err, rows=list(csv.DictReader(io.StringIO(out))))

    return run


@pytest.fixture
def positions(run, book, tmp_path):
    """Values a file. At YEW 50, a YEW1 20 call is worth 300.00, a 27.50 put 450.00, a YEW 20 call 3000.00."""

    def positions(content, *words):
        path = tmp_path / "positions.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return run("contract", "--positions", path, *words, "--book", book)

    return positions


def column(result, name):
    return [row[name] for row in result.rows]


def outcomes(result):
    """For each row: the position's value, or else `error`, or else what the row was taken for."""
    return [
        row["position_intrinsic_value"] or (row["error"] and "error") or row["status"] for row in result.rows
    ]
