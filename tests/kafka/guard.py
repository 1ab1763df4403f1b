"""Leads the brokers' process group, and ends it when its owner's pipe closes, however the owner died."""

import os
import shutil
import signal
import sys
import time

if __name__ == "__main__":
    # An orphaned group that holds a frozen broker is sent SIGHUP.
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    sys.stdin.read()
    group = os.getpid()
    if os.fork():
        os.wait()
    else:
        os.setsid()  # leaves the group, to outlive it and remove its files
        os.killpg(group, signal.SIGKILL)
        time.sleep(0.5)
        shutil.rmtree(sys.argv[1], ignore_errors=True)
