import random
import shutil

import pytest

from arxfmt.errors import DamagedError, IncompleteError
from arxfmt.repository import payloads
from arxfmt.repository.draft import Description, draft_revision
from arxfmt.repository.rebuild import Rebuilder
from arxfmt.repository.writer import Writer
from arxfmt.store import Store
from support.repos import (
    AUTHOR,
    EPOCH,
    Recorder,
    commit,
    commit_many,
    files_at,
    make_repository,
    open_replica,
)
from support.rounds import counting_rounds


def text(rng, lines):
    return "".join(f"{rng.getrandbits(128):x}\n" for _ in range(lines))


def growing(count):
    rng = random.Random(1)
    return [{f"file{number}": text(rng, 40)} for number in range(count)]


def test_every_revision_rebuilds_within_both_bounds(repo):
    rng, files, states, changes = random.Random(2), {}, [], []
    for _ in range(300):
        name = f"file{rng.randrange(30)}"
        kept = files.get(name, b"").splitlines(True)[rng.randrange(30) :]
        files[name] = b"".join(kept) + text(rng, rng.choice([1, 2, 30, 300])).encode()
        changes.append({name: files[name]})
        states.append(dict(files))
    logs = commit_many(repo, changes)
    for log in logs:
        archive = 2048 + log.payload.tree_bytes + 1024 * log.entries
        assert len(log.chain) <= 17
        assert sum(link.unpacked for link in log.chain) <= max(2.5 * archive, 130 * 1024)
    assert sum(len(log.chain) == 1 for log in logs) < 15
    assert any(log.chain[-2].number < log.number - 8 for log in logs if len(log.chain) > 1)
    for number in range(0, 300, 13):
        assert files_at(repo, logs[number]) == states[number]


def test_a_snapshot_comes_once_the_chain_outweighs_the_tree(repo):
    rng = random.Random(6)
    logs = commit_many(repo, [{"a": text(rng, 5000)}, {"b": text(rng, 5000)}, {"a": None, "b": "short"}])
    assert [log.payload.file for log in logs] == ["rev.tgz", "patch.tgz", "rev.tgz"]


@pytest.mark.parametrize(
    "large", [random.Random(3).randbytes(3 << 20), bytes(3 << 20)], ids=["noise", "zeros"]
)
def test_a_large_file_is_not_stored_again_by_small_commits(repo, large):
    small = [{"notes": f"line {number}\n" * 20} for number in range(220)]
    logs = commit_many(repo, [*small[:20], {"large": large}, *small[20:]])
    assert [log.number for log in logs if log.payload.unpacked > 1 << 20] == [20]


@pytest.mark.parametrize(
    ("branch", "named", "count"), [("", None, 2), ("main", None, 2), ("a/b", "a/b", 2), ("x", None, 3)]
)
def test_rounds_for_the_head_over_http(repo, url, branch, named, count):
    head = commit_many(repo, growing(20), branch=branch)[-1]
    with counting_rounds() as rounds:
        assert len(files_at(url, branch=named)) == 20
    assert len(rounds) == count
    assert len(rounds[-1]) == len(head.chain) + 1 > 3


def test_a_chain_written_in_another_replica_is_only_a_hint(repo, url, tmp_path):
    logs = commit_many(repo, growing(12))
    other = make_repository(tmp_path / "other")
    replaced = logs[logs[-1].chain[-2].number]
    with open_replica(repo) as source, open_replica(other) as replica, Store() as store:
        rebuilder = Rebuilder(source.choose_branch(""), store)
        parents = [logs[replaced.number - 1]]
        draft = draft_revision(
            rebuilder, rebuilder.tree(replaced), parents, Description(AUTHOR, EPOCH, ""), snapshot=True
        )
        with Writer(replica, "") as writer:
            writer.add(draft.directories)
    shutil.rmtree(repo / "0" / replaced.directory)
    shutil.copytree(other / "0" / replaced.directory, repo / "0" / replaced.directory)
    (repo / "0" / logs[0].directory / "rev.tgz").unlink()
    assert len(files_at(repo)) == len(files_at(url)) == 12


@pytest.mark.parametrize("lost", ["", "log", "patch.tgz"])
def test_a_listing_ahead_of_the_files_gives_the_newest_complete_revision(repo, url, lost):
    head = commit_many(repo, [{"a": "1"}, {"a": "2"}, {"a": "3"}])[-1]
    path = repo / "0" / head.directory / lost
    shutil.rmtree(path) if path.is_dir() else path.unlink()
    recorder = Recorder()
    assert files_at(url, observer=recorder) == files_at(repo) == {"a": b"2"}
    assert "newest complete revision" in recorder.warnings[0]


@pytest.mark.parametrize(
    "change", [lambda data: data[:-1], lambda data: data[:40] + b"?" + data[41:], lambda data: data * 2]
)
def test_a_changed_payload_is_named(repo, url, change):
    first, _ = commit_many(repo, [{"a": "1"}, {"a": "2"}])
    path = repo / "0" / first.directory / "rev.tgz"
    path.write_bytes(change(path.read_bytes()))
    for location in (repo, url):
        with pytest.raises(DamagedError, match=f"{first.directory}/rev.tgz"):
            files_at(location)


def test_a_missing_snapshot_is_named(repo):
    first, _ = commit_many(repo, [{"a": "1"}, {"a": "2"}])
    (repo / "0" / first.directory / "rev.tgz").unlink()
    with pytest.raises(IncompleteError, match=f"{first.directory}/rev.tgz: it is missing"):
        files_at(repo)


def test_a_large_payload_goes_through_the_spool_and_leaves_nothing_there(repo, url, tmp_path):
    noise = random.Random(4).randbytes(payloads.IN_MEMORY_BYTES + 1000)
    log = commit(repo, {"noise": noise})
    stored = (repo / "0" / log.directory / "rev.tgz").read_bytes()
    with open_replica(url) as replica, Store(tmp_path) as store:
        store.spool_path(log.payload.sha256).write_bytes(stored[:100_000])
        _, tree = Rebuilder(replica.choose_branch(None), store).newest()
        assert store.read(tree.get(b"noise").hash) == noise
    assert list((tmp_path / "spool").iterdir()) == []
    assert files_at(repo) == {"noise": noise}
