from itertools import count

import pytest

from arxfmt.format.tree import Tree
from arxfmt.store import Store
from support.cli import arx
from support.repos import commit, make_repository
from support.sample_trees import text


@pytest.fixture
def empty():
    with Store() as store:
        yield Tree(store)


@pytest.fixture
def repo(tmp_path):
    return make_repository(tmp_path / "repo")


@pytest.fixture
def root(repo):
    """The first revision of the branch `main`."""
    return commit(repo, {"a": text("a"), "b": text("b")}, branch="main", message="Start")


@pytest.fixture
def get(repo, tmp_path):
    """Make a new project tree of `main`, or of another branch, at a revision or the newest."""
    paths = (tmp_path / f"tree{number}" for number in count())

    def get(log=None, branch="main", source=repo):
        arx("get", f"{source},{branch}" + (f"@{log.ref}" if log else ""), path := next(paths))
        return path

    return get


@pytest.fixture
def on(repo):
    """Commit on top of the given parents, whatever the heads are."""
    return lambda parents, files, branch="main", **options: commit(
        repo, files, parents=parents, branch=branch, fork=True, **options
    )
