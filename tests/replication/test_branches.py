import contextlib
import gzip

import pytest

from arxfmt.errors import ArxError
from arxfmt.format.readme import Settings
from arxfmt.repository.replication.moving import move_branch
from arxfmt.repository.replication.removal import delete_branch, delete_revisions
from support.cli import arx
from support.faults import Killed
from support.replicas import (
    LONG_NAME,
    assert_sound,
    copy_of,
    faulty_replica,
    files_of,
    findings_of,
    keep,
    sample,
    steps,
    view,
)
from support.repos import commit, commit_many, files_at, heads, make_repository, open_replica
from support.servers import serve


def without(found, *names):
    return {name: value for name, value in found.items() if name not in names}


@pytest.mark.parametrize("new", ["trunk", "old/deep/main", "", LONG_NAME, "topic/main", "index"])
def test_a_moved_branch_keeps_its_revisions_and_its_borrowers(repo, new):
    before = view(repo)
    arx("move-branch", f"{repo},main", new)
    expected = without(before, "main") | {new: before["main"]}
    assert view(repo) == expected
    assert not (repo / "main.").exists()
    assert_sound(repo)
    with serve("nginx", root=repo) as web:
        assert view(web.url) == expected
    arx("move-branch", f"{repo},{new}", "main")
    assert view(repo) == before
    assert_sound(repo)


@pytest.mark.parametrize("new", ["stable", LONG_NAME])
def test_sub_branches_move_along(repo, new):
    log = commit(repo, {"x": "x"}, branch="main/1.x")
    arx("move-branch", f"{repo},main", new)
    assert sorted(view(repo)) == sorted([new, f"{new}/1.x", "tags/v1", "topic"])
    assert heads(repo, f"{new}/1.x") == [log]


def test_what_would_lose_or_confuse_something_is_refused(repo, logs):
    before = files_of(repo)
    for status, words, arguments in [
        (1, "exists already", ["move-branch", f"{repo},main", "topic"]),
        (2, "only by case", ["move-branch", f"{repo},main", "Topic"]),
        (2, "below itself", ["move-branch", f"{repo},main", "main/old"]),
        (2, "empty part", ["move-branch", f"{repo},main", "a//b"]),
        (1, "no branch 'none'", ["move-branch", f"{repo},none", "other"]),
        (2, "name one branch", ["delete-branch", repo]),
        (2, "not a revision", ["delete-branch", f"{repo},main@1"]),
        (1, "tags/v1", ["delete-branch", f"{repo},tags"]),
        (2, "no revision was named", ["delete-revision", f"{repo},main"]),
        (1, "has a child", ["delete-revision", f"{repo},main@{logs['right'].id}"]),
        (1, "only borrows", ["delete-revision", f"{repo},topic@0"]),
    ]:
        assert words in arx(*arguments, status=status).err
    assert files_of(repo) == before


def test_deleting_a_lender_gives_each_borrowed_revision_to_one_borrower(repo, logs):
    before = view(repo)
    assert arx("delete-branch", f"{repo},main", "--json").json["copied"] == {"topic": 4}
    assert view(repo) == without(before, "main")
    assert not list(repo.rglob(f"{logs['last'].ref.short}*"))
    arx("delete-branch", f"{repo},topic")
    with serve("nginx", root=repo) as web:
        assert view(web.url) == {"tags/v1": before["tags/v1"]}
    assert_sound(repo)
    assert "tags/v1" in arx("delete-branch", f"{repo},v1", status=1).err
    arx("delete-branch", f"{repo},tags/v1")
    assert sorted(files_of(repo)) == ["README", "index", "keys", "listing"]


def test_deleting_a_branch_leaves_its_sub_branches(repo):
    commit(repo, {"x": "x"}, branch="topic/sub")
    before = view(repo)
    arx("delete-branch", f"{repo},topic")
    assert view(repo) == without(before, "topic")
    assert_sound(repo)


def test_revisions_are_deleted_children_first(repo, logs):
    arx("delete-revision", f"{repo},main@3")
    assert heads(repo, "main") == [logs["merge"]]
    assert "topic builds on" in arx("delete-revision", f"{repo},main@2", status=1).err
    arx("delete-revision", f"{repo},topic@3")
    arx("delete-revision", f"{repo},main@2")
    assert {head.id for head in heads(repo, "main")} == {logs["left"].id, logs["right"].id}
    assert "tags/v1 builds on" in arx("delete-revision", f"{repo},main@{logs['left'].id}", status=1).err
    assert sorted(view(repo)) == ["main", "tags/v1"]
    assert_sound(repo)


def test_a_deleted_message_is_nowhere_left_and_its_bucket_can_be_used_again(tmp_path):
    repo = make_repository(tmp_path / "repo")
    logs = commit_many(repo, steps(257))
    arx("update-listing", repo, "--pack")
    for number in (256, 255):
        arx("delete-revision", f"{repo}@{number}")
    stored = {path: path.read_bytes() for path in repo.rglob("*") if path.is_file()}
    stored |= {path: gzip.decompress(data) for path, data in stored.items() if path.name == "logs.gz"}
    assert [path for path, data in stored.items() if logs[255].ref.short.encode() in data] == []
    again = commit_many(repo, steps(2, "other"))
    assert heads(repo) == again[-1:]
    assert_sound(repo)


def test_taking_revisions_out_can_leave_them_to_their_borrowers(repo, logs):
    before = view(repo)
    keep(repo, "tags/v2", logs["last"])
    with open_replica(repo) as replica:
        delete_revisions(replica, "main", [logs["merge"].ref, logs["last"].ref], hand_over=True)
    assert len(heads(repo, "main")) == 2
    assert (view(repo)["topic"], view(repo)["tags/v2"]) == (before["topic"], before["main"])
    assert_sound(repo)


def test_a_write_once_repository_refuses(tmp_path):
    repo = tmp_path / "repo"
    sample(repo, Settings(write_once=True))
    before = files_of(repo)
    for arguments in (
        ["move-branch", f"{repo},main", "x"],
        ["delete-branch", f"{repo},topic"],
        ["delete-revision", f"{repo},main@3"],
    ):
        assert "write-once" in arx(*arguments, status=3).err
    assert files_of(repo) == before
    assert_sound(repo)


@pytest.mark.parametrize("kind", ["rclone-s3", "pyftpdlib"])
def test_all_three_work_on_a_host(repo, logs, kind):
    with serve(kind) as host, host.activate():
        url = f"{host.url}/code"
        arx("mirror", repo, url, "--no-web")
        arx("move-branch", f"{url},main", "trunk")
        arx("delete-revision", f"{url},trunk@3")
        assert heads(url, "trunk") == [logs["merge"]]
        arx("delete-branch", f"{url},trunk")
        assert view(url) == without(view(repo), "main")
        assert_sound(url)


JOBS = {
    "rename": lambda replica, logs: move_branch(replica, "main", "trunk"),
    "delete branch": lambda replica, logs: delete_branch(replica, "main"),
    "delete revision": lambda replica, logs: delete_revisions(replica, "main", [logs["last"].ref]),
}
COMMANDS = {
    "rename": ["move-branch", ",main", "trunk"],
    "delete branch": ["delete-branch", ",main"],
    "delete revision": ["delete-revision", ",main@3"],
}


@pytest.mark.parametrize("can_rename", [True, False], ids=["renaming", "in place"])
@pytest.mark.parametrize("job", JOBS)
def test_a_kill_at_any_write_costs_nothing_else_and_a_second_run_finishes(
    repo, logs, tmp_path, job, can_rename
):
    def run(at):
        copy_of(repo, tmp_path / "copy")
        with faulty_replica(tmp_path / "copy", at, "after") as replica:
            replica.storage.can_rename = can_rename
            replica.fetcher._submit = lambda job: None  # one order of operations, so that `at` means one step
            with pytest.raises((Killed, ArxError)) if at else contextlib.nullcontext():
                JOBS[job](replica, logs)
            return replica.storage.operations

    copy, (command, address, *rest) = tmp_path / "copy", COMMANDS[job]
    writes = [at for at, (name, _) in enumerate(run(None)) if name not in ("download", "list_directory")]
    expected, topic = view(copy), files_at(repo, branch="topic")
    for at in writes[:: len(writes) // 9 + 1]:
        run(at)
        assert files_at(copy, branch="topic") == topic
        arx(command, f"{copy}{address}", *rest, status=None)
        assert view(copy) == expected
        assert findings_of(copy).problems == []
