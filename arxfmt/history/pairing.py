"""Which entries of a merge's three trees are one and the same."""

from collections import Counter
from collections.abc import Iterator

from ..format.directory import DIRECTORY, Objects
from ..format.tree import Node, Tree
from ..format.tree_diff import compare_paths
from .conflicts import Labels
from .lines import read_text
from .similarity import REGULAR, SIMILAR, pair_similar, similarity
from .text_merge import merge_text

BASE, OURS, THEIRS = range(3)

_Nodes = dict[bytes, Node]  # by path
_Descendants = dict[bytes, Node]  # a side's node, by the path that it had in the base


class Item:
    """One file or directory: its node in the base, in ours and in theirs, and its directory in each."""

    __slots__ = ("is_opened", "nodes", "parents")

    def __init__(self) -> None:
        self.nodes: list[Node | None] = [None, None, None]
        self.parents: list[Item | None] = [None, None, None]
        self.is_opened = False  # a directory whose entries are items too

    @property
    def some_node(self) -> Node:
        return next(filter(None, self.nodes))

    def place(self, side: int) -> "tuple[Item, bytes] | None":
        node, parent = self.nodes[side], self.parents[side]
        return (parent, node.name) if node and parent else None


def pair_trees(base: Tree, ours: Tree, theirs: Tree) -> list[Item]:
    """The root comes first. A directory that is the same in all three trees is not opened."""
    opened = {b""} | {change.path for side in (ours, theirs) for change in compare_paths(base, side)}
    old, left, right = (dict(_nodes(tree, opened)) for tree in (base, ours, theirs))
    by_id = _follow_ids(old, left), _follow_ids(old, right)
    descendants = (
        _follow_contents(base.objects, old, left, by_id[0], by_id[1]),
        _follow_contents(base.objects, old, right, by_id[1], by_id[0]),
    )
    base_items = {path: Item() for path in old}
    items = list(base_items.values())
    _enter(BASE, old, base_items, {}, opened)
    new_items: dict[tuple[Item | None, bytes, bool], Item] = {}
    for side, nodes, found in ((OURS, left, descendants[0]), (THEIRS, right, descendants[1])):
        _enter(side, nodes, {node.path: base_items[path] for path, node in found.items()}, new_items, opened)
    return items + list(new_items.values())


def _nodes(tree: Tree, opened: set[bytes]) -> Iterator[tuple[bytes, Node]]:
    """Each directory comes before its entries."""
    queue = [tree.root]
    for node in queue:
        yield node.path, node
        if node.path in opened:
            queue += tree.children(node)


def _enter(
    side: int,
    nodes: _Nodes,
    known: dict[bytes, Item],
    new_items: dict[tuple[Item | None, bytes, bool], Item],
    opened: set[bytes],
) -> None:
    """What both sides added in the same place is one item."""
    for path, node in nodes.items():
        parent = known[_directory_of(path)] if path else None
        if path not in known:
            known[path] = new_items.setdefault((parent, node.name, node.kind == DIRECTORY), Item())
        item = known[path]
        item.nodes[side], item.parents[side] = node, parent
        item.is_opened |= node.kind == DIRECTORY and path in opened


def _directory_of(path: bytes) -> bytes:
    return path.rpartition(b"/")[0]


def _follow_ids(old: _Nodes, side: _Nodes) -> _Descendants:
    """By id, and failing that by path."""
    unclaimed = {(node.id, node.kind == DIRECTORY): node for node in side.values()}
    found = {}
    for path, node in old.items():
        if same := unclaimed.pop((node.id, node.kind == DIRECTORY), None):
            found[path] = same
    claimed = {node.path for node in found.values()}
    for path in (old.keys() - found.keys()) & (side.keys() - claimed):
        if (old[path].kind == DIRECTORY) == (side[path].kind == DIRECTORY):
            found[path] = side[path]
    return found


def _follow_contents(
    objects: Objects, old: _Nodes, side: _Nodes, by_id: _Descendants, other: _Descendants
) -> _Descendants:
    """Add the moves that ids do not show, if the other side's changes make them matter."""
    found = dict(by_id)
    added = dict(side)
    for node in found.values():
        del added[node.path]
    removed = [node for path, node in old.items() if path not in found]
    if added and any(other.get(node.path) != node for node in removed):
        for source, target in pair_similar(objects, removed, added.values()):
            found[source.path] = added.pop(target.path)
        _follow_directories(old, found, added)
    if added:
        both = [path for path in by_id if path in other]
        replaced = [old[path] for path in both if _is_replaced(objects, old[path], by_id[path], other[path])]
        for source, target in pair_similar(objects, replaced, added.values()) if replaced else ():
            found[source.path] = target
    return found


def _follow_directories(old: _Nodes, found: _Descendants, added: _Nodes) -> None:
    """A removed directory became the new one that most of its entries went to."""
    entries: dict[bytes, list[bytes]] = {}
    for path in old:
        entries.setdefault(_directory_of(path), []).append(path)
    for directory in reversed(entries):
        if directory not in found:
            votes = Counter(_directory_of(found[path].path) for path in entries[directory] if path in found)
            for target, count in votes.most_common(1):
                if target in added and 2 * count > len(entries[directory]):
                    found[directory] = added.pop(target)


def _is_replaced(objects: Objects, old: Node, new: Node, other: Node) -> bool:
    """Whether an unrelated file seems to have taken this one's id, so that the other side's edit misfits."""
    nodes = (old, new, other)
    if len({node.hash for node in nodes}) < 3 or any(node.kind not in REGULAR for node in nodes):
        return False
    if similarity(objects, old, new) >= SIMILAR:
        return False
    base, ours, theirs = (read_text(objects, node.hash) for node in nodes)
    if base is None or ours is None or theirs is None:
        return True
    return merge_text(base, ours, theirs, Labels()).conflicts > 0
