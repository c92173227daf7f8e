"""Bundles: what one replica lacks of another's, in one file."""

import os
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ...errors import ActionNeededError, DamagedError, MissingFileError, UnsupportedFormatError
from ...format import limits, names
from ...format.listing import encode_full_name
from ...format.log import Ref
from ...format.readme import Settings
from ...format.records import decode_record, encode_record, parse_count, parse_hash, parsing
from ...observer import Observer
from ...storage import open_storage, urls
from ...store import Store
from .. import trust
from ..create import create_repository, is_repository
from ..payloads import Content
from ..replica import Replica
from .bundle_storage import BundleStorage
from .cargo import Cargo, Signature
from .comparison import Comparison
from .delivery import Copied
from .holdings import Holdings
from .loading import Loader
from .memo import Memo
from .mirror import selected_branches

_MANIFEST = "arx-bundle"
_VERSION = "1"


def is_bundle(location: str) -> bool:
    """A repository is a directory, so any file is taken for a bundle."""
    return urls.is_local(location) and os.path.isfile(urls.local_path(location))


def open_bundle(
    location: str | Path, destination: Replica | None, observer: Observer | None = None
) -> Replica:
    """The bundle laid over the destination, so that together they are a whole repository to copy from."""
    under = (
        destination if destination and destination.storage.can_list and is_repository(destination) else None
    )
    path = Path(urls.local_path(os.fspath(location)))
    storage = BundleStorage(path, under.storage if under else None)
    bundle = Replica(storage, observer)
    try:
        trust.keep_no_pins(bundle)
        _check_needs(_read_needs(bundle), bundle, under)
        if under and trust.has_older_keys(bundle, under):
            storage.pass_over(names.KEYS)
            bundle.refresh()
    except BaseException:
        bundle.close()
        raise
    return bundle


def write_bundle(
    source: Replica, other: Replica | None, path: Path, tops: Sequence[str] | None = None
) -> Copied:
    """Write what `other` lacks, or with none everything. If that is nothing, no file is written."""
    source.expect("")
    source.require()
    with _or_empty(other) as other, Store() as store:
        other.require()
        branches = {name: name for name in selected_branches(source, tops)}
        comparison = Comparison(source, other, branches, Memo())
        cargo, damage = comparison.cargo, comparison.damage
        for place, signature in trust.renewed_signatures(source, other):
            if place.bucket.branch.name in branches:
                cargo.signatures.append(Signature(place.bucket.branch.name, place, signature))
        has_trust = trust.has_newer_keys(source, other) or any(
            trust.lacks_pointers(source.history(name), other.history(name)) for name in branches
        )
        if not (cargo or damage.errors or has_trust):
            return Copied()
        small_files = _small_files(source, cargo, branches)
        with _new_archive(path) as archive:
            _add(archive, _MANIFEST, _encode_manifest(cargo, other))
            _add(archive, names.README, Settings(dots=source.settings.dots).encode())
            _add(archive, names.KEYS, trust.keys_for_copy(source))
            parcels = cargo.in_order()
            with source.observer.progress("Bundling", len(parcels), "revision") as advance:
                for parcel, directories in Loader(store, damage).load(parcels):
                    for directory in directories:
                        for file, content in directory.files.items():
                            _add(
                                archive, _path(parcel.branch, directory.number, directory.name, file), content
                            )
                        directory.release()
                    advance(1)
            if damage.errors:
                raise damage.errors[0]
            for name, data in small_files.items():
                _add(archive, name, data)
    revisions = dict.fromkeys(parcel.ref for parcel in parcels if not parcel.sides_only)
    changed = tuple(sorted(cargo.branches()))
    return Copied(tuple(revisions), len(cargo.marks), len(cargo.signatures), changed, has_trust)


@contextmanager
def _or_empty(replica: Replica | None) -> Iterator[Replica]:
    if replica:
        yield replica
        return
    with tempfile.TemporaryDirectory(prefix="arx-") as scratch, Replica(open_storage(scratch)) as empty:
        trust.keep_no_pins(empty)
        create_repository(empty, web=False)
        yield empty


@contextmanager
def _new_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    """The file appears whole or not at all."""
    temporary = path.with_name(f".arx-{os.urandom(6).hex()}")
    try:
        with open(temporary, "xb") as file:
            with zipfile.ZipFile(file, "w") as archive:
                yield archive
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _add(archive: zipfile.ZipFile, name: str, content: Content) -> None:
    member = zipfile.ZipInfo(name)
    member.external_attr = 0o100644 << 16
    member.compress_type = zipfile.ZIP_STORED if name.endswith(".tgz") else zipfile.ZIP_DEFLATED
    if isinstance(content, bytes):
        archive.writestr(member, content)
        return
    member.file_size = content.stat().st_size
    with open(content, "rb") as file, archive.open(member, "w") as sink:
        shutil.copyfileobj(file, sink)


def _directory(branch: str) -> str:
    return names.join(*map(names.branch_stem, names.branch_segments(branch)))


def _path(branch: str, number: int, *rest: str) -> str:
    return names.join(_directory(branch), str(names.bucket_of(number)), *rest)


def _small_files(source: Replica, cargo: Cargo, branches: Iterable[str]) -> dict[str, bytes]:
    files = {_path(mark.branch, mark.ref.number, str(mark.name)): mark.data for mark in cargo.marks.values()}
    for branch, place, data in cargo.signatures:
        files[_path(branch, place.bucket.start, place.directory, names.SIGNATURE)] = data
    for branch in branches:
        pointers = trust.pointer_files(source.history(branch))
        files |= {names.join(_directory(branch), name): data for name, data in pointers.items()}
        segments = names.branch_segments(branch) if pointers or branch in cargo.branches() else []
        for depth, segment in enumerate(segments, 1):
            if names.is_shortened(names.branch_stem(segment)):
                holder = _directory("/".join(segments[:depth]))
                files[names.join(holder, names.FULL_NAME)] = encode_full_name(segment)
    return files


def _encode_manifest(cargo: Cargo, other: Replica) -> bytes:
    """It names what the bundle counts on, so that a replica without that gets no history with a gap."""
    holdings = Holdings(other)
    wanted = {(parent, parcel.branch) for parcel in cargo.parcels.values() for parent in parcel.parents}
    wanted |= {(mark.ref, mark.branch) for mark in cargo.marks.values()}
    needs = {
        ref
        for ref, branch in wanted
        if ref.short not in cargo.carriers and holdings.holder(ref, branch) is not None
    }
    fields = [("version", _VERSION), *(("needs", f"{ref.id} {ref.number}") for ref in sorted(needs))]
    return encode_record("bundle", fields)


def _read_needs(bundle: Replica) -> list[Ref]:
    try:
        record = decode_record(bundle.storage.read(_MANIFEST, limits.LISTING_BYTES), "bundle")
    except MissingFileError:
        raise DamagedError(f"{bundle.url} is not an arx bundle", "Make one with 'arx bundle'.") from None
    with parsing("bundle"):
        if (version := record.one("version")) != _VERSION:
            raise UnsupportedFormatError(
                f"{bundle.url} is a bundle of version {version[:80]!r}, and this arx reads {_VERSION}",
                "Install a newer arx.",
            )
        words = (value.split(" ") for value in record.all("needs"))
        return [Ref(parse_hash(identifier), parse_count(number)) for identifier, number in words]


def _check_needs(needs: list[Ref], bundle: Replica, destination: Replica | None) -> None:
    holdings = Holdings(destination) if destination else None
    absent = [ref for ref in needs if holdings is None or not holdings.copies(ref)]
    if absent:
        raise ActionNeededError(
            f"{bundle.url} was made for a replica that holds revision {absent[0]}, and this one does not",
            "Copy the earlier revisions first, or make a bundle for this replica.",
        )
