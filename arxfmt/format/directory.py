"""One directory's entries, and the bytes that its hash is taken over."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple, Protocol

from .records import sha256

FILE = "file"
EXECUTABLE = "exec"
SYMLINK = "symlink"
DIRECTORY = "dir"
LINK = "link"  # a pinned reference to another project's revision
KINDS = (FILE, EXECUTABLE, SYMLINK, DIRECTORY, LINK)

_TITLE = b"arx directory\n"
EMPTY_DIRECTORY = sha256(_TITLE)


class Entry(NamedTuple):
    """`written_id` is empty while the entry has its default id."""

    kind: str
    hash: str
    written_id: bytes = b""


class Directory:
    """Entries in the order of their names. Shared between trees, so never changed."""

    __slots__ = ("entries", "written_ids")

    def __init__(self, entries: Mapping[bytes, Entry]) -> None:
        self.entries = entries
        # Filled on demand: each id written out anywhere below, with its path from here.
        self.written_ids: dict[bytes, bytes] | None = None

    def encode(self) -> bytes:
        return _TITLE + b"".join(
            b"%s %s %s\0%s\0" % (kind.encode(), digest.encode(), name, written_id)
            for name, (kind, digest, written_id) in self.entries.items()
        )

    @classmethod
    def decode(cls, data: bytes) -> "Directory":
        """Only for bytes that `encode` made: directories never travel in this form."""
        parts = data[len(_TITLE) :].split(b"\0")
        entries = {}
        for line, written_id in zip(parts[:-1:2], parts[1::2], strict=True):
            kind, digest, name = line.split(b" ", 2)
            entries[name] = Entry(kind.decode(), digest.decode(), written_id)
        return cls(entries)


class Objects(Protocol):
    """Where trees keep contents and directories, by hash. A directory is added after all that it holds."""

    def directory(self, digest: str) -> Directory: ...

    def add_directory(self, directory: Directory) -> str: ...

    def size(self, digest: str) -> int: ...

    def read(self, digest: str) -> bytes: ...

    def chunks(self, digest: str) -> Iterator[bytes]: ...

    def hunks(self, old: str, new: str) -> bytes:
        """The hunks that turn one content into another."""

    def add(self, data: bytes, *, like: str | None = None, hunks: bytes | None = None) -> str:
        """`like` names an earlier version, and `hunks` turn that version into `data`. Both only save room."""

    def add_chunks(self, chunks: Iterable[bytes], *, like: str | None = None) -> str: ...
