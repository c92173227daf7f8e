"""A writer's own directory in pending/: its lease, its staging place, and its dealings with other writers."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count

from ..errors import (
    AlreadyExistsError,
    AuthenticationError,
    MissingFileError,
    ReadOnlyError,
    StorageError,
    UnreachableError,
)
from ..format import names
from .pending import NOTE, Pending, discard, parse_pending
from .replica import Replica

_LEASE_PAUSES = (0.05, 0.1, 0.1, 0.2, 0.2, 0.3, 0.5, 0.5, 1.0)


class Workspace:
    """A write-once repository has none: there, every method writes in place or does nothing."""

    def __init__(self, replica: Replica, branch: str, revision_id: str = "") -> None:
        self._replica, self._storage = replica, replica.storage
        self._branch = branch
        self._write_once = replica.settings.write_once
        self._counter = count()
        self._earlier: list[Pending] = []
        self._uploading: set[str] = set()
        self.entry = Pending.new(branch, revision_id)
        self.in_place = self._write_once or not self._storage.can_rename

    @property
    def awaits_resuming(self) -> bool:
        """Whether Ctrl-C came during a large upload, so that the directory is worth leaving behind."""
        return bool(self._uploading)

    def open(self) -> None:
        if self._write_once:
            return
        self._replica.own_pending.add(self.entry.name)
        try:
            self._storage.make_directory(self.entry.path)
        except (UnreachableError, AuthenticationError):
            raise
        except StorageError:
            # If another writer has just made pending/, FTP and WebDAV cannot tell that it was missing.
            self._storage.make_directory(names.PENDING)
            self._storage.make_directory(self.entry.path)
        if self.in_place:
            self._storage.write(names.join(self.entry.path, "lease"), b"arx lease\n")

    def close(self) -> None:
        if not self._write_once:
            self._storage.remove_directory(self.entry.path)
            self._replica.own_pending.discard(self.entry.name)

    def temporary_path(self) -> str:
        return names.join(self.entry.path, str(next(self._counter)))

    def add_file(self, path: str, data: bytes) -> None:
        """Create a file that never changes, whole. One of that name may be there already."""
        if self.in_place:
            if self._replica.optional_file(path, len(data)) != data:
                self._storage.write(path, data)
            return
        self._storage.write(temporary := self.temporary_path(), data)
        with suppress(AlreadyExistsError):
            self._storage.rename(temporary, path, is_directory=False)

    def replace_files(self, waves: list[list[tuple[str, bytes]]]) -> None:
        """Create or replace files, each whole, and one wave only after the one before."""
        if self._write_once:
            raise ReadOnlyError(
                f"{self._replica.url} is write-once, so no file in it is replaced",
                "Mirror it to an ordinary repository, and make the change there.",
            )
        run = self._replica.fetcher.map
        if self.in_place:
            for wave in waves:
                run(lambda file: self._storage.write(*file), wave)
            return
        staged = {path: (self.temporary_path(), data) for wave in waves for path, data in wave}
        run(lambda file: self._storage.write(*file), staged.values())
        for wave in waves:
            run(lambda file: self._storage.replace(staged[file[0]][0], file[0]), wave)

    def look_around(self) -> list[str]:
        """The names in pending/ right now."""
        return [] if self._write_once else self._storage.list_names(names.PENDING)

    def others(self, listed: list[str]) -> list[Pending]:
        return [entry for entry in parse_pending(listed) if entry.name not in self._replica.own_pending]

    def wait_for_lease(self, listed: list[str]) -> bool:
        """Give an earlier writer of this branch a moment to finish. Return whether there was one."""
        for waits, pause in enumerate(_LEASE_PAUSES):
            if not any(map(self._holds_lease, self.others(listed))):
                return waits > 0
            time.sleep(pause)
            listed = self.look_around()
        return True

    def find_earlier_tries(self, revision_id: str) -> bool:
        if revision_id:
            self._earlier = [
                entry for entry in self._replica.pending() if entry.is_for(self._branch, revision_id)
            ]
        return bool(self._earlier)

    def clear_earlier_tries(self) -> None:
        """It comes after the uploads, which may go on from theirs, and before the hints."""
        while self._earlier:
            discard(self._storage, self._earlier.pop().name)

    @contextmanager
    def resumable(self, payload_hash: str) -> Iterator[str]:
        """A path to stage a large payload's directory at, holding whatever an earlier try uploaded of it."""
        name = payload_hash[:30]
        path = names.join(self.entry.path, name)
        given_up = [e for e in self._replica.pending() if e.concerns(self._branch) and not e.is_fresh()]
        for entry in {*self._earlier, *given_up}:
            if name in self._storage.list_names(entry.path):
                with suppress(MissingFileError, AlreadyExistsError):
                    self._storage.rename(names.join(entry.path, name), path)
        self._uploading.add(name)
        try:
            yield path
        except Exception:
            self._uploading.discard(name)
            raise
        self._uploading.discard(name)

    def exchange_notes(self, *, leave_notes: bool) -> bool:
        """Tell the other writers to look again, then return whether one of them told this one."""
        listed = self.look_around()
        others = [entry for entry in self.others(listed) if entry.started]
        if leave_notes and others:
            unnoted = [entry for entry in others if entry.name + NOTE not in listed]
            self._replica.fetcher.map(
                lambda entry: self._storage.write(entry.path + NOTE, b"arx note\n"), unnoted
            )
            listed = self.look_around()
        own = self.entry.name + NOTE
        for name in listed:
            orphaned = name.endswith(NOTE) and name.removesuffix(NOTE) not in listed
            if name == own or (orphaned and names.is_stored_name(name)):
                self._storage.remove_file(names.join(names.PENDING, name))
        return own in listed

    def _holds_lease(self, other: Pending) -> bool:
        same_commit = other.revision_prefix == self.entry.revision_prefix
        return other.is_fresh() and other.concerns(self._branch) and other < self.entry and not same_commit
