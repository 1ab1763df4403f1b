"""The headline figures as an SVG of bars. It has its own background, so it reads on any page."""

from html import escape

from benchmarks.contenders import CONTENDERS, OURS
from benchmarks.report import middle, rate
from benchmarks.workloads import TITLES

PANEL_WIDTH, LABEL_WIDTH, LONGEST_BAR, ROW, MARGIN = 470, 220, 170, 24, 20
STYLE = """
text { font: 13px system-ui, "Segoe UI", Helvetica, Arial, sans-serif; fill: #1f2328 }
.title { font-size: 14px; font-weight: 600 } text.ours { font-weight: 600 }
.note { font-size: 12px; fill: #59636e }
.page { fill: #fff } rect.ours { fill: #0969da } rect.peer { fill: #9aa4af }
rect.limit { fill: none; stroke: #818b98; stroke-dasharray: 3 2 }
@media (prefers-color-scheme: dark) {
  text { fill: #e6edf3 } .note { fill: #9198a1 }
  .page { fill: #0d1117 } rect.ours { fill: #4493f8 } rect.peer { fill: #656c76 }
}
"""


def _panels(figures):
    """Each is a title, a note, and a value by contender."""
    for workload, entries in figures.get("throughput", {}).items():
        rates = {name: rate(entry) for name, entry in entries.items()}
        yield TITLES[workload], "ticks a second; more is better", rates
    if latency := figures.get("latency"):
        ticks = max(latency, key=int)
        delays = {name: middle(runs, "p99") for name, runs in latency[ticks].items()}
        yield f"Latency at {int(ticks):,} ticks a second", "p99 in milliseconds; less is better", delays


def _text(x, y, words, kind, anchor="start"):
    return f'<text x="{x:.0f}" y="{y}" class="{kind}" text-anchor="{anchor}">{escape(words)}</text>'


def _draw(left, top, title, note, values):
    yield _text(left, top + 14, title, "title")
    yield _text(left, top + 32, note, "note")
    for row, (name, value) in enumerate(values.items()):
        kind = "ours" if name == OURS else "limit" if CONTENDERS[name].copies else "peer"
        x, y = left + LABEL_WIDTH, top + 44 + row * ROW
        length = max(1, LONGEST_BAR * value / max(values.values()))
        yield _text(x - 8, y + 13, CONTENDERS[name].title, kind, "end")
        yield f'<rect x="{x}" y="{y}" width="{length:.1f}" height="17" rx="2" class="{kind}"/>'
        yield _text(x + length + 6, y + 13, f"{float(f'{value:.3g}'):,.0f}", kind)


def chart(figures):
    panels = [panel for panel in _panels(figures) if panel[2]]
    panel_height = 64 + ROW * max((len(values) for _, _, values in panels), default=0)
    width, height = 2 * (PANEL_WIDTH + MARGIN), 2 * MARGIN + 12 + panel_height * ((len(panels) + 1) // 2)
    shapes = [
        shape
        for number, panel in enumerate(panels)
        for shape in _draw(MARGIN + number % 2 * PANEL_WIDTH, MARGIN + number // 2 * panel_height, *panel)
    ]
    footer = f"Medians of {figures['rounds']} runs on {figures['hardware']}, shared with the broker."
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" role="img">',
        "<title>adjprice beside the alternatives: throughput and latency</title>",
        f"<style>{STYLE}</style>",
        f'<rect class="page" width="{width}" height="{height}" rx="6"/>',
        *shapes,
        _text(MARGIN, height - MARGIN, footer, "note"),
        "</svg>\n",
    ]
    return "\n".join(lines)
