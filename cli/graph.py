"""Drawing the revision graph in the margin of a log, one revision at a time."""

from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple


class Margin(NamedTuple):
    """What stands beside a revision's first line, beside the lines right after, and beside all the rest."""

    node: str
    bends: list[str]
    straight: str


class Lanes:
    """Each lane leads down to a revision that is still to come."""

    def __init__(self) -> None:
        self._lanes: list[str] = []

    def advance(self, revision: str, parents: Sequence[str], sign: str = "*") -> Margin:
        before = self._lanes if revision in self._lanes else [*self._lanes, revision]
        edges = [
            (at, goal) for at, lane in enumerate(before) for goal in (parents if lane == revision else [lane])
        ]
        self._lanes = list(dict.fromkeys(goal for _, goal in edges))
        columns = {lane: at for at, lane in enumerate(self._lanes)}
        width = 2 * max(len(before), len(self._lanes))
        node = " ".join(sign if lane == revision else "|" for lane in before)
        bends = _bends([(at, columns[goal]) for at, goal in edges], width)
        return Margin(node.ljust(width), bends, ("| " * len(self._lanes)).ljust(width))


def without_hidden(revisions: Sequence[tuple[str, Sequence[str], bool]]) -> dict[str, list[str]]:
    """Given each revision, its parents and whether it is shown, newest first: the nearest shown ancestors."""
    nearest: dict[str, list[str]] = {}
    edges: dict[str, list[str]] = {}
    bit: dict[str, int] = {}
    ancestors: dict[str, int] = {}  # as a set of bits
    for revision, parents, is_shown in reversed(revisions):
        reached = dict.fromkeys(one for parent in parents for one in nearest.get(parent, ()))
        behind = reduce(or_, (ancestors[one] for one in reached), 0)
        nearest[revision] = [one for one in reached if not bit[one] & behind]
        if is_shown:
            edges[revision], nearest[revision] = nearest[revision], [revision]
            bit[revision] = 1 << len(bit)
            ancestors[revision] = reduce(or_, map(bit.__getitem__, reached), behind)
    return edges


def _bends(edges: list[tuple[int, int]], width: int) -> list[str]:
    """Each row takes every edge one column nearer to where it must go."""
    rows = []
    while any(at != goal for at, goal in edges):
        row = [" "] * width
        steps = [(goal > at) - (goal < at) for at, goal in edges]
        for (at, _), step in zip(edges, steps, strict=True):
            stroke = "|\\/"[step]
            row[2 * at + step] = stroke if row[2 * at + step] in (" ", stroke) else "X"
        edges = [(at + step, goal) for (at, goal), step in zip(edges, steps, strict=True)]
        rows.append("".join(row))
    return rows
