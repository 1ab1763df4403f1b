import json
import re
import subprocess
import sys
import time
from itertools import groupby
from pathlib import Path

from adjprice.client.trust import SILENCE_NS
from tests.kafka import clients
from tests.publisher.rig import trade
from tests.publisher.running import environment, wait_for

EXAMPLE = Path(__file__).resolve().parents[2] / "examples/subscriber.py"
LAGGING = re.compile("has not caught up|have not been read")


def test_the_example_follows_notices_a_gap_and_stops_trusting_a_killed_service(rig, tmp_path):
    topic, shown = rig.topics["prices_topic"], tmp_path / "shown"
    others = {name: value for name, value in rig.topics.items() if value != topic}

    def expect(words):
        wait_for(lambda: words in shown.read_text(), lambda: f"{words!r} in:\n{shown.read_text()}")

    def shown_of_dm1():
        return [line for line in shown.read_text().splitlines() if "DM1" in line]

    def service_is_silent():
        return time.time_ns() - rig.records("heartbeats")[-1].timestamp_ms * 10**6 > SILENCE_NS

    with rig.service() as service, shown.open("w") as output:
        service.wait_ready()
        rig.send(trade("DM", "7.00"), trade("CRM", "123.45"), trade("ENVA", "17.21"))
        rig.prices("ENVA1", until="1.70")
        command = [sys.executable, EXAMPLE, rig.servers, topic]
        example = subprocess.Popen(command, stdout=output, env=environment(**others))
        try:
            expect("loaded 5 series")
            expect("CRM1 2 44.78 provisional")
            expect("DM1 2 23.49")
            rig.send(trade("DM", "6.90"), trade("ENVA", "21.00"))
            expect("DM1 3 23.27")
            expect("ENVA1 3 (flagged: jump)")
            assert rig.command("verify").returncode == 0
            last = [record for record in rig.records("prices") if record.key == b"DM1"][-1]
            forged = json.dumps(last.json | {"seq": 5, "price": "23.28"}).encode()
            clients.produce(rig.servers, topic, forged, last.partition, b"DM1")
            expect("DM1 5 23.28")
            service.kill()
            wait_for(lambda: service_is_silent() and "DM1 5 (" in shown_of_dm1()[-1], "it to lose trust")
        finally:
            example.kill()
            example.wait()
    *lines, distrust = shown_of_dm1()
    # On a busy machine a price may be doubted for a moment, and then be shown again.
    lines = [line for line, _ in groupby(line for line in lines if not LAGGING.search(line))]
    assert lines == ["DM1 2 23.49", "DM1 3 23.27", "GAP DM1: expected seq 4, got 5", "DM1 5 23.28"]
    # Only the first doubt is shown, and the service may have died behind, or inside a transaction.
    assert "no heartbeat since" in distrust or LAGGING.search(distrust)

    watched = rig.command("watch", "DM1", "--once", "--format", "csv")
    row = dict(zip(*(line.split(",") for line in watched.stdout.splitlines()), strict=True))
    assert (row["status"], row["not_current"]) == ("stale", "no_heartbeat")
    assert "DM1: not live: the service has sent no heartbeat since" in watched.stderr
    verified = rig.command("verify")
    assert verified.returncode == 1
    assert "DM1 seq 5: price is 23.28" in verified.stdout
    assert "expected seq 4: a gap" in verified.stdout
