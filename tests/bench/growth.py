"""Rows that show how costs grow with the history."""

import random
import re
import shutil
from functools import partial

from .checks import check_files, files_in
from .programs import require
from .synthetic import write_history
from .writing import add_line

_FEW_BRANCHES, _MANY_BRANCHES = 10, 100


def sizes(options):
    """Revisions and branches: the base, more revisions, and more branches."""
    few = options.long_history // 10
    return [(few, _FEW_BRANCHES), (options.long_history, _FEW_BRANCHES), (few, _MANY_BRANCHES)]


def growth(bench):
    """Ten times the revisions, and ten times the branches. Commits go over SFTP, and reads over HTTP."""
    ssh = bench.host("openssh")
    web = bench.static_host(ssh.server.directory)
    trials = {"commit": {}, "update": {}, "get": {}}
    for revisions, branches in sizes(bench.options):
        name, label = f"{revisions}-{branches}", f"arx, {revisions:,} revisions, {branches} branches"
        # Hard links are safe: nothing in a repository is written over.
        _link_tree(bench, bench.fixtures.synthetic_arx(revisions, branches), ssh.server.directory / name)
        bench.target(f"{label}: most patches in a chain", _longest_chain(ssh.server.directory / name), 16)
        for job, trial in _trials(bench, ssh, web, name).items():
            trials[job][label] = trial
    ssh.server.adopt()
    samples = {(job, label): [] for job in trials for label in trials[job]}
    for _ in range(bench.options.runs):
        for (job, label), taken in samples.items():
            taken.append(trials[job][label]())
    for job in trials:
        base, longer, wider = (bench.record(f"growth: {job}", one, samples[job, one]) for one in trials[job])
        bench.target(f"{job}: time with ten times the revisions ÷ before", longer.seconds / base.seconds, 1.3)
        bench.target(f"{job}: time with ten times the branches ÷ before", wider.seconds / base.seconds, 1.3)


def stored_once(bench):
    """A 100 MB file enters a small project, and 1,000 small commits follow."""
    large, stream, repository = random.Random(0).randbytes(100_000_000), bench.new_path(), bench.new_path()
    with open(stream, "wb") as file:
        write_history(file, 1002, files=40, large_file=large)
    bench.record("import 100 MB and 1,000 commits", "arx", [_import(bench, repository, stream)])
    require(bench.run("arx", "cat", repository, "large.bin") == large, "the large file came back changed")
    require(len(bench.arx_json("log", repository)) == 1002, "revisions are missing")
    payloads = [path.stat().st_size for path in repository.rglob("*.tgz")]
    bench.fact("MB in payloads", sum(payloads) / 1e6)
    bench.target("copies of the 100 MB file", sum(payloads) // len(large), 1)


def _import(bench, repository, stream):
    return bench.measure("arx", "fast-import", repository, stdin=stream)


def _link_tree(bench, source, destination):
    same_disk = source.stat().st_dev == destination.parent.stat().st_dev
    bench.run("cp", "-al" if same_disk else "-a", source, destination)


def _longest_chain(repository):
    """A log has a chain line for the snapshot and each patch but its own."""
    return max(len(re.findall(rb"(?m)^chain \d", path.read_bytes())) for path in repository.rglob("log"))


def _trials(bench, ssh, web, name):
    writer, reader = bench.new_path(), bench.new_path()
    bench.run("arx", "get", f"{ssh.url}/{name}", writer)
    bench.run("arx", "get", f"{web.url}/{name}", reader)
    read = partial(bench.measure, "arx", link=web.link)

    def commit():
        add_line(writer)
        return bench.measure("arx", "commit", "-m", "Add a line", cwd=writer, link=ssh.link)

    def update():
        sample = read("update", cwd=reader)
        check_files(reader, files_in(writer))  # which checks the commit too
        return sample

    def get():
        sample = read("get", f"{web.url}/{name}", tree := bench.new_path())
        check_files(tree, files_in(writer))
        shutil.rmtree(tree)
        return sample

    return {"commit": commit, "update": update, "get": get}
