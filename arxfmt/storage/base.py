"""The one interface through which a repository's files are read and written."""

import io
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self

Advance = Callable[[int], None]
CHUNK = 256 * 1024


class Item(NamedTuple):
    """One name in a directory. `modified` is by the host's clock, where the host tells."""

    name: str
    is_directory: bool
    size: int = 0
    modified: float | None = None


class Storage(ABC):
    """A directory tree somewhere. Paths are relative to its root, use "/", and "" is the root itself.

    Every method may be called from several threads, connects on first use, and raises only StorageError
    (or LimitError, or UntrustedError for a host's identity). MissingFileError means that the host said so,
    never that it failed to answer.
    """

    url: str  # never holds a password
    can_list = True
    can_write = True
    can_rename = True  # false for object stores, where `write` is atomic and directories are implied
    parallelism = 8  # how many operations are worth running at once
    local_root: Path | None = None  # set where the files are on this machine

    @abstractmethod
    def list_directory(self, path: str) -> list[Item]:
        """Each name once, though a host may repeat it. A missing directory is empty, as on some hosts."""

    def list_names(self, path: str) -> list[str]:
        """List names alone, which a disk does much faster."""
        return [item.name for item in self.list_directory(path)]

    @abstractmethod
    def download(
        self, path: str, sink: BinaryIO, limit: int, *, fresh: bool = False, advance: Advance | None = None
    ) -> None:
        """Append a file to the seekable `sink`, from the offset that `sink` is at: a download resumes.

        Raise LimitError as soon as the file proves longer than `limit`. `fresh` asks caches to step aside.
        """

    def read(self, path: str, limit: int, *, fresh: bool = False) -> bytes:
        sink = io.BytesIO()
        self.download(path, sink, limit, fresh=fresh)
        return sink.getvalue()

    @abstractmethod
    def write(
        self, path: str, source: bytes | Path, *, advance: Advance | None = None, resume: bool = False
    ) -> None:
        """Create or overwrite a file, durably. Its directory must exist, or MissingFileError is raised.

        `resume` promises that a file which is there is the start of `source`, to go on from where possible.
        """

    def link(self, path: str, source: Path) -> None:
        """Like `write`, but share the bytes by a hard link where the disk allows."""
        self.write(path, source)

    def flushing_later(self, path: str) -> AbstractContextManager[None]:
        """What is made below `path` inside this context need only be durable once the context ends."""
        return nullcontext()

    @abstractmethod
    def make_directory(self, path: str) -> None:
        """Make one directory inside an existing one; "" makes the root and its parents. It may exist."""

    @abstractmethod
    def rename(self, source: str, destination: str, *, is_directory: bool = True) -> None:
        """Move atomically into an existing directory. Raise AlreadyExistsError if the name is taken.

        Never retried: after any other error the caller reads back to learn what happened.
        """

    @abstractmethod
    def replace(self, source: str, destination: str) -> None:
        """Move a file over another, as atomically as the host can."""

    @abstractmethod
    def remove_file(self, path: str) -> None:
        """Delete a file. It may be missing."""

    @abstractmethod
    def remove_directory(self, path: str) -> None:
        """Delete a directory and all in it. It may be missing."""

    def takes_index_page(self, scratch: str) -> bool:
        """Whether a directory can still be listed once it holds index.html. It may be tried in `scratch`."""
        return True

    def mode(self, path: str) -> int | None:
        """Return the permission bits, where the host tells them."""
        return None

    @abstractmethod
    def close(self) -> None:
        """End all connections."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
