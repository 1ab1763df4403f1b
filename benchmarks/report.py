"""The figures as Markdown: a table for each part that ran, and the targets."""

from statistics import median

from benchmarks.contenders import BASELINE, CONTENDERS, OURS
from benchmarks.workloads import TITLES

# Resident memory counts as flat, and an idle service as near zero, up to these.
FLAT_GROWTH, IDLE_PERCENT = 1.05, 2
NOISY_SHARE = 0.1
COMMANDS = "replay", "verify"


def rate(entry, per="seconds"):
    return median(run["ticks"] / run[per] for run in entry["runs"])


def middle(runs, figure):
    return median(run[figure] for run in runs)


def _core(runs):
    """Percent of one, at a thousand ticks a second."""
    return median(100 * run["cpu_seconds"] / (run["ticks"] / 1000) for run in runs)


def _state_share(runs):
    return sum(run["state"] for run in runs) / sum(run["prices"] for run in runs)


def _table(title, header, rows):
    lines = [header, ["---"] + ["---:"] * (len(header) - 1), *rows]
    return f"## {title}\n\n" + "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def _speed_table(title, subject, entries):
    def row(label, entry):
        rates = [run["ticks"] / run["seconds"] for run in entry["runs"]]
        return [
            label,
            f"{rate(entry):,.0f}",
            f"{min(rates):,.0f} to {max(rates):,.0f}",
            f"{rate(entry, 'cpu_seconds'):,.0f}",
            f"{entry['peak_megabytes']:,.0f}",
            f"{entry['ready_seconds']:.1f}",
            f"{entry['runs'][0]['ticks']:,}",
        ]

    header = [subject, "Ticks/s", "Range", "Ticks/CPU-s", "Peak MB", "Ready, s", "Ticks a run"]
    return _table(title, header, [row(*entry) for entry in entries.items()])


def _tables(figures):
    for workload, entries in figures.get("throughput", {}).items():
        titled = {CONTENDERS[name].title: entry for name, entry in entries.items()}
        yield _speed_table(TITLES[workload], "Contender", titled)
    columns = ("p50", "p99", "p99.9")
    for ticks, entries in figures.get("latency", {}).items():
        rows = [
            [CONTENDERS[name].title, *(f"{middle(runs, column):,.1f}" for column in columns)]
            for name, runs in entries.items()
        ]
        yield _table(f"Latency at {int(ticks):,} ticks/s, in ms", ["Contender", *columns], rows)
    if entries := figures.get("trickle"):
        rows = [
            [CONTENDERS[name].title, f"{_core(runs):.1f}", f"{_state_share(runs):.2f}"]
            for name, runs in entries.items()
        ]
        yield _table("At 1,000 ticks/s", ["Contender", "% of a core", "State bytes over price bytes"], rows)
    if entries := figures.get("commands"):
        rows = [
            [CONTENDERS[name].title, *(f"{middle(runs, each):,.0f}" for each in COMMANDS)]
            for name, runs in entries.items()
        ]
        yield _table("Commands, in rows or records a second", ["Contender", *COMMANDS], rows)
    if books := figures.get("series"):
        titled = {f"{int(size):,}": entry for size, entry in books.items()}
        yield _speed_table("adjprice by the size of the book", "Series", titled)
    if counts := figures.get("filters"):
        rows = [
            [count, *(f"{middle(runs, kind) * 1e6:.2f}" for kind in ("filter", "shard"))]
            for count, runs in counts.items()
        ]
        yield _table(
            "CPU-seconds for a million ticks of the whole market", ["Of each", "A filter", "A shard"], rows
        )
    if health := figures.get("health"):
        answers = health["healthz_ms"]
        row = [f"{answers['count']:,}", *(f"{answers[column]:.1f}" for column in ("p50", "p99", "max"))]
        yield _table("/healthz at full load, in ms", ["Requests", "p50", "p99", "Slowest"], [row])
    if memory := figures.get("memory"):
        shown = memory["samples"][3::4]
        rows = [[f"{sample['ticks']:,}", f"{sample['megabytes']:.0f}"] for sample in shown]
        yield _table("adjprice's memory", ["Ticks priced", "Resident MB"], rows)


def targets(figures):
    """For each target that was measured: its words, the figure, its unit, and the least or most allowed."""
    for workload, peer, per, words, least in (
        ("dense", "quix", "seconds", "rate over Quix Streams'", 4),
        ("dense", "plain", "seconds", "rate over the plain loop's", 4),
        ("dense", "streams", "cpu_seconds", "ticks per CPU-second over Kafka Streams'", 1),
        ("market", "streams", "cpu_seconds", "ticks per CPU-second over Kafka Streams'", 1),
        ("market", BASELINE, "seconds", "rate over the baseline's", 0.75),
    ):
        entries = figures.get("throughput", {}).get(workload, {})
        if {OURS, peer} <= entries.keys():
            ratio = rate(entries[OURS], per) / rate(entries[peer], per)
            yield f"{TITLES[workload]}: {words}", ratio, "x", "at least", least
    entries = figures.get("latency", {}).get("10000", {})
    if {OURS, "streams"} <= entries.keys():
        ratio = middle(entries[OURS], "p99") / middle(entries["streams"], "p99")
        yield "p99 at 10,000 ticks/s over Kafka Streams' at its defaults", ratio, "x", "at most", 0.5
    if {OURS, "streams-tuned"} <= entries.keys():
        ratio = middle(entries[OURS], "p99") / middle(entries["streams-tuned"], "p99")
        yield "p99 at 10,000 ticks/s over Kafka Streams' with 10 ms commits", ratio, "x", "at most", 1
    if entries := figures.get("trickle"):
        yield (
            "State bytes over price bytes at 1,000 ticks/s",
            _state_share(entries[OURS]),
            "x",
            "at most",
            0.5,
        )
    if books := figures.get("series"):
        small, large = (rate(entry, "cpu_seconds") for entry in books.values())
        yield "CPU for each tick with ten times the series", small / large, "x", "at most", 1.3
        largest = list(books.values())[-1]
        yield "Peak memory with 20,000 series", largest["peak_megabytes"], " MB", "at most", 250
        yield "Ready with 20,000 series", largest["ready_seconds"], " s", "at most", 5
    if health := figures.get("health"):
        yield "Slowest /healthz at full load", health["healthz_ms"]["max"], " ms", "at most", 100
        percent = 100 * health["idle"]["cpu_seconds"] / health["idle"]["seconds"]
        yield "Share of a core when idle", percent, "%", "at most", IDLE_PERCENT
    if memory := figures.get("memory"):
        sizes = [sample["megabytes"] for sample in memory["samples"]]
        over, quarter = f"over {memory['samples'][-1]['ticks']:,} ticks", len(sizes) // 4
        yield f"Peak memory {over}", memory["peak_megabytes"], " MB", "at most", 200
        growth = median(sizes[-quarter:]) / median(sizes[quarter : 2 * quarter])
        yield f"Memory {over}: last quarter over second", growth, "x", "at most", FLAT_GROWTH


def _target_row(words, figure, unit, side, bound):
    met = figure >= bound if side == "at least" else figure <= bound
    places = 2 if unit == "x" else 1
    while not met and round(figure, places) == bound:
        places += 1  # A miss must not print as the target itself.
    return [words, f"{figure:.{places}f}{unit}", f"{side} {bound}{unit}", "met" if met else "**missed**"]


def report(figures):
    versions = ", ".join(f"{name} {version}" for name, version in figures["versions"].items())
    method = (
        f"Medians of {figures['rounds']} at scale {figures['scale']:g}, in {figures['minutes']:.1f} minutes."
    )
    if figures["rounds"] < 3 or figures["scale"] < 1:
        method += " **A shortened run: do not quote its figures.**"
    if figures.get("stolen", 0) >= NOISY_SHARE:
        method += (
            f" **The host took {figures['stolen']:.0%} of the CPU time, so latencies are far too high.**"
        )
    sections = [
        f"# Benchmark\n\n{figures['hardware']}, shared with the broker.\n{versions}.\n{method}\n",
        *(f"Skipped `{name}`: {reason}\n" for name, reason in figures["skipped"].items()),
        *_tables(figures),
    ]
    if rows := [_target_row(*target) for target in targets(figures)]:
        sections.append(_table("Targets", ["Target", "Measured", "Wanted", "Result"], rows))
    return "\n".join(sections)
