"""A tree that holds committed work which its repository no longer offers."""

import shutil

import pytest

from support.cli import arx
from support.trees import get


@pytest.fixture(params=["restored", "restored and moved on", "retired"])
def stranded(request, one, two, repo, tmp_path):
    shutil.copytree(repo, tmp_path / "backup")
    one.commit({"first": "1\n"})
    one.commit({"second": "2\n"})
    if request.param == "retired":
        two.commit({"theirs": "theirs\n"}, "--fork")
        arx("disapprove", f"{repo}@{one.revision['id']}")
    else:
        shutil.rmtree(repo)
        (tmp_path / "backup").rename(repo)
        if request.param != "restored":
            two.commit({"theirs": "theirs\n"})
    assert "commit --fork" in one("update", status=None).err
    return one


def test_leaving_the_revision_keeps_its_changes(stranded):
    assert "arx redo 1" in stranded.write({"src/a": "edited\n"})("update", "head").err
    assert "second" not in stranded.files
    stranded("redo")
    assert [stranded.files[name] for name in ("first", "second", "src/a")] == ["1\n", "2\n", "edited\n"]


def test_a_fork_saves_the_files_without_an_edit(stranded, repo, tmp_path):
    stranded("commit", "--fork", "-m", "Saved")
    assert get(repo, tmp_path / "fresh").files == stranded.files
    assert "nothing to commit" in stranded("commit", "--fork", "-m", "Again", status=1).err


def test_an_ordinary_step_back_sets_nothing_aside(one):
    one.commit({"first": "1\n"})
    assert one("update", 0).err == one("redo", "--list").out == ""


def test_local_commits_outlive_their_repository(one, repo, tmp_path, stored):
    for name in ("first", "second"):
        one.commit({name: name}, "--local")
    assert "local commits" in one("bundle", tmp_path / "bundle").err
    assert "2 revisions" in one("bundle", "--from", "_arx/outbox", tmp_path / "local").out
    shutil.rmtree(repo)
    new = tmp_path / "new"
    assert "arx mirror _arx/outbox URL" in one("push", new, status=3).err
    one("mirror", "_arx/outbox", new)
    one("config", "url", new)
    one("push")
    assert not (one / "_arx/outbox").exists()
    one.commit({"third": "third"})
    assert stored(url=new) == one.files


def test_plain_redo_names_the_number_of_an_unpull(one):
    one.commit({"first": "1\n"}, "--local")
    one("unpull")
    assert "arx redo 1" in one("redo", status=1).err
