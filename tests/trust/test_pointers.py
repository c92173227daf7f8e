"""Races, interruptions, deletions, copies and restores are not taken for attacks, nor hide one."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from arxfmt.format.log import Ref
from arxfmt.repository.commit import commit_tree
from arxfmt.repository.draft import Description
from arxfmt.repository.rebuild import Rebuilder
from arxfmt.repository.replica import Replica
from arxfmt.repository.trust import pointer, vouching
from arxfmt.repository.writer import Writer
from arxfmt.storage import open_storage
from arxfmt.storage.remote import RemoteStorage
from arxfmt.store import Store
from support import repos
from support.cli import arx
from support.faults import FaultyStorage, Killed
from support.servers import serve
from support.signed import acting_as, commit_in, files_in


def test_a_member_keeps_one_pointer_for_a_branch(project):
    project.add_member("Second").use()
    project.publish("two")
    project.publish("three")
    assert sorted(path.name.split("-")[2] for path in project.pointers()) == ["2", "4"]
    assert all(len(path.name) <= 31 for path in project.pointers())


def test_a_pointer_is_read_as_it_was_written():
    refs = [Ref(digit * 64, number) for number, digit in enumerate("abc")]
    state = pointer.Pointer("0" * 64, "stable/é x")
    for heads, retired in (([refs[0]], []), ([refs[1], refs[2]], []), ([refs[1]], [refs[2]])):
        state = pointer.successor(state, heads, retired, 1)
    assert (state.counter, state.cut, state.past, state.turns) == (3, 3, ("a" * 15,), {refs[2]: 1})
    assert pointer.Pointer.decode(state.encode()) == state


@pytest.mark.parametrize("same_key", [True, False])
def test_racing_commits_leave_two_readable_heads(project, address, same_key, monkeypatch):
    rival = project.people.elsewhere(project.owner) if same_key else project.add_member("Second")
    base, sign = repos.heads(project.repo), vouching.sign_pointer

    def after_the_rival(*arguments):
        monkeypatch.setattr(vouching, "sign_pointer", sign)
        with acting_as(rival):
            log = repos.commit(
                project.repo, {"file": "b"}, branch="main", parents=base, message="b", fork=True
            )
            repos.commit(project.repo, {"file": "c"}, branch="main", parents=[log], message="c")
        return sign(*arguments)

    monkeypatch.setattr(vouching, "sign_pointer", after_the_rival)
    monkeypatch.setattr("arxfmt.repository.workspace._LEASE_PAUSES", ())
    repos.commit(project.repo, {"other": "a"}, branch="main", message="a")
    for person in (project.owner, rival, reader := project.people.reader()):
        person.use()
        assert project.heads(address(project.repo)) == ["a", "c"]
    project.owner.use()
    repos.commit(project.repo, {}, branch="main", parents=repos.heads(project.repo), message="merge")
    reader.use()
    assert project.heads(address(project.repo)) == ["merge"]


def commit_through(storage):
    with Replica(storage) as replica, Store() as store:
        history = replica.choose_branch("main")
        base = history.log(repos.heads(storage.url)[0].ref)
        base = base if base.number == 1 else history.log(base.parents[0])
        tree = repos.edited(Rebuilder(history, store).tree(base), {"file": "two"})
        commit_tree(history, store, tree, [base], Description(repos.AUTHOR, repos.EPOCH, "two"))


def test_a_commit_killed_at_any_write_leaves_the_branch_readable(project, web_root):
    backup = project.backup()
    commit_through(storage := FaultyStorage(open_storage(project.repo)))
    writes = [at for at, (verb, _) in enumerate(storage.operations) if verb.startswith(("ren", "rep", "rem"))]
    seen = set()
    for at in writes:
        project.restore(backup)
        project.people.elsewhere(project.owner).use()
        with pytest.raises(Killed):
            commit_through(FaultyStorage(open_storage(project.repo), at))
        result = arx("cat", project.repo, "file")
        seen.add((result.out, "passing over" in result.err))
        assert project.text(web_root(project.repo)) in ("one", "two")
        commit_through(open_storage(project.repo))
        assert project.heads() == project.heads(web_root(project.repo)) == ["two"]
    assert seen == {("one", False), ("one", True), ("two", False)}


def kill_before_the_pointer(monkeypatch, work):
    def die(*_):
        raise Killed

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(vouching, "store_pointer", die)
        work()


def test_an_abandoned_commit_stops_nobody_and_is_not_vouched_for(project, web_root, monkeypatch):
    second = project.add_member("Second")
    kill_before_the_pointer(monkeypatch, lambda: project.publish("abandoned"))
    monkeypatch.setattr("arxfmt.repository.workspace._LEASE_PAUSES", ())
    second.use()
    project.publish("two")
    arx("clean-repo", project.repo, "--older-than", "0")
    project.people.reader().use()
    assert project.heads() == project.heads(web_root(project.repo)) == ["two"]


def test_a_second_try_vouches_for_what_the_first_one_landed(project, monkeypatch):
    kill_before_the_pointer(
        monkeypatch, lambda: repos.commit_many(project.repo, [{"file": "x"}], branch="main")
    )
    with repos.open_replica(project.repo) as replica, Writer(replica, "main"):
        pass
    project.people.reader().use()
    assert project.text() == "x"


def test_deliberate_changes_are_followed_and_their_undoing_is_not(project, address):
    url, reader = address(project.repo), project.people.reader()
    project.publish("two")
    project.publish("three")

    def check(expected, branch="main"):
        with acting_as(reader):
            assert project.heads(f"{url},{branch}") == expected

    def change(*command, expected, branch="main"):
        before = project.backup()
        arx(*command)
        check(expected, branch)
        after = project.backup()
        project.restore(before)
        with acting_as(reader):
            assert "was rolled back" in arx("heads", f"{url},{branch}", status=4).err, command
        project.restore(after)

    check(["three"])
    change("delete-revision", f"{project.repo},main@3", expected=["two"])
    tree = project.get(f"{project.repo},main@1")
    commit_in(tree, "side", "--fork")
    check(["side", "two"])
    side = f"{project.repo},main@{project.revision('side').name[:15]}"
    change("disapprove", side, expected=["two"])
    change("disapprove", "--undo", side, expected=["side", "two"])
    signatures = sorted(path.read_bytes() for path in project.repo.rglob("log.sig"))
    change("move-branch", f"{project.repo},main", "trunk", expected=["side", "two"], branch="trunk")
    assert sorted(path.read_bytes() for path in project.repo.rglob("log.sig")) == signatures
    with acting_as(reader):
        assert "has no branch" in arx("heads", f"{url},main", status=1).err
    change("move-branch", f"{project.repo},trunk", "main", expected=["side", "two"])
    arx("delete-branch", f"{project.repo},main")
    project.people.elsewhere(project.owner).use()
    project.publish("afresh")
    check(["afresh"])
    arx("verify", project.repo)


def test_sub_branches_and_the_default_branch_move(project):
    project.publish("below", "main/sub")
    arx("tag", "v1", cwd=project.get(f"{project.repo},main"))
    arx("move-branch", f"{project.repo},main", "trunk")
    arx("move-branch", f"{project.repo},trunk/sub", "")
    for person in (project.owner, project.people.reader()):
        person.use()
        assert [project.text(f"{project.repo}{name}") for name in ("", ",trunk", ",v1")] == [
            "below",
            "one",
            "one",
        ]
    arx("verify", project.repo)


def test_a_tag_is_moved_only_by_a_member(project, address):
    tree, tag = project.get(), f"{address(project.repo)},v1"
    arx("tag", "v1", "1", cwd=tree)
    before = project.backup()
    arx("tag", "-f", "v1", "0", cwd=tree)
    project.people.reader().use()
    assert project.text(tag) == "zero"
    project.restore(before)
    assert "rolled back" in arx("cat", tag, "file", status=4).err


def test_a_reader_far_behind_checks_by_ancestry(project, monkeypatch):
    monkeypatch.setattr(pointer, "MOST_PAST", 1)
    backup = project.backup()
    project.publish("two")
    with acting_as(honest := project.people.reader()):
        project.text()
    with acting_as(misled := project.people.reader()):
        project.text()
    for text in ("three", "four", "five"):
        project.publish(text)
    with acting_as(honest):
        assert project.text() == "five"
    project.restore(backup)
    project.people.elsewhere(project.owner).use()
    for text in ("2", "3", "4", "5"):
        project.publish(text)
    misled.use()
    assert "was rolled back: revision 2." in arx("cat", project.repo, "file", status=4).err


@pytest.mark.parametrize("way", ["push", "mirror", "sync"])
def test_a_restored_host_is_healed_by_pushing(project, web_root, way):
    url, backup = web_root(project.repo), project.backup()
    project.add_member("Second")
    project.publish("two")
    project.publish("mistake")
    arx("delete-revision", f"{project.repo}@3")
    clone, copy = project.new_path("clone"), project.new_path("copy")
    arx("clone", project.repo, clone)
    arx("mirror", project.repo, copy)
    with acting_as(reader := project.people.reader()):
        tree = project.get(url)
        project.restore(backup)
        assert "heals it by pushing" in arx("update", cwd=tree, status=4).err
    assert "heals it by pushing" in project.publish("three", status=4).err
    if way == "push":
        arx("push", cwd=clone)
    else:
        reader.use()
        arx(way, *([copy, project.repo] if way == "mirror" else [project.repo, copy]))
    for person in (reader, project.owner):
        person.use()
        arx("update", cwd=tree)
        assert project.text() == "two"


def test_a_loss_for_good_is_accepted_by_a_member_for_everyone(project):
    backup = project.backup()
    project.publish("two")
    with acting_as(reader := project.people.reader()):
        project.text()
    project.restore(backup)
    assert "the heads of main" in arx("sign", project.repo, status=1).out
    arx("sign", project.repo, "--adopt")
    reader.use()
    assert project.text() == "one"


def test_replicas_come_together_without_a_key(project, address):
    second = project.add_member("Second")
    commit_in(project.get(f"{project.repo}@0"), "unwanted", "--fork")
    arx("mirror", project.repo, other := project.new_path("other"))
    arx("disapprove", f"{other}@{project.revision('unwanted').name[:15]}")
    commit_in(project.get(f"{other}@{project.revision('one').name[:15]}"), "there")
    second.use()
    tree = project.get(f"{project.repo}@{project.revision('one').name[:15]}")
    for text in ("here", "and here", "still here"):
        commit_in(tree, text)
    project.people.reader().use()
    arx("sync", project.repo, other)
    settled = files_in(project.repo), files_in(other)
    arx("sync", "--thorough", project.repo, other)
    assert (files_in(project.repo), files_in(other)) == settled
    for person in (project.owner, second, project.people.reader()):
        person.use()
        assert (
            project.heads(address(other)) == project.heads(address(project.repo)) == ["still here", "there"]
        )
    arx("verify", other)


def test_a_mirror_carries_keys_deletions_and_one_pointer_a_member(project, web_root):
    copy, keeper = project.new_path("copy"), project.people.reader()
    for change in (
        lambda: None,
        lambda: project.publish("two"),
        lambda: project.add_member("Second"),
        lambda: arx("delete-revision", f"{project.repo}@2"),
    ):
        change()
        with acting_as(keeper):
            arx("mirror", web_root(project.repo), copy)
            assert project.heads(web_root(copy)) == project.heads()
        assert (copy / "keys").read_bytes() == (project.repo / "keys").read_bytes()
        assert [path.name for path in copy.glob("main./arx-*")] == [path.name for path in project.pointers()]


def test_a_branch_deleted_by_mistake_comes_back_from_a_mirror(project):
    project.publish("kept", "other")
    arx("mirror", project.repo, copy := project.new_path("copy"))
    arx("delete-branch", f"{project.repo},main")
    arx("mirror", project.repo, copy)
    assert project.text(copy) == "kept"
    assert "arx sign --adopt" in arx("heads", f"{copy},main", status=1).err
    assert arx("browse", copy).err == ""
    assert "signed already" in arx("sign", copy).out
    arx("sign", "--adopt", f"{copy},main")
    arx("mirror", copy, project.repo)
    assert project.text() == "one"


def test_a_bundle_carries_signatures(project):
    arx("mirror", project.repo, copy := project.new_path("copy"))
    project.add_member("Second").use()
    project.publish("two")
    project.people.reader().use()
    arx("bundle", copy, bundle := project.new_path("bundle"), "--from", project.repo)
    arx("mirror", bundle, copy)
    assert project.text(copy) == "two"


def test_a_clone_commits_offline_unpulls_and_pushes(project):
    arx("clone", project.repo, clone := project.new_path("clone"))
    commit_in(clone, "two")
    commit_in(clone, "three")
    arx("unpull", cwd=clone)
    arx("push", cwd=clone)
    arx("push", fresh := project.new_path("fresh"), cwd=clone)
    tree = project.get()
    commit_in(tree, "local", "--local")
    arx("push", cwd=tree)
    assert not any("_arx" in pin["location"] for pin in arx("trust", "--json").json)
    project.people.reader().use()
    assert (project.text(), project.text(fresh)) == ("local", "two")
    project.get(fresh, "--key", project.owner.fingerprint)


def test_a_member_signs_what_a_merge_brings_from_a_strangers_fork(project):
    fork = project.new_path("fork")
    with acting_as(project.people.reader()):
        arx("fork", f"{fork},main", cwd=(theirs := project.get()))
        commit_in(theirs, "contributed")
        assert "cannot take revision" in arx("mirror", fork, project.repo, status=4).err
    tree = project.get()
    arx("merge", fork, cwd=tree)
    arx("commit", "-m", "merged", cwd=tree)
    project.people.reader().use()
    assert all(entry["signer"] for entry in arx("log", project.repo, "--json").json)
    assert project.text() == "contributed"
    arx("verify", project.repo)


def test_a_write_url_must_lead_to_the_same_repository(project, web_root, tmp_path):
    project.people.elsewhere(project.owner).use()
    tree = project.get(web_root(project.repo))
    with acting_as(project.people.reader()):
        arx("make-repo", tmp_path / "plain")
    arx("config", "write-url", tmp_path / "plain", cwd=tree)
    assert "keys was emptied or removed" in commit_in(tree, "two", "--fork", status=4).err
    arx("config", "write-url", project.repo, cwd=tree)
    commit_in(tree, "two")
    arx("update", cwd=tree)
    assert project.text(web_root(project.repo)) == "two"


@pytest.mark.parametrize("file", ["listing", "log.sig", "keys"])
@pytest.mark.parametrize("for_long", [False, True])
def test_a_stale_cache_gives_a_retry_and_poisons_nothing(project, web_root, file, for_long, monkeypatch):
    url, old = web_root(project.repo), project.backup()
    stale = {"listing": "main./listing", "keys": "keys"}.get(file) or project.revision("one") / "log.sig"
    stale = (old / stale).read_bytes()
    project.add_member("Second").use()
    project.publish("two")
    reader = project.people.reader().use()
    project.text(url)
    remembered, read, served = files_in(reader.state), RemoteStorage.read, []

    def cached(storage, path, *arguments, **options):
        if path.endswith(file) and path not in ("listing", "main./0/listing") and (for_long or not served):
            served.append(path)
            return stale
        return read(storage, path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(RemoteStorage, "read", cached)
        result = arx("cat", url, "file", status=4 if for_long else 0)
    assert served and ("try again" in result.err if for_long else result.out == "two")
    assert files_in(reader.state) == remembered
    assert project.text(url) == "two"


def test_a_listing_ahead_of_its_files_gives_the_former_head_to_those_who_saw_no_newer(project, web_root):
    url = web_root(project.repo)
    with acting_as(behind := project.people.reader()):
        project.text(url)
    project.publish("two")
    project.text(url)
    whole = project.backup()
    shutil.rmtree(project.revision("two"))
    assert "try again" in arx("cat", url, "file", status=4).err
    behind.use()
    result = arx("cat", url, "file")
    assert (result.out, "ahead of its files" in result.err) == ("one", True)
    project.restore(whole)
    assert project.text(url) == "two"


def test_damaged_keys_and_pointers_are_found_and_repaired(project):
    copy = project.backup()
    for path in (*project.pointers(), project.repo / "keys"):
        path.write_bytes(path.read_bytes()[:-9])
        result = arx("verify", project.repo, status=4)
        assert path.name in result.out + result.err
        arx("repair", project.repo, "--from", copy)
        assert path.read_bytes() == (copy / path.relative_to(project.repo)).read_bytes()
        arx("verify", project.repo)


@pytest.mark.parametrize("kind", ["openssh", "rclone-s3"])
def test_over_real_hosts(people, tmp_path, kind):
    with serve(kind) as server, server.activate():
        owner, url = people.new("Owner").use(), f"{server.url}/code"
        arx("make-repo", url, "--no-web", "--key", owner.fingerprint)
        repos.commit(url, {"file": "zero"}, branch="main")
        second = people.new("Second")
        arx("keys", "add", url, second.public_file())
        second.use()
        repos.commit(url, {"file": "one"}, branch="main")
        arx("move-branch", f"{url},main", "trunk")
        owner.use()
        assert arx("cat", url, "file").out == "one"


def test_git_pushes_to_a_signed_repository_and_heals_it(project, web_root, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    remote, work = f"arx::{project.repo}", tmp_path / "work"

    def git(*arguments, cwd=work, status=0):
        identity = ["-c", "user.name=Tester", "-c", "user.email=tester@example.org"]
        done = subprocess.run(["git", *identity, *arguments], cwd=cwd, capture_output=True, text=True)
        assert bool(done.returncode) == bool(status), done.stderr
        return done.stdout + done.stderr

    git("clone", remote, work, cwd=tmp_path)
    backup = project.backup()
    git("commit", "--allow-empty", "-m", "two")
    git("tag", "-a", "v1", "-m", "A tag")
    git("push", "origin", "main", "v1", "main:topic")
    git("commit", "--allow-empty", "--amend", "-m", "amended")
    git("push", "--force", "origin", "main", ":topic")
    with acting_as(reader := project.people.reader()):
        assert project.heads(web_root(project.repo)) == ["amended"]
        git("clone", f"arx::{web_root(project.repo)}", "copy", cwd=tmp_path)
        assert "not a member" in git("push", "origin", "main:other", status=1)
    project.restore(backup)
    assert "rolled back" in git("fetch", status=1)
    git("push", "origin", "main", "v1")
    reader.use()
    assert project.heads(web_root(project.repo)) == ["amended"]
    git("fetch", cwd=tmp_path / "copy")
