import random
import shutil

import pytest

from support.cli import arx
from support.git import Git, remote
from support.keys import people  # noqa: F401
from support.repos import files_at, heads, open_replica
from support.servers import serve

MAIN = "refs/heads/main"


def revision_directories(repo, branch="**"):
    return list(repo.glob(f"{branch}/[0-9]*/*/log"))


def requests(git, *arguments):
    said = git.run(arguments[0], "-vv", *arguments[1:]).err
    return sorted(line.split()[0] for line in said.splitlines() if line[8:].startswith(("dav:", "http:")))


def test_only_fast_forwards_go_without_force(source, repo, tmp_path):
    first = source.commit({"a": "1"})
    source.push(repo, "main")
    other = Git.clone(repo, tmp_path / "other")
    theirs = other.commit({"a": "theirs"})
    other("push")
    ours = source.commit({"a": "ours"})
    assert "(fetch first)" in source.push(repo, "main", ok=False)
    source("fetch", remote(repo), "main")
    assert "(non-fast-forward)" in source.push(repo, "main", ok=False)
    assert "stale info" in source.push(repo, f"--force-with-lease=main:{first}", "main", ok=False)
    assert "forced update" in source.push(repo, f"--force-with-lease=main:{theirs}", "main")
    assert source.remote_refs(repo) == {"HEAD": ours, MAIN: ours}
    for commit in (first, theirs, first, ours):
        source.push(repo, f"+{commit}:main")
        assert [head.foreign for head in heads(repo)] == [f"git:{commit}"]
    assert len(revision_directories(repo)) == 3
    arx("verify", repo)


@pytest.mark.parametrize("option", ["--write-once", "--no-dots"])
def test_other_kinds_of_repository(source, repo, tmp_path, option):
    arx("make-repo", repo, option)
    source.grow(3)
    source("tag", "-a", "v1", "-m", "One", "main~1")
    source.push(repo, "main", "v1", ":refs/heads/absent")
    assert "up-to-date" in source.push(repo, "main", "v1")
    source.push(repo, "+main~2:main")
    clone = Git.clone(repo, tmp_path / "clone", "--bare")
    assert clone.refs() == {MAIN: source.log()[2], **source.refs("refs/tags")}


def test_any_sequence_of_pushes_leaves_the_refs_that_were_pushed(source, repo, tmp_path):
    chance, tree, commits = random.Random(6), source.tree(), []
    for _ in range(14):
        parents = chance.sample(commits[-5:], min(len(commits), chance.choice([1, 1, 2])))
        files = source.tree((b"100644", b"file", source.write("blob", b"%d" % len(commits))))
        commits.append(source.raw_commit(files if parents else tree, parents))
    refs, expected = [MAIN, "refs/heads/a", "refs/heads/b", "refs/tags/t"], {}
    for _ in range(14):
        moves = {ref: chance.choice([*commits, "", ""]) for ref in chance.sample(refs, 3)}
        source.push(repo, *(f"+{commit}:{ref}" for ref, commit in moves.items()))
        expected = {ref: commit for ref, commit in (expected | moves).items() if commit}
        for ref in refs:
            branch = ref.removeprefix("refs/").removeprefix("heads/")
            with open_replica(repo) as replica:
                found = [head.foreign for head in replica.history(branch).heads()]
            assert found == ([f"git:{expected[ref]}"] if ref in expected else [])
    assert Git.clone(repo, tmp_path / "clone", "--bare").refs() == expected
    arx("verify", repo)


def test_a_dry_run_writes_nothing(source, repo):
    source.commit({"a": "1"})
    assert "new branch" in source.push(repo, "--dry-run", "main")
    assert not repo.exists()
    source.push(repo, "main")
    before = {path: path.stat().st_mtime_ns for path in repo.rglob("*")}
    source.commit({"a": "2"})
    assert "main -> main" in source.push(repo, "--dry-run", "main")
    assert {path: path.stat().st_mtime_ns for path in repo.rglob("*")} == before


def test_a_deleted_branch_still_lends_and_can_come_back(source, repo, tmp_path):
    source.commit({"a": "1"})
    source.push(repo, "main")
    tip = source.commit({"a": "2"})
    source.push(repo, "main:topic")
    source.push(repo, "main", ":topic")
    assert source.remote_refs(repo) == {"HEAD": tip, MAIN: tip}
    assert Git.clone(repo, tmp_path / "clone").log() == source.log()
    source.push(repo, "main:topic", ":main")
    assert source.remote_refs(repo) == {"HEAD": tip, "refs/heads/topic": tip}
    assert len(revision_directories(repo)) == 2


def test_tags_move_only_by_force(source, repo):
    first = source.commit()
    second = source.commit()
    source("tag", "-a", "v1", "-m", "One", first)
    source.push(repo, "main", "v1")
    source("tag", "-f", "v1", first)
    assert "already exists" in source.push(repo, "v1", ok=False)
    source.push(repo, "+v1")
    assert source.remote_refs(repo) == {"HEAD": second, MAIN: second, "refs/tags/v1": first}
    source("tag", "-fa", "v1", "-m", "Two")
    source.push(repo, "+v1")
    listed = source.remote_refs(repo)
    assert (listed["refs/tags/v1"], listed["refs/tags/v1^{}"]) == (source("rev-parse", "v1"), second)
    source.push(repo, ":refs/tags/v1")
    assert source.remote_refs(repo) == {"HEAD": second, MAIN: second}


def test_shared_history_stands_once_in_the_main_line(source, repo, tmp_path):
    source.grow(20)
    source("branch", "a-longer", "main~2")
    source.grow(5, "a-longer")
    source("tag", "-a", "0.1", "-m", "Old", "main~10")
    source.push(repo, "0.1", "a-longer", "main")
    assert len(revision_directories(repo, "main.")) == 20
    assert len(revision_directories(repo)) == 25
    assert sum(path.stat().st_size for path in (repo / "tags.").rglob("*") if path.is_file()) < 8000
    assert files_at(repo, branch="0.1")["file2"] == b"main 9 \n"

    arx("mirror", repo, tmp_path / "mirror")
    arx("delete-branch", f"{tmp_path / 'mirror'},main")
    clone = Git.clone(tmp_path / "mirror", tmp_path / "clone", "--bare")
    assert clone.refs() == source.refs("refs/tags", "refs/heads/a-longer")
    assert clone("symbolic-ref", "HEAD") == "refs/heads/a-longer"


@pytest.mark.parametrize("ending", ["merge", "delete"])
def test_racing_pushes_are_both_kept(source, repo, tmp_path, ending):
    source.commit({"a": "1"})
    source.push(repo, "main")
    other = Git.clone(repo, tmp_path / "other")
    racers = {source.commit({"ours": "1"}), other.commit({"theirs": "1"})}
    # The hook runs after git has listed the refs, and before it sends anything.
    hook = source.path / ".git/hooks/pre-push"
    hook.write_text(f"#!/bin/sh\nunset GIT_DIR\ngit -C '{other.path}' push -q\n")
    hook.chmod(0o755)
    source.push(repo, "main")
    other("fetch")
    seen = other.refs("refs/remotes/origin/main*")
    assert set(seen.values()) == racers
    [fork] = [ref.rpartition("/")[2] for ref in seen if "-fork-" in ref]
    other("reset", "-q", "--hard", "origin/main")
    if ending == "merge":
        other("merge", "-q", f"origin/{fork}")
    other("push", "origin", "main" if ending == "merge" else f":{fork}")
    assert other.remote_refs(repo) == dict.fromkeys(["HEAD", MAIN], other.log()[0])


def test_a_push_that_stopped_before_its_listings_is_finished(source, repo, tmp_path):
    source.commit({"a": "1"})
    source.push(repo, "main")
    hints = {path: path.read_bytes() for name in ("listing", "index") for path in repo.rglob(name)}
    tip = source.commit({"a": "2"})
    source.push(repo, "main")
    for path, data in hints.items():
        path.unlink()
        path.write_bytes(data)
    source.push(repo, "main")
    with serve("http.server", root=repo) as server:
        assert source.remote_refs(server.url)[MAIN] == tip
    assert "up-to-date" in source.push(repo, "main")


def test_a_tag_that_a_push_left_half_way_is_finished_without_force(source, repo):
    source.grow(3)
    source("tag", "-a", "v1", "-m", "One")
    source.push(repo, "main~1:refs/tags/v1")
    [mark] = repo.glob("tags./v1./0/*-k1-*")
    mark.unlink()
    arx("update-listing", repo)
    source.push(repo, "v1")
    assert source.remote_refs(repo) == {
        "refs/tags/v1": source("rev-parse", "v1"),
        "refs/tags/v1^{}": source.log()[0],
    }


def test_a_signed_repository_takes_pushes_from_members_only(source, repo, tmp_path, people):  # noqa: F811
    owner = people.new("Owner").use()
    arx("make-repo", repo, "--key", owner.fingerprint)
    source.grow(3)
    source("tag", "-a", "v1", "-m", "One", "main~1")
    source.push(repo, "main", "main:topic", "v1")
    source.push(repo, "+main~1:main", ":topic")
    arx("verify", repo)

    people.reader().use()
    clone = Git.clone(repo, tmp_path / "clone", "--bare")
    assert clone.refs() == {MAIN: source.log()[1], **source.refs("refs/tags")}
    assert "member" in source.push(repo, "main", ok=False)
    next(repo.glob("main./0/*000000000000000/log.sig")).unlink()
    assert "sign" in Git(tmp_path).run("clone", remote(repo), "again", ok=False).err


def test_a_shallow_clone_pushes_only_where_its_parents_are(source, repo, tmp_path):
    source.grow(4)
    source.push(repo, "main")
    shallow = Git.clone(repo, tmp_path / "shallow", "--depth=1")
    tip = shallow.commit({"new": "1"})
    assert "git fetch --unshallow" in shallow.push(tmp_path / "elsewhere", "main", ok=False)
    shutil.rmtree(shallow.path / ".git/arx")
    shallow("push")
    assert heads(repo)[0].foreign == f"git:{tip}"


def test_an_old_commit_is_found_without_a_cache(source, repo):
    source.grow(50)
    source.push(repo, "main")
    shutil.rmtree(source.path / ".git/arx")
    source.push(repo, "main~45:refs/tags/old")
    assert len(revision_directories(repo)) == 50
    assert heads(repo, "old")[0].number == 4


def test_replacements_do_not_change_what_is_pushed(source, repo):
    source.grow(3)
    source("replace", "--graft", "main")
    source.push(repo, "main")
    assert heads(repo)[0].number == 2


def test_one_more_commit_costs_the_same_requests_at_any_length(tmp_path):
    costs = []
    with serve("wsgidav") as server, server.activate():
        for length in (20, 540):
            git = Git.init(tmp_path / f"git{length}")
            git.grow(length)
            git.push(server.directory / f"repo{length}", "main")
            git.grow(1)
            costs.append(requests(git, "push", remote(f"{server.url}/repo{length}"), "main"))
    assert costs[0] == costs[1]
    assert 0 < len(costs[0]) <= 40


@pytest.mark.parametrize("kind", ["vsftpd", "openssh", "apache-dav"])
def test_push_to_a_host_and_clone_from_the_web(source, tmp_path, kind):
    source.grow(3)
    source("tag", "-a", "v1", "-m", "One", "main~1")
    with serve(kind) as host, host.activate():
        source.push(f"{host.url}/code", "main", "v1")
        with serve("http.server", root=host.directory) as web:
            clone = Git.clone(f"{web.url}/code", tmp_path / "clone", "--bare")
            assert "can only be read" in source.push(f"{web.url}/code", "main", ok=False)
    assert clone.refs() == source.refs()
    assert clone.run("fsck", "--strict").stdout == b""
