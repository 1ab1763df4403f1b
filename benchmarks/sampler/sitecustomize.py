"""With this folder on PYTHONPATH, any release writes down its stack after every few milliseconds of CPU.

A sampler outside the process, such as py-spy, also counts the time for which the broker has taken its core.
"""

import os
import signal
import traceback

INTERVAL_SECONDS = 0.004
_file = os.open(f"{os.environ['BENCH_STACKS']}/{os.getpid()}", os.O_WRONLY | os.O_CREAT | os.O_APPEND)


def _sample(_, frame):
    calls = (f"{each.f_code.co_filename}:{each.f_code.co_name};" for each, _ in traceback.walk_stack(frame))
    os.write(_file, f"{''.join(calls)}\n".encode())


signal.signal(signal.SIGPROF, _sample)
signal.setitimer(signal.ITIMER_PROF, INTERVAL_SECONDS, INTERVAL_SECONDS)
