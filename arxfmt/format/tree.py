"""A whole tree, read lazily from its objects."""

from collections.abc import Iterator
from typing import NamedTuple

from .directory import DIRECTORY, EMPTY_DIRECTORY, Entry, Objects
from .paths import join_path


class Node(NamedTuple):
    """An entry in its place. `id` is its file id, written or default; the root's path and id are empty."""

    path: bytes
    kind: str
    hash: str
    id: bytes
    parent_id: bytes

    @property
    def name(self) -> bytes:
        return self.path.rpartition(b"/")[2]

    @property
    def written_id(self) -> bytes:
        return b"" if self.id == default_id(self.parent_id, self.name) else self.id

    def child(self, name: bytes, entry: Entry) -> "Node":
        file_id = entry.written_id or default_id(self.id, name)
        return Node(join_path(self.path, name), entry.kind, entry.hash, file_id, self.id)


def default_id(parent_id: bytes, name: bytes) -> bytes:
    return parent_id + b"/" + name


class Tree:
    def __init__(self, objects: Objects, digest: str = EMPTY_DIRECTORY) -> None:
        self.objects = objects
        self.hash = digest
        self.root = Node(b"", DIRECTORY, digest, b"", b"")

    def get(self, path: bytes) -> Node | None:
        node = self.root
        for name in path.split(b"/") if path else ():
            entry = self.objects.directory(node.hash).entries.get(name) if node.kind == DIRECTORY else None
            if entry is None:
                return None
            node = node.child(name, entry)
        return node

    def children(self, node: Node) -> list[Node]:
        if node.kind != DIRECTORY:
            return []
        return [node.child(name, entry) for name, entry in self.objects.directory(node.hash).entries.items()]

    def walk(self, top: Node | None = None) -> Iterator[Node]:
        """Everything below `top`, each directory just before its entries."""
        stack = self.children(top or self.root)[::-1]
        while stack:
            node = stack.pop()
            yield node
            if node.kind == DIRECTORY:
                stack.extend(self.children(node)[::-1])

    def find(self, file_id: bytes) -> Node | None:
        """The entry with this id, wherever it has moved."""
        written = written_ids(self.objects, self.hash)
        anchor, names = file_id, []
        while anchor and anchor not in written:
            anchor, _, name = anchor.rpartition(b"/")
            names.append(name)
        path = written.get(anchor, b"")
        for name in reversed(names):
            path = join_path(path, name)
        node = self.get(path)
        return node if node and node.id == file_id else None


def written_ids(objects: Objects, digest: str) -> dict[bytes, bytes]:
    """Each id written out below a directory, with its path from there."""
    directory = objects.directory(digest)
    if directory.written_ids is None:
        found = {}
        for name, entry in directory.entries.items():
            if entry.written_id:
                found[entry.written_id] = name
            if entry.kind == DIRECTORY:
                for file_id, path in written_ids(objects, entry.hash).items():
                    found[file_id] = join_path(name, path)
        directory.written_ids = found
    return directory.written_ids
