"""Following one path back through the revisions that changed it, from logs alone wherever they suffice."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..format.directory import DIRECTORY
from ..format.log import Log, PathChange, Ref, newest_first
from ..format.paths import is_within
from ..format.tree import Node, Tree
from .ancestry import Graph
from .similarity import compare_with_renames


class Version(NamedTuple):
    """A revision that changed a path, and the path's name there."""

    log: Log
    path: bytes

    @property
    def key(self) -> tuple[int, str, bytes]:
        """Sorts the newest first."""
        return *newest_first(self.log.ref), self.path


class Lineage:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._last: dict[tuple[str, bytes], Version | None] = {}

    def last_change(self, ref: Ref, path: bytes) -> Version | None:
        """The newest revision along first parents that changed the path. It may have removed it.

        Where the history goes on in another repository, the oldest revision at hand stands for the rest.
        """
        passed: list[tuple[str, bytes]] = []
        found, log = None, self._graph.find(ref)
        while log:
            if (log.id, path) in self._last:
                found = self._last[log.id, path]
                break
            passed.append((log.id, path))
            if self._changes(log, path):
                found = Version(log, path)
                break
            parent = self._graph.find(log.parents[0]) if log.parents else None
            if log.parents and parent is None and self._graph.tree(log).get(path):
                found = Version(log, path)
            log = parent
        self._last |= dict.fromkeys(passed, found)
        return found

    def earlier(self, version: Version, *, exact: bool = False) -> list[Version]:
        """The versions that this one was made from: at most one for each parent.

        With `exact` trees confirm that a name in a merged branch is not that of some other file.
        """
        log, path = version
        found: list[Version] = []
        for position, ref in enumerate(log.parents):
            if parent := self._graph.find(ref):
                old_path = (
                    self._in_other_parent(version, parent, exact)
                    if position
                    else self._in_first_parent(version, parent)
                )
                found += filter(
                    None, [self.last_change(ref, old_path or path)] if old_path or not exact else []
                )
        return list({one.key: one for one in found}.values())

    def walk(self, starts: Iterable[Ref], path: bytes) -> Iterator[tuple[Log, list[Ref]]]:
        """Each revision that changed the path, newest first, with the nearest earlier ones that did."""
        waiting = {one.key: one for ref in starts if (one := self.last_change(ref, path))}
        queue = sorted(waiting)
        while queue:
            log = waiting[queue[0]].log
            earlier = []
            while queue and queue[0][1] == log.id:
                earlier += self.earlier(waiting.pop(heapq.heappop(queue)))
            yield log, list(dict.fromkeys(one.log.ref for one in earlier))
            for one in earlier:
                if waiting.setdefault(one.key, one) is one and one.key not in queue:
                    heapq.heappush(queue, one.key)

    def _changes(self, log: Log, path: bytes) -> bool:
        if any(
            is_within(change.path, path) or is_within(change.old_path or b"/", path) for change in log.changes
        ):
            return True
        if not log.changes_omitted:
            return False
        parent = self._graph.find(log.parents[0]) if log.parents else None
        before = self._graph.tree(parent).get(path) if parent else None
        after = self._graph.tree(log).get(path)
        return (before and (before.kind, before.hash)) != (after and (after.kind, after.hash))

    def _in_first_parent(self, version: Version, parent: Log) -> bytes | None:
        log, path = version
        arrival = _arrival(log, path)
        if arrival and arrival.action == "rename":
            return arrival.old_path
        is_new = arrival is not None and arrival.action == "add"
        if log.changes_omitted or (is_new and any(change.action == "delete" for change in log.changes)):
            return self._by_trees(version, parent)
        return None if is_new else path

    def _in_other_parent(self, version: Version, parent: Log, exact: bool) -> bytes | None:
        last = self.last_change(parent.ref, version.path)
        if last is None or _removes(last):
            return self._by_trees(version, parent)
        if exact:
            theirs, ours = (self._graph.tree(log).get(version.path) for log in (last.log, version.log))
            if theirs is None or ours is None or theirs.id != ours.id:
                return self._by_trees(version, parent)
        return version.path

    def _by_trees(self, version: Version, parent: Log) -> bytes | None:
        old, new = self._graph.tree(parent), self._graph.tree(version.log)
        node = new.get(version.path)
        if node is None:
            return version.path
        same = old.find(node.id) or old.get(node.path)
        return same.path if same else _moved_from(old, new, node)


def _arrival(log: Log, path: bytes) -> PathChange | None:
    return next((change for change in log.changes if change.path == path and change.action != "delete"), None)


def _removes(version: Version) -> bool:
    log, path = version
    is_named = any(path in (change.path, change.old_path) for change in log.changes)
    return is_named and _arrival(log, path) is None


def _moved_from(old: Tree, new: Tree, node: Node) -> bytes | None:
    """By similarity. A directory comes from the one that most of its files came from."""
    inside = [
        (before, after)
        for before, after in compare_with_renames(old, new)
        if after and after.kind != DIRECTORY and is_within(after.path, node.path)
    ]
    sources = Counter(
        before.path.removesuffix(rest)
        for before, after in inside
        if before and before.path.endswith(rest := after.path[len(node.path) :])
    )
    return next((path for path, count in sources.most_common(1) if 2 * count > len(inside)), None)
