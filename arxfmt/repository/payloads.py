"""Fetching one payload, and unpacking it into the local store."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ..errors import AuthenticationError, DamagedError, IncompleteError, MissingFileError
from ..format import limits, names
from ..format.chain import Payload
from ..format.records import sha256
from ..format.tree import Tree
from ..storage.base import Advance, Storage
from ..store import Store
from ..store.large_files import read_chunks
from .branch import Branch

IN_MEMORY_BYTES = 4 * limits.MIB

Content = bytes | Path


def payload_path(branch: Branch, link: Payload) -> str:
    return names.join(branch.directory, str(names.bucket_of(link.number)), link.directory, link.file)


def fetch_payload(branch: Branch, link: Payload, store: Store, advance: Advance | None = None) -> Content:
    """Check it against its size and sha256. A large one comes as a path: the file itself on a disk, else a
    download in the store's spool, which the caller deletes and which resumes if it was interrupted.
    """
    storage, path = branch.replica.storage, payload_path(branch, link)
    with branch.replica.blaming(path):
        try:
            if link.size <= IN_MEMORY_BYTES:
                data = storage.read(path, link.size)
                _check_content(link, len(data), sha256(data))
                if advance:
                    advance(link.size)
                return data
            if storage.local_root is not None:
                if not (storage.local_root / path).is_file():
                    raise MissingFileError(path)
                return _checked_file(link, storage.local_root / path)
            spooled = store.download_path(link.sha256)
            if spooled.exists():
                with suppress(DamagedError):  # what an earlier try left may be at fault, and not the host
                    return _download(storage, path, link, spooled, advance)
            return _download(storage, path, link, spooled, advance)
        except (MissingFileError, AuthenticationError) as error:
            # A bucket served as a web site answers 403 for what it lacks.
            if isinstance(error, AuthenticationError) and storage.can_list:
                raise
            raise IncompleteError(
                "it is missing", "If a copy is under way, try again. Otherwise run 'arx verify' on it."
            ) from None


def unpack_payload(content: Content, link: Payload, base: Payload | None, store: Store) -> Tree:
    """The store must hold the tree of `base`, which a snapshot does without."""
    from ..format.compression import decompress
    from ..format.patch import apply_patch
    from ..format.snapshot import decode_snapshot

    chunks = decompress(_chunks(content), link.unpacked)
    if link.file == names.SNAPSHOT:
        tree = decode_snapshot(chunks, store, link.tree_bytes)
    elif base is None:
        raise DamagedError("it is a patch with no base")
    else:
        tree = apply_patch(chunks, Tree(store, base.tree), base.directory, link.tree_bytes)
    if tree.hash != link.tree:
        raise DamagedError("it does not give the tree that its log names")
    return tree


def _download(storage: Storage, path: str, link: Payload, spooled: Path, advance: Advance | None) -> Path:
    try:
        with open(spooled, "r+b" if spooled.exists() else "wb") as sink:
            if sink.seek(0, 2) < link.size:
                storage.download(path, sink, link.size, advance=advance)
        return _checked_file(link, spooled)
    except DamagedError:
        spooled.unlink()
        raise


def _chunks(content: Content) -> Iterable[bytes]:
    if isinstance(content, Path):
        return read_chunks(content)
    # The inflater copies whatever input it leaves over, so small pieces are faster.
    return (content[start : start + (1 << 18)] for start in range(0, len(content), 1 << 18))


def _checked_file(link: Payload, path: Path) -> Path:
    size = path.stat().st_size
    with open(path, "rb") as file:
        _check_content(
            link, size, hashlib.file_digest(file, "sha256").hexdigest() if size == link.size else ""
        )
    return path


def _check_content(link: Payload, size: int, digest: str) -> None:
    if size != link.size:
        raise DamagedError(f"it has {size} bytes, and its log says {link.size}")
    if digest != link.sha256:
        raise DamagedError("it was changed: its sha256 is not the one in its log")
