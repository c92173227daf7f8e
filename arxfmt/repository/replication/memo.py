"""What an earlier mirror found out: pairs of hints of which the destination's covers the source's."""

import os
from contextlib import suppress
from pathlib import Path

from ...format.records import sha256, to_bytes
from ...places import cache_directory

_TITLE = "arx mirror memo 1"


class Memo:
    """Lives in the user's cache. Losing it costs requests and nothing else."""

    def __init__(self, *subject: str) -> None:
        """With no subject it starts empty, and is never saved."""
        self._subject = subject
        self._known: set[str] | None = None if subject else set()
        self._kept: set[str] = set()

    def covers(self, ours: str | bytes | None, theirs: str | bytes | None) -> bool:
        if ours is None or theirs is None:
            return False
        if ours == theirs:
            return True
        if self._known is None:
            self._known = self._load()
        if _pair(ours, theirs) in self._known:
            self.add(ours, theirs)
            return True
        return False

    def add(self, ours: str | bytes | None, theirs: str | bytes | None) -> None:
        if ours is not None and theirs is not None and ours != theirs:
            self._kept.add(_pair(ours, theirs))

    def save(self) -> None:
        """Keep the pairs that were used or added this time."""
        if not self._subject or self._kept == (self._known or set()):
            return
        with suppress(OSError):
            path = self._path()
            path.parent.mkdir(parents=True, exist_ok=True)
            temporary = path.with_suffix(f".{os.getpid()}")
            temporary.write_text("\n".join([_TITLE, *sorted(self._kept), ""]), "ascii")
            temporary.replace(path)

    def _load(self) -> set[str]:
        with suppress(OSError, ValueError):
            title, *pairs = self._path().read_text("ascii").splitlines()
            return set(pairs) if title == _TITLE else set()
        return set()

    def _path(self) -> Path:
        return cache_directory() / "mirrors" / sha256(to_bytes("\0".join(self._subject)))[:32]


def _pair(ours: str | bytes, theirs: str | bytes) -> str:
    return sha256(repr((ours, theirs)).encode())[:32]
