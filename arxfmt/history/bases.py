"""The tree that a merge or a replay measures both sides against."""

from collections.abc import Iterable, Sequence

from ..format.log import Log, Ref, newest_first
from ..format.tree import Tree
from .ancestry import Divergence, Graph
from .merge import MergeResult, merge_trees
from .picks import Picks, standing_picks

_LABELS = ("one base", "another base")


class Bases:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._joined: dict[tuple[Ref, ...], MergeResult] = {(): MergeResult(Tree(graph.store), [])}

    def for_merge(self, divergence: Divergence, pending: Picks) -> Tree:
        """The common ancestors, plus each change that both sides have because one or both picked it."""
        ours, theirs = standing_picks(divergence.ours) | pending, standing_picks(divergence.theirs)
        shared = [log for log in divergence.theirs if ours.get(log.ref)]
        shared += [log for log in divergence.ours if theirs.get(log.ref)]
        on_a_side = {log.ref for log in (*divergence.ours, *divergence.theirs)}
        for ref in ours.keys() & theirs.keys() - on_a_side:
            if ours[ref] and theirs[ref] and (log := self._graph.find(ref)):
                shared.append(log)
        return self.with_changes(self.joined(divergence.bases).tree, shared)

    def joined(self, refs: Iterable[Ref]) -> MergeResult:
        """The merge of revisions that are no ancestors of each other, with its conflicts left standing."""
        key = tuple(sorted(refs, key=newest_first))
        if key not in self._joined:
            *others, last = key
            result = MergeResult(self._graph.tree(self._graph.log(last)), [])
            if others:
                so_far = self.joined(others)
                base = self.joined(self._graph.diverge(others, [last]).bases).tree
                tree, conflicts = merge_trees(base, so_far.tree, result.tree, _LABELS, virtual=True)
                result = MergeResult(tree, so_far.conflicts + conflicts)
            self._joined[key] = result
        return self._joined[key]

    def before(self, logs: Sequence[Log]) -> MergeResult:
        """What a line of revisions started from."""
        inside = {log.ref for log in logs}
        outside = {parent for log in logs for parent in log.parents} - inside
        return self.joined(self._graph.independent(outside))

    def with_changes(self, tree: Tree, logs: Sequence[Log]) -> Tree:
        for line in _lines(logs):
            before, after = self.before(line).tree, self._graph.tree(line[0])
            tree = merge_trees(before, tree, after, _LABELS, virtual=True).tree
        return tree


def tips(logs: Sequence[Log]) -> list[Log]:
    parents = {parent for log in logs for parent in log.parents}
    return [log for log in logs if log.ref not in parents]


def _lines(logs: Sequence[Log]) -> list[list[Log]]:
    """Each tip with its ancestors among the logs, the tip first. Older lines come first, and none overlap."""
    left = {log.ref: log for log in logs}
    lines = []
    for tip in sorted(tips(logs), key=lambda log: (log.number, log.id)):
        line = [left.pop(tip.ref)]
        for log in line:
            line += [left.pop(parent) for parent in log.parents if parent in left]
        lines.append(line)
    return lines
