"""The inputs that take long to make. Each is built once, into a directory of the cache."""

import os
import shutil
import sys
import tempfile
import time
from functools import cached_property
from pathlib import Path

from .synthetic import Project, write_history

_MEMORY = Path("/dev/shm")


class Fixtures:
    """`source` is a git repository, or None for a synthetic history of `revisions`."""

    def __init__(self, cache, programs, source, revisions):
        self._cache, self._programs, self._run = cache, programs, programs.run
        self._source, self._revisions = source, revisions

    def git(self):
        """The history's one branch, packed as tightly as git can, and ready for a static host."""

        def build(path):
            self._run("git", "init", "--bare", path)
            self._run("git", "fetch", "--no-tags", self._origin, "HEAD:refs/heads/main", cwd=path)
            self._run("git", "gc", "--aggressive", "--prune=now", cwd=path)
            self._run("git", "update-server-info", cwd=path)
            (path / "info/attributes").write_text("* -export-ignore -export-subst -text -eol -ident\n")

        return self._cached(f"git-{self._head}", build)

    def stream(self):
        def build(path):
            command = ("git", "fast-export", "--reencode=yes", "main")
            (path / "stream").write_bytes(self._run(*command, cwd=self.git()))

        return self._cached(f"stream-{self._head}", build) / "stream"

    def tarball(self):
        def build(path):
            self._run("git", "archive", "-o", path / "head.tar.gz", "main", cwd=self.git())

        return self._cached(f"tarball-{self._head}", build) / "head.tar.gz"

    def arx(self):
        return self._cached(
            f"arx-{self._head}", lambda path: self._run("arx", "fast-import", path, stdin=self.stream())
        )

    def arx_with_packs(self):
        def build(path):
            self._run("cp", "-a", f"{self.arx()}/.", path)
            self._run("arx", "update-listing", "--pack", path)

        return self._cached(f"arx-packed-{self._head}", build)

    def hg(self):
        def build(path):
            options = ("--config", "extensions.convert=", "--config", "convert.git.skipsubmodules=true")
            self._run("hg", *options, "convert", "--quiet", self.git(), path)

        return self._cached(f"hg-{self._head}", build)

    def brz(self):
        """A shared repository; `brz_branch` names the branch in it."""

        def build(path):
            self._run("brz", "init-shared-repo", "--no-trees", path)
            self._run("brz", "fast-import", self.stream(), path)
            self._run("brz", "pack", "--clean-obsolete-packs", path)

        return self._cached(f"brz-{self._head}", build)

    def synthetic_arx(self, revisions, branches):
        def build(path):
            # In memory, where there is room, the import's many fsyncs cost nothing.
            roomy = _MEMORY.is_dir() and shutil.disk_usage(_MEMORY).free > 30_000 * revisions
            with tempfile.TemporaryDirectory(prefix="arx-bench-", dir=_MEMORY if roomy else None) as work:
                with open(stream := Path(work, "stream"), "wb") as file:
                    write_history(file, revisions, branches=branches)
                self._run("arx", "fast-import", made := Path(work, "made"), stdin=stream)
                self._run("cp", "-a", f"{made}/.", path)

        return self._cached(f"arx-{revisions}-revisions-{branches}-branches", build)

    def files(self, count):
        return self._cached(f"files-{count}", lambda path: Project(count, lines=25).write(path))

    @cached_property
    def _origin(self):
        def build(path):
            with open(path / "stream", "wb") as file:
                write_history(file, self._revisions, files=min(200, 2 * self._revisions))
            self._run("git", "init", "--bare", path)
            self._run("git", "fast-import", cwd=path, stdin=path / "stream")

        return self._source or self._cached(f"source-{self._revisions}", build)

    @cached_property
    def _head(self):
        return self._run("git", "rev-parse", "HEAD", cwd=self._origin).decode()[:12]

    def _cached(self, name, build):
        path = self._cache / name
        if not path.exists():
            start, unfinished = time.monotonic(), self._cache / f"unfinished-{os.getpid()}-{name}"
            unfinished.mkdir(parents=True)
            try:
                build(unfinished)
                if not path.exists():
                    unfinished.rename(path)
            finally:
                shutil.rmtree(unfinished, ignore_errors=True)
            print(f"prepared {name} in {time.monotonic() - start:.0f} s", file=sys.stderr, flush=True)
        return path


def brz_branch(repository):
    return next(repository.glob("*/.bzr/branch")).parent.parent.name
