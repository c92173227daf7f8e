"""Taking some of the changes between two trees, for a commit or a revert of named paths."""

from collections.abc import Iterator, Sequence

from ..errors import ActionNeededError
from ..format import limits
from ..format.directory import DIRECTORY, EMPTY_DIRECTORY
from ..format.paths import is_within, join_path
from ..format.tree import Node, Tree
from ..format.tree_diff import Change, compare
from ..format.tree_editor import TreeEditor


def touches(change: Change, paths: Sequence[bytes]) -> bool:
    return any(is_within(node.path, path) for node in change if node for path in paths)


def carry(source: Tree, target: Tree, paths: Sequence[bytes]) -> Tree:
    """`source` with the changes towards `target` at or below `paths`, and those that they need."""
    changes = {_id(change): change for change in compare(source, target)}
    wanted = [change for change in changes.values() if touches(change, paths)]
    if len(wanted) == len(changes):
        return target
    chosen: dict[bytes, Change] = {}
    while wanted:
        change = wanted.pop()
        if _id(change) not in chosen:
            chosen[_id(change)] = change
            wanted += (changes[other] for other in _needed_by(change, source) if other in changes)
    return _apply(source, chosen)


def _id(change: Change) -> bytes:
    node = change.new or change.old
    assert node is not None
    return node.id


def _needed_by(change: Change, source: Tree) -> Iterator[bytes]:
    old, new = change
    if old and old.kind == DIRECTORY and (new is None or new.kind != DIRECTORY):
        yield from (child.id for child in source.children(old))
    if new and (old is None or change.moved):
        parent = source.find(new.parent_id)
        if parent is None or parent.kind != DIRECTORY:
            yield new.parent_id
        elif occupant := source.get(join_path(parent.path, new.name)):
            yield occupant.id


def _apply(source: Tree, chosen: dict[bytes, Change]) -> Tree:
    editor = TreeEditor(source)
    placed: dict[bytes, Node] = {}
    for change in chosen.values():
        if change.old and (change.new is None or change.moved):
            editor.remove(change.old.path)
            placed |= {node.id: node for node in source.walk(change.old) if node.id not in chosen}
        if change.new:
            placed[change.new.id] = change.new

    def path_of(file_id: bytes, depth: int = 0) -> bytes:
        if node := placed.get(file_id):
            if depth > limits.PATH_DEPTH:
                raise ActionNeededError(
                    "these moves only make sense together", "Name all of them, or no path."
                )
            return join_path(path_of(node.parent_id, depth + 1), node.name)
        unmoved = source.find(file_id)
        assert unmoved is not None
        return unmoved.path

    for path, node in sorted((path_of(file_id), node) for file_id, node in placed.items()):
        editor.set(path, node.kind, EMPTY_DIRECTORY if node.kind == DIRECTORY else node.hash, node.id)
    return editor.finish()
