import io
import json
import os
import shlex
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from adjprice.cli.main import main


class Result(NamedTuple):
    status: int
    out: str
    err: str


class Terminal:
    """Runs commands in an empty folder, with ADJPRICE_BOOK naming `book` in it."""

    def __init__(self, monkeypatch, capsys):
        self._monkeypatch, self._capsys = monkeypatch, capsys

    def __call__(self, line, stdin=""):
        self._monkeypatch.setattr(sys, "argv", ["adjprice", *shlex.split(line)])
        self._monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = self._capsys.readouterr()
        code = stop.value.code
        return Result(1, out, err + code) if isinstance(code, str) else Result(code, out, err)

    def ok(self, line, stdin=""):
        result = self(line, stdin)
        assert result.status == 0, result
        return result

    def refused(self, line, stdin="", status=1):
        """The message, once it is sure that the book is as it was."""
        before, result = self.files(), self(line, stdin)
        assert (result.status, self.files()) == (status, before), result
        return result.err

    def add(self, *texts, options=""):
        return [self.ok(f"memo add - {options}", text) for text in texts][-1]

    def terms(self, series, at=None):
        return json.loads(self.ok(f"terms {series} --json" + (f" --at {at}" if at else "")).out)

    def files(self):
        return {path.name: (path.read_text(), path.stat().st_ino) for path in Path("book").glob("*")}


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("ADJPRICE_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("ADJPRICE_BOOK", "book")
    return Terminal(monkeypatch, capsys)


@pytest.fixture
def bundled(run):
    run.ok("memo add --bundled")
    return run
