import json
import subprocess
import sys

from tests.kafka import clients
from tests.publisher.rig import trade
from tests.publisher.running import environment


def latest(result):
    return [(record["series"], record["price"]) for record in map(json.loads, result.stdout.splitlines())]


def remarks(stream):
    """But for those on a service that falls behind for a moment, as it may on a busy machine."""
    return (line for line in stream if not line.startswith(("A4: not live", "A4: live again")))


def test_watch_gives_the_latest_price_then_each_new_one_and_names_a_gap(rig, book, ctrl_c):
    missing = rig.command("watch", "--once")
    assert missing.returncode == 1
    assert f"{rig.topics['prices_topic']} does not exist" in missing.stderr
    with rig.service(book=book, shards=2) as service:
        service.wait_ready()
        for price in ("1.00", "2.00"):
            rig.send(trade("A", price))
            for series in ("A1", "A4"):
                last = rig.prices(series, price)[-1]
        assert latest(rig.command("watch", "--once")) == [("A1", "2.00"), ("A4", "2.00")]
        without_state = rig.command("watch", "--once", "a4", "B1", state_topic="absent")
        assert (latest(without_state), without_state.returncode) == ([("A4", "2.00")], 1)
        assert "no record of B1" in without_state.stderr

        with subprocess.Popen(
            [sys.executable, "-m", "adjprice", "watch", "A4"],
            env=environment(bootstrap_servers=rig.servers, **rig.topics),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        ) as watch:
            try:
                assert json.loads(watch.stdout.readline()) == last
                rig.send(trade("A", "3.00"), trade("A", "4.00"))
                assert [json.loads(watch.stdout.readline())["price"] for _ in range(2)] == ["3.00", "4.00"]
                forged = json.dumps(last | {"seq": last["seq"] + 4})
                clients.produce(rig.servers, rig.topics["prices_topic"], forged, key=b"A4")
                said = remarks(watch.stderr)
                assert f"A4: seq went from {last['seq'] + 2} to {last['seq'] + 4}" in next(said)
                watch.send_signal(ctrl_c)
                assert (watch.wait(30), list(said)) == (0, [])
            finally:
                watch.kill()

    other = f"{rig.topics['prices_topic']}-other"
    clients.create_topic(rig.servers, other)
    assert latest(rig.command("watch", "--once", prices_topic=other)) == []


def test_watch_waits_for_a_service_that_has_not_started(rig, book):
    command = [sys.executable, "-m", "adjprice", "watch", "A1"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        command, env=environment(bootstrap_servers=rig.servers, **rig.topics), **pipes
    ) as watch:
        try:
            assert "Waiting" in watch.stderr.readline()
            with rig.service(book=book):
                assert json.loads(watch.stdout.readline())["seq"] == 1
        finally:
            watch.kill()
