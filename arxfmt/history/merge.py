"""Merging two trees that descend from a third."""

from typing import NamedTuple

from ..format.directory import DIRECTORY, EMPTY_DIRECTORY, Objects
from ..format.paths import show_path
from ..format.tree import Node, Tree
from .conflicts import EDIT_DELETE, OUR_SIDE, RENAME_DELETE, RENAME_RENAME, THEIR_SIDE, Conflict, Labels
from .content_merge import choose, merge_content
from .layout import Slot, build_tree
from .pairing import BASE, OURS, THEIRS, Item, pair_trees

__all__ = ["Conflict", "Labels", "MergeResult", "merge_trees"]


class MergeResult(NamedTuple):
    """Where there are conflicts, the tree holds both sides: between markers, or as two files."""

    tree: Tree
    conflicts: list[Conflict]


def merge_trees(
    base: Tree,
    ours: Tree,
    theirs: Tree,
    labels: tuple[str, str] = ("ours", "theirs"),
    *,
    virtual: bool = False,
) -> MergeResult:
    """The trees share one store. A merge without conflicts gives the same tree from either side.

    A `virtual` merge makes the base for another one, and so settles no conflict in favour of a side.
    """
    if digest := choose(base.hash, ours.hash, theirs.hash):
        return MergeResult(Tree(ours.objects, digest), [])
    root = _Merger(base.objects, Labels(*labels), virtual).merge(pair_trees(base, ours, theirs))
    return MergeResult(*build_tree(root, base))


class _Merger:
    def __init__(self, objects: Objects, labels: Labels, virtual: bool) -> None:
        self._objects = objects
        self._labels = labels
        self._virtual = virtual
        self._slots: dict[Item, Slot] = {}
        self._parents: dict[Item, Item] = {}
        self._twins: list[tuple[Item, Slot]] = []

    def merge(self, items: list[Item]) -> Slot:
        root = self._slots[items[0]] = Slot(b"", DIRECTORY, "", b"")
        for item in items[1:]:
            if slot := self._content(item):
                self._slots[item] = slot
                self._place(item, self._placing_side(item))
        self._break_cycles()
        for item, parent in self._parents.items():
            self._slots[parent].children.append(self._slots[item])
        for parent, twin in self._twins:
            self._slots[parent].children.append(twin)
        return root

    def _content(self, item: Item) -> Slot | None:
        """None for a file that the merge removes."""
        base, ours, theirs = item.nodes
        node = item.some_node
        slot = Slot(b"", node.kind, node.hash, _merged_id(item))
        slot.in_base = base is not None and base.id == slot.id
        if item.is_opened:
            slot.hash, slot.stays_empty = "", _stays_empty(item)
        elif ours and theirs:
            merged = merge_content(self._objects, base, ours, theirs, self._labels, virtual=self._virtual)
            slot.kind, slot.hash, slot.troubles = merged.kind, merged.hash, list(merged.troubles[::-1])
            slot.marker_width = merged.marker_width
            if merged.needs_copy and not self._virtual:
                slot.copy = Slot(b"", theirs.kind, theirs.hash, b"")
                slot.copy.is_theirs = True
        elif base:
            return self._survivor(item, base, slot)
        return slot

    def _survivor(self, item: Item, base: Node, slot: Slot) -> Slot | None:
        """A file that one side removed stays if the other changed it."""
        side = OURS if item.nodes[OURS] else THEIRS
        node = item.nodes[side]
        if node is None:
            return None
        keeper, remover = self._labels if side == OURS else self._labels[::-1]
        if (node.kind, node.hash) != (base.kind, base.hash):
            slot.troubles.append((EDIT_DELETE, f"{keeper} changed it and {remover} deleted it; it is kept"))
        elif item.place(side) != item.place(BASE) and node.path != base.path:
            moved = f"{keeper} moved it from {show_path(base.path)}"
            slot.troubles.append((RENAME_DELETE, f"{moved} and {remover} deleted it; it is kept"))
        else:
            return None
        slot.deleter = THEIR_SIDE if side == OURS else OUR_SIDE
        if not self._virtual:
            slot.kind, slot.hash = node.kind, node.hash
        return slot

    def _placing_side(self, item: Item) -> int:
        """Whose name and directory the entry takes."""
        base, ours, theirs = item.nodes
        if not (ours and theirs):
            return OURS if ours else THEIRS if theirs else BASE
        if place := choose(item.place(BASE), item.place(OURS), item.place(THEIRS)):
            return OURS if place == item.place(OURS) else THEIRS
        if ours.path == theirs.path:
            # Their directories have one path, and the choice between them must not depend on the side.
            return min((OURS, THEIRS), key=lambda side: _rank(item.parents[side], side))
        if self._virtual:
            return BASE
        assert base is not None
        self._note_two_names(item, base, theirs)
        return OURS

    def _note_two_names(self, item: Item, base: Node, theirs: Node) -> None:
        slot, parent = self._slots[item], item.parents[THEIRS]
        detail = (
            f"it was {show_path(base.path)}, and {self._labels.theirs} moved it to {show_path(theirs.path)}"
        )
        if slot.kind != DIRECTORY and parent:
            twin = Slot(theirs.name, slot.kind, slot.hash, b"")
            if slot.copy or slot.troubles:
                twin.kind, twin.hash, slot.copy = theirs.kind, theirs.hash, None
            twin.is_theirs = True
            self._twins.append((parent, twin))
            detail += "; both are kept, so remove one"
        slot.troubles.append((RENAME_RENAME, detail))

    def _place(self, item: Item, side: int) -> None:
        slot, place = self._slots[item], item.place(side)
        assert place is not None
        self._parents[item], slot.name = place
        slot.is_theirs = place != item.place(OURS)
        if slot.copy:
            slot.copy.name = slot.name

    def _break_cycles(self) -> None:
        """Each side may have moved a directory into one that the other moved into it. Our places stand."""
        for item in self._parents:
            while item.is_opened and (cycle := self._cycle_above(item)):
                moved = next(one for one in cycle if one.nodes[OURS] and self._slots[one].is_theirs)
                self._place(moved, OURS)
                target = show_path((moved.nodes[THEIRS] or moved.some_node).path)
                detail = f"{self._labels.theirs} moved it to {target}, which would put it inside itself"
                self._slots[moved].troubles.append((RENAME_RENAME, detail))

    def _cycle_above(self, item: Item) -> list[Item]:
        trail: list[Item] = []
        while item in self._parents and item not in trail:
            trail.append(item)
            item = self._parents[item]
        return trail[trail.index(item) :] if item in trail else []


def _merged_id(item: Item) -> bytes:
    base, *sides = item.nodes
    changed = [node.id for node in sides if node and not (base and node.id == base.id)]
    return min(changed, default=item.some_node.id)


def _stays_empty(item: Item) -> bool:
    """Whether a side has the directory empty, and no side removed it."""
    base, ours, theirs = item.nodes
    is_wanted = base is None or (ours is not None and theirs is not None)
    return is_wanted and any(node and node.hash == EMPTY_DIRECTORY for node in (ours, theirs))


def _rank(directory: Item | None, side: int) -> tuple[bool, bytes, bytes]:
    assert directory is not None
    node = directory.nodes[BASE] or directory.nodes[side] or directory.some_node
    return directory.nodes[BASE] is None, node.id, node.path
