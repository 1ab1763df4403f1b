"""The trades are invented."""

import csv
import json
from datetime import UTC, datetime

from tests.kafka.clients import produce, wait_until
from tests.publisher.running import Service


def test_the_services_prices_are_used_and_their_age_is_told(kafka, topics, run, monkeypatch, tmp_path):
    settings = {"bootstrap_servers": kafka.servers, **topics}
    for name, value in settings.items():
        monkeypatch.setenv(f"ADJPRICE_{name.upper()}", value)
    put = ("contract", "DM1", "--strike", "25", "--right", "put", "--live")
    assert "no service has published" in run(*put).err

    with Service(partitions=1, **settings) as service:
        service.wait_ready()
        tick = {"symbol": "DM", "price": "6.90", "time": datetime.now(UTC).isoformat()}
        produce(kafka.servers, topics["trades_topic"], json.dumps(tick))
        wait_until(
            kafka.servers, topics["prices_topic"], lambda got: any(b"23.27" in one.value for one in got)
        )
        assert run(*put).out.startswith("DM1 25.00 put: intrinsic value 172.55 USD\n")

    (tmp_path / "held.csv").write_text(
        "symbol,qty\nDM1211217P00025000,2\nFTI1210319C00009000,1\nXY1210319C00009000,1"
    )
    result = run("contract", "--positions", tmp_path / "held.csv", "--live")
    valued, unpriced, unknown = csv.DictReader(result.out.splitlines())
    assert (result.code, valued["position_intrinsic_value"]) == (1, "345.10")
    assert "no price for FTI or SpinCo" in unpriced["error"]
    assert "no terms in force for XY1" in unknown["error"]

    # The service has stopped, so its last record still says "live".
    monkeypatch.setenv("ADJPRICE_STALE_AFTER", "1ms")
    assert "172.55 USD (stale)" in run(*put).out
