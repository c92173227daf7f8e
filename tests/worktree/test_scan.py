"""The stat cache saves reading, and never hides a change."""

import os
import subprocess
import sys
import time
from contextlib import nullcontext

import pytest

from arxfmt.storage import open_storage
from arxfmt.worktree import scan
from arxfmt.worktree.stat_cache import StatCache


@pytest.fixture
def reads(monkeypatch):
    paths, chunks = [], scan._chunks
    monkeypatch.setattr(
        scan, "_chunks", lambda path, mode: paths.append(os.path.basename(path)) or chunks(path, mode)
    )
    return paths


def let_the_clock_tick(project):
    probe = project / "_arx/probe"
    probe.touch()
    start = probe.stat().st_mtime_ns
    while probe.stat().st_mtime_ns == start:
        time.sleep(0.002)
        probe.touch()


def test_only_changed_files_are_read(one, reads):
    let_the_clock_tick(one)
    assert one.status == []
    reads.clear()
    assert one.status == [] and reads == []
    assert one.write({"src/a": "edited"}).status == ["M src/a"] and reads == [b"a"]


def test_an_edit_that_keeps_size_and_time_is_seen(one):
    let_the_clock_tick(one)
    assert one.status == []
    before = (one / "src/a").stat()
    (one / "src/a").write_text("z\n")
    os.utime(one / "src/a", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert one.status == ["M src/a"]


def test_a_time_that_is_not_older_than_the_clock_is_not_trusted(one, monkeypatch):
    """On this coarse file system every write, and the clock, fall into one tick."""
    listing = scan.list_directory
    monkeypatch.setattr(scan, "list_directory", lambda path: [(*seen[:3], 7, 7) for seen in listing(path)])
    monkeypatch.setattr(scan, "seen_as", lambda name, status: (name, status.st_mode, status.st_size, 7, 7))
    monkeypatch.setattr(StatCache, "_read_clock", lambda self: 7)
    assert one.status == []
    assert one.write({"src/a": "z\n"}).status == ["M src/a"]


def test_a_change_that_status_only_hashed_is_still_committed(one, stored):
    one.write({"text": "edited"})
    let_the_clock_tick(one)
    assert one.status == ["M text"]
    one("commit", "-m", "Edit")
    assert stored()["text"] == "edited"


def test_status_imports_no_repository_layer(one):
    script = "import sys; from arx_cli.dispatch import run; run(['status']); print(*sys.modules)"
    one.write({"stray": "", ".gitignore": "*.o"})
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=one.root, capture_output=True, text=True, check=True
    )
    heavy = ("arxfmt.repository", "arxfmt.storage", "fsspec", "requests", "subprocess", "json", "dataclasses")
    assert "? stray" in done.stdout and not [name for name in done.stdout.split() if name.startswith(heavy)]


def test_status_diff_and_revert_need_no_repository(one, repo, lines):
    repo.rename(repo.with_name("gone"))
    assert one.write({"text": "edited\n"}).status == ["M text"]
    assert "+edited" in one("diff").out
    one("revert")
    assert one.files["text"] == lines


def test_a_system_that_cannot_open_directories_sees_the_same(one, monkeypatch):
    listing = scan.list_directory(os.fsencode(one.root))
    monkeypatch.setattr(os, "supports_dir_fd", set())
    assert scan.list_directory(os.fsencode(one.root)) == listing and len(listing) == 3


def test_a_name_that_the_disk_lists_twice_counts_once(one, repo, monkeypatch):
    listdir, scandir = os.listdir, os.scandir
    with monkeypatch.context() as patch:
        patch.setattr(os, "listdir", lambda path: listdir(path) * 2)
        assert one.write({"new": "new", "src/a": "changed"}).status == ["M src/a", "? new"]
        patch.setattr(os, "scandir", lambda path: nullcontext([*scandir(path), *scandir(path)]))
        with open_storage(repo) as storage:
            listed = [item.name for item in storage.list_directory("")]
            assert sorted(listed) == sorted(storage.list_names("")) == sorted(listdir(repo))
