"""Objects for trees that are only looked at."""

from collections.abc import Iterable, Iterator

from ..format.directory import Directory, Objects
from ..format.records import sha256


class Overlay:
    """Keeps what is added in memory, so that the store below is only read."""

    def __init__(self, below: Objects) -> None:
        self._below = below
        self._directories: dict[str, Directory] = {}
        self._contents: dict[str, bytes] = {}

    def directory(self, digest: str) -> Directory:
        return self._directories.get(digest) or self._below.directory(digest)

    def add_directory(self, directory: Directory) -> str:
        digest = sha256(directory.encode())
        self._directories[digest] = directory
        return digest

    def size(self, digest: str) -> int:
        return len(self._contents[digest]) if digest in self._contents else self._below.size(digest)

    def read(self, digest: str) -> bytes:
        return self._contents[digest] if digest in self._contents else self._below.read(digest)

    def chunks(self, digest: str) -> Iterator[bytes]:
        return iter([self._contents[digest]]) if digest in self._contents else self._below.chunks(digest)

    def add(self, data: bytes, *, like: str | None = None, hunks: bytes | None = None) -> str:
        digest = sha256(data)
        self._contents[digest] = data
        return digest

    def add_chunks(self, chunks: Iterable[bytes], *, like: str | None = None) -> str:
        return self.add(b"".join(chunks))

    def hunks(self, old: str, new: str) -> bytes:
        from ..format.delta import make_hunks

        return make_hunks(self.read(old), self.read(new))
