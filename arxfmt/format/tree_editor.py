"""Deriving one tree from another, rehashing only the directories that change."""

from collections.abc import Iterator

from ..errors import NotFoundError, UsageError
from .directory import DIRECTORY, EMPTY_DIRECTORY, Directory, Entry
from .paths import is_within, path_problem, show_path
from .tree import Tree, default_id, written_ids

_Ids = set[bytes]


class _OpenDirectory:
    __slots__ = ("entries", "opened")

    def __init__(self, directory: Directory) -> None:
        self.entries = dict(directory.entries)
        self.opened: dict[bytes, _OpenDirectory] = {}


class TreeEditor:
    """Make removals, moves and entries with a given id first, so that new entries avoid those ids."""

    def __init__(self, tree: Tree) -> None:
        self._objects = tree.objects
        self._root = _OpenDirectory(tree.objects.directory(tree.hash))
        self._written: _Ids | None = None

    def entry(self, path: bytes) -> Entry | None:
        """What stands at a path now. The hash of a directory that was edited is out of date."""
        directory, _, name = self._parent(path)
        return directory.entries.get(name) if directory else None

    def set(self, path: bytes, kind: str, digest: str = EMPTY_DIRECTORY, file_id: bytes = b"") -> None:
        """Add or change an entry, making its parents. It keeps its id, and a directory keeps its entries.

        A given `file_id` must not be in use elsewhere in the finished tree.
        """
        if problem := path_problem(path):
            raise UsageError(f"{show_path(path)} cannot be versioned: {problem}", "Rename it or ignore it.")
        directory, parent_id, name = self._parent(path)
        if directory is None:
            self.set(path.rpartition(b"/")[0], DIRECTORY)
            directory, parent_id, name = self._parent(path)
            assert directory is not None
        default = default_id(parent_id, name)
        if not file_id:
            old = directory.entries.get(name)
            file_id = (old.written_id or default) if old else self._unused(default)
        self._place(directory, name, Entry(kind, digest, b"" if file_id == default else file_id))

    def put(self, path: bytes, entry: Entry) -> None:
        """Store an entry exactly as a payload gives it. Raise ValueError if its directory is missing."""
        directory, parent_id, name = self._parent(path)
        if directory is None:
            raise ValueError(f"{show_path(path)} is not inside a directory")
        if entry.written_id == default_id(parent_id, name):
            raise ValueError(f"the default id of {show_path(path)} is written out")
        self._place(directory, name, entry)

    def remove(self, path: bytes) -> None:
        """Remove an entry and all below it, if it is there."""
        directory, _, name = self._parent(path)
        if directory and directory.entries.pop(name, None):
            directory.opened.pop(name, None)
            if self._written:
                self._written = None

    def move(self, source: bytes, destination: bytes) -> None:
        """Move an entry with its id and all below it, over whatever stands at the destination."""
        directory, parent_id, name = self._parent(source)
        if directory is None or name not in directory.entries:
            raise NotFoundError(f"{show_path(source)} is not versioned", "Add it first.")
        if is_within(destination, source):
            raise UsageError(f"{show_path(source)} cannot move into itself", "Choose another destination.")
        entry = directory.entries[name]
        digest = self._close(directory.opened[name]) if name in directory.opened else entry.hash
        self.remove(source)
        self.remove(destination)
        # Parents that are made on the way must not take the ids that are on the move.
        file_id = entry.written_id or default_id(parent_id, name)
        self._written_ids().add(file_id)
        if entry.kind == DIRECTORY:
            self._written_ids().update(written_ids(self._objects, digest))
        self.set(destination, entry.kind, digest, file_id)

    def finish(self) -> Tree:
        return Tree(self._objects, self._close(self._root))

    def _parent(self, path: bytes) -> tuple[_OpenDirectory | None, bytes, bytes]:
        """The directory that would hold a path, its id, and the path's last name."""
        *steps, name = path.split(b"/")
        directory, directory_id = self._root, b""
        for step in steps:
            entry = directory.entries.get(step)
            if entry is None or entry.kind != DIRECTORY:
                return None, b"", name
            if step not in directory.opened:
                directory.opened[step] = _OpenDirectory(self._objects.directory(entry.hash))
            directory = directory.opened[step]
            directory_id = entry.written_id or default_id(directory_id, step)
        return directory, directory_id, name

    def _place(self, directory: _OpenDirectory, name: bytes, entry: Entry) -> None:
        old = directory.entries.get(name)
        if old and old.kind == entry.kind == DIRECTORY and entry.hash == EMPTY_DIRECTORY:
            entry = entry._replace(hash=old.hash)
        else:
            directory.opened.pop(name, None)
        directory.entries[name] = entry
        if old and (old.kind == DIRECTORY or old.written_id != entry.written_id):
            self._written = None
        elif self._written is not None:
            self._written.update(self._ids_written_at(entry))

    def _unused(self, default: bytes) -> bytes:
        taken = self._written_ids()
        file_id, suffix = default, 1
        while file_id in taken:
            suffix += 1
            file_id = b"%s//%d" % (default, suffix)
        return file_id

    def _written_ids(self) -> _Ids:
        if self._written is None:
            self._written = {*self._ids_written_below(self._root)}
        return self._written

    def _ids_written_below(self, directory: _OpenDirectory) -> Iterator[bytes]:
        for name, entry in directory.entries.items():
            if name in directory.opened:
                yield from self._ids_written_at(entry._replace(hash=EMPTY_DIRECTORY))
                yield from self._ids_written_below(directory.opened[name])
            elif entry.written_id or entry.kind == DIRECTORY:
                yield from self._ids_written_at(entry)

    def _ids_written_at(self, entry: Entry) -> Iterator[bytes]:
        if entry.written_id:
            yield entry.written_id
        if entry.kind == DIRECTORY:
            yield from written_ids(self._objects, entry.hash)

    def _close(self, directory: _OpenDirectory) -> str:
        for name, child in directory.opened.items():
            directory.entries[name] = directory.entries[name]._replace(hash=self._close(child))
        return self._objects.add_directory(Directory(dict(sorted(directory.entries.items()))))
