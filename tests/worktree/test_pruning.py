"""Old versions of large files leave the local store."""

from random import Random

import pytest

from arxfmt.format import limits
from arxfmt.format.records import sha256


@pytest.fixture(autouse=True)
def small_files_count_as_large(monkeypatch):
    monkeypatch.setattr(limits, "EDITABLE_BYTES", 10_000)


def version(number):
    return Random(number).randbytes(100_000)


def kept(tree):
    names = {path.name for path in (tree / "_arx/large").iterdir()}
    return {number for number in range(12) if sha256(version(number)) in names}


def test_old_versions_go_and_can_be_fetched_again(one, two):
    for number in range(12):
        one.commit({"src/big": version(number)})
        two("update")
    for tree in (one, two):
        assert 11 in kept(tree) and len(kept(tree)) <= 4
        gone = min(set(range(12)) - kept(tree))
        assert tree("update", gone + 1).err == ""
        assert (tree / "src/big").read_bytes() == version(gone)


def test_what_is_set_aside_comes_back_without_the_repository(one, repo, tmp_path):
    for number in range(12):
        one.commit({"src/big": version(number)})
        if number == 2:
            one.write({"notes": version(99)})("add")
            one("undo")
    repo.rename(tmp_path / "away")
    assert 2 in kept(one) and one("redo").err == ""
    assert (one / "notes").read_bytes() == version(99)


def test_nothing_goes_while_local_commits_wait(one):
    for number in range(6):
        one.commit({"src/big": version(number)}, "--local")
    assert kept(one) == set(range(6))
