import pytest
from typer.testing import CliRunner

from adjprice.cli.main import app
from adjprice.settings import Settings


@pytest.mark.parametrize("command", ["", "run", "watch", "memo add", "dead-letters resend"])
def test_help_shows_no_python_types(command):
    result = CliRunner().invoke(app, [*command.split(), "-h"])
    assert (result.exit_code, result.stdout[:6]) == (0, "Usage:")
    assert not [word for word in ("<bool>", "SecretStr", "dict[", "float", "null") if word in result.stdout]


def test_run_lists_every_setting_with_what_it_takes():
    text = CliRunner().invoke(app, ["run", "--help"]).stdout
    assert all(f"  --{name.replace('_', '-')}" in text for name in Settings.model_fields)
    for form in ("--stale-after DURATION", "--clock wall|event", "--book PATH", "--no-create-topics"):
        assert form in text


def test_a_misspelt_flag_of_run_names_the_right_one():
    result = CliRunner().invoke(app, ["run", "--no-create-topics", "--colck=event"])
    assert result.exit_code == 2
    assert "--colck is not a flag; did you mean --clock?" in result.stderr
