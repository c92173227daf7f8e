"""A git history and its import, for the tools that hold arx's answers against git's."""

import os
import subprocess
import sys
import tempfile
from argparse import ArgumentParser
from contextlib import contextmanager
from pathlib import Path

from arxfmt.interop.git_commits import imported_id
from arxfmt.repository.replica import Replica
from arxfmt.storage import open_storage


class Imported:
    """`logs` holds each revision by its git commit id."""

    def __init__(self, work, replica):
        self.work = work
        self.history = replica.choose_branch("main")
        self.logs = {imported_id(log): log for log in self.history.walk([self.history.newest().ref])}

    def git(self, *arguments, check=True):
        return git(self.work / "git", *arguments, check=check)


def git(directory, *arguments, check=True):
    """With nobody's settings, so that its answers are those of a fresh installation."""
    environment = {**os.environ, "GIT_CONFIG_NOSYSTEM": "1", "GIT_CONFIG_GLOBAL": os.devnull}
    return subprocess.run(
        ["git", "-C", directory, *arguments], capture_output=True, check=check, env=environment
    )


def argument_parser(description):
    parser = ArgumentParser(description=description)
    parser.add_argument("repository", type=Path, help="a git repository, whose HEAD is used; it is only read")
    parser.add_argument("--work", type=Path, help="keep the import in this directory, for the next run")
    return parser


@contextmanager
def imported(source, work=None):
    with tempfile.TemporaryDirectory() as scratch:
        work = (work or Path(scratch)).resolve()
        if not (work / "complete").exists():
            _import(source.resolve(), work)
        with Replica(open_storage(str(work / "arx"))) as replica:
            yield Imported(work, replica)


def _import(source, work):
    """git reads the same stream as arx does, since a stream drops signatures and so changes commit ids."""
    work.mkdir(parents=True, exist_ok=True)
    git(work, "init", "--bare", "git")
    git(work / "git", "fetch", "--no-tags", source, "+HEAD:refs/heads/main")
    stream = git(work / "git", "fast-export", "--reencode=yes", "main").stdout
    for command in (
        ["git", "-C", work / "git", "fast-import", "--force", "--quiet"],
        [sys.executable, "-m", "arx_cli", "fast-import", work / "arx"],
    ):
        subprocess.run(command, input=stream, stdout=subprocess.DEVNULL, check=True)
    (work / "complete").touch()
