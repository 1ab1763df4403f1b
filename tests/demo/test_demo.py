import re
import subprocess
import sys

from tests.publisher.running import adjprice, environment


def test_the_demo_publishes_each_swap_and_ignores_a_deployments_settings():
    result = adjprice("demo", bootstrap_servers="127.0.0.1:1", clock="wall", feed="alpaca")
    assert (result.returncode, result.stderr) == (0, "")
    out = [" ".join(line.split()[1:]) for line in result.stdout.splitlines() if line.startswith("     out")]
    expected = [
        "MULE 44.78 live 44.777295 at CRM 123.45 seq 2",
        "MULE - retired became CRM1 seq 3",
        "CRM1 44.78 stale 44.777295 at CRM 123.45 seq 1",
        "ASM new terms: ASM (memo CA200306DE2, strikes x 0.98559078, lot 100)",
        "ENVA1 1.70 live 1.70332 at ENVA 17.21 seq 2",
        "ENVA1 1.70 stale 1.7043 at ENVA 17.21 seq 3 closed",
        "FTI1 - unpriced waits for SpinCo seq 2",
        "FTI1 10.50 live 10.50 at FTI 8.00, SpinCo 12.50 seq 3",
        "DM1 23.28 live 23.27704 at DM 6.90 seq 2",
        "DM1 23.27 stale 23.2745 at DM 6.90 seq 3 closed",
        "DM1 23.38 live 23.3815 at DM 6.95 seq 5",
        "YEW1 14.50 suspect 14.50 at BAY 30.00 seq 4 leg_adjusted, jump, gap",
        "YEW1 3.10 live 3.10 at BAY 30.00 seq 5 restates from 2021-11-19",
    ]
    assert [line for line in out if line in expected] == expected


def test_a_served_demo_can_be_subscribed_to_until_ctrl_c(ctrl_c):
    command = [sys.executable, "-m", "adjprice", "demo", "--serve"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment(http_port=0), **pipes) as demo:
        try:
            found = next(
                filter(None, (re.search(r"--bootstrap-servers (\S+)", line) for line in demo.stdout))
            )
            watched = adjprice("watch", "FTI1", "--once", "--format=table", bootstrap_servers=found[1])
            demo.send_signal(ctrl_c)
            assert (demo.wait(30), demo.stderr.read()) == (0, "")
        finally:
            demo.kill()
    assert re.search(r"FTI1 .* unpriced .* SpinCo=\?", watched.stdout)
