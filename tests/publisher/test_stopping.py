"""SIGTERM ends the process even when nothing else can."""

import subprocess
import sys

STUCK = """
import time
from adjprice import app
from adjprice.publisher.replica import Replica
from adjprice.settings import Settings

async def stuck(self):
    print("stuck", flush=True)
    time.sleep(600)

app.EXIT_SECONDS, Replica.run = 0.2, stuck
app.run_loop(app.serve(Settings(http_port=0)))
"""


def test_sigterm_ends_a_process_whose_event_loop_is_stuck():
    with subprocess.Popen([sys.executable, "-c", STUCK], stdout=subprocess.PIPE, text=True) as process:
        try:
            assert "stuck\n" in process.stdout
            process.terminate()
            assert process.wait(60) == 0
            assert "stopping took too long" in process.stdout.read()
        finally:
            process.kill()
