import contextlib
import os
import random
import shutil

import pytest

from arxfmt.repository.replication.repair import repair
from support.cli import arx
from support.faults import Killed
from support.replicas import (
    LONG_NAME,
    assert_sound,
    copy_of,
    damage,
    faulty_replica,
    files_of,
    place,
    steps,
    text,
    view,
)
from support.repos import commit, commit_many, files_at, heads, make_repository, open_replica
from support.servers import serve


def set_aside(repo):
    return {path.read_bytes() for path in (repo / "arx-damaged").rglob("*") if path.is_file()}


@pytest.mark.parametrize("seed", range(int(os.environ.get("ARX_TEST_SEEDS", 6))))
def test_two_replicas_with_different_damage_repair_each_other_fully(repo, tmp_path, seed):
    commit(repo, {"x": "x"}, branch=LONG_NAME)
    other, whole, generator = copy_of(repo, tmp_path / "other"), files_of(repo), random.Random(seed)
    files = generator.sample(sorted(whole), k=len(whole) if seed % 2 else 12)
    broken = {repo: set(), other: set()}
    for number, file in enumerate(files):
        replica = (repo, other)[number % 2]
        damage(replica / file, how := generator.choice(["flip", "truncate", "delete"]))
        broken[replica] |= set() if how == "delete" else {(replica / file).read_bytes()}
    arx("repair", repo, "--from", other)
    arx("repair", other, "--from", repo)
    assert files_of(repo) == files_of(other) == whole
    assert broken[repo] <= set_aside(repo) and broken[other] <= set_aside(other)


def test_what_can_be_derived_needs_no_other_replica(repo, logs):
    before = view(repo)
    for side in repo.glob(f"main./0/{logs['merge'].ref.short}*"):
        if side.name != logs["merge"].directory:
            shutil.rmtree(side)
    for file in ("README", "keys", "index", "main./listing", "main./0/listing"):
        damage(repo / file)
    assert "Mended README" in arx("repair", repo).out
    assert view(repo) == before
    assert_sound(repo)


def test_a_log_comes_back_from_logs_gz(tmp_path):
    repo = make_repository(tmp_path / "repo")
    logs, whole = commit_many(repo, steps(64), branch="main"), files_of(repo)
    damage(repo / place(logs[7], "log"))
    arx("repair", repo)
    assert files_of(repo) == whole


def test_a_payload_comes_back_from_a_pack_and_a_damaged_pack_is_set_aside(tmp_path):
    repo = make_repository(tmp_path / "repo")
    logs = commit_many(repo, steps(64), branch="main")
    arx("update-listing", repo, "--pack")
    whole = files_of(repo)
    damage(repo / place(logs[0], "rev.tgz"))
    arx("repair", repo)
    assert files_of(repo) == whole
    damage(repo / "main./0/pack")
    assert "main./0/pack" in arx("verify", repo, status=4).out
    arx("repair", repo)
    assert files_of(repo).keys() == whole.keys() - {"main./0/pack"}


def test_a_merge_comes_back_from_its_side_patch(repo, logs):
    trees = [files_at(repo, log, branch="main") for log in logs.values()]
    damage(repo / place(logs["merge"], "patch.tgz"))
    arx("repair", repo)
    assert [files_at(repo, log, branch="main") for log in logs.values()] == trees


@pytest.mark.parametrize(
    "damages", [["patch.tgz", None], ["log", None], ["patch.tgz", "log"], [None, "rev.tgz"], [None, "log"]]
)
def test_a_replica_that_stores_the_revision_differently_serves_too(tmp_path, damages):
    first, second = make_repository(tmp_path / "first"), make_repository(tmp_path / "second")
    root, patched = commit_many(first, [{"a": text(0, 2000)}, {"b": text(1, 1000)}], branch="main")
    arx("mirror", first, second)
    arx("delete-revision", f"{second},main@1")
    arx("move-branch", f"{second},main", "old")
    whole = commit(
        second, {"b": text(1, 1000)}, branch="main", parents=[root], fork=True, message="Own words"
    )
    assert (whole.id, whole.payload.file, patched.payload.file) == (patched.id, "rev.tgz", "patch.tgz")
    children = {repo: commit(repo, {"c": repo.name}, branch="main") for repo in (first, second)}
    trees = {repo: files_at(repo, branch="main") for repo in children}
    for repo, file in zip(children, damages, strict=True):
        if file:
            damage(repo / place(patched, file))
    arx("repair", first, "--from", second, status=None)
    arx("repair", second, "--from", first)
    arx("repair", first, "--from", second)
    for repo, child in children.items():
        assert (heads(repo, "main"), files_at(repo, branch="main")) == ([child], trees[repo])
    if damages[1] == "rev.tgz":
        assert any(b"Own words" in mark.read_bytes() for mark in second.glob("main./0/*-l0-*"))


@pytest.mark.parametrize("lost", ["main.", "main./0", "tags."])
def test_lost_directories_come_back(repo, tmp_path, lost):
    other = copy_of(repo, tmp_path / "other")
    shutil.rmtree(repo / lost)
    arx("repair", repo, status=4)
    arx("repair", repo, "--from", other)
    assert files_of(repo) == files_of(other)


def test_what_nobody_has_stays_reported_until_it_is_given_up(repo, logs):
    file = place(logs["last"], "log")
    damage(repo / file)
    data = (repo / file).read_bytes()
    assert file in arx("repair", repo, status=4).out
    assert (repo / file).read_bytes() == data
    arx("repair", repo, "--give-up")
    assert heads(repo, "main") == [logs["merge"]]
    assert data in set_aside(repo)


def test_giving_up_keeps_what_sound_revisions_descend_from(repo, logs):
    damage(repo / place(logs["right"], "patch.tgz"))
    before = view(repo)
    arx("repair", repo, "--give-up", status=4)
    assert view(repo) == before


def test_a_host_is_repaired_from_a_web_mirror(repo, logs):
    with serve("rclone-s3") as host, host.activate(), serve("nginx", root=repo) as web:
        url = f"{host.url}/code"
        arx("mirror", repo, url, "--no-web", "-b", "main")
        with open_replica(url) as replica:
            replica.storage.write(place(logs["root"], "rev.tgz"), b"rubbish")
            replica.storage.remove_file(place(logs["last"], "log"))
        [path] = arx("repair", url, "--from", web.url, "--json").json["set_aside"]
        with open_replica(url) as replica:
            assert replica.storage.read(path, 100) == b"rubbish"
        assert view(url)["main"] == view(repo)["main"]


def test_a_repair_that_is_killed_is_finished_by_the_next(repo, logs, tmp_path):
    other = copy_of(repo, tmp_path / "other")
    for file in (place(logs["last"], "log"), place(logs["root"], "rev.tgz"), "README"):
        damage(repo / file)

    def run(at):
        copy_of(repo, tmp_path / "copy")
        with faulty_replica(tmp_path / "copy", at, "after") as replica, open_replica(other) as source:
            replica.fetcher._submit = lambda job: None  # one order of operations, so that `at` means one step
            with pytest.raises(Killed) if at else contextlib.nullcontext():
                repair(replica, source)
            return replica.storage.operations

    for at in [at for at, (name, _) in enumerate(run(None)) if name in ("rename", "replace")][:10]:
        run(at)
        arx("repair", tmp_path / "copy", "--from", other)
        assert files_of(tmp_path / "copy") == files_of(other)


def test_a_project_tree_gives_back_the_revision_that_it_is_at(tmp_path):
    repo = make_repository(tmp_path / "repo")
    commit(repo, {"a": "1"})
    lost = commit(repo, {"b": "the only copy"})
    arx("get", repo, tree := tmp_path / "tree")
    later = commit(repo, {"c": text("later")})
    damage(repo / "0" / lost.directory / "patch.tgz")
    arx("repair", repo, status=4)
    arx("repair", cwd=tree)
    assert [log["id"] for log in arx("log", repo, "--json").json[:2]] == [later.id, lost.id]
    assert arx("cat", f"{repo}@1", "b").out == "the only copy"


def test_a_branch_that_only_the_other_replica_has_is_named(tmp_path):
    repo, other = make_repository(tmp_path / "repo"), make_repository(tmp_path / "other")
    commit(other, {"a": "1"}, branch="topic")
    assert "has topic" in arx("repair", repo, "--from", other).err
