import itertools
import os

import pytest

from support.cli import arx
from support.trees import Project, get, on_disk

LINES = "".join(f"line {number}\n" for number in range(1, 21))


@pytest.fixture(autouse=True)
def quick_disk(monkeypatch, tmp_path):
    """Nothing here cuts the power."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def lines():
    return LINES


@pytest.fixture
def repo(tmp_path):
    return tmp_path / "repo"


@pytest.fixture
def one(tmp_path, repo):
    """A tree with one revision."""
    project = Project(tmp_path / "one").write({})
    project("init", repo, "--no-web")
    project.commit({"text": LINES, "src/a": "a\n", "src/b": "b\n"}, message="First")
    return project


@pytest.fixture
def two(tmp_path, repo, one):
    """Another tree of the same revision."""
    return get(repo, tmp_path / "two")


@pytest.fixture
def stored(tmp_path, repo):
    """Gives the files of a revision, as the repository holds them."""
    numbers = itertools.count()

    def read(suffix="", url=repo):
        directory = tmp_path / f"export-{next(numbers)}"
        arx("export", f"{url}{suffix}", directory)
        return on_disk(directory)

    return read
