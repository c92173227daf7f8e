"""Taking out of a copy what no member stands behind: strays, and what was deleted but is still stored."""

from collections.abc import Iterable, Mapping

from ...format import names
from ...format.marks import DESCRIBE, DROP, KEEP, standing_marks
from ..branch import Branch
from ..history import History
from ..trust import FormerSignerError
from .cargo import Cargo, MarkFile, Parcel


def leave_unvouched(
    cargo: Cargo, source: History, destination: Branch, refused: Mapping[str, FormerSignerError]
) -> bool:
    """Return whether anything was taken out. One of `refused`, by short id, is raised if it is needed.

    A signed log or mark may come from another branch, so only what the members' pointers lead to stays.
    """
    from ..trust.ancestry import descends

    heads = [head.ref for head in source.heads()]
    marks = [mark for mark in cargo.marks.values() if mark.branch == destination.name]
    left = {
        short: parcel
        for (name, short), parcel in cargo.parcels.items()
        if name == destination.name and not parcel.sides_only
    }
    if not (left or marks or refused):
        return False
    shown = [head.log.ref for head in source.survey()]
    hidden = [ref.short for ref in shown if ref not in heads]
    standing = standing_marks(mark.name for mark in marks)
    stale = {
        mark.ref.short
        for mark in marks
        if hidden
        and mark.name == standing.get(mark.ref.short)
        and mark.name.kind == KEEP
        and not descends(source, heads, mark.ref)
    }
    needed = [ref.short for ref in heads]
    if left or refused:
        lowest = min((one.ref.number for one in left.values() if not refused), default=0)
        needed += _built_on(destination, lowest)
    needed += [short for short, name in standing.items() if name.kind == KEEP and short not in stale]
    _take(left, _reach(left, needed), refused)
    # A dropped line stays out if it builds on what was deleted, or would cover a head that has no keep.
    buried = (_reach(left, hidden) & left.keys()) | {ref.short for ref in heads if ref not in shown}
    for short in [short for short, name in standing.items() if name.kind == DROP]:
        if (line := _reach(left, [short])).isdisjoint(buried):
            _take(left, line, refused)
    left_out = left.keys() | refused.keys()
    unwanted = [mark for mark in marks if _is_unwanted(mark, stale, left_out)]
    for parcel in left.values():
        cargo.remove(parcel)
    for mark in unwanted:
        del cargo.marks[mark.branch, mark.name]
    return bool(left or unwanted)


def _is_unwanted(mark: MarkFile, stale: set[str], left_out: set[str]) -> bool:
    return mark.ref.short in left_out or (mark.ref.short in stale and mark.name.kind != DESCRIBE)


def _built_on(branch: Branch, lowest: int) -> list[str]:
    """The revisions that the branch's marks and directories name."""
    found: list[str] = []
    for bucket in branch.buckets(lowest):
        found += bucket.standing
        found += [name[names.SHORT_ID :] for held in bucket.directories.values() for name in held]
    return found


def _reach(parcels: Mapping[str, Parcel], starts: Iterable[str]) -> set[str]:
    found, stack = set(), list(starts)
    while stack:
        if (short := stack.pop()) not in found:
            found.add(short)
            stack += [parent.short for parent in parcels[short].parents] if short in parcels else []
    return found


def _take(left: dict[str, Parcel], shorts: set[str], refused: Mapping[str, FormerSignerError]) -> None:
    for short in sorted(shorts):
        if short in refused:
            raise refused[short]
        left.pop(short, None)
