import pytest

from support.git import Git, need_tools


@pytest.fixture(autouse=True)
def _needs_git():
    need_tools("git")


@pytest.fixture
def source(tmp_path):
    return Git.init(tmp_path / "source")


@pytest.fixture
def repo(tmp_path):
    return tmp_path / "repo"
