"""`make bench`: runs the parts, prints the report, and leaves it with the figures and the chart."""

import argparse
import gc
import json
import signal
import sys
import time
from dataclasses import replace
from pathlib import Path

from benchmarks import machine
from benchmarks.chart import chart
from benchmarks.contenders import BASELINE, CONTENDERS, Unavailable
from benchmarks.parts import Bench, say
from benchmarks.report import report
from benchmarks.trial import Failed
from benchmarks.workloads import REAL_DAY, WORKLOADS
from tests.kafka.cluster import FULL_SPEED, Cluster
from tests.kafka.runtime import KafkaUnavailable

PARTS = (
    "throughput",
    "latency",
    "restart",
    "trickle",
    "commands",
    "series",
    "shards",
    "filters",
    "profile",
    "health",
    "readers",
    "memory",
)


def positive(kind):
    def number(text):
        if not 0 < (value := kind(text)) < float("inf"):
            raise argparse.ArgumentTypeError(f"expected more than zero, not {text}")
        return value

    return number


def parse_arguments():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="See benchmarks/README.md.")
    add = parser.add_argument
    for flag, names in (("--parts", PARTS), ("--contenders", CONTENDERS), ("--workloads", WORKLOADS)):
        add(flag, nargs="+", choices=list(names), default=list(names), metavar="NAME", help=", ".join(names))
    add("--baseline", metavar="COMMAND", help="the adjprice command of another version, to run beside this")
    add("--rates", nargs="+", type=positive(int), default=[1000, 10_000], help="ticks/s, for latency")
    add("--rounds", type=positive(int), help="runs to take the median of (3)")
    add("--scale", type=positive(float), help="multiplies every duration and count of ticks (1)")
    add("--quick", action="store_true", help="a smoke run: one round at scale 0.05")
    add("--output", type=Path, default=Path(__file__).with_name("results"), metavar="FOLDER")
    add("--report-only", action="store_true", help="write the report again from the folder's figures")
    options = parser.parse_args()
    options.rounds = options.rounds or (1 if options.quick else 3)
    options.scale = options.scale or (0.05 if options.quick else 1)
    if options.baseline:
        CONTENDERS[BASELINE] = replace(CONTENDERS[BASELINE], command=(options.baseline,))
    elif BASELINE in options.contenders:
        options.contenders.remove(BASELINE)
    return options


def choose(options):
    """The contenders and workloads that this machine can run, and why not the others."""
    skipped = {}
    for name in options.contenders:
        try:
            if set(CONTENDERS[name].parts) & set(options.parts):
                CONTENDERS[name].launcher()
        except Unavailable as error:
            skipped[name] = str(error)
    if "throughput" in options.parts and "real" in options.workloads and not REAL_DAY.exists():
        skipped["real"] = f"../shared/ticks/{REAL_DAY.name} is absent"
    for name, reason in skipped.items():
        say(f"skipping {name}: {reason}")
    contenders = [name for name in CONTENDERS if name in options.contenders and name not in skipped]
    return (
        contenders,
        [name for name in WORKLOADS if name in options.workloads and name not in skipped],
        skipped,
    )


def measure(options, file):
    contenders, workloads, skipped = choose(options)
    figures = machine.describe() | {"rounds": options.rounds, "scale": options.scale, "skipped": skipped}
    began, stolen = time.monotonic(), machine.stolen_seconds()
    # A collection among a million ticks would show as a contender's latency.
    gc.disable()
    # Deleted topics leave at once, so that the kernel does not write them out during a later run.
    with Cluster(jvm_flags=FULL_SPEED, overrides={"log.segment.delete.delay.ms": 1000}) as kafka:
        bench = Bench(kafka, contenders, workloads, options.rates, options.rounds, options.scale)
        say("warming the broker")
        bench.warm_broker()
        for part in (part for part in PARTS if part in options.parts):
            gc.collect()
            say(f"measuring {part}")
            figures[part] = getattr(bench, part)()
            figures["minutes"] = (time.monotonic() - began) / 60
            figures["stolen"] = (machine.stolen_seconds() - stolen) / 60 / figures["minutes"]
            file.write_text(json.dumps(figures, indent=1) + "\n")


def main():
    options = parse_arguments()
    file = options.output / "figures.json"
    if not options.report_only:
        if sys.platform != "linux":
            sys.exit("The benchmark needs Linux: it reads CPU time and memory from /proc.")
        options.output.mkdir(parents=True, exist_ok=True)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        measure(options, file)
    figures = json.loads(file.read_text())
    (options.output / "report.md").write_text(text := report(figures))
    (options.output / "chart.svg").write_text(chart(figures))
    print(text, end="")
    say(f"wrote figures.json, report.md and chart.svg to {options.output}")


if __name__ == "__main__":
    try:
        main()
    except (Failed, KafkaUnavailable, OSError) as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit(130)
