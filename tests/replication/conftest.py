import os

import pytest

from support.replicas import copy_of, sample


@pytest.fixture(autouse=True)
def no_fsync(monkeypatch):
    """No test here cuts the power, and thousands of flushes would take most of their time."""
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    location = tmp_path_factory.mktemp("sample") / "repo"
    return location, sample(location)


@pytest.fixture
def repo(built, tmp_path):
    return copy_of(built[0], tmp_path / "repo")


@pytest.fixture
def logs(built):
    return built[1]
