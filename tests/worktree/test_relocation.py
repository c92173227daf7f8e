"""Branches and repositories that are not where a tree knew them."""

import shutil

import pytest

from support.cli import arx
from support.trees import Project, get


@pytest.fixture
def clone(one, repo, tmp_path):
    return get(repo, tmp_path / "clone", command="clone")


def test_a_stale_tree_does_not_revive_a_moved_branch(one, clone, repo, stored):
    arx("move-branch", f"{repo},", "trunk")
    assert "arx switch ,trunk" in one("update", status=1).err
    assert "arx switch ,trunk" in clone("push", status=1).err
    assert "arx switch ,trunk" in clone("pull").err
    arx("publish", one.write({"text": "newer"}).root, f"{repo},trunk", "-m", "Newer")
    assert "not pushed" in clone("push", "--all").err
    assert stored()["text"] == "newer"
    assert clone("push", "--fork").err == "" and stored() == clone.files


def test_a_branch_that_was_merged_here_is_still_pushed(clone, stored):
    clone("fork", "side")
    clone.commit({"side": "side"})
    clone("switch", ",")
    assert "arx merge ,side" in clone("merge", "side", status=3).err
    clone.commit({"main": "main"})
    clone("merge", ",side")
    clone("commit")
    clone("push")
    assert clone("push", "--all").err == "" and "main" not in stored(",side")


def test_unpull_names_a_tag_that_keeps_the_revision(clone):
    clone.commit({"secret": "secret"})
    clone("tag", "kept")
    assert "kept still needs revision 1" in clone("unpull").err


def test_a_copy_of_tree_and_repository_says_where_it_commits(one, repo, tmp_path):
    for path in (one.root, repo):
        shutil.copytree(path, tmp_path / "copy" / path.name)
    tree = Project(tmp_path / "copy/one")
    assert f"commits to {repo}" in tree.write({"text": "new"})("commit", "-m", "Edit").err
    assert one.write({"text": "other"})("commit", "--fork", "-m", "Edit").err == ""
    shutil.rmtree(repo)
    assert "arx config url" in tree("update", status=3).err


def test_adding_a_repository_is_pointed_out(one, repo):
    arx("mirror", repo, one / "backup")
    assert "'backup' is an arx repository" in one("add").err


def test_a_patch_without_its_binary_content_says_how_to_make_one(one):
    patch = one.write({"text": b"\0"})("diff").raw
    one("undo")
    assert "arx diff --binary" in one("apply", stdin=patch, status=1).err
