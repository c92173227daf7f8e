import random

import pytest

from arxfmt.errors import DamagedError, UnsupportedFormatError
from arxfmt.format import limits
from arxfmt.store import Store


def test_versions_are_small_deltas_in_bounded_chains(tmp_path):
    text = random.Random(1).randbytes(20_000).hex("\n", 20).encode()
    versions, digest = {}, None
    with Store(tmp_path) as store:
        for number in range(50):
            text += b"line %d\n" % number
            digest = store.add(text, like=digest)
            versions[digest] = text
        store.commit()
    with Store(tmp_path) as store:
        assert {digest: store.read(digest) for digest in reversed(versions)} == versions
        assert store.database.query("SELECT max(depth), sum(depth = 0) FROM contents") == [(16, 3)]


def test_only_what_was_committed_stays(tmp_path):
    with Store(tmp_path) as store:
        kept = store.add(b"kept")
        store.commit()
        lost = store.add(b"lost")
    with Store(tmp_path) as store:
        assert (store.has(kept), store.has(lost)) == (True, False)


def test_a_large_file_streams_and_is_checked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "EDITABLE_BYTES", 1000)
    with Store(tmp_path) as store:
        digest = store.add_chunks([b"x" * 600] * 3)
        assert (store.size(digest), store.read(digest)) == (1800, b"x" * 1800)
        (tmp_path / "large" / digest).write_bytes(b"y" * 1800)
        with pytest.raises(DamagedError, match="large file"):
            store.read(digest)


@pytest.mark.parametrize("assignment", ["data = x'00'", "deflated = 1", "data = 'text'", "base = hash"])
def test_a_changed_row_is_noticed(tmp_path, assignment):
    with Store(tmp_path) as store:
        digest = store.add(b"content")
        store.database.query(f"UPDATE contents SET {assignment}")
        store.commit()
    with Store(tmp_path) as store, pytest.raises(DamagedError, match="local store"):
        store.read(digest)


def test_garbage_and_newer_versions_are_refused_clearly(tmp_path):
    with Store(tmp_path) as store:
        store.database.query("PRAGMA user_version = 99")
    with pytest.raises(UnsupportedFormatError):
        Store(tmp_path)
    (tmp_path / "store.sqlite").write_bytes(b"garbage" * 1000)
    with pytest.raises(DamagedError, match="local store"):
        Store(tmp_path)
