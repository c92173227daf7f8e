"""clone, local commits, push, pull, unpull and remotes."""

import shutil
from unittest import mock

import pytest

from support.cli import arx
from support.trees import Project, get


@pytest.fixture
def clone(tmp_path, repo, one):
    return get(repo, tmp_path / "clone", command="clone")


def numbers(url):
    return [log["number"] for log in arx("log", url, "--json").json]


def test_a_clone_commits_offline_and_pushes_later(clone, repo, stored):
    repo.rename(repo.with_name("away"))
    clone.commit({"a": "1"})
    clone.commit({"a": "2"})
    assert len(clone("log", "--json").json) == 3
    repo.with_name("away").rename(repo)
    assert numbers(repo) == [0]
    assert "2 revisions" in clone("push").out and stored() == clone.files
    assert "No revision to push" in clone("push").out


def test_push_refuses_to_add_a_head_until_merged_or_told(clone, one, repo, stored):
    one.commit({"theirs": ""})
    clone.commit({"mine": ""})
    assert "would add a head" in clone("push", status=1).err and numbers(repo) == [1, 0]
    assert len(clone("pull", "--json").json["heads"]) == 2
    clone("merge")
    clone("commit")
    clone("push")
    assert {"mine", "theirs"} <= stored().keys()
    one.commit({"more": ""}, "--fork")
    clone.commit({"again": ""})
    clone("push", "--fork")
    assert len(arx("heads", repo, "--json").json) == 2


def test_unpull_steps_back_and_pull_returns(clone, one, repo):
    first = clone.files
    one.commit({"a": "1"})
    one.commit({"a": "2"})
    clone("pull")
    clone("unpull")
    assert clone.files["a"] == "1"
    clone("pull")
    assert [log["number"] for log in clone("unpull", "1", "--json").json["removed"]] == [2, 1]
    assert clone.files == first and len(clone("log", "--json").json) == 1 and numbers(repo) == [2, 1, 0]
    assert "no history of its own" in one("unpull", status=1).err


def test_unpull_never_loses_work_that_was_not_pushed(clone):
    clone.commit({"work": "only copy"}, message="Words")
    clone("redo", clone("unpull", "--json").json["redo"])
    assert clone("commit", "--json").json["message"] == "Words"
    clone("unpull", "--keep")
    assert (clone.status, clone.files["work"]) == (["A work"], "only copy")


def test_local_commits_wait_for_a_push_or_the_next_commit(one, repo, stored):
    local = [one.commit({"a": str(number)}, "--local")["id"] for number in range(2)]
    assert numbers(repo) == [0] and [log["id"] for log in one("info", "--json").json["unpushed"]] == local
    assert "not pushed" in one("fork", "side", status=1).err
    one("update")
    one("push")
    assert [log["id"] for log in arx("log", repo, "--json").json][:2] == local[::-1]
    assert len(list(repo.glob("0/*/rev.tgz"))) == 1
    one.commit({"a": "waits"}, "--local")
    one.commit({"a": "goes"})
    assert numbers(repo) == [4, 3, 2, 1, 0] and stored() == one.files and not (one / "_arx/outbox").exists()


def test_local_commits_merge_with_a_branch_that_moved_on(one, two, repo, stored):
    one.commit({"theirs": ""})
    two.commit({"mine": ""}, "--local")
    two("push", status=1)
    two.write({"mine": "more"})("commit", "-m", "More", status=1)
    assert numbers(repo) == [1, 0] and len(two("update", "--json").json["heads"]) == 2
    two("merge")
    two("commit", "-m", "Join")
    assert numbers(repo) == [2, 1, 1, 0] and stored() == two.files
    arx("verify", repo)


def test_a_local_commit_is_taken_back_offline(one, repo):
    before = one.files
    one.commit({"a": "1"}, "--local")
    repo.rename(repo.with_name("away"))
    one("unpull")
    assert one.files == before and one.revision["number"] == 0 and not (one / "_arx/outbox").exists()


@pytest.mark.parametrize("command", ["get", "clone"])
@pytest.mark.parametrize("replacement", ["missing", "empty"])
def test_reads_fail_over_and_push_all_fills_a_replacement(one, repo, tmp_path, stored, command, replacement):
    one("fork", "side")
    one.commit({"side": ""})
    tree, spare = get(repo, tmp_path / "tree", command=command), tmp_path / "spare"
    tree("remote", "add", "spare", spare)
    tree("push", "--all")
    get(spare, tmp_path / "other").commit({"news": "news"})
    shutil.rmtree(repo)
    if replacement == "empty":
        arx("make-repo", repo, "--no-web")
    assert "reading from" in tree("pull").err and tree.files["news"] == "news"
    tree.commit({"last": ""}, "--local")
    tree("push", "--all")
    assert stored() == stored(url=spare) == tree.files and "side" in stored(",side")


def test_push_all_goes_on_past_a_place_that_fails(clone, tmp_path):
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken/file").touch()
    clone("remote", "add", "taken", tmp_path / "taken")
    clone("remote", "add", "good", tmp_path / "good")
    assert "holds other things" in clone("push", "--all", status=1).err and numbers(tmp_path / "good") == [0]
    clone("remote", "remove", "taken")
    assert [remote["name"] for remote in clone("remote", "--json").json] == ["origin", "good"]
    assert len(clone("log", "good", "--json").json) == 1


def test_the_first_push_of_an_embedded_repository_names_its_origin(tmp_path, stored):
    tree = Project(tmp_path / "tree").write({})
    tree("init")
    tree.commit({"a": "1"})
    tree("push", status=1)
    assert "no remote 'orign'" in tree("push", "orign", status=1).err
    tree("push", tmp_path / "new")
    tree.commit({"a": "2"})
    tree("push")
    assert stored(url=tmp_path / "new") == {"a": "2"}


def test_a_bundle_is_pulled_and_cloned(clone, one, repo, tmp_path):
    one.commit({"news": "news"})
    one("bundle", clone / "_arx/repository", tmp_path / "news.arx")
    clone("pull", tmp_path / "news.arx")
    assert clone.files == one.files


@pytest.mark.parametrize("command", ["get", "clone"])
def test_a_key_that_the_repository_lacks_stops_the_command(one, repo, tmp_path, command):
    assert "does not have the key" in arx(command, repo, "tree", "--key", "A" * 40, status=4).err
    assert not (tmp_path / "tree").exists()


def test_unpull_refuses_where_edits_build_on_what_it_removes(clone):
    clone.commit({"src/a": "committed\n"})
    assert "arx undo" in clone.write({"src/a": "edited\n"})("unpull", status=1).err
    assert clone.revision["number"] == 1 and clone("redo", "--list", "--json").json == []


@pytest.mark.parametrize("flags", [["--keep"], []])
def test_an_unpulled_merge_can_be_made_again(clone, one, flags):
    one.commit({"theirs": "1"})
    clone.commit({"ours": "2"})
    clone("pull")
    clone("merge")
    merge = clone.commit({})
    if number := clone("unpull", "--json", *flags).json["redo"]:
        clone("redo", number)
    assert clone.commit({})["id"] == merge["id"]


def test_a_tag_that_moved_on_both_sides_does_not_block_a_push(clone, one, repo):
    one.commit({"a": "1"})
    clone("pull")
    clone("tag", "release")
    one.commit({"a": "2"})
    one("tag", "release")
    clone("pull")
    clone("push", "--all")
    assert numbers(f"{repo},release")[0] == 2
    arx("verify", repo)


def test_an_unpull_that_was_killed_after_stepping_back_is_finished(clone, monkeypatch):
    clone.commit({"a": "1"})
    clone.commit({"a": "2"})
    with monkeypatch.context() as patch:
        patch.setattr("arxfmt.worktree.removal.delete_revisions", mock.Mock(side_effect=KeyboardInterrupt))
        clone("unpull", status=130)
    assert [log["number"] for log in clone("unpull", "--json").json["removed"]] == [2]
    assert clone.revision["number"] == 1


def test_unpulling_a_branchs_first_revision_leaves_the_fork_pending(clone):
    clone("fork", "topic")
    clone.commit({"a": "1"})
    clone("unpull", "--keep")
    assert clone.commit({})["number"] == 1


def test_a_push_says_that_an_earlier_message_stands(clone):
    clone.commit({"a": "1"}, message="Typo")
    clone("push")
    clone("unpull", "--keep")
    clone.commit({}, message="Fixed")
    assert "arx amend-log" in clone("push").err


def test_a_part_with_local_commits_is_told_how_to_take_news(one, repo, tmp_path):
    part = get(repo, tmp_path / "part", "--path", "src")
    one.commit({"text": "news"})
    part.commit({"a": "local"}, "--local")
    assert "arx unpull --keep" in part("merge", status=1).err
