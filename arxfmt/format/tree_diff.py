"""What differs between two trees, at a cost in proportion to the difference."""

from collections.abc import Iterator
from typing import NamedTuple

from .directory import DIRECTORY, Entry
from .tree import Node, Tree

_NO_ENTRIES: dict[bytes, Entry] = {}


class Change(NamedTuple):
    """One entry before and after. An added one has no `old`, and a removed one no `new`."""

    old: Node | None
    new: Node | None

    @property
    def path(self) -> bytes:
        node = self.new or self.old
        assert node is not None
        return node.path

    @property
    def renamed(self) -> bool:
        """Whether the path changed, by the entry's own move or by that of a directory above it."""
        return self.old is not None and self.new is not None and self.old.path != self.new.path

    @property
    def moved(self) -> bool:
        """Whether the entry itself got another name or directory."""
        old, new = self.old, self.new
        return old is not None and new is not None and (old.parent_id, old.name) != (new.parent_id, new.name)

    @property
    def modified(self) -> bool:
        old, new = self.old, self.new
        if old is None or new is None:
            return False
        return old.kind != new.kind or (old.kind != DIRECTORY and old.hash != new.hash)


def compare_paths(old: Tree, new: Tree) -> Iterator[Change]:
    """Pair entries by path, a directory before its entries, wherever kind, hash or id differ."""

    def below(before: Node | None, after: Node | None) -> Iterator[Change]:
        left = old.objects.directory(before.hash).entries if _is_directory(before) and before else _NO_ENTRIES
        right = new.objects.directory(after.hash).entries if _is_directory(after) and after else _NO_ENTRIES
        if before and after and before.id == after.id:
            names = {name for name, _ in left.items() ^ right.items()}
        else:
            names = left.keys() | right.keys()
        for name in sorted(names):
            change = Change(
                before.child(name, left[name]) if before and name in left else None,
                after.child(name, right[name]) if after and name in right else None,
            )
            yield change
            if _is_directory(change.old) or _is_directory(change.new):
                yield from below(change.old, change.new)

    if old.hash != new.hash:
        yield from below(old.root, new.root)


def compare(old: Tree, new: Tree) -> list[Change]:
    """Pair entries by file id, sorted by path. Entries of a renamed directory are listed too."""
    before: list[Node] = []
    after: list[Node] = []
    for change in compare_paths(old, new):
        before += filter(None, [change.old])
        after += filter(None, [change.new])
    unpaired = {node.id: node for node in before}
    # Ids are unique in a sound tree; an entry that shares one still must not drop out of sight.
    changes = [Change(node, None) for node in before if unpaired[node.id] is not node]
    for node in after:
        change = Change(unpaired.pop(node.id, None), node)
        if change.old is None or change.renamed or change.moved or change.modified:
            changes.append(change)
    changes += (Change(node, None) for node in unpaired.values())
    return sorted(changes, key=lambda change: (change.path.split(b"/"), change.new is not None))


def _is_directory(node: Node | None) -> bool:
    return node is not None and node.kind == DIRECTORY
