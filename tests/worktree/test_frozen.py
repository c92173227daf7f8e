"""Trees that the first release made. Every later one must open them, so the archive never changes."""

import tarfile
from pathlib import Path

import pytest

from support.trees import Executable, Project


@pytest.fixture
def frozen(tmp_path):
    with tarfile.open(Path(__file__).with_name("frozen-trees.tar.gz")) as archive:
        archive.extractall(tmp_path, filter="tar")
    return lambda name: Project(tmp_path / name)


def test_a_merge_under_way_is_finished(frozen):
    tree = frozen("merging")
    assert [conflict["path"] for conflict in tree("status", "--json").json["conflicts"]] == ["image", "text"]
    assert tree("remote", "--json").json == [{"name": "spare", "url": "https://example.org/code"}]
    tree("resolve", "--theirs")
    assert len(tree("commit", "--json").json["parents"]) == 2
    assert tree.files == {
        "added": "added\n",
        "image": "\0theirs",
        "renamed/moved": "moved\n",
        "text": "theirs\n",
    }
    tree("verify")


def test_a_merge_is_aborted_and_a_parcel_redone(frozen, monkeypatch):
    monkeypatch.delenv("ARX_AUTHOR")
    tree = frozen("merging")
    tree("merge", "--abort")
    tree("redo")
    assert tree.status == ["A added", "A aside", "D gone", "R dir/ -> renamed/"]
    assert (tree.files["text"], tree.files["aside"]) == ("ours\n", Executable("aside\n"))
    assert tree("config", "author").out == "Keeper <keeper@example.org>\n"


def test_a_journal_is_finished_and_a_local_commit_pushed(frozen):
    tree = frozen("waiting")
    assert "finished an interrupted update" in tree("status").err
    assert {name: text for name, text in tree.files.items() if "/" not in name} == {"a": "2\n", "c": "new\n"}
    tree("push")
    assert [log["message"] for log in tree("log", "archive", "--json").json] == ["Waiting", "Pushed"]
