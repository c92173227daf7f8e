"""File versions and directories in SQLite: one lookup, a bounded delta chain, and a hash check."""

import hashlib
import zlib
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Self

from ..errors import DamagedError, UnsupportedFormatError
from ..format import limits
from ..format.directory import DIRECTORY, EMPTY_DIRECTORY, Directory, Objects
from ..format.records import sha256
from .cache import RecentCache
from .database import Database, Row
from .large_files import read_chunks, write_large_file

_VERSION = 1
_SCHEMA = (
    # `data` is the content, or hunks against `base`; it is NULL for a large file.
    "CREATE TABLE IF NOT EXISTS contents (hash BLOB NOT NULL UNIQUE, size INTEGER NOT NULL,"
    " base BLOB, depth INTEGER NOT NULL, deflated INTEGER NOT NULL, data BLOB)",
    "CREATE TABLE IF NOT EXISTS directories (hash BLOB NOT NULL UNIQUE, data BLOB NOT NULL)",
    f"PRAGMA user_version = {_VERSION}",
)
_LONGEST_DELTA_CHAIN = 16
_WORTH_DEFLATING = 512
_EMPTY = Directory({})


class Store:
    """Use it from one thread at a time. Nothing added outlives `close` unless `commit` came first.

    With no directory it is a scratch store, which `close` deletes.
    Other layers may keep their own tables in `database`.
    """

    def __init__(self, directory: Path | None = None) -> None:
        self._scratch = self._downloads = None
        if directory is None:
            import tempfile

            from .downloads import Downloads

            self._downloads = Downloads()
            self._scratch = tempfile.TemporaryDirectory(prefix="arx-", ignore_cleanup_errors=True)
            directory = Path(self._scratch.name)
        self._large = directory / "large"
        self._spool = directory / "spool"
        self._contents: RecentCache[bytes] = RecentCache(32 * limits.MIB)
        self._hunks: RecentCache[bytes] = RecentCache(8 * limits.MIB)
        self._directories: RecentCache[Directory] = RecentCache(200_000)
        self.database = Database(directory / "store.sqlite", durable=self._scratch is None)
        self._check_version()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def commit(self) -> None:
        self.database.commit()

    def close(self) -> None:
        self.database.close()
        if self._scratch and self._downloads:
            self._downloads.release()
            self._scratch.cleanup()

    def spool_path(self, name: str) -> Path:
        """A place for a large payload on its way, on the same disk as the store."""
        self._spool.mkdir(exist_ok=True)
        return self._spool / name

    def download_path(self, digest: str) -> Path:
        """A place for a large download, which a later command finds again if this one is cut short."""
        shared = self._downloads.claim() if self._downloads else None
        return shared / digest if shared else self.spool_path(digest)

    def has_directory(self, digest: str) -> bool:
        """If so, everything below it is here too."""
        return digest == EMPTY_DIRECTORY or bool(self._select("1 FROM directories", digest))

    def directory(self, digest: str) -> Directory:
        directory = _EMPTY if digest == EMPTY_DIRECTORY else self._directories.get(digest)
        if directory is None:
            rows = self._select("data FROM directories", digest)
            if not rows or not isinstance(rows[0][0], bytes) or sha256(rows[0][0]) != digest:
                raise self.database.damaged(f"the directory {digest[:12]} is missing or changed")
            directory = Directory.decode(rows[0][0])
            self._directories.put(digest, directory, len(directory.entries) + 1)
        return directory

    def add_directory(self, directory: Directory) -> str:
        data = directory.encode()
        digest = sha256(data)
        self.database.query("INSERT OR IGNORE INTO directories VALUES (?, ?)", (bytes.fromhex(digest), data))
        self._directories.put(digest, directory, len(directory.entries) + 1)
        return digest

    def has(self, digest: str) -> bool:
        return bool(self._select("1 FROM contents", digest))

    def size(self, digest: str) -> int:
        cached = self._contents.get(digest)
        return int(self._content_row("size", digest)[0]) if cached is None else len(cached)

    def read(self, digest: str) -> bytes:
        """The whole content. Use `chunks` where it may be large."""
        data = self._read_small(digest)
        return b"".join(self._large_chunks(digest)) if data is None else data

    def chunks(self, digest: str) -> Iterator[bytes]:
        """A large file's hash is checked at its end, so keep what it yields aside until then."""
        # A pass over a whole tree would push out of the cache the very files that it is coming to.
        data = self._read_small(digest, remember=False)
        return self._large_chunks(digest) if data is None else iter([data])

    def hunks(self, old: str, new: str) -> bytes:
        """Remembered, since a commit asks for the same pair for its store, its patch and a side patch."""
        return self._hunks_to(old, new, None)

    def add(self, data: bytes, *, like: str | None = None, hunks: bytes | None = None) -> str:
        if len(data) > limits.EDITABLE_BYTES:
            return self._add_large([data])
        digest = sha256(data)
        base, depth, stored = (
            self._as_delta(data, digest, like, hunks) if like and like != digest else (None, 0, data)
        )
        deflated = len(stored) >= _WORTH_DEFLATING
        if deflated:
            from zlib_ng import zlib_ng

            stored = zlib_ng.compress(stored, 1)
        self._insert(digest, len(data), base, depth, deflated, stored)
        self._contents.put(digest, data, len(data) + 200)
        return digest

    def add_chunks(self, chunks: Iterable[bytes], *, like: str | None = None) -> str:
        source, held, size = iter(chunks), [], 0
        for chunk in source:
            held.append(chunk)
            size += len(chunk)
            if size > limits.EDITABLE_BYTES:
                return self._add_large(chain(held, source))
        return self.add(b"".join(held), like=like)

    def copy_tree(self, source: Objects, digest: str) -> None:
        if not self.has_directory(digest):
            directory = source.directory(digest)
            for kind, child, _ in directory.entries.values():
                if kind == DIRECTORY:
                    self.copy_tree(source, child)
                elif not self.has(child):
                    self.add_chunks(source.chunks(child))
            self.add_directory(directory)

    def _check_version(self) -> None:
        [(version,)] = self.database.query("PRAGMA user_version")
        if version > _VERSION:
            raise UnsupportedFormatError(f"a newer arx wrote {self.database.path}", "Install a newer arx.")
        if version == 0:
            for statement in ("BEGIN", *_SCHEMA, "COMMIT"):
                self.database.query(statement)

    def _select(self, what: str, digest: str) -> list[Row]:
        return self.database.query(f"SELECT {what} WHERE hash = ?", (bytes.fromhex(digest),))

    def _content_row(self, columns: str, digest: str) -> Row:
        rows = self._select(f"{columns} FROM contents", digest)
        if not rows:
            raise self.database.damaged(f"the content {digest[:12]} is missing")
        return rows[0]

    def _insert(self, digest: str, *values: object) -> None:
        row = (bytes.fromhex(digest), *values)
        self.database.query("INSERT OR IGNORE INTO contents VALUES (?, ?, ?, ?, ?, ?)", row)

    def _hunks_to(self, old: str, new: str, data: bytes | None) -> bytes:
        from ..format.delta import make_hunks

        hunks = self._hunks.get(old + new)
        if hunks is None:
            hunks = make_hunks(self.read(old), self.read(new) if data is None else data)
            self._hunks.put(old + new, hunks, len(hunks) + 300)
        return hunks

    def _as_delta(
        self, data: bytes, digest: str, like: str, hunks: bytes | None
    ) -> tuple[bytes | None, int, bytes]:
        rows = self._select("depth, size FROM contents", like)
        if rows and rows[0][0] < _LONGEST_DELTA_CHAIN and rows[0][1] <= limits.EDITABLE_BYTES:
            if hunks is None and self._scratch is None:
                hunks = self._hunks_to(like, digest, data)
            if hunks is not None and len(hunks) < len(data) // 2:
                return bytes.fromhex(like), rows[0][0] + 1, hunks
        return None, 0, data

    def _read_small(self, digest: str, depth: int = 0, *, remember: bool = True) -> bytes | None:
        """None for a large file."""
        data = self._contents.get(digest)
        if data is not None:
            return data
        base, deflated, data = self._content_row("base, deflated, data", digest)
        if data is None:
            return None
        try:
            data = zlib.decompress(data) if deflated else data
            if base is not None and depth < _LONGEST_DELTA_CHAIN:
                from ..format.delta import apply_hunks

                data = apply_hunks(self._read_small(base.hex(), depth + 1) or b"", data)
            intact = sha256(data) == digest
        except (zlib.error, DamagedError, TypeError, AttributeError):
            intact = False
        if not intact:
            raise self.database.damaged(f"the content {digest[:12]} does not match its hash")
        if remember:
            self._contents.put(digest, data, len(data) + 200)
        return data

    def _add_large(self, chunks: Iterable[bytes]) -> str:
        digest, size = write_large_file(self._large, chunks, durable=self._scratch is None)
        self._insert(digest, size, None, 0, False, None)
        return digest

    def _large_chunks(self, digest: str) -> Iterator[bytes]:
        hasher = hashlib.sha256()
        if (self._large / digest).is_file():
            for chunk in read_chunks(self._large / digest):
                hasher.update(chunk)
                yield chunk
        if hasher.hexdigest() != digest:
            raise self.database.damaged(f"the large file {digest[:12]} is missing or changed")
