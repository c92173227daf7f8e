"""Rows with no network: starting, large trees, and the line diff."""

import shutil
from functools import partial

from .checks import check_files, files_in
from .programs import require

_EDITED = "part0/file0.txt"


def startup(bench):
    """--version, and status in the history's newest tree."""

    def version(tool, says):
        sample = bench.measure(tool, "--version")
        require(says in sample.output, f"{tool} did not tell its version")
        return sample

    trials = {"arx": partial(version, "arx", b"arx "), "hg": partial(version, "hg", b"Mercurial")}
    bench.ratio(*bench.compare("--version", trials, runs=5 * bench.options.runs), 0.35)
    trials = {}
    for tool in ("arx", "hg"):
        tree = bench.head_tree()
        bench.run(*_first_commit(bench, tool), cwd=tree)
        trials[tool] = _status(bench, tool, tree, min(bench.head_files))
    bench.ratio(*bench.compare("status, small tree", trials, runs=5 * bench.options.runs), 0.5)


def many_files(bench):
    """A tree of many files against hg, and against one of a tenth of the files."""
    count = bench.options.files
    small = f"arx, {count // 10:,} files"
    # All three take turns, since a machine's speed drifts.
    jobs = {
        "arx": _tree_jobs(bench, "arx", count),
        "hg": _tree_jobs(bench, "hg", count),
        small: _tree_jobs(bench, "arx", count // 10),
    }
    for job, at_most in {"first commit": 0.5, "get": 0.6, "status": 0.7, "one-file commit": 1}.items():
        runs = bench.options.runs * (1 if job in ("first commit", "get") else 5)
        trials = {name: own[job]() for name, own in jobs.items()}
        ours, hg, tenth = bench.compare(f"{job}, {count:,} files", trials, runs=runs)
        bench.ratio(ours, hg, at_most)
        if job in ("first commit", "get"):
            bench.memory(ours, 300)
        bench.target(f"{ours.job}: time ÷ that for {count // 10:,}", ours.seconds / tenth.seconds, 10)


def line_diff(bench):
    """Hard inputs for a diff, at a quarter of their size and in full: linear is 4, quadratic 16."""

    def numbered(count):
        return [b"%d\n" % number for number in range(count)]

    inputs = {
        "one huge line": lambda n: (b"ab" * 4 * n + b"\n", b"ba" * 2 * n + b"c" + b"ab" * 2 * n + b"\n"),
        "equal lines": lambda n: (
            b"x\n" * n,
            b"first\n" + b"x\n" * (n // 2) + b"y\n" + b"x\n" * (n // 2 - 9),
        ),
        "a reversed file": lambda n: (b"".join(numbered(n)), b"".join(reversed(numbered(n)))),
    }
    size = bench.options.diff_lines
    for name, make in inputs.items():
        [quarter] = bench.compare(f"diff, {name}, a quarter", {"arx": _diff(bench, *make(size // 4))}, runs=1)
        [whole] = bench.compare(f"diff, {name}", {"arx": _diff(bench, *make(size))}, runs=1)
        bench.target(f"{whole.job}: time ÷ that for a quarter", whole.seconds / quarter.seconds, 8)


def _first_commit(bench, tool):
    return bench.shell("&&", (tool, "init"), (tool, "commit", "-A", "-m", "Start"))


def _append(path):
    with open(path, "a") as file:
        file.write("# one more line\n")


def _status(bench, tool, tree, edited):
    _append(tree / edited)
    bench.run(tool, "status", cwd=tree)  # both tools look again at files as young as their last scan

    def trial():
        sample = bench.measure(tool, "status", cwd=tree)
        named = [word for word in sample.output.decode().split() if (tree / word).is_file()]
        require(named == [edited], f"{tool} status names {named[:3]}, and not just {edited}")
        return sample

    return trial


def _tree_jobs(bench, tool, count):
    """For each job, in their order, a function that gets ready and returns the trial."""
    source = bench.fixtures.files(count)
    expected, tree = files_in(source), bench.copy_of(source)

    def repository():
        return bench.arx_json("info", cwd=tree)["url"] if tool == "arx" else tree

    def first_commit():
        control = tree / ("_arx" if tool == "arx" else ".hg")
        if control.exists():
            control.rename(bench.new_path())
        return bench.measure(*_first_commit(bench, tool), cwd=tree)

    def get():
        sample = bench.measure(
            tool, "get" if tool == "arx" else "clone", repository(), copy := bench.new_path()
        )
        check_files(copy, expected)  # which checks the first commit too
        shutil.rmtree(copy)
        return sample

    def one_file():
        _append(tree / _EDITED)
        sample = bench.measure(tool, "commit", "-m", "Add a line", cwd=tree)
        where = (repository(),) if tool == "arx" else ("-r", "tip")
        stored = bench.run(tool, "cat", *where, _EDITED, cwd=tree)
        require(stored == (tree / _EDITED).read_bytes(), f"{tool} did not store the change")
        return sample

    return {
        "first commit": lambda: first_commit,
        "get": lambda: get,
        "status": partial(_status, bench, tool, tree, _EDITED),
        "one-file commit": lambda: one_file,
    }


def _diff(bench, before, after):
    (tree := bench.new_path()).mkdir()
    (tree / "file").write_bytes(before)
    bench.run(*_first_commit(bench, "arx"), cwd=tree)

    def trial():
        (tree / "file").write_bytes(after)
        sample = bench.measure("arx", "diff", cwd=tree)
        (tree / "file").write_bytes(before)
        (patch := bench.new_path()).write_bytes(sample.output)
        bench.run("patch", "-p1", cwd=tree, stdin=patch)
        require((tree / "file").read_bytes() == after, "the diff does not give the new file")
        return sample

    return trial
