"""Results as text and as Markdown."""

_FIGURE_COLUMNS = (
    "job",
    "tool",
    "runs",
    "seconds",
    "÷ arx",
    "KB down",
    "KB up",
    "requests",
    "rounds",
    "peak MiB",
)


def number(value):
    if value is None:
        return "-"
    return f"{value:,.0f}" if value >= 100 or value == int(value) else f"{value:.3g}"


def as_text(rows):
    return "\n".join([*(_aligned(table) for table in _tables(rows)), *_failures(rows)])


def as_markdown(results):
    rows = results["rows"]
    settings = sorted({f"{row['setting']}\n" for row in rows.values()})
    return "\n".join([*settings, *(_piped(table) for table in _tables(rows)), *_failures(rows)])


def _tables(rows):
    """Each is its heading and its lines."""
    targets = [
        (one["what"], number(one["value"]), number(one["at_most"]), "met" if one["met"] else "MISSED")
        for row in rows.values()
        for one in row["targets"]
    ]
    facts = [(one["what"], number(one["value"])) for row in rows.values() for one in row["facts"]]
    tables = [
        [_FIGURE_COLUMNS, *_figure_lines(rows)],
        [("target", "measured", "at most", "result"), *targets],
        [("figure", "value"), *facts],
    ]
    return [table for table in tables if len(table) > 1]


def _figure_lines(rows):
    figures = {}
    for one in (one for row in rows.values() for one in row["figures"]):
        figures.setdefault((one["job"], one["tool"]), one)
    for (job, tool), one in figures.items():
        ours = figures.get((job, "arx"))
        ratio = one["seconds"] / ours["seconds"] if ours and tool != "arx" else None
        kilobytes = [None if one[way] is None else one[way] / 1000 for way in ("down", "up")]
        counts = [one["requests"], one["rounds"], one["peak_mib"]]
        yield (job, tool, *map(number, [one["runs"], one["seconds"], ratio, *kilobytes, *counts]))


def _failures(rows):
    return [f"{name} was not measured: {row['error']}\n" for name, row in rows.items() if row["error"]]


def _aligned(table):
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "".join("  ".join(map(str.ljust, line, widths)).rstrip() + "\n" for line in table)


def _piped(table):
    return "".join(f"| {' | '.join(line)} |\n" for line in [table[0], ["---"] * len(table[0]), *table[1:]])
