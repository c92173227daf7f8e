"""Putting one revision directory's files onto a storage, whole."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import StorageError
from ..format import names
from ..format.log import decode_any_log
from .payloads import IN_MEMORY_BYTES, Content
from .replica import Replica


class RevisionDirectory(NamedTuple):
    """A main or side directory on its way into a branch.

    Files given as paths are deleted afterwards if `temporary`, and hard-linked where possible if `shareable`.
    """

    number: int
    name: str
    files: Mapping[str, Content]
    temporary: bool = False
    shareable: bool = False

    def large_payload_hash(self) -> str | None:
        """The sha256 that its log gives for its payload, if that is too large to be held in memory."""
        if all(size_of(content) <= IN_MEMORY_BYTES for content in self.files.values()):
            return None
        payload = decode_any_log(bytes_of(self.files[names.LOG])).payload
        return payload.sha256 if payload else None

    def release(self) -> None:
        for content in self.files.values():
            if self.temporary and isinstance(content, Path):
                content.unlink(missing_ok=True)


Revision = Sequence[RevisionDirectory]


def bytes_of(content: Content) -> bytes:
    return content.read_bytes() if isinstance(content, Path) else content


def size_of(content: Content) -> int:
    return content.stat().st_size if isinstance(content, Path) else len(content)


def write_files(
    replica: Replica, path: str, directory: RevisionDirectory, files: Iterable[str], *, resume: bool = False
) -> None:
    """Write some of a directory's files into `path`. With `resume`, part of its payload may be there."""

    def write(file: str) -> None:
        content, destination = directory.files[file], names.join(path, file)
        if isinstance(content, bytes):
            replica.storage.write(destination, content)
        elif directory.shareable:
            replica.storage.link(destination, content)
        else:
            with replica.observer.progress("Uploading", size_of(content), "B") as advance:
                replica.storage.write(
                    destination, content, advance=advance, resume=resume and file.endswith(".tgz")
                )

    replica.fetcher.map(write, files)


def check_sizes(replica: Replica, path: str, directory: RevisionDirectory, files: Iterable[str]) -> None:
    """Some hosts report success and keep part of a file, or none of it."""
    stored = {item.name: item.size for item in replica.storage.list_directory(path)}
    for file in files:
        if stored.get(file) != (size := size_of(directory.files[file])):
            raise StorageError(
                f"{replica.url_of(path)}/{file} arrived with {stored.get(file, 'no')} bytes of {size}",
                "Nothing was committed. Check the host's free room and upload limit, then try again.",
            )
