"""Which revisions a line of work lacks, and the change that picking or backing out some of them makes."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ..errors import ActionNeededError, UsageError
from ..format.log import Log, Ref, newest_first
from ..format.tree import Tree
from .ancestry import Graph
from .bases import Bases, tips
from .picks import Picks, standing_picks


class Replay(NamedTuple):
    """Merge the step from `before` to `after`, and record `picks`. `logs` are newest first."""

    logs: list[Log]
    before: Tree
    after: Tree
    picks: Picks


class Picker:
    """`ours` are the parents of the next commit, and `pending` the picks that it is to record."""

    def __init__(self, graph: Graph, ours: Sequence[Ref], pending: Picks) -> None:
        self._graph = graph
        self._bases = Bases(graph)
        self._ours = ours
        self._pending = pending

    def missing(self, theirs: Iterable[Ref]) -> list[Log]:
        """What they have, and we have neither as an ancestor nor as a pick. Newest first."""
        logs = self._graph.diverge(self._ours, theirs).theirs
        picks = self._picks_since(logs[-1]) if logs else {}
        return [log for log in logs if not picks.get(log.ref)]

    def is_wholly_picked(self, head: Log) -> bool:
        """Whether an unmerged line has nothing left to give. A merge may have no change of its own."""
        missing = self.missing([head.ref])
        if (
            any(len(log.parents) < 2 for log in missing)
            or not self._graph.diverge(self._ours, [head.ref]).theirs
        ):
            return False
        return all(self._bases.before([log]).tree.hash == log.tree for log in missing)

    def plan(self, named: Sequence[Log], *, reverse: bool, force: bool = False) -> Replay | None:
        """A whole range is one step. None if there is nothing to do, which `force` never finds."""
        line = self._whole_line(named)
        lacking = {log.ref for log in self._graph.diverge(self._ours, [line[0].ref]).theirs}
        standing = self._picks_since(line[-1])
        wanted = [log for log in line if force or standing.get(log.ref, log.ref not in lacking) == reverse]
        if not wanted:
            return None
        start, conflicts = self._bases.before(line)
        if conflicts and reverse:
            raise ActionNeededError(
                "the range starts from several revisions that conflict, so there is no state to go back to",
                "Back out the merges in it one by one.",
            )
        own = {log.ref: True for log in wanted}
        picks, others = standing_picks(wanted) | own, [log for log in line if log.ref not in own]
        end = self._graph.tree(line[0])
        if reverse:
            return Replay(wanted, end, start, {ref: not picked for ref, picked in picks.items()})
        return Replay(wanted, self._bases.with_changes(start, others), end, picks)

    def _picks_since(self, oldest: Log) -> Picks:
        """No ancestor of a revision can have picked it, so the walk ends there."""
        return standing_picks(self._graph.diverge(self._ours, [oldest.ref]).ours) | self._pending

    def _whole_line(self, named: Sequence[Log]) -> list[Log]:
        """A merge stands for all that it brought to its first parent."""
        if len(ends := tips(named)) > 1:
            raise UsageError(
                f"the range has several ends: {', '.join(str(log.ref) for log in ends[:10])}",
                "Name one of them after the colon.",
            )
        logs = {log.ref: log for log in named}
        for log in named:
            if len(log.parents) > 1 and logs.keys().isdisjoint(log.parents):
                logs |= {one.ref: one for one in self._graph.diverge(log.parents[:1], log.parents[1:]).theirs}
        return [logs[ref] for ref in sorted(logs, key=newest_first)]
