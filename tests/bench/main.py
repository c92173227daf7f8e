"""Time arx against git, hg and brz, on real servers behind a slow link, and check every result.

The exit status is 1 if a row failed or could not run. A missed target is only reported.
"""

import argparse
import json
import os
import platform
import sys
import tempfile
import time
from pathlib import Path

import pytest

from . import growth, local, reading, writing
from .chart import draw_chart
from .fixtures import Fixtures
from .harness import Bench
from .programs import BenchError, Programs
from .report import as_markdown, as_text

ROWS = {
    row.__name__.replace("_", "-"): row
    for row in (
        *(reading.get, reading.nothing_new, reading.update, writing.commit, reading.log, reading.mirror),
        *(reading.fast_import, local.startup, local.many_files, writing.large_file),
        *(growth.growth, growth.stored_once, local.line_diff, writing.pastwatch, reading.disk),
    )
}


def parse_options(arguments):
    parser = argparse.ArgumentParser(
        "python tests/bench",
        description=__doc__,
        epilog="rows:\n" + "\n".join(f"  {name:12} {row.__doc__}" for name, row in ROWS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("rows", nargs="*", metavar="ROW", help="by default, all")
    add("--history", type=_absolute, metavar="GIT_DIR", help="use its HEAD, and not a synthetic history")
    add("--cache", type=_absolute, metavar="DIR", help="keep fixtures here; delete arx-* when arx changes")
    add("--prepare", action="store_true", help="only fill the cache")
    add("--output", type=Path, metavar="DIR", help="add the rows to results.json, results.md and chart.svg")
    add("--arx", metavar="PROGRAM", help="by default, the one beside this Python")
    for flag, default, meaning in (
        ("--runs", 3, "of each quick job"),
        ("--rtt-ms", 50, "the link's round trip"),
        ("--mbit", 20, "the link's bandwidth"),
        ("--revisions", 2000, "of the synthetic history"),
        ("--files", 50_000, "for many-files"),
        ("--long-history", 60_000, "revisions, for growth"),
        ("--large-mib", 2048, "for large-file"),
        ("--diff-lines", 1_000_000, "for line-diff"),
    ):
        add(flag, type=_positive, default=default, metavar="N", help=f"{meaning} (default: {default})")
    options = parser.parse_args(arguments)
    if unknown := set(options.rows) - ROWS.keys():
        parser.error(f"there is no row {min(unknown)}; choose from: {' '.join(ROWS)}")
    if options.prepare and not options.cache:
        parser.error("--prepare needs --cache")
    return options


def main(arguments=None):
    options = parse_options(arguments)
    with tempfile.TemporaryDirectory(prefix="arx-bench-") as name:
        work = Path(name).resolve()
        programs = Programs(work, options.arx)
        fixtures = Fixtures(options.cache or work / "cache", programs, options.history, options.revisions)
        if options.prepare:
            return _prepare(fixtures, options)
        shared, failed = {}, False
        for row in options.rows or ROWS:
            # Deleting a row's files can take long, so its figures come out first.
            with Bench(options, programs, fixtures, work / row, shared) as bench:
                result = _run_row(ROWS[row], bench)
                print(f"== {row} ({result['took']:.0f} s)\n{as_text({row: result})}", flush=True)
                if options.output:
                    _save(options.output, row, result)
            failed = failed or bool(result["error"])
    return int(failed)


def _prepare(fixtures, options):
    try:
        for make in (fixtures.tarball, fixtures.arx_with_packs, fixtures.brz, fixtures.hg):
            make()
        for count in (options.files, options.files // 10):
            fixtures.files(count)
        for revisions, branches in growth.sizes(options):
            fixtures.synthetic_arx(revisions, branches)
    except BenchError as error:
        print(error, file=sys.stderr)
        return 1
    return 0


def _run_row(row, bench):
    start, error = time.monotonic(), ""
    try:
        row(bench)
    except (BenchError, pytest.skip.Exception, pytest.fail.Exception) as failure:  # a server may be missing
        error = str(failure)
    return {
        "setting": _setting(bench.options),
        "took": time.monotonic() - start,
        "figures": [figures._asdict() for figures in bench.figures],
        "targets": bench.targets,
        "facts": bench.facts,
        "error": error,
    }


def _setting(options):
    history = "a git repository" if options.history else f"{options.revisions:,} synthetic revisions"
    return (
        f"History: {history}. Link: {options.rtt_ms} ms, {options.mbit} Mbit/s."
        f" Machine: {os.cpu_count()} cores, {platform.machine()}, {platform.system()},"
        f" Python {platform.python_version()}."
    )


def _save(directory, name, result):
    directory.mkdir(parents=True, exist_ok=True)
    path = directory / "results.json"
    rows = (json.loads(path.read_bytes())["rows"] if path.exists() else {}) | {name: result}
    results = {"version": 1, "rows": {row: rows[row] for row in ROWS if row in rows}}
    path.write_text(json.dumps(results, indent=1) + "\n")
    (directory / "results.md").write_text(as_markdown(results), encoding="utf-8")
    if chart := draw_chart(results["rows"]):
        (directory / "chart.svg").write_text(chart, encoding="utf-8")


def _absolute(text):
    return Path(text).resolve()


def _positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)
