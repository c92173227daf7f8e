import errno
import os

import pytest

from arxfmt.errors import DiskFullError, MissingFileError, ReadOnlyError
from arxfmt.storage import open_storage


def test_files_and_their_directories_are_synced(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.append(os.fstat(descriptor).st_ino))
    storage = open_storage(tmp_path)
    storage.make_directory("a")
    storage.write("a/log", b"1")
    storage.rename("a", "b")
    assert synced == [(tmp_path / name).stat().st_ino for name in (".", "b/log", "b", ".")]


def test_writing_over_a_hard_link_leaves_its_twin_alone(tmp_path):
    (tmp_path / "original").write_bytes(b"1")
    storage = open_storage(tmp_path)
    storage.link("twin", tmp_path / "original")
    assert (tmp_path / "twin").samefile(tmp_path / "original")
    storage.write("twin", b"2")
    assert (tmp_path / "original").read_bytes() == b"1"


def test_a_pipe_is_not_a_file(tmp_path):
    os.mkfifo(tmp_path / "log")
    with pytest.raises(MissingFileError):
        open_storage(tmp_path).read("log", 100)


@pytest.mark.parametrize(("number", "kind"), [(errno.ENOSPC, DiskFullError), (errno.EROFS, ReadOnlyError)])
def test_the_cause_is_named(tmp_path, monkeypatch, number, kind):
    def refuse(_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "fsync", refuse)
    with pytest.raises(kind):
        open_storage(tmp_path).write("log", b"1")


def test_flushes_that_are_put_off_all_happen_at_the_end(tmp_path, monkeypatch):
    synced = set()
    storage = open_storage(tmp_path)
    storage.make_directory("a")
    monkeypatch.setattr(os, "fsync", lambda descriptor: synced.add(os.fstat(descriptor).st_ino))
    with storage.flushing_later("a"):
        storage.make_directory("a/b")
        storage.write("a/b/log", b"1")
        assert not synced
    assert synced == {(tmp_path / name).stat().st_ino for name in ("a", "a/b", "a/b/log")}
