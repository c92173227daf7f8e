import hashlib
import io
import os
import re
import tarfile
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import fsspec
import pytest

import arxfmt
from arxfmt import Entry, Repository
from support.cli import arx
from support.keys import people  # noqa: F401
from support.repos import AUTHOR, Recorder
from support.servers import PASSWORD, serve


@pytest.fixture
def repo(tmp_path):
    with Repository.create(tmp_path / "repo", web=False) as repository:
        repository.commit({"a.txt": b"one\n", "d/b.txt": b"b\n"}, message="First")
        repository.commit({"a.txt": b"two\n"}, message="Second")
        yield repository


def test_history(repo):
    second, first = repo.log()
    assert (second.number, second.parents, second.message) == (1, (first.id,), "Second")
    assert (second.author, second.branch, second.signer) == (AUTHOR, "", None)
    assert second.date.tzinfo is not None
    assert repo.heads() == repo.log(limit=1) == repo.log("1:") == [second]
    assert repo.log(limit=0) == []
    assert [repo.resolve(name) for name in (0, "0", first.id[:8], str(first), first)] == [first] * 5
    assert repo.branches() == [""]


def test_files(repo):
    assert (repo.read("a.txt"), repo.read("/a.txt", revision=0)) == (b"two\n", b"one\n")
    assert [entry.path for entry in repo.entries()] == ["a.txt", "d", "d/b.txt"]
    assert [entry.kind for entry in repo.entries(recursive=False)] == ["file", "directory"]
    expected = Entry(path="d/b.txt", kind="file", size=2, sha256=hashlib.sha256(b"b\n").hexdigest())
    assert repo.entries("d/") == repo.entries("d/b.txt") == [repo.entry("d/b.txt")] == [expected]


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda repo: repo.read("absent"), arxfmt.NotFoundError),
        (lambda repo: repo.read("d"), arxfmt.UsageError),
        (lambda repo: repo.read("\ud800"), arxfmt.UsageError),
        (lambda repo: repo.resolve(7), arxfmt.NotFoundError),
        (lambda repo: repo.resolve(-1), arxfmt.UsageError),
        (lambda repo: repo.resolve(""), arxfmt.UsageError),
        (lambda repo: repo.log(limit=-1), arxfmt.UsageError),
        (lambda repo: repo.heads(branch="absent"), arxfmt.NotFoundError),
        (lambda repo: repo.commit({"../x": b""}, message="m"), arxfmt.UsageError),
        (lambda repo: repo.commit({".git/config": b""}, message="m"), arxfmt.UsageError),
        (lambda repo: repo.commit({"": None}, message="m"), arxfmt.UsageError),
        (lambda repo: repo.commit({"x": "text"}, message="m"), arxfmt.UsageError),
        (lambda repo: repo.commit({"d": b"over a directory"}, message="m"), arxfmt.UsageError),
        (lambda repo: repo.commit({"a.txt/x": b"under a file"}, message="m"), arxfmt.UsageError),
        (lambda repo: repo.commit({"x": b""}, message="m", branch="tags/v1"), arxfmt.ActionNeededError),
        (lambda repo: repo.export(repo.url), arxfmt.ConflictError),
        (lambda repo: repo.export(f"{repo.url}/README/below"), arxfmt.StorageError),
        (lambda repo: Repository.create(repo.url), arxfmt.ActionNeededError),
        (lambda repo: Repository(f"{repo.url}-absent"), arxfmt.NoRepositoryError),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(repo, call, error):
    with pytest.raises(error):
        call(repo)
    assert len(repo.log()) == 2


def test_commit(repo):
    assert repo.commit({"a.txt": b"two\n", "absent": None}, message="Nothing") == repo.resolve(1)
    repo.commit({"a.txt/inner": b"x", "a.txt": None, "d": None, "caf\udce9": b""}, message="Reshape")
    assert [entry.path for entry in repo.entries()] == ["a.txt", "a.txt/inner", "caf\udce9"]


def test_a_given_parent_must_be_a_head_unless_the_branch_is_new(repo):
    old = repo.resolve(0)
    with pytest.raises(arxfmt.OutOfDateError):
        repo.commit({"x": b""}, message="Late", parent=old)
    forked = repo.commit({"x": b""}, message="Fork", parent=old, branch="stable")
    later = repo.commit({"y": b""}, message="On", parent=forked)
    assert (later.branch, repo.branches()) == ("stable", ["", "stable"])
    assert repo.log(branch="stable") == [later, forked, old]
    assert repo.read("a.txt", revision=later) == b"one\n"


def test_publish_and_export(repo, tmp_path):
    repo.export(tree := tmp_path / "tree")
    (tree / "a.txt").chmod(0o755)
    (tree / "now").symlink_to("a.txt")
    published = repo.publish(tree, message="Third", author="Other <other@example.org>")
    assert (published.number, published.author) == (2, "Other <other@example.org>")
    assert repo.publish(tree, message="Again") == published
    repo.commit({"a.txt": b"three\n"}, message="Fourth")
    assert [repo.entry(path).kind for path in ("a.txt", "now")] == ["executable", "symlink"]
    assert repo.export(tmp_path / "old.tar.gz", revision=0).number == 0
    with tarfile.open(tmp_path / "old.tar.gz") as archive:
        assert archive.extractfile("a.txt").read() == b"one\n"


def test_tags(repo):
    first = repo.tag("v1", revision=0)
    with pytest.raises(arxfmt.ActionNeededError):
        repo.tag("v1")
    assert (repo.tags(), repo.branches(), repo.resolve(branch="v1")) == (["v1"], [""], first)
    assert repo.tag("v1", force=True) == repo.resolve(branch="v1") != first


def test_verify_and_mirror(repo, tmp_path):
    assert (repo.mirror(tmp_path / "copy"), repo.verify()) == (2, [])
    with Repository(tmp_path / "copy") as copy:
        copy.commit({"c": b""}, message="Third")
        assert (copy.mirror(repo), copy.mirror(repo), repo.heads()) == (1, 0, copy.heads())
        (payload := next((tmp_path / "copy").rglob("rev.tgz"))).unlink()
        assert [problem.path for problem in copy.verify()] == [str(payload.relative_to(copy.url))]


def test_a_long_lived_object_sees_what_others_do(repo):
    with (
        serve("nginx", root=repo.url) as server,
        Repository(server.url, observer=(seen := Recorder())) as web,
    ):
        assert web.read("a.txt") == b"two\n"
        third = repo.commit({"a.txt": b"three\n"}, message="Third")
        assert (web.read("a.txt"), web.heads()) == (b"three\n", [third])
        arx("amend-log", f"{repo.url}@2", "-m", "Corrected")
        assert web.resolve(third).message == "Corrected"
        web.read("a.txt", revision=third)
        seen.requests.clear()
        assert (web.read("d/b.txt", revision=third), seen.requests) == (b"b\n", [])
        with pytest.raises(arxfmt.ReadOnlyError):
            web.commit({"x": b""}, message="No")


def test_a_large_stream_seeks_and_outlives_the_repository(repo):
    content = os.urandom(1 << 10) * (17 << 10)
    repo.commit({"large": content}, message="Large")
    with repo.open("large") as large, repo.open("a.txt") as small:
        repo.close()
        large.seek(-5, io.SEEK_END)
        assert (large.read(), large.seek(0), large.read() == content) == (content[-5:], 0, True)
        assert not large.writable() and not small.writable()
    with pytest.raises(arxfmt.UsageError, match="closed"):
        repo.heads()


def test_no_temporary_file_is_left(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with pytest.raises(arxfmt.NoRepositoryError):
        Repository(tmp_path / "repo")
    Repository.create(tmp_path / "repo").commit({"a": b""}, message="Never closed")
    assert os.listdir(scratch) == []


def test_threads_share_one(repo):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: repo.commit({f"t/{n}": b"%d" % n}, message="Add"), range(8)))
        assert list(pool.map(lambda n: repo.read(f"t/{n}"), range(8))) == [b"%d" % n for n in range(8)]


def test_a_ready_filesystem(tmp_path):
    memory = fsspec.filesystem("memory")
    with Repository.create(tmp_path.name, filesystem=memory, web=False) as made:
        assert (made.heads(), made.log(), made.branches(), made.tags()) == ([], [], [], [])
        made.commit({"a": b"1"}, message="First", branch="main")
    with Repository.create(tmp_path.name, filesystem=memory, exist_ok=True) as again:
        assert again.read("a") == b"1"
    memory.rm(tmp_path.name, recursive=True)


def test_over_ftp_with_no_password_shown():
    with serve("pyftpdlib") as server, Repository.create(f"{server.url}/code", web=False) as remote:
        remote.commit({"a": b"1"}, message="First")
        assert PASSWORD not in remote.url + repr(remote)
        assert arx("cat", server.directory / "code", "a").raw == b"1"


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs/library.md").read_text()
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", page, re.S):
        exec(example, names)
    assert names["table"]["price"].tolist() == [3]


def test_a_signed_repository(people, tmp_path):  # noqa: F811
    owner = people.new("Owner").use()
    with Repository.create(tmp_path / "repo", keys=[owner.fingerprint], web=False) as signed:
        first = signed.commit({"a": b"1"}, message="First")
        signed.tag("v1")
        signed.tag("v1", revision=signed.commit({"a": b"2"}, message="Second"), force=True)
        arx("tag", "all", signed.url, "old=.@0")
    assert owner.fingerprint in first.signer
    people.reader().use()
    with Repository(tmp_path / "repo") as read:
        read.export(tmp_path / "out", branch="all")
        assert (read.read("a", branch="v1"), (tmp_path / "out/old/a").read_bytes()) == (b"2", b"1")
        assert read.verify() == []
        next((tmp_path / "repo/0").glob(f"{first.id[:15]}*/log.sig")).unlink()
        with pytest.raises(arxfmt.UntrustedError):
            read.resolve(0)


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_mirror_shares_files_unless_it_is_to_be_a_backup(repo, tmp_path, hard_links):
    repo.mirror(tmp_path / "copy", hard_links=hard_links)
    [snapshot] = (tmp_path / "copy").rglob("rev.tgz")
    assert snapshot.stat().st_nlink == 1 + hard_links
