import os
import random
import shutil

import pytest

from arxfmt.errors import IncompleteError, StorageError
from arxfmt.format.marks import DROP, KEEP
from arxfmt.repository.pending import Pending
from arxfmt.repository.upkeep import clean_pending, update_listings
from arxfmt.repository.workspace import Workspace
from arxfmt.repository.writer import Writer
from arxfmt.storage.local import LocalStorage
from support.repos import (
    AUTHOR,
    Recorder,
    commit,
    commit_many,
    files_at,
    heads,
    make_repository,
    open_replica,
)


@pytest.fixture(scope="module")
def three_buckets(tmp_path_factory):
    repo = make_repository(tmp_path_factory.mktemp("long") / "repo")
    return repo, commit_many(repo, [{"a": str(number)} for number in range(520)], branch="main")


@pytest.fixture
def logs(three_buckets, repo):
    shutil.copytree(three_buckets[0], repo, dirs_exist_ok=True)
    return three_buckets[1]


@pytest.fixture
def far_away(monkeypatch):
    """Make the disk count as a host on which each listing is dear."""
    init = LocalStorage.__init__

    def without_local_root(storage, *arguments):
        init(storage, *arguments)
        storage.local_root = None

    monkeypatch.setattr(LocalStorage, "__init__", without_local_root)


def hints(repo):
    return {path: path.read_bytes() for name in ("listing", "index", "logs.gz") for path in repo.rglob(name)}


def assert_hints_are_right(repo):
    before = hints(repo)
    with open_replica(repo) as replica:
        update_listings(replica)
    assert hints(repo) == before


def mark(repo, log, kind, branch=""):
    with open_replica(repo) as replica, Writer(replica, branch) as writer:
        writer.mark(log.ref, kind, AUTHOR)


@pytest.mark.parametrize("fault", ["missing", "stale", "corrupt"])
def test_bad_hints_change_no_answer_and_the_next_writer_mends_them(repo, url, logs, fault):
    stale = hints(repo)
    fork = commit(repo, {"b": "1"}, branch="main", parents=[logs[3]], fork=True)
    newest = commit(repo, {"a": "new"}, branch="main")
    for path, data in stale.items():
        path.unlink()
        if fault != "missing":
            path.write_bytes(data if fault == "stale" else data[:-9] + b"x" + data[-8:])
    assert heads(repo) == [newest, fork]
    newest = commit(repo, {"a": "newer"}, branch="main")
    assert heads(url) == [newest, fork]
    with open_replica(url) as replica:
        assert len(list(replica.choose_branch(None).walk([newest.ref, fork.ref]))) == 523


def test_a_distant_reader_notices_a_later_bucket_time_or_a_pending_entry(repo, logs, far_away):
    stale = hints(repo)
    fork = commit(repo, {"b": "1"}, branch="main", parents=[logs[3]], fork=True)
    for path, data in stale.items():
        path.write_bytes(data)
    os.utime(repo / "main." / "0", (2**32, 2**32))
    assert fork in heads(repo)
    os.utime(repo / "main." / "0", (0, 0))
    (repo / Pending.new("main").path).mkdir()
    assert fork in heads(repo)


def test_a_distant_commit_costs_the_same_whatever_the_length(repo, logs, tmp_path, far_away):
    short = make_repository(tmp_path / "short")
    commit_many(short, [{"a": "1"}, {"a": "2"}], branch="main")
    counts = []
    for location in (short, repo):
        commit(location, {"a": "first"}, branch="main")
        commit(location, {"a": "second"}, branch="main", observer=(recorder := Recorder()))
        counts.append(sum(not url.endswith(".tgz") for _, url in recorder.requests))
    assert counts == [counts[0]] * 2
    assert counts[0] <= 34


@pytest.mark.parametrize("branch", ["main", "other"])
def test_a_slow_writer_does_not_bury_a_commit_made_meanwhile(repo, url, logs, far_away, monkeypatch, branch):
    commit(repo, {"x": "1"}, branch="other")
    replace, meanwhile = Workspace.replace_files, []

    def slowly(workspace, waves):
        if not meanwhile:
            meanwhile.append(None)
            meanwhile.append(commit(repo, {"b": "1"}, branch=branch, parents=[logs[3]], fork=True))
        replace(workspace, waves)

    monkeypatch.setattr(Workspace, "replace_files", slowly)
    monkeypatch.setattr(Workspace, "wait_for_lease", lambda *_: False)
    newest = commit(repo, {"a": "new"}, branch="main")
    assert meanwhile[1] in heads(url, branch)
    assert newest in heads(url, "main")
    assert list((repo / "pending").iterdir()) == []
    assert_hints_are_right(repo)


def test_hints_kept_up_step_by_step_equal_hints_built_anew(repo, url, logs, far_away):
    rng, known = random.Random(5), [logs[n] for n in (10, 254, 255, 256, 510, 511, 519)]
    for step in range(30):
        action = rng.choice(["commit", "commit", "merge", KEEP, DROP])
        if action in (KEEP, DROP):
            mark(repo, rng.choice(known), action, "main")
        else:
            parents = rng.sample(known, 1 + (action == "merge"))
            known.append(commit(repo, {"step": str(step)}, branch="main", parents=parents, fork=True))
        kept_up = heads(url, "main")
        (repo / "main." / "listing").rename(repo / "aside")
        assert heads(repo, "main") == kept_up
        (repo / "aside").rename(repo / "main." / "listing")
    assert_hints_are_right(repo)


def test_a_merge_without_its_side_directory_is_whole_and_the_next_commit_adds_it(repo):
    root = commit(repo, {"a": "1"})
    merge = commit(repo, {}, parents=[commit(repo, {name: "1"}, parents=[root], fork=True) for name in "bc"])
    side = repo / "0" / (merge.id[:15] + merge.side_parents[0].short)
    shutil.rmtree(side)
    assert heads(repo) == [merge]
    child = commit(repo, {"a": "2"})
    assert (side / "log").exists()
    assert heads(repo) == [child]


def test_a_tag_borrows_its_revision_even_from_a_moved_branch(repo, url):
    tagged = commit_many(repo, [{"a": "1"}, {"a": "2"}, {"a": "3"}], branch="trunk")[1]
    mark(repo, tagged, KEEP, "tags/v1")
    assert sum(path.stat().st_size for path in (repo / "tags.").rglob("*") if path.is_file()) < 2000
    assert files_at(url, branch="v1") == {"a": b"2"}
    (repo / "trunk.").rename(repo / "moved.")
    assert files_at(repo, branch="v1") == {"a": b"2"}
    with open_replica(repo) as replica:
        update_listings(replica)
    assert files_at(url, branch="v1") == {"a": b"2"}
    assert b"trunk" not in (repo / "tags." / "v1." / "listing").read_bytes()


def test_committing_a_dropped_revision_again_brings_it_back(repo):
    first, second = commit_many(repo, [{"a": "1"}, {"a": "2"}])
    mark(repo, first, KEEP)
    mark(repo, second, DROP)
    assert heads(repo) == [first]
    assert [commit(repo, {"a": "2"})] == heads(repo) == [second]


def test_a_whole_log_over_http_costs_about_a_request_for_each_bucket(url, logs):
    with open_replica(url, recorder := Recorder()) as replica:
        history = replica.choose_branch(None)
        assert list(history.walk([history.newest().ref])) == logs[::-1]
    assert len(recorder.requests) == 4 + 2 + 1 + 8  # opening; two full buckets; the last one and its logs


def test_a_lost_listing_over_http_says_how_to_mend_it(repo, url):
    commit(repo, {"a": "1"}, branch="main")
    (repo / "main." / "listing").write_text("<html>")
    with pytest.raises(IncompleteError, match="listing is missing, damaged") as error:
        heads(url)
    assert "update-listing" in error.value.hint


def test_cleaning_spares_fresh_entries_and_makes_a_slow_writer_fail_cleanly(repo, monkeypatch):
    first = commit(repo, {"a": "1"})

    def clean_meanwhile(*_):
        with open_replica(repo) as replica:
            assert clean_pending(replica) == []
            assert len(clean_pending(replica, -5)) == 1

    monkeypatch.setattr(Workspace, "wait_for_lease", clean_meanwhile)
    with pytest.raises(StorageError):
        commit(repo, {"a": "2"})
    assert heads(repo) == [first]
    assert list((repo / "pending").iterdir()) == []


@pytest.mark.parametrize("stale", [True, False])
def test_a_bad_bucket_listing_over_http_never_cuts_the_history_short(repo, url, stale):
    commit(repo, {"a": "1"})
    earlier = (repo / "0" / "listing").read_bytes()
    head = commit_many(repo, [{"a": "2"}, {"a": "3"}])[-1]
    (repo / "0" / "listing").write_bytes(earlier if stale else b"")
    assert files_at(url) == {"a": b"3"}
    with open_replica(url) as replica, pytest.raises(IncompleteError, match="0/listing"):
        list(replica.choose_branch(None).walk([head.ref]))


def test_a_writer_bears_with_a_refusal_because_pending_was_made_meanwhile(repo, monkeypatch):
    make, refusals = LocalStorage.make_directory, [StorageError("550 Create directory operation failed")]

    def refuse_once(storage, path):
        if refusals:
            raise refusals.pop()
        make(storage, path)

    monkeypatch.setattr(LocalStorage, "make_directory", refuse_once)
    assert [commit(repo, {"a": "1"})] == heads(repo)
