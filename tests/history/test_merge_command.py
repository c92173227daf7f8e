import os
import shutil
from itertools import count

import pytest

from support.cli import arx
from support.repos import commit, files_at, heads
from support.sample_trees import read_files, text

KILLED = 9


def test_two_people_make_the_same_merge_and_merging_again_does_nothing(repo, root, on, get, tmp_path):
    sides = on([root], {"a": text("a", l1="x")}), on([root], {"a": None, "z": text("a", l9="y")})
    copy = shutil.copytree(repo, tmp_path / "copy")
    for side, source in zip(sides, (repo, copy), strict=True):
        tree = get(side, source=source)
        arx("merge", cwd=tree)
        assert arx("merge", "--json", cwd=tree).json == {"merged": None, "changes": [], "conflicts": []}
        arx("commit", "-m", "Merge", cwd=tree)
        assert arx("merge", cwd=tree).out == "Nothing to merge.\n"
    [one], [other] = heads(repo), heads(copy)
    assert one.id == other.id and set(one.parents) == {side.ref for side in sides}
    assert files_at(repo) == {"z": text("a", l1="x", l9="y").encode(), "b": text("b").encode()}


def test_three_heads_take_two_merges_and_one_commit(repo, root, on, get):
    first, *_ = (on([root], {name: name}) for name in "xyz")
    tree = get(first)
    assert "merge again" in arx("merge", cwd=tree).err
    arx("merge", cwd=tree)
    arx("commit", "-m", "Merge", cwd=tree)
    assert [len(head.parents) for head in heads(repo)] == [3] and set(files_at(repo)) == set("abxyz")


def test_a_tree_that_is_only_behind_is_sent_to_update(root, on, get):
    tree = get()
    on([root], {"x": "x"})
    assert "arx update" in arx("merge", cwd=tree).err
    on([root], {"y": "y"})
    assert "behind the fork" in arx("merge", cwd=tree, status=1).err


def test_two_first_commits_merge(repo, root, on, get):
    on([], {"c": "c", "a": text("a")})
    tree = get(root)
    assert "no ancestor in common" in arx("merge", cwd=tree).err
    assert set(read_files(tree)) == {b"a", b"b", b"c"}


def test_a_criss_cross_has_a_virtual_base(root, on, get):
    left, right = on([root], {"a": text("a", l1="x")}), on([root], {"a": text("a", l5="y")})
    both = {"a": text("a", l1="x", l5="y")}
    ours = on([on([left, right], both | {"l": "l"})], {"a": text("a", l1="x2", l5="y")})
    on([on([right, left], both | {"r": "r"})], {"a": text("a", l1="x", l5="y2")})
    arx("merge", cwd=(tree := get(ours)))
    assert (tree / "a").read_text() == text("a", l1="x2", l5="y2")


@pytest.mark.parametrize("end", ["\n", "\0"])
def test_a_criss_cross_that_was_settled_two_ways_conflicts(root, on, get, end):
    left, right = (on([root], {"a": word + end}) for word in "xy")
    tree = get(on([left, right], {}))
    on([right, left], {})
    assert [one["path"] for one in arx("merge", "--json", cwd=tree, status=1).json["conflicts"]] == ["a"]


@pytest.fixture
def clashing(root, on, get):
    """A tree with an uncommitted edit, whose other head conflicts with it in three ways."""
    start = on([root], {"logo": "\0", "c": text("c")})
    ours = on([start], {"a": text("a", l1="ours"), "logo": "\0ours", "b": None})
    theirs = {"a": text("a", l1="theirs", l9="y"), "logo": "\0theirs", "b": "edited", "d/new": "n"}
    on([start], theirs | {"c": None, "d/c": text("c", l1="x")})
    tree = get(ours)
    (tree / "c").write_text(text("c", l9="uncommitted"))
    return tree


def test_commit_refuses_until_conflicts_are_resolved(repo, clashing):
    conflicts = arx("merge", "--json", cwd=clashing, status=1).json["conflicts"]
    assert [(one["path"], one["kind"]) for one in conflicts] == [
        ("a", "text"),
        ("b", "edit/delete"),
        ("logo", "binary"),
    ]
    assert (clashing / "logo~theirs").read_text() == "\0theirs"
    assert "arx resolve" in arx("commit", "-m", "Merge", cwd=clashing, status=1).err
    assert "markers still stand in 'a'" in arx("resolve", cwd=clashing, status=1).err
    assert "no conflict in" in arx("resolve", "d", cwd=clashing, status=1).err
    arx("resolve", "--ours", "a", cwd=clashing)
    arx("resolve", "--theirs", "logo", cwd=clashing)
    assert len(arx("resolve", "--list", "--json", cwd=clashing).json["conflicts"]) == 1
    arx("resolve", cwd=clashing)
    arx("commit", "-A", "-m", "Merge", cwd=clashing)
    assert {path: data.decode() for path, data in files_at(repo).items()} == {
        "a": text("a", l1="ours", l9="y"),
        "b": "edited",
        "d/c": text("c", l1="x", l9="uncommitted"),
        "d/new": "n",
        "logo": "\0theirs",
    }


def test_resolve_keeps_a_copy_that_was_edited(clashing):
    arx("merge", cwd=clashing, status=1)
    (clashing / "logo~theirs").write_text("hours of work")
    arx("resolve", "logo", cwd=clashing)
    assert (clashing / "logo~theirs").read_text() == "hours of work"


def test_abort_restores_uncommitted_edits(clashing):
    before, status = read_files(clashing), arx("status", cwd=clashing).out
    arx("merge", cwd=clashing, status=1)
    arx("merge", "--abort", cwd=clashing)
    assert (read_files(clashing), arx("status", cwd=clashing).out) == (before, status)
    arx("merge", "--abort", cwd=clashing, status=1)


def test_an_untracked_file_in_the_way_stops_the_merge(clashing):
    (clashing / "b").write_text("mine")
    before = read_files(clashing)
    assert "not versioned" in arx("merge", cwd=clashing, status=1).err
    assert read_files(clashing) == before


def merge_and_die(tree, step):
    """Run `merge` in a process that ends just before that change to the disk, if it gets so far."""
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == KILLED
    calls = count()

    def guarded(real):
        return lambda *arguments, **options: (
            os._exit(KILLED) if next(calls) == step else real(*arguments, **options)
        )

    try:
        for name in ("replace", "rename", "unlink", "mkdir", "rmdir"):
            setattr(os, name, guarded(getattr(os, name)))
        arx("merge", cwd=tree, status=None)
    finally:
        os._exit(0)


@pytest.mark.filterwarnings("ignore:This process.*is multi-threaded")
def test_a_kill_at_any_step_loses_nothing_and_the_next_run_finishes(clashing, tmp_path):
    before = read_files(clashing)
    whole = shutil.copytree(clashing, tmp_path / "whole")
    arx("merge", cwd=whole, status=1)
    for step in count():
        tree = shutil.copytree(clashing, tmp_path / f"killed{step}")
        if not merge_and_die(tree, step):
            break
        assert len(arx("merge", "--json", cwd=tree, status=1).json["conflicts"]) == 3
        assert read_files(tree) == read_files(whole)
        arx("merge", "--abort", cwd=tree)
        assert read_files(tree) == before
    assert step > 10


def test_another_branch_merges_both_ways(repo, root, on, get):
    on([root], {"s": "s"}, branch="stable")
    on([root], {"m": "m"})
    for branch, other in (("main", ",stable"), ("stable", ",main")):
        arx("merge", other, cwd=(tree := get(branch=branch)))
        arx("commit", "-m", "Merge", cwd=tree)
        assert arx("missing", other, "--json", cwd=tree).json == []
        assert set(files_at(repo, branch=branch)) == set("abms")


def test_another_repository_brings_its_revisions(repo, root, on, get, tmp_path):
    other = shutil.copytree(repo, tmp_path / "other")
    theirs = [commit(other, {name: name}, branch="main") for name in "xy"]
    on([root], {"m": "m"})
    tree = get()
    assert [entry["id"] for entry in arx("missing", other, "--json", cwd=tree).json] == [
        log.id for log in theirs[::-1]
    ]
    arx("merge", other, cwd=tree)
    arx("commit", "-m", "Merge", cwd=tree)
    shutil.rmtree(other)
    assert set(files_at(repo, theirs[0])) == set("abx") and set(files_at(repo)) == set("abmxy")
    arx("verify", repo)


def test_local_commits_merge_with_the_head_that_moved_on(repo, root, on, get):
    tree = get()
    (tree / "a").write_text(text("a", l1="local"))
    arx("commit", "--local", "-m", "Offline", cwd=tree)
    theirs = on([root], {"a": text("a", l9="home")})
    assert [entry["id"] for entry in arx("missing", "--json", cwd=tree).json] == [theirs.id]
    arx("merge", cwd=tree)
    arx("commit", "-m", "Merge", cwd=tree)
    assert len(heads(repo)) == 1 and files_at(repo)["a"] == text("a", l1="local", l9="home").encode()


def test_a_fork_without_the_older_history_merges_both_ways(repo, root, on, get, tmp_path):
    on([root], {"old": "old"})
    forked, other = get(), tmp_path / "other"
    arx("make-repo", other)
    arx("fork", f"{other},main", cwd=forked)
    (forked / "a").write_text(text("a", l1="fork"))
    arx("commit", "-m", "Fork", cwd=forked)
    commit(repo, {"a": text("a", l9="home")}, branch="main")
    for tree, source in ((forked, repo), (get(), other)):
        arx("merge", source, cwd=tree)
        arx("commit", "-m", "Merge", cwd=tree)
    assert (
        files_at(repo) == files_at(other) and files_at(repo)["a"] == text("a", l1="fork", l9="home").encode()
    )
    assert len(arx("annotate", other, "a", "--json").json) == 12
