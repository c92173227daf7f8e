import os
import random

import pytest

from arxfmt.format import limits
from support.git import Git, remote
from support.repos import make_repository
from support.servers import serve


def files_read(git, *arguments):
    said = git.run(arguments[0], "-vv", *arguments[1:]).err
    return [line.rpartition("/")[2] for line in said.splitlines() if line.startswith("read ")]


@pytest.fixture
def merged(source, repo):
    source.grow(4)
    source("tag", "-a", "old", "-m", "Old", "main~1")
    source("branch", "side", "main~2")
    source.grow(5, "side")
    source(
        "update-ref",
        "HEAD",
        source.raw_commit(
            source("rev-parse", "side^{tree}"), [source("rev-parse", name) for name in ("main", "side")]
        ),
    )
    source.grow(2)
    source("tag", "-a", "new", "-m", "New")
    source.push(repo, "--all")
    source.push(repo, "--tags")
    return source


def test_shallow_fetches_give_what_a_git_server_gives(merged, repo, tmp_path):
    ours = Git.clone(repo, tmp_path / "ours", "--depth=1")
    merged("clone", "--depth=1", merged.path.as_uri(), tmp_path / "theirs")
    theirs = Git(tmp_path / "theirs")
    assert ours.log() == theirs.log()
    assert ours.refs("refs/tags") == merged.refs("refs/tags/new")
    for option in ("--depth=4", "--deepen=1", "--depth=2", "--unshallow"):
        for clone in (ours, theirs):
            clone("fetch", "--no-tags", option)
        assert ours.log() == theirs.log(), option
        ours("fsck", "--strict")
    assert ours.log() == merged.log()
    assert not (ours.path / ".git/shallow").exists()


def test_a_shallow_clone_stays_shallow_as_it_follows(merged, repo, tmp_path):
    clone = Git.clone(repo, tmp_path / "clone", "--depth=1")
    merged.grow(2)
    merged("tag", "-a", "newer", "-m", "Newer", "main~1")
    merged.push(repo, "main", "newer")
    clone("-c", "transfer.fsckObjects=true", "pull")
    assert clone.log() == merged.log()[:3]
    assert clone.refs("refs/tags") == merged.refs("refs/tags/new", "refs/tags/newer")


def test_shallow_by_ref_and_by_date(source, repo, tmp_path):
    source.grow(3)
    source("tag", "old")
    later = (
        b"author A <a@example.org> 1800000000 +0000\ncommitter A <a@example.org> 1800000000 +0000\n\nLater\n"
    )
    source(
        "update-ref", "HEAD", source.raw_commit(source("rev-parse", "HEAD^{tree}"), source.log()[:1], later)
    )
    source.push(repo, "main", "old")
    for number, option in enumerate(["--shallow-exclude=old", "--shallow-since=2025-01-01"]):
        assert Git.clone(repo, tmp_path / f"clone{number}", option).log() == source.log()[:1]


def test_one_branch_or_one_commit_comes_alone(merged, repo, tmp_path):
    clone = Git.clone(repo, tmp_path / "clone", "--single-branch", "-b", "side")
    assert clone.log("--all") == merged.log("side")
    clone.run("cat-file", "-e", merged.log()[0], ok=False)
    wanted = merged("rev-parse", "main~1")
    clone("fetch", "origin", wanted)
    assert clone.log("FETCH_HEAD") == merged.log(wanted)


def test_head_is_the_usual_branch_or_the_one_in_the_url(merged, repo, tmp_path):
    outside = Git(tmp_path)
    assert "ref: refs/heads/main\tHEAD" in outside("ls-remote", "--symref", remote(repo))
    assert "ref: refs/heads/side\tHEAD" in outside("ls-remote", "--symref", remote(f"{repo},side"))
    assert outside.remote_refs(repo) == {
        line[41:]: line[:40] for line in merged("ls-remote", ".").split("\n")
    }


def test_no_repository_is_an_error_and_an_empty_one_is_not(repo, tmp_path):
    outside = Git(tmp_path)
    assert "there is no arx repository" in outside.run("clone", remote(repo), "a", ok=False).err
    make_repository(repo)
    assert "empty repository" in outside.run("clone", remote(repo), "b").err


def test_progress_is_shown_when_git_asks(source, repo, tmp_path):
    source.grow(3)
    assert "Writing revisions: 100% (3/3), done." in source.push(repo, "--progress", "main")
    outside = Git(tmp_path)
    assert (
        "Receiving revisions: 100% (3/3), done." in outside.run("clone", "--progress", remote(repo), "a").err
    )
    assert outside.run("clone", "-q", remote(repo), "b").err == ""


def test_a_fetch_reads_only_what_is_new_however_many_tags_there_are(source, repo, tmp_path):
    source.grow(40)
    for number in range(12):
        source("tag", "-a", f"v{number}", "-m", "Release", f"main~{number + 1}")
    source.push(repo, "--tags", "main")
    with serve("http.server", root=repo) as server:
        assert len(files_read(Git(tmp_path), "clone", "--depth=1", remote(server.url), "clone")) <= 20
        clone = Git(tmp_path / "clone")
        assert len(files_read(clone, "fetch")) <= 7
        source.grow(1)
        source("tag", "-fa", "v0", "-m", "Moved")
        source.push(repo, "main", "+v0")
        read = files_read(clone, "pull")
        assert [name for name in read if name.endswith(".tgz")] == ["patch.tgz"]
        assert clone.refs("refs/tags") == source.refs("refs/tags/v0")

        listed = source.remote_refs(repo)
        (repo / "arx-git-refs").unlink()
        (repo / "arx-git-refs").write_text("<html>Not found</html>")
        assert Git(tmp_path).remote_refs(server.url) == listed


def test_large_files_and_long_deltas_come_back(source, repo, tmp_path):
    chance = random.Random(1)
    lines = [f"{chance.random()}\n" for _ in range(12_000)]
    with open(source.path / "large", "wb") as large:
        large.write(os.urandom(1000))
        large.truncate(limits.EDITABLE_BYTES + 1)
    for _ in range(4):
        lines[chance.randrange(len(lines))] = "changed " * 50 + "\n"
        source.commit({"text": "".join(lines)})
    source.push(repo, "main")
    clone = Git.clone(repo, tmp_path / "clone", "--bare")
    assert clone.objects() == source.objects()
    assert "chain length" in clone("verify-pack", "-s", *clone.path.glob("objects/pack/*.idx"))
