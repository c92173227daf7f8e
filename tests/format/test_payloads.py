import gzip
import io
import random
import tarfile

import pytest

from arxfmt.errors import DamagedError, LimitError
from arxfmt.format import tar
from arxfmt.format.chain import Payload, links_to_keep, needs_snapshot
from arxfmt.format.compression import compress, decompress
from arxfmt.format.directory import DIRECTORY, EXECUTABLE, FILE, SYMLINK
from arxfmt.format.members import encode_own_member
from arxfmt.format.patch import apply_patch
from arxfmt.format.snapshot import decode_snapshot, encode_snapshot
from arxfmt.format.tree import Tree
from arxfmt.store import Store
from support.repos import edited

BASE = "0" * 30


@pytest.fixture
def store():
    with Store() as store:
        yield store


def archive(own, *members):
    parts = [chunk for path, data in own for chunk in encode_own_member(path, data)]
    parts += [chunk for member in members for chunk in member.encode([b"x" * member.size])]
    return [*parts, tar.END]


def snapshot(*members, fields=b""):
    return archive([(b"_arx/snapshot", b"arx snapshot\n" + fields)], *members)


def patch(operations, hunks=b"", *members):
    text = b"arx patch\nbase 0 %s\n%s\n" % (BASE.encode(), operations)
    return archive([(b"_arx/patch", text), (b"_arx/hunks", hunks)], *members)


def test_another_tar_reads_a_snapshot(store):
    long = "d/" + "n" * 150
    files = {long: "text", "run": (EXECUTABLE, "#!"), "empty": (DIRECTORY, ""), "to": (SYMLINK, long)}
    data = b"".join(compress(encode_snapshot(edited(Tree(store), files))))
    with tarfile.open(fileobj=io.BytesIO(data)) as read:
        found = {m.name: (m.type, m.mode, m.linkname, m.mtime, m.uid) for m in read}
        assert read.extractfile(long).read() == b"text"
    assert found == {
        "_arx/snapshot": (b"0", 0o644, "", 0, 0),
        "d": (b"5", 0o755, "", 0, 0),
        long: (b"0", 0o644, "", 0, 0),
        "empty": (b"5", 0o755, "", 0, 0),
        "run": (b"0", 0o755, "", 0, 0),
        "to": (b"2", 0o777, long, 0, 0),
    }


def test_a_size_past_the_octal_field():
    header = tar.Member(b"huge", FILE, 9 << 30).header()
    assert tarfile.TarInfo.frombuf(header, "utf-8", "strict").size == 9 << 30
    assert tar.TarReader([header]).next_member().size == 9 << 30


@pytest.mark.parametrize("size", [0, 10, 1 << 20, 3_500_000])
def test_compression_is_one_ordinary_gzip_member(size):
    data = random.Random(size).randbytes(size // 2) + b"a" * (size - size // 2)
    packed = b"".join(compress([data[:7], data[7:]]))
    assert gzip.decompress(packed) == b"".join(decompress([packed], size)) == data
    assert len(packed) < size // 2 + 10_000


def test_unpacking_stops_at_the_declared_size():
    taken = []
    with pytest.raises(LimitError):
        taken.extend(map(len, decompress([gzip.compress(bytes(50 << 20), 1)], 2 << 20)))
    assert sum(taken) <= 2 << 20


@pytest.mark.parametrize(
    "change", [lambda z: z[:-3], lambda z: z + b"x", lambda z: z + z, lambda z: z[:-5] + b"\0" + z[-4:]]
)
def test_broken_gzip(change):
    with pytest.raises(DamagedError):
        list(decompress([change(gzip.compress(b"some text"))], 100))


@pytest.mark.parametrize(
    ("chunks", "cause"),
    [
        (snapshot(tar.Member(b"/etc/passwd", FILE)), "not allowed"),
        (snapshot(tar.Member(b"../x", FILE)), "not allowed"),
        (snapshot(tar.Member(b".GIT", DIRECTORY)), "not allowed"),
        (snapshot(tar.Member(b"_arx/state", FILE)), "not allowed"),
        (
            snapshot(tar.Member(b"a", SYMLINK, target=b"/"), tar.Member(b"a/x", FILE)),
            "not inside a directory",
        ),
        (snapshot(tar.Member(b"a", FILE), tar.Member(b"a", FILE)), "twice"),
        (snapshot(tar.Member(b"a", FILE, 101)), "larger tree"),
        (snapshot(tar.Member(b"a", FILE), fields=b"id a /a\n"), "default id"),
        (snapshot(tar.Member(b"a", FILE), fields=b"id a /x%00y\n"), "not a file id"),
        (snapshot(tar.Member(b"n" * 5000, FILE)), "longer than"),
        (snapshot(tar.Member(b"a", FILE, 50))[:-3], "cut short"),
        ([*snapshot(), b"more"], "follows the end"),
        ([tar.END], "lacks the member"),
        ([b"<html>" * 100], "GNU"),
    ],
)
def test_hostile_snapshots(store, chunks, cause):
    with pytest.raises(DamagedError, match=cause):
        decode_snapshot(chunks, store, 100)


@pytest.mark.parametrize("kind", [tarfile.LNKTYPE, tarfile.CHRTYPE, tarfile.FIFOTYPE, tarfile.XHDTYPE])
def test_other_kinds_of_member_are_refused(store, kind):
    member = tarfile.TarInfo("odd")
    member.type = kind
    with pytest.raises(DamagedError, match="no tree can hold"):
        decode_snapshot([*snapshot()[:-1], member.tobuf(tarfile.GNU_FORMAT), tar.END], store, 100)


@pytest.mark.parametrize(
    ("chunks", "cause"),
    [
        (patch(b"dir ../x"), "not allowed"),
        (patch(b"edit b file ../a 0"), "not allowed"),
        (patch(b"edit b file missing 0"), "has no file"),
        (patch(b"edit b dir a 0"), "not a kind"),
        (patch(b"edit a file . 99", b"0 0 0\n"), "too large"),
        (patch(b"dir a/b"), "not inside a directory"),
        (patch(b"edit b file a 0\nedit c file a 0"), "larger tree"),
        (patch(b"new b"), "not its next member"),
        (patch(b"dir b", b"", tar.Member(b"c", FILE)), "no operation"),
        (patch(b"dir b", b"0 0 0\n"), "no operation"),
        (patch(b"edit a"), "words"),
    ],
)
def test_hostile_patches(store, chunks, cause):
    with pytest.raises(DamagedError, match=cause):
        apply_patch(chunks, edited(Tree(store), {"a": "x" * 60}), BASE, 100)


def chain_of(*weights):
    return [Payload(0, BASE, "", 0, "", weight + 2560, "", 0) for weight in weights]


def test_the_oldest_link_at_most_half_of_what_follows_is_skipped():
    assert links_to_keep(chain_of(10**6, 9000, 3000, 1000), 2560 + 1000) == 4
    assert links_to_keep(chain_of(10**6, 9000, 3000, 1000), 2560 + 2000) == 3
    assert links_to_keep(chain_of(10**6, 9000, 3000, 1000), 2560 + 5000) == 2
    assert links_to_keep(chain_of(10**6, 9000, 3000, 1000), 2560 + 14000) == 1


def test_no_chain_gets_a_seventeenth_patch():
    steep = chain_of(*(300 * 4**power for power in range(17, 0, -1)))
    assert links_to_keep(steep[:16], 2560) == 16
    assert links_to_keep(steep, 2560) <= 16


def test_a_snapshot_comes_before_a_chain_outgrows_the_tree_but_not_for_tiny_trees():
    assert needs_snapshot(chain_of(10**6, 10**6), 500_000, 1, 10**6)
    assert not needs_snapshot(chain_of(10**6), 500_000, 1, 10**6)
    assert not needs_snapshot(chain_of(1000, 9000), 9000, 1, 10)
