"""What operators and subscribers build on: schemas, metrics, alerts, examples and the list of settings."""

import json
import re
import subprocess
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator, ValidationError

from adjprice.publisher.metrics import Metrics
from adjprice.settings import Settings, load_settings
from adjprice.version import VERSION
from schemas.generate import documents
from tests.publisher.rig import trade

ROOT = Path(__file__).resolve().parents[2]


def validate(name, record):
    Draft202012Validator(json.loads((ROOT / f"schemas/{name}.schema.json").read_text())).validate(record)


def test_the_schemas_are_those_of_the_structs():
    written = {path.name: path.read_text() for path in (ROOT / "schemas").glob("*.json")}
    assert written == documents(), "run: python -m schemas.generate"


def test_real_output_fits_the_schemas_and_the_metrics_pass_promtool(rig, tool):
    ticks = [
        trade("CRM", 123.45, "2018-05-02T10:00:00-04:00", id=1, conditions=["@"], tape="A", size=100),
        trade("ASM", "104.60", "2020-05-19T17:35:00+02:00", kind="close", currency="EUR"),
        trade("FTI", "8.00", 1637269200),
    ]
    with rig.service(clock="event") as service:
        service.wait_ready()
        rig.send(*ticks, b"{")
        rig.records("dead_letters", len)
        assert rig.command("memo", "mark", "SpinCo", "--price", "12.50", "--publish").returncode == 0
        rig.prices("FTI1", until="10.50")
        metrics = service.get("/metrics")[1]
    for tick in ticks:
        validate("tick", json.loads(tick))
    for topic, name in (("prices", "price"), ("terms", "terms"), ("memos", "book-change")):
        for record in rig.records(topic, len):
            validate(name, record.json)
    (letter,) = rig.records("dead_letters")
    validate("dead-letter-headers", {name: value.decode() for name, value in letter.headers.items()})
    prices = [record.json for record in rig.records("prices")]
    assert {price["status"] for price in prices} == {"live", "stale", "unpriced", "retired"}
    with pytest.raises(ValidationError):
        validate("price", prices[-1] | {"price": 10.5})
    subprocess.run([tool("promtool"), "check", "metrics"], input=metrics.encode(), check=True)


def test_the_alerts_fire_when_they_should_and_each_is_documented(tool):
    subprocess.run(
        [tool("promtool"), "test", "rules", Path(__file__).with_name("alerts_test.yml")], check=True
    )
    rules = (ROOT / "config/alerts.yml").read_text()
    manual = (ROOT / "docs/operating/monitoring.md").read_text()
    names = {metric.name for metric in Metrics().registry.collect() if metric.name.startswith("adjprice")}
    for text in (rules, manual):
        used = {re.sub("_(total|bucket)$", "", name) for name in re.findall(r"adjprice_\w+", text)}
        assert used <= names
    assert used == names
    assert set(re.findall(r"Adjprice\w+", rules)) == set(re.findall(r"Adjprice\w+", manual))


def test_the_manual_lists_every_setting_with_its_default():
    rows = dict(
        re.findall(
            r"^\| `(\w+)` \| ([^|]*)\|", (ROOT / "docs/operating/settings.md").read_text(), re.MULTILINE
        )
    )
    assert rows.keys() == Settings.model_fields.keys()
    documented = Settings(**{name: default.strip("` ") for name, default in rows.items() if default.strip()})
    for name, field in Settings.model_fields.items():
        assert getattr(documented, name) == field.default, name
        assert rows[name].strip() or field.default in (None, {}, ""), name


def test_the_manifests_name_this_releases_image():
    texts = (path.read_text() for path in ROOT.glob("config/*.yml"))
    assert {tag for text in texts for tag in re.findall(r"image: adjprice:(\S+)", text)} == {VERSION}


def test_the_example_files_use_real_settings():
    assert load_settings(config=ROOT / "config/adjprice.example.toml").symbol_map["ASM.AS"] == "ASM:EUR"
    assert load_settings(config=ROOT / "config/adjprice.example.toml").strict
    pods = [
        next(yaml.safe_load_all(path.read_text())) for path in sorted(ROOT.glob("config/kubernetes*.yml"))
    ]
    stage, service = (
        {each["name"]: each["value"] for each in pod["spec"]["template"]["spec"]["containers"][0]["env"]}
        for pod in pods
    )
    composed = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    for variables in (stage, service, composed["adjprice"]["environment"], composed["filter"]["environment"]):
        assert {name.removeprefix("ADJPRICE_").lower() for name in variables} < set(Settings.model_fields)
    assert service["ADJPRICE_STRICT"] == composed["adjprice"]["environment"]["ADJPRICE_STRICT"] == "true"
