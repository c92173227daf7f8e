"""Between the public API's paths and bytes, and a tree's."""

import io
import os
import tempfile
from collections.abc import Mapping
from typing import BinaryIO

from .api_values import Entry, Kind
from .errors import NotFoundError, UsageError
from .format import limits
from .format.directory import DIRECTORY, EXECUTABLE, FILE, LINK, SYMLINK
from .format.paths import show_path
from .format.records import to_bytes, to_text
from .format.tree import Node, Tree
from .format.tree_editor import TreeEditor

_KINDS: dict[str, Kind] = {
    FILE: "file",
    EXECUTABLE: "executable",
    SYMLINK: "symlink",
    DIRECTORY: "directory",
    LINK: "link",
}


def find_node(tree: Tree, path: str) -> Node:
    node = tree.get(_stored_path(path))
    if node is None:
        raise NotFoundError(f"the revision has no {path!r}", "Paths start at the top of the project.")
    return node


def entry_of(tree: Tree, node: Node) -> Entry:
    if node.kind in (DIRECTORY, LINK):
        return Entry(path=to_text(node.path), kind=_KINDS[node.kind], size=None, sha256=None)
    size = tree.objects.size(node.hash)
    return Entry(path=to_text(node.path), kind=_KINDS[node.kind], size=size, sha256=node.hash)


def open_file(tree: Tree, path: str) -> BinaryIO:
    """A large file is copied aside: then it is checked before its first byte is read, and can seek."""
    node = find_node(tree, path)
    if node.kind in (DIRECTORY, LINK):
        what = "a directory" if node.kind == DIRECTORY else "a link to another project"
        raise UsageError(f"{path!r} is {what}", "Name a file.")
    if tree.objects.size(node.hash) <= limits.EDITABLE_BYTES:
        return io.BufferedReader(io.BytesIO(tree.objects.read(node.hash)))
    with tempfile.TemporaryFile(prefix="arx-") as copy:
        copy.writelines(tree.objects.chunks(node.hash))
        copy.seek(0)
        return open(os.dup(copy.fileno()), "rb")


def with_changes(tree: Tree, changes: Mapping[str, bytes | None]) -> Tree:
    """Removals come first, so that one call can put a directory in a file's place."""
    editor = TreeEditor(tree)
    for name, content in sorted(changes.items(), key=lambda change: change[1] is not None):
        if not (path := _stored_path(name)):
            raise UsageError(f"{name!r} is not a file's path", "Give one from the top of the project.")
        if content is None:
            editor.remove(path)
        elif isinstance(content, bytes | bytearray | memoryview):
            _put(editor, tree, path, bytes(content))
        else:
            raise UsageError(f"the content of {name!r} is a {type(content).__name__}", "Give bytes, or None.")
    return editor.finish()


def _put(editor: TreeEditor, tree: Tree, path: bytes, content: bytes) -> None:
    names = path.split(b"/")
    for depth in range(1, len(names) + 1):
        entry = editor.entry(part := b"/".join(names[:depth]))
        if entry and entry.kind not in ((FILE, EXECUTABLE) if part == path else (DIRECTORY,)):
            raise UsageError(
                f"{show_path(path)} cannot be written: the {_KINDS[entry.kind]} {show_path(part)} is there",
                "To replace that, give it the content None, in this commit or an earlier one.",
            )
    old = editor.entry(path)
    editor.set(path, old.kind if old else FILE, tree.objects.add(content, like=old.hash if old else None))


def _stored_path(path: str) -> bytes:
    try:
        return b"/".join(name for name in to_bytes(path).split(b"/") if name not in (b"", b"."))
    except UnicodeEncodeError:
        raise UsageError(f"{path!r} is not a path", "Only U+DC80 to U+DCFF may stand for a byte.") from None
