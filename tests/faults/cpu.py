"""Where the machine's CPU went, so that starvation can be shown or ruled out."""

import contextlib
import time
from collections import Counter

import psutil

ENDED = "processes that have ended"


class CpuMeter:
    """Since it was made."""

    def __init__(self, deployment, load):
        self._deployment, self._load = deployment, load
        self._began_at, self._machine = time.monotonic(), psutil.cpu_times()._asdict()
        self._before = self._read()

    def __str__(self):
        seconds, used = time.monotonic() - self._began_at, Counter()
        now = self._read()
        for (name, number), spent in now.items():
            used[name] += spent - self._before.get((name, number), 0)
        used[ENDED] -= sum(spent for key, spent in self._before.items() if key not in now)
        used["the run itself"] -= used["links"] + used["load"]
        machine = {name: spent - self._machine[name] for name, spent in psutil.cpu_times()._asdict().items()}
        idle, stolen = machine["idle"] + machine.get("iowait", 0), machine.get("steal", 0)
        used["all else"] = max(0, seconds * psutil.cpu_count() - idle - stolen - sum(used.values()))
        shares = {**used, "idle": idle, "stolen by the host": stolen}
        listed = ", ".join(f"{name} {spent / seconds:.0%}" for name, spent in shares.items())
        return f"CPU over {seconds:.0f} s, where each of {psutil.cpu_count()} cores is 100%: {listed}"

    def _read(self):
        """CPU seconds, by name and the id of a process or thread."""
        cluster, processes = self._deployment.cluster, self._deployment.processes
        pids = {f"broker {broker}": cluster.pid(broker) for broker in cluster.brokers}
        pids |= {each.name: each.process.pid for each in processes} | {"the run itself": None}
        spent = {}
        for name, pid in pids.items():
            with contextlib.suppress(psutil.NoSuchProcess):
                times = psutil.Process(pid).cpu_times()
                spent[name, pid] = times.user + times.system
        own = psutil.Process().cpu_times()
        spent[ENDED, None] = own.children_user + own.children_system
        names = {each.link.native_id: "links" for each in processes} | {self._load.native_id: "load"}
        for thread in psutil.Process().threads():
            if thread.id in names:
                spent[names[thread.id], thread.id] = thread.user_time + thread.system_time
        return spent
