import os
import shutil

import pytest

from arxfmt.format.readme import Settings
from arxfmt.repository.replication.mirror import mirror
from arxfmt.repository.replication.pack import decode_pack, encode_pack
from arxfmt.repository.replication.transfer import Transfer
from support.cli import arx
from support.faults import Killed
from support.replicas import (
    LONG_NAME,
    amend,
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
from support.repos import Recorder, commit, commit_many, files_at, heads, make_repository, open_replica
from support.servers import serve


def recorded_mirror(source, destination, tops=None):
    """Return the requests made of each."""
    ours, theirs = Recorder(), Recorder()
    with open_replica(source, ours) as first, open_replica(destination, theirs) as second:
        mirror(first, second, tops)
    return ours.requests, theirs.requests


def test_a_mirror_is_a_whole_copy_with_its_own_viewer(repo, tmp_path):
    commit(repo, {"x": "x"}, branch=f"{LONG_NAME}/sub")
    report = arx("mirror", repo, tmp_path / "copy", "--json").json
    assert (len(report["revisions"]), report["marks"]) == (7, 2)
    copied = files_of(tmp_path / "copy")
    assert copied.pop("index.html") and copied.pop("arx-web/viewer.js")
    assert copied == files_of(repo)
    assert "Nothing new" in arx("mirror", repo, tmp_path / "copy").out


def test_files_that_never_change_are_hard_linked(repo, logs, tmp_path):
    arx("mirror", repo, tmp_path / "linked")
    arx("mirror", repo, tmp_path / "apart", "--no-hard-links")
    for file in (place(logs["root"], "rev.tgz"), place(logs["last"], "log")):
        assert os.path.samefile(repo / file, tmp_path / "linked" / file)
        assert not os.path.samefile(repo / file, tmp_path / "apart" / file)
    assert not os.path.samefile(repo / "main./listing", tmp_path / "linked/main./listing")


@pytest.mark.parametrize("kind", ["openssh", "nginx-dav"])
def test_there_and_back_over_each_transport(repo, tmp_path, kind):
    commit(repo, {"large": os.urandom(5 << 20)}, branch="main")
    with serve("nginx", root=repo) as web, serve(kind) as host, host.activate():
        arx("mirror", web.url, f"{host.url}/code")
        arx("mirror", f"{host.url}/code", tmp_path / "back")
        arx("verify", f"{host.url}/code")
    assert view(tmp_path / "back") == view(repo)
    assert_sound(tmp_path / "back")


def test_with_nothing_new_it_reads_one_index(repo, tmp_path):
    copy = tmp_path / "copy"
    with serve("nginx", root=repo) as web:
        arx("mirror", web.url, copy)
        assert recorded_mirror(web.url, copy)[0] == [("read", f"{web.url}/index")]
        commit(copy, {"own": "work"}, branch="main")
        assert len(recorded_mirror(web.url, copy)[0]) > 1
        assert recorded_mirror(web.url, copy)[0] == [("read", f"{web.url}/index")]
        recorded_mirror(web.url, tmp_path / "part", ["topic"])
        assert recorded_mirror(web.url, tmp_path / "part", ["topic"])[0] == [("read", f"{web.url}/index")]
        news = commit(repo, {"new": "work"}, branch="main")
        assert arx("mirror", web.url, copy, "--json").json["revisions"] == [news.id]


def test_one_new_commit_costs_the_same_in_a_short_and_a_long_history(tmp_path):
    counts = []
    with serve("nginx", root=tmp_path) as web, serve("nginx-dav") as host, host.activate():
        for length in (260, 516):
            source = make_repository(tmp_path / str(length))
            commit_many(source, steps(length), branch="main")
            copy_of(source, host.directory / source.name)
            host.adopt()
            news = commit(source, {"new": "work"}, branch="main")
            requests = recorded_mirror(f"{web.url}/{length}", f"{host.url}/{length}")
            assert heads(host.directory / source.name, "main") == [news]
            counts.append(tuple(map(len, requests)))
    assert counts[0] == counts[1]
    assert counts[0][0] <= 9


def test_a_pack_saves_the_requests_and_a_bad_one_does_no_harm(tmp_path):
    repo = make_repository(tmp_path / "repo")
    commit_many(repo, steps(64), branch="main")
    arx("update-listing", repo, "--pack")
    commit(repo, {"after": "the pack"}, branch="main")
    pack = repo / "main./0/pack"
    wrong = encode_pack({path: data[::-1] for path, data in decode_pack(pack.read_bytes()).items()})
    with serve("nginx", root=repo) as web:
        for number, (data, payloads) in enumerate([(pack.read_bytes(), 1), (wrong, 65), (b"rubbish", 65)]):
            pack.write_bytes(data)
            requests, _ = recorded_mirror(web.url, tmp_path / str(number))
            assert sum(url.endswith(".tgz") for _, url in requests) == payloads
            assert_sound(tmp_path / str(number))


def test_damage_on_one_side_does_not_stop_the_other_way_of_a_sync(repo, tmp_path):
    other = copy_of(repo, tmp_path / "other")
    damage(repo / place(commit(repo, {"lost": "1"}, branch="main"), "patch.tgz"))
    news = commit(other, {"news": "1"}, branch="topic")
    arx("sync", repo, other, status=4)
    assert heads(repo, "topic") == [news]


def test_one_branch_takes_along_what_it_borrows_and_no_more(repo, logs, tmp_path):
    part = tmp_path / "part"
    arx("mirror", f"{repo},topic", part)
    assert view(part) == {"topic": view(repo)["topic"]}
    assert not (part / place(logs["last"], branch="topic")).exists()
    arx("mirror", repo, part, "-b", "tags")
    assert list((part / "tags./v1./0").glob("*/log")) == []
    assert view(part)["tags/v1"] == view(repo)["tags/v1"]
    assert_sound(part)


def test_a_copy_of_one_branch_follows_amendments_of_what_it_borrowed(repo, logs, tmp_path):
    for message in ("First", "Second"):
        amend(repo, logs["root"], message)
        arx("mirror", f"{repo},topic", tmp_path / "part")
        assert view(tmp_path / "part")["topic"][1][logs["root"].ref] == message


def test_a_copy_of_one_branch_that_was_cut_short_leaves_no_false_head(repo, logs, tmp_path):
    part = tmp_path / "part"
    arx("mirror", f"{repo},topic", part)
    for number in (3, 2):
        arx("delete-revision", f"{part},topic@{number}")
    arx("mirror", repo, part)
    assert view(part) == view(repo)


def test_pushing_a_branch_back_does_not_store_what_it_borrowed_again(repo, tmp_path):
    part = tmp_path / "part"
    arx("mirror", f"{repo},topic", part)
    news = commit(part, {"more": "work"}, branch="topic")
    with open_replica(part) as source, open_replica(repo) as destination:
        assert Transfer(source, destination, {"topic": "topic"}, as_member=True).run().revisions == (
            news.ref,
        )
    assert heads(repo, "topic") == [news]


def test_a_branch_can_be_copied_under_another_name(repo, tmp_path):
    arx("mirror", f"{repo},main", f"{tmp_path}/copy,upstream/main")
    assert view(tmp_path / "copy") == {"upstream/main": view(repo)["main"]}


def test_two_logs_of_one_revision_come_to_read_the_same(repo, tmp_path):
    other = copy_of(repo, tmp_path / "other")
    ours = commit(repo, {"same": "change"}, branch="main", message="Ours")
    assert commit(other, {"same": "change"}, branch="main", message="Theirs").id == ours.id
    arx("sync", repo, other)
    assert view(repo) == view(other)
    assert len(list(repo.glob("main./0/*-l0-*"))) == len(list(other.glob("main./0/*-l0-*"))) == 2
    assert arx("sync", repo, other).out.count("Nothing new") == 2
    amend(other, ours, "Amended")
    arx("sync", repo, other)
    assert view(repo)["main"][1][ours.ref] == "Amended"
    assert_sound(repo, other)


def test_sync_makes_either_side_and_takes_a_branch_that_only_one_has(repo, tmp_path):
    new = tmp_path / "new"
    arx("sync", new, repo, "-b", "main")
    commit(new, {"x": "x"}, branch="fresh")
    arx("sync", repo, f"{new},fresh")
    assert sorted(view(new)) == ["fresh", "main"]
    assert view(repo)["fresh"] == view(new)["fresh"]


def test_a_mirror_never_deletes_and_restores_what_the_copy_lost(repo, logs, tmp_path):
    copy = tmp_path / "copy"
    arx("mirror", repo, copy)
    shutil.rmtree(copy / place(logs["right"]))
    arx("delete-branch", f"{repo},topic")
    assert arx("mirror", repo, copy, "--json").json["revisions"] == [logs["right"].id]
    assert heads(copy, "topic") == [logs["topic"]]


def test_stale_hints_on_a_disk_hide_nothing(repo, tmp_path):
    copy = tmp_path / "copy"
    arx("mirror", repo, copy)
    hints = {path: path.read_bytes() for name in ("index", "listing") for path in repo.rglob(name)}
    news = commit(repo, {"new": "work"}, branch="main")
    for path, data in hints.items():
        path.write_bytes(data)
    assert arx("mirror", repo, copy, "--json").json["revisions"] == [news.id]


def test_a_cache_that_serves_old_listings_delays_news_and_no_more(repo, tmp_path):
    copy = tmp_path / "copy"
    with serve("nginx", root=repo) as web:
        arx("mirror", web.url, copy)
        for number, name in enumerate(("listing", "main./listing", "main./0/listing")):
            old = (repo / name).read_bytes()
            news = commit(repo, {"new": str(number)}, branch="main")
            new = (repo / name).read_bytes()
            (repo / name).write_bytes(old)
            arx("mirror", web.url, copy)
            (repo / name).write_bytes(new)
            arx("mirror", web.url, copy)
            assert heads(copy, "main") == [news]


@pytest.mark.parametrize("file", ["log", "patch.tgz"])
def test_damage_stays_behind_with_its_descendants(repo, logs, tmp_path, file):
    copy = tmp_path / "copy"
    damage(repo / place(logs["merge"], file))
    error = arx("mirror", repo, copy, status=4).err
    assert place(logs["merge"], file) in error
    assert {head.id for head in heads(copy, "main")} == {logs["left"].id, logs["right"].id}
    assert_sound(copy)


def test_a_damaged_side_directory_does_not_stop_a_copy(repo, logs, tmp_path):
    [side] = (
        path
        for path in repo.glob(f"main./0/{logs['merge'].ref.short}*")
        if path.name != logs["merge"].directory
    )
    damage(side / "patch.tgz")
    assert "does without it" in arx("mirror", repo, tmp_path / "copy").err
    assert_sound(tmp_path / "copy")


def test_a_copy_says_beforehand_whether_it_adds_a_head(repo, logs, tmp_path):
    other = copy_of(repo, tmp_path / "other")

    def adds_head():
        before = files_of(repo)
        with open_replica(other) as source, open_replica(repo) as destination:
            answer = Transfer(source, destination, {"main": "main"}).adds_head("main")
        assert files_of(repo) == before
        return answer

    ours = commit(other, {"ours": "1"}, branch="main")
    assert not adds_head()
    theirs = commit(repo, {"theirs": "1"}, branch="main")
    assert adds_head()
    arx("mirror", repo, other)
    commit(other, {"theirs": "1"}, branch="main", parents=[ours, theirs])
    assert not adds_head()


@pytest.mark.parametrize("settings", [Settings(), Settings(write_once=True)], ids=["renaming", "in place"])
def test_a_kill_at_any_step_leaves_parents_first_and_a_second_run_finishes(repo, tmp_path, settings):
    empty, copy = make_repository(tmp_path / "empty", settings), tmp_path / "copy"
    expected = view(repo)
    for at in range(0, 1000, 11):
        copy_of(empty, copy)
        with open_replica(repo) as source, faulty_replica(copy, at, "after") as destination:
            try:
                mirror(source, destination)
            except Killed:
                pass
            else:
                break
        present = {path.parent.name for path in copy.glob("**/0/*/log") if "pending" not in path.parts}
        assert {name[15:] for name in present} <= {name[:15] for name in present} | {"0" * 15}
        arx("mirror", repo, copy)
        assert view(copy) == expected
        assert_sound(copy)
    assert 50 < at < 980


def test_a_revision_is_readable_on_a_base_that_the_copy_stores_differently(tmp_path):
    first, second = make_repository(tmp_path / "first"), make_repository(tmp_path / "second")
    changes = [{"a": text(0, 2000)}, {"b": text(1, 1000)}]
    commit_many(first, changes, branch="main")
    root = commit(second, changes[0], branch="elsewhere")
    commit(second, changes[1], branch="main", parents=[root], fork=True)
    news = commit(first, {"c": "c"}, branch="main")
    arx("mirror", first, second)
    assert files_at(second, news, branch="main") == files_at(first, news, branch="main")
    assert_sound(second)


def test_bad_addresses_get_clear_errors(repo, tmp_path):
    assert "no arx repository" in arx("mirror", tmp_path / "none", tmp_path / "copy", status=3).err
    assert "no branch 'v1'" in arx("mirror", f"{repo},v1", tmp_path / "copy", status=1).err
    assert not (tmp_path / "copy").exists()
    assert "both the source" in arx("mirror", repo, repo, status=2).err
    assert "whole branches" in arx("mirror", f"{repo}@1", tmp_path / "copy", status=2).err
    assert "holds other things" in arx("mirror", repo, tmp_path, status=1).err
    assert "different branches" in arx("sync", f"{repo},a", f"{tmp_path}/copy,b", status=2).err
    with serve("nginx", root=repo) as web:
        assert "can only be read" in arx("sync", repo, web.url, status=3).err
