"""Targets for what a repository, a bundle and a project tree store. Each takes bytes."""

import io
import tempfile
import zipfile
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from types import SimpleNamespace

from fuzz import seeds
from fuzz.memory import MemoryObjects

from arxfmt.errors import DamagedError, UntrustedError
from arxfmt.format import compression, delta, listing, marks, names, tar
from arxfmt.format.directory import FILE
from arxfmt.format.link import GitLink, ProjectLink, decode_link
from arxfmt.format.log import Log, decode_any_log
from arxfmt.format.patch import HUNKS, OPERATIONS, apply_patch
from arxfmt.format.patch_plan import PatchPlan
from arxfmt.format.paths import path_problem
from arxfmt.format.records import decode_record, encode_record, sha256
from arxfmt.format.snapshot import decode_snapshot, encode_snapshot
from arxfmt.format.tree import Tree
from arxfmt.history.picks import decode_picks
from arxfmt.interop import git_commits
from arxfmt.interop.refs import Tip
from arxfmt.projects.ledger import Laid, Ledger
from arxfmt.projects.locations import resolve_location
from arxfmt.repository.replication.bundle import _read_needs, open_bundle
from arxfmt.repository.replication.pack import decode_pack, encode_pack
from arxfmt.repository.trust import openpgp
from arxfmt.repository.trust.keyring import Keyring
from arxfmt.repository.trust.keys_file import SignedChange, decode_keys
from arxfmt.repository.trust.pins import Pins
from arxfmt.repository.trust.pointer import Pointer, combine, successor
from arxfmt.worktree import journal, parcels
from arxfmt.worktree.stat_cache import StatCache
from arxfmt.worktree.state import decode_state

_TREE_BYTES = 1 << 22
_BASE_DIRECTORY = "0" * 30


def sealed(data):
    return data + b"end %s\n" % sha256(data).encode()


def parts(data, count):
    return [*data.split(seeds.CUT, count - 1), *[b""] * count][:count]


@cache
def _scratch():
    return tempfile.TemporaryDirectory()


@contextmanager
def as_file(data, name="input"):
    path = Path(_scratch().name, name)
    path.write_bytes(data)
    try:
        yield path
    finally:
        path.unlink()


def round_trip(decode):
    """Whatever is accepted can be written again, and then reads the same."""

    def target(data):
        value = decode(sealed(data))
        assert decode(written := value.encode()).encode() == written
        return value

    return target


def record(data):
    found = decode_record(sealed(data), "log")
    assert decode_record(encode_record("log", *found), "log").body == found.body


def log(data):
    found = round_trip(decode_any_log)(data)
    if isinstance(found, Log):
        found.precedence()
        decode_picks(found.extras)
        git_commits.native_rest(found, named=True)
        git_commits.restore_commit(found, "a" * 40, ["b" * 40] * len(found.parents))


def mark(data):
    """The name is worked out from the mutated file, so that it fits."""
    file = sealed(data)
    content = marks._decode_keep_or_drop(file)
    assert marks.decode_mark(marks.name_mark(content, file), file) == content
    assert marks._decode_keep_or_drop(content.encode()) == content


def signed_file(data):
    marks.unseal(sealed(data))


def full_name(data):
    names.names_segment("y--name", listing.decode_full_name(sealed(data)))


def bucket_logs(data):
    for file in listing.decode_bucket_logs(b"".join(compression.compress([sealed(data)]))).values():
        decode_any_log(file)


def pack(data):
    decode_pack(sealed(data))


def bucket_logs_seeds():
    files = {f"{number:030}/log": sealed(data) for number, data in enumerate(seeds.records("log")[:2])}
    return [seeds.opened(b"".join(compression.decompress([listing.encode_bucket_logs(files)], 1 << 20)))]


def pack_seeds():
    return [seeds.opened(encode_pack({"0" * 30 + "/patch.tgz": b"one", "1" * 30 + "/rev.tgz": b"two"}))]


def link(data):
    found = decode_link(data)
    assert decode_link(found.encode()) == found
    if isinstance(found, ProjectLink):
        for holder in ("https://example.org/all/code", "/no/such/code"):
            resolve_location(found.location, holder)


def link_seeds():
    ref = decode_any_log(sealed(seeds.records("log")[0])).ref
    places = [("../a library", "stable/1.x"), ("sftp://me@example.org/~/x", None), ("/srv/code", "")]
    return [GitLink("c" * 40).encode(), *(ProjectLink(*place, ref).encode() for place in places)]


def hunks(data):
    old, changes = parts(data, 2)
    assert delta.apply_hunks(old, delta.make_hunks(old, changes)) == changes
    delta.apply_hunks(old, changes)


def hunks_seeds():
    old = b"".join(b"line %d\n" % number for number in range(20))
    return [
        old + seeds.CUT + delta.make_hunks(old, old.replace(b"e 3", b"e three").replace(b"line 17\n", b""))
    ]


def gzip_stream(data):
    """The input chooses where its chunks end."""
    step = 1 + len(data) % 97
    chunks = [data[at : at + step] for at in range(0, len(data), step)]
    assert sum(map(len, compression.decompress(chunks, _TREE_BYTES))) <= _TREE_BYTES


def tar_stream(data):
    reader = tar.TarReader([data[:700], data[700:]])
    while member := reader.next_member():
        assert len(reader.read(member.size)) == member.size


def _own(path, data):
    return tar.Member(path, FILE, len(data)).encode([data])


def _check_tree(tree):
    assert not any(path_problem(node.path) for node in tree.walk())
    assert decode_snapshot(encode_snapshot(tree), tree.objects, 2 * _TREE_BYTES).hash == tree.hash


def snapshot(data):
    manifest, members = parts(data, 2)
    _check_tree(decode_snapshot([*_own(b"_arx/snapshot", manifest), members], MemoryObjects(), _TREE_BYTES))


def snapshot_seeds():
    return [seeds.in_parts(archive, 1) for archive in seeds.archives("rev.tgz")]


@cache
def _base():
    return decode_snapshot([seeds.largest_snapshot()], MemoryObjects(), _TREE_BYTES)


def patch(data):
    operations, changes, members = parts(data, 3)
    base = Tree(MemoryObjects(_base().objects), _base().hash)
    chunks = [*_own(OPERATIONS, operations), *_own(HUNKS, changes), members]
    tree = apply_patch(chunks, base, _BASE_DIRECTORY, _TREE_BYTES)
    again = PatchPlan(base, tree).encode(0, _BASE_DIRECTORY)
    assert apply_patch(again, base, _BASE_DIRECTORY, 2 * _TREE_BYTES).hash == tree.hash


def patch_seeds():
    """From one snapshot to each tree that a stored patch or snapshot makes of it."""
    base, trees = _base(), []
    for archive in seeds.archives("patch.tgz"):
        directory = seeds.first_member(archive).split()[4].decode()
        for start in [base, *trees[:8]]:
            with suppress(DamagedError):
                trees.append(apply_patch([archive], start, directory, _TREE_BYTES))
                break
    plans = (PatchPlan(base, tree).encode(0, _BASE_DIRECTORY) for tree in trees)
    return list(dict.fromkeys(seeds.in_parts(b"".join(plan), 2) for plan in plans))


def keys(data):
    if keyring := Keyring.decode(sealed(data)):
        keyring.describe()


def key_change(data):
    """As if its signature were right, since a host can sign a first change with a key of its own."""
    signed = SignedChange.decode(sealed(data))
    assert SignedChange.decode(signed.change.encode()).change == signed.change
    keyring = Keyring([signed], trusted=1)
    for fingerprint in keyring.versions:
        _use_key(keyring.key(fingerprint))
    with suppress(UntrustedError):
        Keyring([signed._replace(signature=_genuine_changes()[0].signature)])


@cache
def _genuine_changes():
    return decode_keys(seeds.files("^code/keys$")[0])


def _use_key(key):
    signed = _genuine_changes()[0]
    signature = openpgp.Signature(signed.signature)
    return key.key_ids, key.armored(), key.has_signed(signed.data, signature), key.objection(signature)


def public_key(data):
    for key in openpgp.split_keys(data):
        _use_key(key)
    _use_key(openpgp.PublicKey([data]))


def public_key_seeds():
    return [bytes(openpgp.PublicKey([_genuine_changes()[0].change.blocks[0].armored])._cert)]


@cache
def _genuine_keyring():
    return Keyring(_genuine_changes()[:1])


def signature(data):
    _genuine_keyring().signer(_genuine_changes()[0].data, data)


def signature_seeds():
    return [_genuine_changes()[0].signature]


def pointer(data):
    found = Pointer.decode(sealed(data))
    Pointer.decode(successor(combine(found, found), list(found.heads), [], 1).encode())


def pin(data):
    pins = Pins("https://example.org/code")
    with as_file(sealed(data), "keys") as path:
        pins._directory = path.parent
        pins.keys()


def git_refs(data):
    for line in decode_record(sealed(data), "git refs").all("head"):
        with suppress(ValueError):  # as Refs does
            Tip.decode(line)


def git_refs_seeds():
    tip = Tip("tags/v1", "main", decode_any_log(sealed(seeds.records("log")[0])).ref, "a" * 40, "b" * 40)
    return [seeds.opened(encode_record("git refs", [("head", tip.encode("c" * 64))]))]


def bundle_archive(data):
    with as_file(data) as path, open_bundle(path, None) as replica:
        _read_below(replica.storage, "")


def _read_below(storage, directory):
    for item in storage.list_directory(directory):
        path = names.join(directory, item.name)
        if not item.is_directory:
            storage.read(path, _TREE_BYTES)
        elif path != names.PENDING:
            _read_below(storage, path)


def _zipped(files):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return file.getvalue()


def _unzipped(name):
    with zipfile.ZipFile(io.BytesIO(seeds.files(name)[0])) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def bundle_archive_seeds():
    files = _unzipped("whole.bundle")
    return [_zipped({name: files[name] for name in ["arx-bundle", *sorted(files)[-2:]]})]


def bundle_manifest(data):
    _read_needs(SimpleNamespace(url="bundle", storage=SimpleNamespace(read=lambda *_: sealed(data))))


def bundle_manifest_seeds():
    return [seeds.opened(_unzipped(name)["arx-bundle"]) for name in ("whole.bundle", "further.bundle")]


def tree_journal(data):
    journal._decode(sealed(data))


def parcel(data):
    with as_file(data) as path:
        parcels.read_parcel_state(path)


def stat_cache(data):
    """Its checksum is not repaired: what lies behind it is `marshal`, which only reads what it wrote."""
    with as_file(data) as path:
        found = StatCache(path)
    for directory in found.directories:
        found.hashes(directory)


def ledger(data):
    with as_file(sealed(data), "links") as path:
        Ledger(SimpleNamespace(control=path.parent))


def ledger_seeds():
    found = Ledger(SimpleNamespace(control=Path(_scratch().name)))
    found.allowed.add("/srv/all")
    found.laid[b"lib/z"] = Laid(decode_link(link_seeds()[1]), "/srv/all/a library")
    return [seeds.opened(found._encode())]


tree_state = round_trip(decode_state)
bucket_listing = round_trip(listing.BucketListing.decode)
branch_listing = round_trip(listing.BranchListing.decode)
