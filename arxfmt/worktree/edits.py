"""A tree written as its differences from a base, so that it can be made again without the local store."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..format.directory import DIRECTORY, FILE, LINK
from ..format.records import sha256
from ..format.tree import Node, Tree
from ..format.tree_diff import compare_paths
from ..format.tree_editor import TreeEditor

REMOVE = "remove"
_NOTHING = sha256(b"")


class Edit(NamedTuple):
    """`content` is a link's own content, and otherwise a hash; a directory and a removal have none."""

    kind: str
    path: bytes
    content: bytes = b""
    id: bytes = b""


def edits_between(base: Tree, tree: Tree, *, outline: bool = False) -> Iterator[Edit]:
    """An outline says only what is versioned where. Its files are as in the base, and new ones are empty."""
    for old, new in compare_paths(base, tree):
        if new is None:
            assert old is not None
            yield Edit(REMOVE, old.path)
            continue
        if outline and new.kind not in (DIRECTORY, LINK):
            new = _as_in_base(new, old if old and old.id == new.id else base.find(new.id))
        if old is None or _essence(old) != _essence(new):
            content = tree.objects.read(new.hash) if new.kind == LINK else new.hash.encode()
            yield Edit(new.kind, new.path, b"" if new.kind == DIRECTORY else content, new.id)


def apply_edits(base: Tree, edits: Iterable[Edit]) -> Tree:
    """The contents that the edits name must be in the base's objects."""
    editor = TreeEditor(base)
    base.objects.add(b"")
    for kind, path, content, file_id in edits:
        if kind == REMOVE:
            editor.remove(path)
        elif kind == DIRECTORY:
            editor.set(path, kind, file_id=file_id)
        else:
            editor.set(path, kind, base.objects.add(content) if kind == LINK else content.decode(), file_id)
    return editor.finish()


def without(tree: Tree, paths: Iterable[bytes]) -> Tree:
    editor = None
    for path in paths:
        editor = editor or TreeEditor(tree)
        editor.remove(path)
    return editor.finish() if editor else tree


def _as_in_base(node: Node, original: Node | None) -> Node:
    if original is None or original.kind in (DIRECTORY, LINK):
        return node._replace(kind=FILE, hash=_NOTHING)
    return node._replace(kind=original.kind, hash=original.hash)


def _essence(node: Node) -> Node:
    return node._replace(hash="") if node.kind == DIRECTORY else node
