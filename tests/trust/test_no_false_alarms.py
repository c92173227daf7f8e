"""Whatever members do, and wherever they are cut short, a signed repository acts as an unsigned one."""

import os
import random
import shutil
from contextlib import suppress
from itertools import count
from unittest import mock

import pytest

from arxfmt.errors import ActionNeededError
from arxfmt.repository.replication import amend, mirror
from arxfmt.repository.trust import pointer
from arxfmt.storage.local import LocalStorage
from support import repos
from support.cli import arx
from support.faults import Killed
from support.signed import QuickGpg


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr("arxfmt.repository.workspace._LEASE_PAUSES", ())
    return QuickGpg(monkeypatch)


def head_ids(repo, branch="main"):
    with repos.open_replica(repo) as replica:
        return [log.id for log in replica.history(branch).heads()]


def act(chance, here, there, step, retired):
    verb = chance.choice(["commit"] * 3 + ["fork", "merge", "disapprove", "approve", "mirror", "sync"])
    heads = repos.heads(here, "main")
    head = chance.choice(heads)
    if verb in ("commit", "merge"):
        repos.commit(here, {"file": str(step)}, branch="main", parents=[head] if verb == "commit" else heads)
        return
    with repos.open_replica(here) as replica, repos.open_replica(there) as other:
        history = replica.history("main")
        if verb == "fork" and head.parents:
            parents = [history.log(head.parents[0])]
            repos.commit(here, {"file": str(step)}, branch="main", parents=parents, fork=True)
        elif verb == "disapprove" and head.parents:
            amend.disapprove(history, head, repos.AUTHOR)
            retired.append((here, head))
        elif verb == "approve" and retired and retired[-1][0] == here:
            with suppress(ActionNeededError):
                amend.approve(history, retired.pop()[1], repos.AUTHOR)
        elif verb in ("mirror", "sync"):
            getattr(mirror, verb)(replica, other)


def seeds(*telling):
    """`telling` ones reach cases that most others miss."""
    return sorted({*range(int(os.environ.get("ARX_TEST_SEEDS", 2))), *telling})


@pytest.mark.parametrize("seed", seeds(35))
def test_random_work_on_three_replicas_gives_the_same_heads(quick, tmp_path, seed, monkeypatch):
    monkeypatch.setattr(pointer, "MOST_PAST", 2 if seed % 2 else 32)
    keys = [f"--key={quick.new_key(tmp_path / name)}" for name in ("first", "second")]
    traces = []
    for kind, flags in (("plain", []), ("signed", keys)):
        places = [tmp_path / f"{kind}-{number}" for number in range(3)]
        arx("make-repo", places[0], "--no-web", *flags)
        repos.commit(places[0], {"file": "root"}, branch="main")
        for place in places[1:]:
            arx("mirror", places[0], place, "--no-web")
        chance, retired = random.Random(seed), []
        traces.append([])
        for step in range(24):
            chance.shuffle(quick.keys)
            act(chance, *chance.sample(places, 2), step, retired)
            traces[-1].append([head_ids(place) for place in places])
    assert traces[0] == traces[1]


@pytest.mark.parametrize("job", ["rename", "copy", "delete-branch", "delete-revision"])
def test_a_move_or_deletion_that_was_cut_short_is_finished_by_asking_again(quick, tmp_path, job, monkeypatch):
    start, repo = tmp_path / "start", tmp_path / "repo"
    arx("make-repo", start, "--no-web", "--key", quick.new_key(tmp_path / "key"))
    logs = repos.commit_many(start, [{"file": "zero"}, {"file": "one"}], branch="main")
    command, expected = {
        "rename": (["move-branch", f"{repo},main", "trunk"], {"main": [], "trunk": [logs[1].id]}),
        "copy": (["move-branch", f"{repo},main", ""], {"main": [], "": [logs[1].id]}),
        "delete-branch": (["delete-branch", f"{repo},main"], {"main": []}),
        "delete-revision": (["delete-revision", f"{repo},main@1"], {"main": [logs[0].id]}),
    }[job]

    def become(name):
        monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / name))

    for at in count():
        shutil.rmtree(repo, ignore_errors=True)
        shutil.copytree(start, repo)
        become(f"reader-{at}")
        head_ids(repo)
        become(f"member-{at}")
        if not dies_at(at, command):
            break
        arx(*command, status=None)
        for person in ("member", "reader", "newcomer"):
            become(f"{person}-{at}")
            assert {branch: head_ids(repo, branch) for branch in expected} == expected, at
    assert at > 2


def dies_at(at, command, steps_start_with=("rename", "remove")):
    """The process ends just before its step of that number."""
    steps, is_dead = count(), False

    def mortal(operation, is_step):
        def run(*arguments, **options):
            nonlocal is_dead
            is_dead = is_dead or (is_step and next(steps) == at)
            if is_dead:
                raise Killed
            return operation(*arguments, **options)

        return run

    with pytest.MonkeyPatch.context() as patch, suppress(Killed):
        for name in ("rename", "remove_file", "remove_directory", "replace", "write", "make_directory"):
            patch.setattr(
                LocalStorage, name, mortal(getattr(LocalStorage, name), name.startswith(steps_start_with))
            )
        arx(*command)
    return is_dead


@pytest.mark.parametrize("way", ["commit", "publish", "push", "tag", "mirror"])
def test_a_command_killed_before_its_pointer_is_finished_by_asking_again(quick, tmp_path, way, monkeypatch):
    repo, tree, source = tmp_path / "repo", tmp_path / "tree", tmp_path / "source"
    arx("make-repo", repo, "--no-web", "--key", quick.new_key(tmp_path / "key"))
    repos.commit(repo, {"file": "zero"}, branch="main")
    arx("clone" if way == "push" else "get", repo, tree)
    (tree / "file").write_text("one")
    if way in ("push", "tag"):
        arx("commit", "-m", "one", cwd=tree)
    if way == "mirror":
        arx("mirror", repo, source)
        repos.commit(source, {"file": "one"}, branch="main")
    command = {
        "commit": ["commit", "-m", "one"],
        "publish": ["publish", tree, f"{repo},main", "-m", "one"],
        "push": ["push"],
        "tag": ["tag", "v1"],
        "mirror": ["mirror", source, repo],
    }[way]
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr("arxfmt.repository.trust.vouching.store_pointer", mock.Mock(side_effect=Killed))
        arx(*command, cwd=tree)
    arx(*command, cwd=tree)
    result = arx("cat", f"{repo},{'v1' if way == 'tag' else 'main'}", "file")
    assert (result.out, result.err) == ("one", "")


def test_signing_that_was_cut_short_is_finished_by_asking_again(quick, tmp_path, monkeypatch):
    start, repo, key = tmp_path / "start", tmp_path / "repo", quick.new_key(tmp_path / "key")
    arx("make-repo", start, "--no-web")
    repos.commit(start, {"file": "zero"}, branch="main")
    arx("tag", "v1", start)
    for at in count():
        shutil.rmtree(repo, ignore_errors=True)
        shutil.copytree(start, repo)
        monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / f"member-{at}"))
        if not dies_at(at, ["sign", repo, "--key", key], ("rename", "remove", "replace")):
            break
        with monkeypatch.context() as later:
            later.setattr("arxfmt.repository.pending._LEASE_SECONDS", 0)
            arx("sign", repo, "--key", key)
        shutil.rmtree(repo / "pending", ignore_errors=True)  # an entry there would excuse stale hints
        assert "is sound" in arx("verify", repo).out, at
    assert at > 2


@pytest.mark.parametrize("seed", seeds(15, 32, 37))
def test_random_deletions_on_three_replicas_converge_and_can_be_cloned(quick, tmp_path, seed):
    keys = [f"--key={quick.new_key(tmp_path / name)}" for name in ("first", "second")]
    places = [tmp_path / str(number) for number in range(3)]
    arx("make-repo", places[0], "--no-web", *keys)
    root = repos.commit(places[0], {"file": "root"}, branch="main")
    for place in places[1:]:
        arx("mirror", places[0], place, "--no-web")
    chance, retired = random.Random(seed), []
    for step in range(24):
        chance.shuffle(quick.keys)
        here, there = chance.sample(places, 2)
        if not head_ids(here):
            repos.commit(here, {"file": str(step)}, branch="main", parents=[root], fork=True)
        elif chance.random() < 0.25 and (head := chance.choice(head_ids(here))) != root.id:
            assert arx("delete-revision", f"{here},main@{head}", status=None).status in (0, 1)
        else:
            act(chance, here, there, step, retired)
    for pair in [places[:2], places[1:]] * 2:
        arx("sync", *pair)
    for place in places:
        assert head_ids(place) == head_ids(places[0])
        arx("verify", place)
        arx("clone", f"{place},main", clone := tmp_path / f"clone-{place.name}")
        assert head_ids(clone / "_arx/repository") == head_ids(place)
