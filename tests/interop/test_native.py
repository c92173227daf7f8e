"""One team with both tools."""

import shutil

import pytest

from arxfmt.format.directory import DIRECTORY, LINK
from arxfmt.format.link import ProjectLink
from arxfmt.format.log import Ref
from support.cli import arx
from support.git import Git, remote
from support.repos import commit, files_at, heads, make_repository

EMPTY = (DIRECTORY, None)


def test_native_revisions_are_the_same_commits_for_everyone(repo, tmp_path):
    make_repository(repo)
    commit(repo, {"a": "1\n"}, message="First")
    early = Git.clone(repo, tmp_path / "early")
    commit(repo, {"dir/b": "2\n"}, message="Second\n\nWith a body.")
    early("pull")
    arx("amend-log", f"{repo}@0", "-m", "Reworded")
    arx("mirror", repo, tmp_path / "mirror")
    late = Git.clone(tmp_path / "mirror", tmp_path / "late")
    assert early.log() == late.log()
    assert late("log", "--format=%an %at %s") == "Tester 1767312000 Second\nTester 1767225600 First"
    assert late("branch", "--show-current") == "main"
    late("fsck", "--strict")

    exported = Git.init(tmp_path / "exported")
    exported("fast-import", stdin=arx("fast-export", repo).raw)
    assert exported.log() == late.log()
    assert (
        arx("fast-import", repo, "--json", stdin=late.run("fast-export", "main").stdout).json["new_revisions"]
        == 0
    )


def test_git_commits_keep_what_git_cannot_see(repo, tmp_path):
    tree = tmp_path / "tree"
    make_repository(repo)
    link = ProjectLink("../library", None, Ref("a" * 64, 1)).encode()
    commit(repo, {"old": "1\n", "empty/er": EMPTY, "dir/file": "2\n"})
    arx("get", repo, tree)
    arx("mv", "old", "new", cwd=tree)
    arx("commit", "-m", "Rename", "--author", "Odd <one> <two>", cwd=tree)
    commit(repo, {"vendor": (LINK, link)})

    shallow = Git.clone(repo, tmp_path / "shallow", "--depth=1")
    assert shallow("ls-files").split() == ["dir/file", "new"]
    pushed = shallow.commit({"new": "changed\n"})
    shutil.rmtree(shallow.path / ".git/arx")
    shallow("push")
    [head] = heads(repo, "")
    assert [(change.action, change.path) for change in head.changes] == [("modify", b"new")]
    assert files_at(repo)["vendor"] == link

    commit(repo, {"after": "3\n"})
    full = Git.clone(repo, tmp_path / "full")
    shallow("pull")
    assert full.log()[:3] == shallow.log()
    assert full.log()[1] == pushed
    full("fsck", "--strict")
    assert "such as 'empty'" in arx("fast-export", repo).err
    arx("verify", repo)


def test_revisions_that_differ_only_beyond_gits_sight_are_two_commits(repo, tmp_path):
    make_repository(repo)
    root = commit(repo, {"a": "1"})
    for name in ("one", "two"):
        commit(repo, {name: EMPTY}, parents=[root], fork=True)
    clone = Git.clone(repo, tmp_path / "clone")
    [fork] = clone.refs("refs/remotes/origin/main-fork-*")
    assert clone("rev-parse", fork) != clone("rev-parse", "main")
    assert clone("rev-parse", f"{fork}^{{tree}}") == clone("rev-parse", "main^{tree}")
    clone("merge", "-q", fork)
    clone("push")
    [merge] = heads(repo)
    assert len(merge.parents) == 2

    clone.push(tmp_path / "second", "main")
    assert Git.clone(tmp_path / "second", tmp_path / "again").log() == clone.log()


def test_a_native_commit_that_comes_back_is_not_stored_again(repo, tmp_path):
    make_repository(repo)
    commit(repo, {"a": "1"})
    second = commit(repo, {"a": "2"})
    clone = Git.clone(repo, tmp_path / "clone")
    clone("push", "origin", "+main~1:main")
    shutil.rmtree(clone.path / ".git/arx")
    clone("push", "origin", "main")
    assert [head.id for head in heads(repo)] == [second.id]


def test_a_revision_made_again_with_other_words_is_another_commit(repo, tmp_path):
    make_repository(repo)
    commit(repo, {"a": "1"})
    commit(repo, {"a": "2"}, message="Wrong")
    clone = Git.clone(repo, tmp_path / "clone")
    arx("delete-revision", f"{repo}@1")
    commit(repo, {"a": "2"}, message="Right")
    clone("fetch")
    assert clone("log", "-1", "--format=%s", "origin/main") == "Right"


def test_branch_names_that_git_cannot_take_are_escaped(repo, tmp_path):
    make_repository(repo)
    for branch in ("", "main", "my work", "stable", "stable/1.x"):
        commit(repo, {"name": branch}, branch=branch)
    clone = Git.clone(repo, tmp_path / "clone")
    assert clone("branch", "--show-current") == "arx-default"
    for ref, branch in {"my%20work": "my work", "stable%2F1.x": "stable/1.x"}.items():
        clone("checkout", "-q", ref)
        clone.commit({"more": "1"})
        clone("push")
        assert files_at(repo, branch=branch) == {"name": branch.encode(), "more": b"1"}
    assert len(clone("ls-remote", "--heads", remote(repo)).split("\n")) == 5


def same_fix(location, branch, root, author):
    """It has one id, whoever makes it."""
    tree = location.with_name(f"tree-{author}")
    arx("get", f"{location},main@{root.ref}", tree)
    if branch != "main":
        arx("fork", branch, cwd=tree)
    (tree / "a").write_text("fixed")
    arx("commit", "-m", f"Fix by {author}", "--author", author, cwd=tree)


def test_a_revision_made_in_two_branches_is_the_first_authors_commit(repo, tmp_path):
    make_repository(repo)
    root = commit(repo, {"a": "1"}, branch="main")
    commit(repo, {"a": "fixed"}, branch="main")
    early = Git.clone(repo, tmp_path / "early")
    pushed = early.commit({"b": "2"})
    early("push")
    same_fix(repo, "dev", root, "Second")
    early("fetch")
    late = Git.clone(repo, tmp_path / "late")
    assert late.refs("refs/remotes") == early.refs("refs/remotes") and late.log()[0] == pushed
    assert late("log", "-1", "--format=%an", "origin/dev") == "Tester"
    assert b"Fix by Second" not in arx("fast-export", repo).raw


@pytest.mark.parametrize("options", [(), ("--depth=1",), ("--depth=3",)])
def test_a_commit_on_another_replicas_twin_is_fetched_from_both(repo, tmp_path, options):
    make_repository(repo)
    root = commit(repo, {"a": "1"}, branch="main")
    other = shutil.copytree(repo, tmp_path / "other")
    same_fix(repo, "main", root, "Here")
    same_fix(other, "main", root, "There")
    commit(repo, {"later": "native"}, branch="main")
    pusher = Git.clone(repo, tmp_path / "pusher")
    pusher.commit({"b": "2"})
    pusher("push")
    arx("sync", repo, other)
    clone = Git.clone(other, tmp_path / "clone", *options)
    assert clone.log() == pusher.log()[: int(options[0][-1]) if options else None]
    clone("fsck", "--strict")
    if options:
        clone("fetch", "--unshallow")
        assert clone.log() == pusher.log() and clone.objects() == pusher.objects()
    Git.init(tmp_path / "exported")("fast-import", stdin=arx("fast-export", other).raw)


def test_a_fork_is_cloned_from_its_start_and_stays_so_when_the_older_history_comes(repo, tmp_path):
    make_repository(repo)
    commit(repo, {"a": "1"})
    arx("get", repo, tree := tmp_path / "tree")
    arx("fork", fork := tmp_path / "fork", cwd=tree)
    arx("commit", "-m", "Forked", cwd=tree)
    assert "history from there on" in Git(tmp_path).run("clone", remote(fork), "early").err
    early = Git(tmp_path / "early")
    early.commit({"b": "2"})
    early("push")
    arx("mirror", f"{repo},", f"{fork},upstream")
    late = Git.clone(fork, tmp_path / "late")
    assert late.log() == early.log() and len(late.log()) == 2
    late("fsck", "--strict")
