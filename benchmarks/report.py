"""The figures as Markdown: a table for each part that ran, and the targets."""

from statistics import mean, median

from benchmarks.contenders import BASELINE, CONTENDERS, OURS
from benchmarks.readers import CLIENTS, NOBODY
from benchmarks.workloads import TITLES

# A workload, a contender, and the least that ours may be over it. The baseline meant is release 0.1.
THROUGHPUT_TARGETS = (
    ("dense", "streams-stateful", 1.25),
    ("dense", BASELINE, 1.1),
    ("market", BASELINE, 1),
    ("real", BASELINE, 1),
)
# Ticks a second, a percentile, a contender, and the most that ours may be over it.
LATENCY_TARGETS = (
    (1000, "p50", BASELINE, 1),
    (10_000, "p99", "streams-stateful", 0.5),
    (10_000, "p99", "streams", 0.5),
)
MOST_MEGABYTES = 139
# Resident memory counts as flat up to this.
FLAT_GROWTH = 1.05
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


def _readers_table(asked):
    def row(name, runs):
        answers = sum(sum(run["statuses"].values()) for run in runs)
        refused = sum(run["statuses"].get(status, 0) for run in runs for status in ("429", "503"))
        delays = (f"{middle(runs, column):,.1f}" for column in ("p50", "p99"))
        slowest = max(run["healthz_ms"] for run in runs)
        return [
            name,
            *delays,
            f"{100 * middle(runs, 'core'):.0f}",
            f"{answers:,}",
            f"{refused:,}",
            f"{slowest:.0f}",
        ]

    header = ["They ask for", "p50", "p99", "% of a core", "Answers", "Refused", "Slowest /healthz"]
    title = f"Latency at 1,000 ticks/s with {CLIENTS} looping clients, in ms"
    return _table(title, header, [row(*each) for each in asked.items()])


def _profile_table(columns):
    means = [{step: mean(run[step] for run in runs) for step in runs[0]} for runs in columns.values()]
    rows = [[step, *(f"{each[step]:.2f}" for each in means)] for step in means[0]]
    rows.append(["In all", *(f"{sum(each.values()):.2f}" for each in means)])
    return _table("Microseconds of CPU a tick, by step", ["Step", *columns], rows)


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
    if entries := figures.get("restart"):
        rows = [[CONTENDERS[name].title, f"{seconds:.1f}"] for name, seconds in entries.items()]
        yield _table("After a kill -9, with every record right", ["Contender", "Seconds to catch up"], rows)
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
    if counts := figures.get("shards"):
        rows = [[count, f"{middle(runs, 'shard') * 1e6:.2f}"] for count, runs in counts.items()]
        yield _table("CPU-seconds for a million ticks, all priced", ["Shards", "A shard"], rows)
    if counts := figures.get("filters"):
        rows = [
            [count, *(f"{middle(runs, kind) * 1e6:.2f}" for kind in ("filter", "shard"))]
            for count, runs in counts.items()
        ]
        yield _table(
            "CPU-seconds for a million ticks of the whole market", ["Of each", "A filter", "A shard"], rows
        )
    if columns := figures.get("profile"):
        yield _profile_table(columns)
    if health := figures.get("health"):
        answers = health["healthz_ms"]
        row = [f"{answers['count']:,}", *(f"{answers[column]:.1f}" for column in ("p50", "p99", "max"))]
        yield _table("/healthz at full load, in ms", ["Requests", "p50", "p99", "Slowest"], [row])
        idle = 100 * health["idle"]["cpu_seconds"] / health["idle"]["seconds"]
        yield _table("Idle", ["Contender", "% of a core"], [[OURS, f"{idle:.1f}"]])
    if asked := figures.get("readers"):
        yield _readers_table(asked)
    if memory := figures.get("memory"):
        shown = memory["samples"][3::4]
        rows = [[f"{sample['ticks']:,}", f"{sample['megabytes']:.0f}"] for sample in shown]
        yield _table("adjprice's memory", ["Ticks priced", "Resident MB"], rows)


def targets(figures):
    """For each target that was measured: its words, the figure, its unit, and the least or most allowed."""
    throughput = figures.get("throughput", {})
    for workload, peer, least in THROUGHPUT_TARGETS:
        entries = throughput.get(workload, {})
        if {OURS, peer} <= entries.keys():
            ratio = rate(entries[OURS], "cpu_seconds") / rate(entries[peer], "cpu_seconds")
            words = f"{TITLES[workload]}, for each CPU-second, over: {CONTENDERS[peer].title}"
            yield words, ratio, "x", "at least", least
    for ticks, figure, peer, most in LATENCY_TARGETS:
        entries = figures.get("latency", {}).get(str(ticks), {})
        if {OURS, peer} <= entries.keys():
            ratio = middle(entries[OURS], figure) / middle(entries[peer], figure)
            yield (
                f"{figure} at {ticks:,} ticks/s, over: {CONTENDERS[peer].title}",
                ratio,
                "x",
                "at most",
                most,
            )
    if counts := figures.get("shards"):
        ratio = middle(counts["4"], "shard") / middle(counts["1"], "shard")
        yield "CPU of each of four shards, over one alone", ratio, "x", "at most", 0.5
    if ours := throughput.get("dense", {}).get(OURS):
        yield "Peak memory with 2,000 series", ours["peak_megabytes"], " MB", "at most", MOST_MEGABYTES
    if asked := figures.get("readers"):
        worst = max(middle(runs, "p50") for name, runs in asked.items() if name != NOBODY)
        ratio = worst / middle(asked[NOBODY], "p50")
        yield f"p50 with {CLIENTS} looping clients, over that with none", ratio, "x", "at most", 1.5
    if memory := figures.get("memory"):
        sizes = [sample["megabytes"] for sample in memory["samples"]]
        over, quarter = f"over {memory['samples'][-1]['ticks']:,} ticks", len(sizes) // 4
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
