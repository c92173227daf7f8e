"""Comparing the files on a disk with the outline of what is versioned."""

import hashlib
import os
from collections.abc import Callable, Iterator
from stat import S_IFDIR, S_ISDIR, S_ISLNK, S_ISREG
from typing import NamedTuple

from ..errors import ActionNeededError
from ..format.directory import DIRECTORY, EXECUTABLE, FILE, LINK, SYMLINK, Directory, Entry, Objects
from ..format.paths import join_path, show_path
from ..store import Store
from ..store.large_files import CHUNK_BYTES
from .disk import Abilities
from .stat_cache import UNKNOWN, Seen, StatCache, pack, seen_as

_READ_FLAGS = os.O_RDONLY | getattr(os, "O_BINARY", 0) | getattr(os, "O_NONBLOCK", 0)
_TRIES = 3


class Content(NamedTuple):
    kind: str
    hash: str


def list_directory(path: bytes) -> list[Seen]:
    while True:
        try:
            if os.stat not in os.supports_dir_fd:
                return _look_at(os.listdir(path), lambda name, dir_fd: os.lstat(path + b"/" + name), 0)
            descriptor = os.open(path, _READ_FLAGS)
            try:
                return _look_at(os.listdir(path), os.lstat, descriptor)
            finally:
                os.close(descriptor)
        except FileNotFoundError:  # something went away meanwhile
            if not os.path.isdir(path):
                return []


def _look_at(names: list[bytes], lstat: Callable[..., os.stat_result], directory: int) -> list[Seen]:
    """The hot loop of every command. Starting at an open directory spares the system a walk for each file."""
    return [
        (name, S_IFDIR, 0, 0, 0)
        if S_ISDIR(mode := (status := lstat(name, dir_fd=directory)).st_mode)
        else (name, mode, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        for name in dict.fromkeys(names)  # a file system may list a name twice
    ]


def kind_of(mode: int) -> str | None:
    """None for a device, a pipe or a socket."""
    if S_ISREG(mode):
        return EXECUTABLE if mode & 0o100 else FILE
    return SYMLINK if S_ISLNK(mode) else DIRECTORY if S_ISDIR(mode) else None


def hash_file(path: bytes, mode: int) -> str:
    hasher = hashlib.sha256()
    for chunk in _chunks(path, mode):
        hasher.update(chunk)
    return hasher.hexdigest()


class Scanner:
    """Paths start at `root`. With a store, changed contents go into it; otherwise they are only hashed."""

    def __init__(
        self, root: bytes, objects: Objects, store: Store | None, cache: StatCache, abilities: Abilities
    ) -> None:
        self.root = root
        self.missing: list[bytes] = []  # the topmost only, here and below
        self.untracked: list[tuple[bytes, Seen]] = []
        self._objects = objects
        self._store = store
        self._cache = cache
        self._abilities = abilities
        self._visited: set[bytes] = set()

    def scan(self, outline: str) -> str:
        """The hash of the outline with the disk's contents. What is missing stays as the outline has it."""
        self._cache.restart_clock()
        digest = self._directory(b"", outline)
        self._cache.keep_only(self._visited)
        return digest

    def read_new(self, path: bytes, seen: Seen) -> Content:
        """For a file that the outline lacks."""
        kind = kind_of(seen[1]) or FILE
        digest, settled = self._read(path, seen, None)
        if settled:
            self._cache.learn(path.rpartition(b"/")[0], seen, digest)
        return Content(FILE if kind == EXECUTABLE and not self._abilities.executables else kind, digest)

    def _directory(self, path: bytes, outline: str) -> str:
        self._visited.add(path)
        listing = list_directory(self.root + b"/" + path)
        packed = pack(listing)
        remembered = self._cache.directories.get(path)
        if not remembered or remembered[0] != outline or remembered[1] != packed:
            return self._examine(path, outline, listing, packed)
        self.untracked += [(join_path(path, seen[0]), seen) for seen in remembered[4]]
        changed = {
            name: digest
            for name, before in remembered[3]
            if (digest := self._directory(join_path(path, name), before)) != before
        }
        if not changed:
            return outline
        entries = dict(self._objects.directory(outline).entries)
        entries.update((name, entries[name]._replace(hash=digest)) for name, digest in changed.items())
        return self._objects.add_directory(Directory(entries))

    def _examine(self, path: bytes, outline: str, listing: list[Seen], packed: bytes) -> str:
        before = self._objects.directory(outline).entries
        entries, absent = dict(before), set(before)
        known = self._cache.hashes(path)
        hashes, untracked, all_settled = [], [], True
        for seen in listing:
            name, kind, digest = seen[0], kind_of(seen[1]), UNKNOWN
            entry = before.get(name)
            if entry is None or kind is None or (kind == DIRECTORY) != (entry.kind in (DIRECTORY, LINK)):
                untracked.append(seen)
            else:
                absent.remove(name)
                if entry.kind == DIRECTORY:
                    entries[name] = entry._replace(hash=self._directory(join_path(path, name), entry.hash))
                elif entry.kind != LINK:
                    entries[name], settled = self._file(path, seen, kind, entry, known.get(seen))
                    digest = entries[name].hash if settled else UNKNOWN
                    all_settled &= settled
            hashes.append(digest)
        # A link that has not been laid out is still pinned.
        missing = [join_path(path, name) for name in absent if before[name].kind != LINK]
        self.missing += missing
        self.untracked += [(join_path(path, seen[0]), seen) for seen in untracked]
        result = outline if entries == before else self._objects.add_directory(Directory(entries))
        below = [(name, entry.hash) for name, entry in entries.items() if entry.kind == DIRECTORY]
        whole = result if all_settled and not missing else ""
        self._cache.remember(path, (whole, packed, "".join(hashes), below, untracked))
        return result

    def _file(self, path: bytes, seen: Seen, kind: str, old: Entry, known: str | None) -> tuple[Entry, bool]:
        if kind != old.kind and not self._is_real_change(old.kind, kind):
            kind = old.kind
        if known == old.hash or (known and (self._store is None or self._store.has(known))):
            return Entry(kind, known, old.written_id), True
        digest, settled = self._read(join_path(path, seen[0]), seen, old.hash)
        return Entry(kind, digest, old.written_id), settled

    def _is_real_change(self, old: str, new: str) -> bool:
        if old == SYMLINK:
            return self._abilities.symlinks
        return new == SYMLINK or self._abilities.executables

    def _read(self, path: bytes, seen: Seen, like: str | None) -> tuple[str, bool]:
        """The hash, and whether `seen` vouches for it from now on."""
        settled = self._cache.is_settled(seen)
        full = self.root + b"/" + path
        for _ in range(_TRIES):
            digest = self._take(full, seen, like)
            now = seen_as(seen[0], os.lstat(full))
            if now == seen or self._store is None:
                return digest, settled and now == seen
            if S_ISREG(now[1]) != S_ISREG(seen[1]):
                break
            seen, settled = now, False
        raise ActionNeededError(
            f"{show_path(path)} keeps changing while arx reads it",
            "Nothing was changed. Stop whatever writes it, or ignore it, and try again.",
        )

    def _take(self, full: bytes, seen: Seen, like: str | None) -> str:
        if self._store is None:
            return hash_file(full, seen[1])
        if like and self._store.size(like) == seen[2] and hash_file(full, seen[1]) == like:
            return like
        return self._store.add_chunks(_chunks(full, seen[1]), like=like)


def _chunks(path: bytes, mode: int) -> Iterator[bytes]:
    if S_ISLNK(mode):
        yield os.readlink(path)
        return
    descriptor = os.open(path, _READ_FLAGS)
    try:
        size = min(os.fstat(descriptor).st_size + 4096, CHUNK_BYTES)
        while chunk := os.read(descriptor, size):
            yield chunk
    finally:
        os.close(descriptor)
