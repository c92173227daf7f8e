"""What each working file held when it last looked as it does now. Losing it only costs time."""

import marshal
import os
import sys
import zlib
from contextlib import suppress
from pathlib import Path

from .disk import write_whole

# A file's name, mode, size, and times of last write and last change. A directory's numbers are 0.
Seen = tuple[bytes, int, int, int, int]
# The directory whose files these were, if all were known; the packed list of Seen; their hashes, 64 digits
# each; its subdirectories with their hashes; and the names that it does not version.
Remembered = tuple[str, bytes, str, list[tuple[bytes, str]], list[Seen]]

UNKNOWN = "-" * 64
_TITLE = f"arx stat cache 1 {sys.implementation.cache_tag}\n".encode()


def seen_as(name: bytes, status: os.stat_result) -> Seen:
    return name, status.st_mode, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def pack(listing: list[Seen]) -> bytes:
    return marshal.dumps(listing, 2)  # later versions depend on reference counts


class StatCache:
    """By directory, so that one comparison clears all its files. With no path, nothing is remembered."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.directories: dict[bytes, Remembered] = self._load()
        self._learned: dict[bytes, dict[Seen, str]] = {}
        self._clock: int | None = None
        self._changed = False

    def hashes(self, directory: bytes) -> dict[Seen, str]:
        known = {}
        if remembered := self.directories.get(directory):
            for position, seen in enumerate(marshal.loads(remembered[1])):
                if (digest := remembered[2][position * 64 : position * 64 + 64]) != UNKNOWN:
                    known[seen] = digest
        return known | self._learned.get(directory, {})

    def is_settled(self, seen: Seen) -> bool:
        """Whether any write from now on will give the file another time. Ask before reading it."""
        if self._clock is None:
            self._clock = self._read_clock()
        return max(seen[3], seen[4]) < self._clock

    def restart_clock(self) -> None:
        self._clock = None

    def remember(self, directory: bytes, remembered: Remembered) -> None:
        self._learned.pop(directory, None)
        if self.directories.get(directory) != remembered:
            self.directories[directory] = remembered
            self._changed = True

    def learn(self, directory: bytes, seen: Seen, digest: str) -> None:
        if self._path:
            self._learned.setdefault(directory, {})[seen] = digest

    def keep_only(self, directories: set[bytes]) -> None:
        for directory in self.directories.keys() - directories:
            del self.directories[directory]

    def save(self) -> None:
        for directory in list(self._learned):
            known = {seen[0]: (seen, digest) for seen, digest in self.hashes(directory).items()}.values()
            listing, hashes = [seen for seen, _ in known], "".join(digest for _, digest in known)
            self.remember(directory, ("", pack(listing), hashes, [], []))
        if self._path and self._changed:
            data = marshal.dumps(self.directories)
            with suppress(OSError):
                write_whole(self._path, [_TITLE, _checksum(data), data], durable=False)
            self._changed = False

    def _load(self) -> dict[bytes, Remembered]:
        try:
            data = memoryview(self._path.read_bytes() if self._path else b"")
        except OSError:
            return {}
        start = len(_TITLE) + 4
        if data[:start] != _TITLE + _checksum(data[start:]):
            return {}
        directories: dict[bytes, Remembered] = marshal.loads(data[start:])
        return directories

    def _read_clock(self) -> int:
        """The file system's own time, which on a network drive is not this machine's."""
        if self._path is None:
            return 0
        clock = self._path.with_name("clock")
        try:
            clock.touch()
            return clock.stat().st_mtime_ns
        except OSError:
            return 0


def _checksum(data: bytes | memoryview) -> bytes:
    return zlib.crc32(data).to_bytes(4)
