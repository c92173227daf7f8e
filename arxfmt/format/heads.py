"""Which revisions are a branch's heads, from the names in its buckets alone."""

from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from .marks import KEEP, MarkName


class LiveGraph(NamedTuple):
    heads: set[str]
    superseded: set[str]  # those that a head descends from


def find_heads(parents: Mapping[str, Collection[str]], standing: Mapping[str, MarkName]) -> LiveGraph:
    """Both mappings are keyed by short id, and `standing` holds each revision's last keep or drop."""
    with_children = set().union(*parents.values())
    kept = {short for short, mark in standing.items() if mark.kind == KEEP}
    wanted = (parents.keys() - with_children - standing.keys()) | kept
    superseded: set[str] = set()
    stack = list(wanted)
    while stack:
        for parent in parents.get(stack.pop(), ()):
            if parent not in superseded:
                superseded.add(parent)
                stack.append(parent)
    return LiveGraph(wanted - superseded, superseded)


def heads_by_logs(
    parents: Mapping[str, Collection[str]],
    standing: Mapping[str, MarkName],
    logged_parents: Callable[[str], Collection[str]],
) -> set[str]:
    """A borrowed head has no directory here, so only its log shows that it follows another."""
    heads = find_heads(parents, standing).heads
    completed = {short: {*parents.get(short, ()), *logged_parents(short)} for short in heads}
    return find_heads({**parents, **completed}, standing).heads
