"""The directories in pending/: commits under way, and the notes that writers leave each other."""

import os
import re
import time
from contextlib import suppress
from typing import NamedTuple

from ..errors import MissingFileError
from ..format import names
from ..format.records import sha256, to_bytes
from ..storage import Storage

NOTE = ".x"  # beside a writer's directory: "another writer came between; look again"
_DISCARDED = ".g"
_NAME = re.compile(r"([0-9a-f]{11})-([0-9a-f]{5})-([0-9a-f]{6})-[0-9a-f]{3}")
_LEASE_SECONDS = 60


class Pending(NamedTuple):
    """A name that arx did not make tells nothing, so it has no start, branch or revision."""

    name: str
    started: float = 0
    branch_digest: str = ""
    revision_prefix: str = ""

    @classmethod
    def new(cls, branch: str, revision_id: str = "") -> "Pending":
        revision = revision_id[:6] or os.urandom(3).hex()
        milliseconds = int(time.time() * 1000)
        return cls.parse(f"{milliseconds:011x}-{_digest(branch)}-{revision}-{os.urandom(2).hex()[:3]}")

    @classmethod
    def parse(cls, name: str) -> "Pending":
        found = _NAME.fullmatch(name)
        return cls(name, int(found[1], 16) / 1000, found[2], found[3]) if found else cls(name)

    @property
    def path(self) -> str:
        return names.join(names.PENDING, self.name)

    def concerns(self, branch: str) -> bool:
        return self.branch_digest in ("", _digest(branch))

    def is_for(self, branch: str, revision_id: str) -> bool:
        return (self.branch_digest, self.revision_prefix) == (_digest(branch), revision_id[:6])

    def is_fresh(self) -> bool:
        return abs(time.time() - self.started) < _LEASE_SECONDS


def parse_pending(entries: list[str]) -> list[Pending]:
    """The writers among the names in pending/."""
    stored = filter(names.is_stored_name, entries)
    return [Pending.parse(name) for name in stored if not name.endswith((NOTE, _DISCARDED))]


def discard(storage: Storage, name: str) -> None:
    """Rename first, so that a slow writer finds its directory gone and never commits half of it."""
    path = names.join(names.PENDING, name)
    if storage.can_rename and not name.endswith(_DISCARDED):
        away = names.join(names.PENDING, os.urandom(8).hex() + _DISCARDED)
        with suppress(MissingFileError):
            storage.rename(path, away)
        path = away
    storage.remove_directory(path)


def _digest(branch: str) -> str:
    return sha256(to_bytes(branch))[:5]
