"""From one tree on the disk to another: see that nothing is in the way, stage, journal, and then act."""

import os
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cache
from pathlib import Path
from stat import S_ISDIR, S_ISREG

from ..errors import ConflictError
from ..format.directory import DIRECTORY, EXECUTABLE, FILE, LINK, Directory, Entry, Objects
from ..format.paths import join_path, show_path
from ..format.tree import Tree
from ..format.tree_diff import compare_paths
from ..observer import Observer
from .auditor import Auditor, Creator, collision, on_disk
from .carrying import carry_unversioned
from .disk import Abilities, remove_all, sync_directory
from .journal import STAGED, Execution, Journal, Placement, Removal
from .scan import hash_file, kind_of
from .stat_cache import Seen, StatCache, seen_as

_EMPTY = Directory({})


class _Plan:
    """What has to go and what has to come. It only looks at the disk."""

    def __init__(self, auditor: Auditor, objects: Objects) -> None:
        self.removals: list[Removal] = []
        self.wanted: list[tuple[bytes, Entry, str]] = []  # with the content that each replaces
        self.obstacles: list[bytes] = []
        self.revived: list[bytes] = []  # versioned, but missing until now
        self.may_strand = False  # whether a link changes, or a directory that goes holds unversioned things
        self._auditor = auditor
        self._objects = objects
        self._going: set[bytes] = set()
        self._names = cache(lambda directory: set(os.listdir(on_disk(auditor.root, directory))))

    def compare(self, directory: bytes, before: Entry | None, after: Entry) -> None:
        old, new = self._entries(before), self._entries(after)
        names = sorted({name for name, _ in old.items() ^ new.items()})
        for name in names:
            if name in old and (name not in new or _is_directory(old[name]) != _is_directory(new[name])):
                self._remove(join_path(directory, name), old[name])
        for name in names:
            if name in new:
                same_sort = name in old and _is_directory(old[name]) == _is_directory(new[name])
                self._add(join_path(directory, name), old[name] if same_sort else None, new[name])

    def _entries(self, entry: Entry | None) -> dict[bytes, Entry]:
        directory = self._objects.directory(entry.hash) if entry and entry.kind == DIRECTORY else _EMPTY
        return dict(directory.entries)

    def _remove(self, path: bytes, entry: Entry) -> None:
        status = self._auditor.status(path)
        if status is None or S_ISDIR(status.st_mode) != _is_directory(entry):
            return
        for name, child in self._entries(entry).items():
            self._remove(join_path(path, name), child)
        self.removals.append(Removal(path, "" if _is_directory(entry) else entry.hash))
        if not _is_directory(entry) or all(
            join_path(path, name) in self._going for name in self._names(path)
        ):
            self._going.add(path)
        else:
            self.may_strand = True

    def _add(self, path: bytes, old: Entry | None, new: Entry) -> None:
        self.may_strand |= old is not None and old.kind == LINK
        if old and old[:2] == new[:2]:
            return
        status = self._auditor.status(path)
        if status is None or path in self._going:
            self.revived += [path] if old and status is None else []
            self.wanted.append((path, new, ""))
        elif old is None and (twin := self._folded_twin(path, status)):
            if twin not in self._going:
                raise collision(path)
            self.wanted.append((path, new, ""))
        elif S_ISDIR(status.st_mode) != _is_directory(new) or kind_of(status.st_mode) is None:
            self.obstacles.append(path)
        elif _is_directory(new):
            self.compare(path, old, new)
        elif old:
            self.wanted.append((path, new, old.hash))
        elif hash_file(self._auditor.locate(path), status.st_mode) != new.hash:
            self.obstacles.append(path)
        elif kind_of(status.st_mode) != new.kind:
            self.wanted.append((path, new, new.hash))

    def _folded_twin(self, path: bytes, status: os.stat_result) -> bytes | None:
        """The other spelling under which the file system found the path."""
        directory, _, name = path.rpartition(b"/")
        if name in self._names(directory):
            return None
        for other in self._names(directory):
            found = os.lstat(on_disk(self._auditor.root, join_path(directory, other)))
            if os.path.samestat(found, status):
                return join_path(directory, other)
        return path


class _Stager(Creator):
    def __init__(self, after: Tree, base: Tree, abilities: Abilities, advance: Callable[[int], None]) -> None:
        super().__init__(after.objects, abilities, advance)
        self.written: list[tuple[bytes, Seen, str]] = []
        self._uncommitted = {new.path for _, new in compare_paths(base, after) if new}

    def is_only_copy(self, path: bytes, entry: Entry) -> bool:
        return path in self._uncommitted

    def wrote(self, path: bytes, entry: Entry, status: os.stat_result) -> None:
        super().wrote(path, entry, status)
        directory, _, name = path.rpartition(b"/")
        self.written.append((directory, seen_as(name, status), entry.hash))


class Transition:
    """The trees are those of the directory that holds `control`."""

    def __init__(self, control: Path, stats: StatCache, abilities: Abilities, observer: Observer) -> None:
        self._control = control
        self._auditor = Auditor(control.parent)
        self._stats = stats
        self._abilities = abilities
        self._observer = observer
        self._hashes = cache(stats.hashes)
        self.staying: Collection[bytes] = ()  # unversioned paths that do not follow their directories

    def run(self, operation: str, before: Tree, after: Tree, base: Tree, state: bytes) -> None:
        """`base` is the new state's, and tells which contents no repository holds."""
        plan = _Plan(self._auditor, after.objects)
        plan.compare(b"", Entry(DIRECTORY, before.hash), Entry(DIRECTORY, after.hash))
        if plan.obstacles:
            shown = ", ".join(map(show_path, plan.obstacles[:10])) + ", ..." * (len(plan.obstacles) > 10)
            raise ConflictError(
                f"the {operation} would overwrite what is not versioned: {shown}",
                "Nothing was changed. Move that away, or 'arx add' it, and try again.",
            )
        try:
            with self._observer.progress("Writing", None, "files") as advance:
                stager = _Stager(after, base, self._abilities, advance)
                journal = Journal(operation, plan.removals, self._stage(plan, stager), state)
        except BaseException:
            with suppress(OSError):
                remove_all(self._control / STAGED)
            raise
        journal.write(self._control)
        Execution(self._control, self._observer, self._is_known).run(journal)
        self._learn(stager.written, {placement.path for placement in journal.placements})
        for path in plan.revived:
            self._observer.warn(
                f"{show_path(path)} was missing, and is back with this {operation}'s change;"
                " if you meant to remove or move it, use 'arx rm' or 'arx mv'"
            )
        if plan.may_strand:
            carry_unversioned(self._auditor, before, after, self.staying)

    def _stage(self, plan: _Plan, stager: _Stager) -> list[Placement]:
        """Names for one directory share a shelf, so that those which fold together collide there."""
        shelves: dict[bytes, int] = {}
        placements = []
        staged = os.fsencode(self._control / STAGED)
        for path, entry, replaced in plan.wanted:
            directory, _, name = path.rpartition(b"/")
            if directory not in shelves:
                shelves[directory] = len(shelves)
                os.makedirs(on_disk(staged, b"%d" % shelves[directory]))
            shelf = on_disk(staged, b"%d" % shelves[directory])
            stager.create(shelf, directory, name, entry)
            if replaced and entry.kind in (FILE, EXECUTABLE):
                self._keep_permissions(path, on_disk(shelf, name), entry.kind)
            placements.append(Placement(path, replaced, shelves[directory]))
        for number in shelves.values():
            sync_directory(on_disk(staged, b"%d" % number))
        sync_directory(staged)
        return placements

    def _keep_permissions(self, path: bytes, staged: bytes, kind: str) -> None:
        """A file that its owner made private stays so."""
        status = self._auditor.status(path)
        if status and S_ISREG(status.st_mode):
            mode = status.st_mode & 0o666
            with suppress(OSError):
                os.chmod(staged, mode | (mode & 0o444) >> 2 if kind == EXECUTABLE else mode)

    def _is_known(self, path: bytes, status: os.stat_result, digest: str) -> bool:
        directory, _, name = path.rpartition(b"/")
        return self._hashes(directory).get(seen_as(name, status)) == digest

    def _learn(self, written: list[tuple[bytes, Seen, str]], renamed: set[bytes]) -> None:
        """Spare the next scan from reading what was just written."""
        self._stats.restart_clock()
        for directory, seen, digest in written:
            if (path := join_path(directory, seen[0])) in renamed:
                status = self._auditor.status(path)  # a rename counts as a change
                if status is None or (status.st_size, status.st_mtime_ns) != seen[2:4]:
                    continue
                seen = seen_as(seen[0], status)
            if self._stats.is_settled(seen):
                self._stats.learn(directory, seen, digest)


def _is_directory(entry: Entry) -> bool:
    return entry.kind in (DIRECTORY, LINK)
