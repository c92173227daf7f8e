"""What every row uses: servers behind the link, trials in turn, and a place for its figures."""

import json
import os
import shutil
from contextlib import ExitStack
from functools import cached_property
from itertools import count
from pathlib import Path
from statistics import median
from typing import NamedTuple

from support.servers import Server, serve

from .checks import check_files, files_in_git
from .slow_link import SlowLink

_PROTOCOLS = {"http": "http", "dav": "http", "ftp": "ftp"}


class Host(NamedTuple):
    url: str  # by way of the link
    link: SlowLink
    server: Server


class Figures(NamedTuple):
    """Medians, but the highest peak, and the fewest rounds: a late thread can only add to them."""

    job: str
    tool: str
    runs: int
    seconds: float
    peak_mib: float | None
    down: float | None = None
    up: float | None = None
    connections: float | None = None
    requests: float | None = None
    rounds: int | None = None


class Bench(ExitStack):
    """The surroundings of one row. Leaving it stops the servers and deletes the files."""

    def __init__(self, options, programs, fixtures, work, shared):
        super().__init__()
        self.options, self.programs, self.fixtures = options, programs, fixtures
        self.run, self.measure, self.shell = programs.run, programs.measure, programs.shell
        self.figures, self.targets, self.facts = [], [], []
        self._work, self._shared, self._numbers = work, shared, count()
        work.mkdir()
        self.callback(shutil.rmtree, work)

    def new_path(self):
        return self._work / str(next(self._numbers))

    def copy_of(self, directory, destination=None):
        return Path(shutil.copytree(directory, destination or self.new_path(), symlinks=True))

    @cached_property
    def head_files(self):
        return files_in_git(self.programs, self.fixtures.git())

    @cached_property
    def revisions(self):
        return int(self.run("git", "rev-list", "--count", "main", cwd=self.fixtures.git()))

    def head_tree(self):
        """A new directory with the newest revision's files."""
        (directory := self.new_path()).mkdir()
        self.run("tar", "xzf", self.fixtures.tarball(), cwd=directory)
        return directory

    def server(self, kind, **options):
        options |= {"home": self.programs.home} if kind == "openssh" else {}
        return self.enter_context(serve(kind, **options))

    def host(self, kind, *, rtt_ms=None, mbit=None, **options):
        server = self.server(kind, **options)
        protocol = _PROTOCOLS.get(server.url.partition(":")[0])
        shape = {"rtt_ms": rtt_ms or self.options.rtt_ms, "mbit": mbit or self.options.mbit}
        link = self.enter_context(SlowLink(server.port, protocol, **shape))
        return Host(server.through(link.port), link, server)

    def static_host(self, directory):
        return self.host("nginx", root=directory)

    def arx_json(self, *arguments, cwd=None):
        return json.loads(self.run("arx", *arguments, "--json", cwd=cwd))

    def check_repository(self, location, expected):
        """Its newest revision has these files."""
        self.run("arx", "export", location, exported := self.new_path())
        check_files(exported, expected)
        shutil.rmtree(exported)

    def compare(self, job, trials, *, once=(), runs=None):
        """Run each tool's trial in turn, and return its figures. A trial returns a checked Sample.

        The tools in `once` take long, and run a single time. A job that another row ran is not run again.
        """
        samples = {tool: [] for tool in trials if (job, tool) not in self._shared}
        for turn in range(runs or self.options.runs):
            for tool in samples:
                if not turn or tool not in once:
                    os.sync()  # or one tool's fsync would pay for another's writes
                    samples[tool].append(trials[tool]())
        self._shared.update({(job, tool): _summarize(job, tool, taken) for tool, taken in samples.items()})
        found = [self._shared[job, tool] for tool in trials]
        self.figures += found
        return found

    def record(self, job, tool, samples):
        self.figures.append(_summarize(job, tool, samples))
        return self.figures[-1]

    def target(self, what, value, at_most):
        """A value that could not be measured is None, and does not meet its target."""
        met = value is not None and value <= at_most
        self.targets.append({"what": what, "value": value, "at_most": at_most, "met": met})

    def ratio(self, ours, theirs, at_most):
        job = "" if ours.job == theirs.job else f"'s {theirs.job}"
        self.target(f"{ours.job}: time ÷ {theirs.tool}{job}", ours.seconds / theirs.seconds, at_most)

    def memory(self, ours, at_most):
        self.target(f"{ours.job}: peak MiB", ours.peak_mib, at_most)

    def fact(self, what, value):
        self.facts.append({"what": what, "value": value})


def _summarize(job, tool, samples):
    peak = max(filter(None, (sample.peak_mib for sample in samples)), default=None)
    figures = Figures(job, tool, len(samples), median(sample.seconds for sample in samples), peak)
    traffic = [sample.traffic for sample in samples if sample.traffic]
    if not traffic:
        return figures
    columns = dict(zip(traffic[0]._fields, zip(*traffic, strict=True), strict=True))
    medians = {name: median(values) for name, values in columns.items() if None not in values}
    return figures._replace(**medians | {"rounds": min(columns["rounds"])})
