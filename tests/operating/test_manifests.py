"""The compose file and the Kubernetes examples, against their published schemas."""

import subprocess
import sys
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

ROOT = Path(__file__).parents[2]
COMPOSE_FILE = ROOT / "docker-compose.yml"
MANIFESTS = [path for path in sorted(ROOT.glob("config/*.yml")) if "apiVersion:" in path.read_text()]
# A CronJob has had its timeZone since the first.
KUBERNETES_VERSIONS = ("1.27", "1.37")


def test_the_compose_file_follows_the_compose_specification():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    result = subprocess.run([*command, COMPOSE_FILE], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize("version", KUBERNETES_VERSIONS)
@pytest.mark.parametrize("path", MANIFESTS, ids=lambda path: path.name)
def test_a_manifest_has_only_what_kubernetes_knows(path, version):
    for resource in yaml.safe_load_all(path.read_text()):
        assert kubernetes_validate.validate(resource, version, strict=True) == version


def test_the_containers_are_given_an_address_that_kafka_advertises():
    services = yaml.safe_load(COMPOSE_FILE.read_text())["services"]
    advertised = services.pop("kafka")["environment"]["KAFKA_ADVERTISED_LISTENERS"].split(",")
    for service in services.values():
        assert f"CONTAINERS://{service['environment']['ADJPRICE_BOOTSTRAP_SERVERS']}" in advertised
