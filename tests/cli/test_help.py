import re
import subprocess
import sys

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from adjprice.cli.main import app
from adjprice.settings import Settings


def commands(group, path=()):
    yield path
    for name in group.list_commands(None) if hasattr(group, "list_commands") else ():
        yield from commands(group.get_command(None, name), (*path, name))


@pytest.mark.parametrize("command", list(commands(get_command(app))), ids=" ".join)
def test_help_shows_no_python_types_and_cuts_no_text_short(command):
    result = CliRunner().invoke(app, [*command, "-h"])
    assert (result.exit_code, result.stdout[:6]) == (0, "Usage:")
    assert not re.findall(
        r"<(?:bool|str|int|list|path)|SecretStr|dict\[|float|null|[a-z]\.\.\.\n", result.stdout
    )


def test_a_misspelt_command_names_the_right_one():
    assert "Did you mean 'replay'" in CliRunner().invoke(app, ["repaly"]).stderr


@pytest.mark.parametrize("module", ["typer", "pydantic"])
def test_ctrl_c_during_start_up_prints_no_traceback(module):
    program = f"""
import sys
def ctrl_c(event, details):
    if event == "import" and details[0] == "{module}":
        raise KeyboardInterrupt
sys.addaudithook(ctrl_c)
from adjprice.__main__ import main
main()
"""
    command = [sys.executable, "-c", program, "terms"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stderr.strip()) == (130, "")


def test_run_lists_every_setting_with_what_it_takes():
    text = CliRunner().invoke(app, ["run", "--help"]).stdout
    assert all(f"  --{name.replace('_', '-')}" in text for name in Settings.model_fields)
    for form in ("--stale-after DURATION", "--clock wall|event", "--book DIR", "--no-create-topics"):
        assert form in text


def test_a_misspelt_flag_of_run_names_the_right_one():
    result = CliRunner().invoke(app, ["run", "--no-create-topics", "--colck=event"])
    assert result.exit_code == 2
    assert "--colck is not a flag; did you mean --clock?" in result.stderr
