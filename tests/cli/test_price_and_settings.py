import json
import socket

import pytest

from adjprice.errors import Refusal
from adjprice.settings import load_settings
from tests.publisher.running import adjprice


def test_price_gives_one_record_under_the_terms_of_that_time():
    record = json.loads(adjprice("price", "dm1", "dm=6.90", "--at", "2021-11-17", "--json").stdout)
    assert (record["price"], record["exact"], record["contract_value"]) == ("23.28", "23.27704", "2327.704")
    assert adjprice("price", "ASM", "ASM=104.60").stdout.startswith("ASM 104.60 EUR")


def test_terms_lists_those_in_force():
    lines = adjprice("terms", "--at", "2020-10-13", "--json").stdout.splitlines()
    found = [(record["series"], record["derived"]) for record in map(json.loads, lines)]
    assert found == [("ASM", False), ("CRM1", False), ("ENVA1", True)]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("price FTI1 FTI=8", 1, "no price for SpinCo"),
        ("price MULE CRM=123.45", 1, "became CRM1"),
        ("price DM1 DM=6.90 --at 2021-11-11", 1, "no terms before 2021-11-12"),
        ("price DM DM=6.90", 1, "did you mean DM1"),
        ("price DM1 MD=6.90", 1, "MD is not a leg"),
        ("price DM1 DM=NaN", 2, "above zero"),
        ("price DM1 DM=6.90 --at 2021-11-18T10:00", 2, "neither a date"),
        ("run --clock sundial", 1, "ADJPRICE_CLOCK"),
        ("run --colck event", 2, "--colck"),
    ],
)
def test_what_cannot_be_done_is_said_on_standard_error(arguments, status, words):
    result = adjprice(*arguments.split())
    assert (result.returncode, result.stdout) == (status, "")
    assert words in result.stderr
    assert "Traceback" not in result.stderr


def test_a_bad_book_file_or_a_taken_port_stops_start_up(tmp_path):
    (tmp_path / "1.toml").write_text('format = 1\nmemo = "1"\n[[terms]]\nseries = "A1"\nformla = "A"')
    (line,) = adjprice("run", book=tmp_path).stderr.splitlines()
    assert "1.toml" in line
    assert "formla" in line
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        (line,) = adjprice("run", http_port=port, bootstrap_servers=f"127.0.0.1:{port}").stderr.splitlines()
    assert f"cannot listen on 127.0.0.1:{port}" in line


def test_a_flag_beats_a_variable_which_beats_dotenv_which_beats_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.toml").write_text("shards = 4\npartitions = 4\nhttp_port = 4\nstale_after = '4m'")
    (tmp_path / ".env").write_text("\ufeffADJPRICE_SHARDS=3\r\nADJPRICE_PARTITIONS=3\r\nADJPRICE_HTTP_PORT=3")
    monkeypatch.setenv("ADJPRICE_SHARDS", "2")
    monkeypatch.setenv("ADJPRICE_PARTITIONS", "2")
    settings = load_settings(["--shards", "1", "--config", "a.toml"])
    assert (settings.shards, settings.partitions, settings.http_port, settings.stale_after) == (1, 2, 3, 240)


def test_a_misspelt_key_in_the_settings_file_is_refused(tmp_path):
    (tmp_path / "a.toml").write_text("stale_afer = 5")
    with pytest.raises(Refusal, match="did you mean stale_after"):
        load_settings(config=tmp_path / "a.toml")
