"""Checks on a repository that a real server holds."""

import shutil
import tempfile
from pathlib import Path

from arxfmt.repository.upkeep import update_listings

from .repos import open_replica


def stored_files(directory):
    return {
        path.relative_to(directory).as_posix(): path.read_bytes()
        for path in directory.rglob("*")
        if path.is_file()
    }


def assert_hints_are_right(directory):
    """They equal those rebuilt from nothing but the revisions, and no writer left anything behind."""
    stored = stored_files(directory)
    assert [name for name in stored if name.startswith("pending/")] == []
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(
            directory, Path(scratch, "copy"), ignore=shutil.ignore_patterns("index", "listing")
        )
        with open_replica(copy) as replica:
            update_listings(replica)
        assert stored_files(copy) == stored
