"""Building a merged tree from entries that each know their directory, and giving them unique ids."""

from collections.abc import Iterator
from itertools import count

from ..format.directory import DIRECTORY, Directory, Entry
from ..format.paths import join_path, show_path
from ..format.tree import Tree, default_id
from .conflicts import ADD_ADD, EDIT_DELETE, FILE_DIRECTORY, MARKER_WIDTH, RENAME_DELETE, Conflict

# Leaves room for a suffix within the 255 bytes that file systems allow.
_LONGEST_STEM = 230


class Slot:
    """An entry of the merged tree. `hash` is empty for a directory that is made from `children`."""

    def __init__(self, name: bytes, kind: str, digest: str, file_id: bytes) -> None:
        self.name, self.kind, self.hash, self.id = name, kind, digest, file_id
        self.path = b""
        self.children: list[Slot] = []
        self.in_base = False
        self.is_theirs = False  # only their side has it under this name
        self.stays_empty = False  # a directory that is wanted even with nothing in it
        self.troubles: list[tuple[str, str]] = []
        self.copy: Slot | None = None  # their version, to stand beside this one
        self.deleter = ""  # the side that removed it, where it is kept all the same
        self.marker_width = MARKER_WIDTH

    def walk(self) -> Iterator["Slot"]:
        for child in self.children:
            yield child
            yield from child.walk()


def build_tree(root: Slot, base: Tree) -> tuple[Tree, list[Conflict]]:
    _prune(root)
    _settle_names(root)
    slots = list(root.walk())
    _settle_ids(slots, base)
    conflicts = [conflict for slot in slots for conflict in _conflicts(slot)]
    return Tree(base.objects, _store(root, base)), sorted(conflicts)


def _prune(directory: Slot) -> None:
    for child in directory.children:
        _prune(child)
    directory.children = [
        slot for slot in directory.children if slot.hash or slot.children or slot.stays_empty
    ]


def _settle_names(directory: Slot) -> None:
    claims: dict[bytes, list[Slot]] = {}
    for slot in directory.children:
        claims.setdefault(slot.name, []).append(slot)
    taken = set(claims)

    def put_aside(slot: Slot) -> Slot:
        stem = slot.name[:_LONGEST_STEM] + (b"~theirs" if slot.is_theirs else b"~ours")
        names = (stem + (b"%d" % number if number > 1 else b"") for number in count(1))
        slot.name = next(name for name in names if name not in taken)
        taken.add(slot.name)
        return slot

    directory.children = []
    for name, rivals in sorted(claims.items()):
        winner, *losers = _unite(rivals)
        directory.children.append(winner)
        for loser in losers:
            directory.children.append(put_aside(loser))
            kind = FILE_DIRECTORY if winner.kind == DIRECTORY != loser.kind else ADD_ADD
            rival = "a directory" if winner.kind == DIRECTORY else "another file"
            loser.troubles.append((kind, f"the other side has {rival} named {show_path(name)}"))
    directory.children += [put_aside(slot.copy) for slot in directory.children if slot.copy]
    for slot in directory.children:
        slot.path = join_path(directory.path, slot.name)
        if slot.children:
            _settle_names(slot)


def _unite(rivals: list[Slot]) -> list[Slot]:
    """Directories of one name become one, and so do equal files. The first of the rest keeps the name."""
    distinct: dict[tuple[str, str], Slot] = {}
    for slot in sorted(rivals, key=lambda slot: (not slot.in_base, slot.id)):
        first = distinct.setdefault((slot.kind, slot.hash), slot)
        if first is not slot:
            first.children += slot.children
            first.troubles += slot.troubles
            first.copy = first.copy or slot.copy
    return sorted(distinct.values(), key=lambda slot: (slot.kind != DIRECTORY, slot.is_theirs))


def _settle_ids(slots: list[Slot], base: Tree) -> None:
    """The two sides may have given one id to different entries. The choice must not depend on the side."""
    wanted = {slot.id for slot in slots}
    given = set()
    for slot in sorted(slots, key=lambda slot: (not slot.in_base, slot.id != b"/" + slot.path, slot.path)):
        if slot.id in given or not slot.id:
            stem = slot.id or b"/" + slot.path
            ids = (stem + (b"//%d" % number if number > 1 else b"") for number in count(1))
            slot.id = next(file_id for file_id in ids if file_id not in wanted and not base.find(file_id))
            wanted.add(slot.id)
        given.add(slot.id)


def _conflicts(slot: Slot) -> Iterator[Conflict]:
    for position, (kind, detail) in enumerate(slot.troubles, 1):
        if slot.copy and position == 1:
            detail += f"; theirs is {show_path(slot.copy.path)}"
            yield Conflict(slot.path, kind, detail, slot.copy.path, slot.copy.hash)
        else:
            deleter = slot.deleter if kind in (EDIT_DELETE, RENAME_DELETE) else ""
            yield Conflict(slot.path, kind, detail, deleter=deleter, marker_width=slot.marker_width)


def _store(directory: Slot, base: Tree) -> str:
    entries = {
        slot.name: Entry(
            slot.kind,
            slot.hash or _store(slot, base),
            b"" if slot.id == default_id(directory.id, slot.name) else slot.id,
        )
        for slot in sorted(directory.children, key=lambda slot: slot.name)
    }
    return base.objects.add_directory(Directory(entries))
