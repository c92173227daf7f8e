"""Merging the kind and content of one entry that is not a directory."""

from contextlib import suppress
from typing import NamedTuple, TypeVar

from ..errors import DamagedError
from ..format.directory import EXECUTABLE, FILE, LINK, SYMLINK, Objects
from ..format.link import GitLink, decode_link
from ..format.tree import Node
from .conflicts import ADD_ADD, BINARY, MARKER_WIDTH, MODE, TEXT, Labels
from .lines import read_text
from .similarity import REGULAR
from .text_merge import merge_text

_KIND_NAMES = {FILE: "a plain file", EXECUTABLE: "an executable", SYMLINK: "a symlink", LINK: "a link"}
_Value = TypeVar("_Value")


class MergedContent(NamedTuple):
    """`troubles` are pairs of a conflict's kind and detail. With `needs_copy` theirs is not in the result."""

    kind: str
    hash: str
    troubles: tuple[tuple[str, str], ...] = ()
    needs_copy: bool = False
    marker_width: int = MARKER_WIDTH


def choose(base: _Value | None, ours: _Value, theirs: _Value) -> _Value | None:
    """The value that changed, or None if both did, differently."""
    return ours if theirs in (base, ours) else theirs if ours == base else None


def merge_content(
    objects: Objects, base: Node | None, ours: Node, theirs: Node, labels: Labels, *, virtual: bool
) -> MergedContent:
    if whole := choose(base and (base.kind, base.hash), (ours.kind, ours.hash), (theirs.kind, theirs.hash)):
        return MergedContent(*whole)
    # A virtual base takes no side, so that the same disagreement shows again in the real merge.
    kept = (base or ours) if virtual else ours
    kinds = f"{labels.ours} has {_KIND_NAMES[ours.kind]} and {labels.theirs} {_KIND_NAMES[theirs.kind]}"
    both = f"both sides {'changed' if base else 'added'} it"
    if ours.kind not in REGULAR or theirs.kind not in REGULAR:
        if ours.kind == theirs.kind == LINK:
            both += f": {labels.ours} pins {_pin(objects, ours)} and {labels.theirs} {_pin(objects, theirs)}"
        trouble = (MODE, kinds) if ours.kind != theirs.kind else (BINARY if base else ADD_ADD, both)
        return MergedContent(kept.kind, kept.hash, (trouble,), needs_copy=True)

    kind = choose(base.kind if base else None, ours.kind, theirs.kind)
    troubles = () if kind else ((MODE, f"{kinds}; it stands as {_KIND_NAMES[ours.kind]}"),)
    kind = kind or ours.kind
    base_hash = base.hash if base and base.kind in REGULAR else None
    if digest := choose(base_hash, ours.hash, theirs.hash):
        return MergedContent(kind, digest, troubles)
    old = read_text(objects, base_hash) if base_hash else b""
    left, right = read_text(objects, ours.hash), read_text(objects, theirs.hash)
    if old is None or left is None or right is None:
        trouble = (BINARY if base else ADD_ADD, both)
        return MergedContent(kept.kind, kept.hash, (*troubles, trouble), needs_copy=True)
    merged = merge_text(old, left, right, labels, MARKER_WIDTH + 2 * virtual)
    marked = ((TEXT if base else ADD_ADD, f"{both}; see the conflict markers"),) if merged.conflicts else ()
    return MergedContent(
        kind, objects.add(merged.data, like=ours.hash), troubles + marked, marker_width=merged.marker_width
    )


def _pin(objects: Objects, node: Node) -> str:
    with suppress(DamagedError):
        link = decode_link(objects.read(node.hash))
        return link.commit if isinstance(link, GitLink) else f"{link.location}@{link.ref}"
    return "what cannot be read"
