"""The manual's commands, typed into a shell, print what the page shows."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from adjprice.settings import Settings
from tests.publisher.running import environment

ROOT = Path(__file__).resolve().parents[2]
END = "exit status "
# These only read what the service has published, so a reader who was too quick may repeat them.
ASKS_THE_SERVICE = re.compile(r"adjprice (watch|closes|history|verify|contract .* --live)")


def examples(page):
    """Each command of the page's console blocks, with the output shown under it."""
    blocks = re.findall(r"^```console\n(.*?)^```", (ROOT / "docs" / page).read_text(), re.M | re.S)
    found = re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", "".join(blocks), re.M)
    assert found
    return found


@contextmanager
def shell(folder, **settings):
    """Gives a function that types a command into one bash, in what looks like a clone."""
    for name in ("config", "tests"):
        (folder / name).symlink_to(ROOT / name)
    variables = environment(**settings)
    variables["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{variables['PATH']}"
    variables["PYTHONUNBUFFERED"] = "1"  # Keeps the two streams in the order that a terminal shows.
    with subprocess.Popen(
        ["bash"],
        cwd=folder,
        env=variables,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as bash:

        def enter(command):
            print(f"{command}\necho {END}$?", file=bash.stdin, flush=True)
            printed = ""
            for line in bash.stdout:
                if line.startswith(END):
                    return printed if line == f"{END}0\n" else printed + line
                printed += line
            pytest.fail(f"the shell ended at {command}: {printed}")

        try:
            yield enter
        finally:
            with suppress(ProcessLookupError):
                os.killpg(bash.pid, signal.SIGKILL)


def test_the_walkthrough_prints_what_it_shows(kafka, topics, tmp_path):
    with shell(tmp_path, bootstrap_servers=kafka.servers, http_port=0, **topics) as enter:

        def output(command):
            printed = enter(command)
            for setting, topic in topics.items():
                printed = printed.replace(topic, Settings.model_fields[setting].default)
            return printed

        for command, shown in examples("walkthrough.md"):
            deadline = time.monotonic() + (60 if ASKS_THE_SERVICE.match(command) else 0)
            while (printed := output(command)) != shown and time.monotonic() < deadline:
                time.sleep(0.2)
            assert printed == shown, command


def test_the_walkthrough_has_no_command_outside_the_blocks_that_are_run():
    page = (ROOT / "docs/walkthrough.md").read_text()
    assert set(re.findall(r"^```(\w+)", page, re.M)) == {"console"}
    assert not re.findall(r"`(?:adjprice|make) ", page)


@pytest.mark.parametrize("page", ["book/book.md", "book/lists.md", "book/reading-memos.md"])
def test_a_page_on_the_book_prints_what_it_shows(page, tmp_path):
    with shell(tmp_path) as enter:
        for command, shown in examples(page):
            assert enter(command) == shown, command
