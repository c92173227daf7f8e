"""Picking revisions into a project tree, and backing them out of it."""

from collections.abc import Sequence
from typing import NamedTuple

from ..format.log import Log
from ..history.ancestry import Graph
from ..history.merge import merge_trees
from ..history.picks import PICK, UNPICK, Picks, decode_picks, encode_picks
from ..history.replay import Picker
from ..repository.history import History
from .merging import WORKING_TREE, Outcome, merge_parent, parent_refs, take_in
from .project import ProjectTree
from .state import State


class Replayed(NamedTuple):
    """`merged` is a head whose whole line is now picked, so that the next commit is a merge of it."""

    logs: list[Log]
    outcome: Outcome
    merged: Log | None


def picker_for(state: State, graph: Graph) -> Picker:
    return Picker(graph, parent_refs(state), decode_picks(state.extras))


def replay(
    project: ProjectTree, history: History, graph: Graph, named: Sequence[Log], *, reverse: bool, force: bool
) -> Replayed | None:
    """None if the tree has these changes already or, with `reverse`, does not have them."""
    state = project.state
    plan = picker_for(state, graph).plan(named, reverse=reverse, force=force)
    if plan is None:
        return None
    project.check_no_conflicts()
    message = _message([graph.described(log) for log in plan.logs], reverse)
    state = _with_picks(state, plan.picks)._replace(
        message="\n\n".join(filter(None, [state.message, message]))
    )
    picker = picker_for(state, graph)
    merged = None if reverse else next(filter(picker.is_wholly_picked, history.heads()), None)
    if merged:
        graph.tree(merged)  # the commit needs it
        state = state._replace(merges=(*state.merges, merge_parent(project, history, merged)))
    before = project.snapshot().tree
    label = f"before revision {plan.logs[-1].ref}" if reverse else f"revision {plan.logs[0].ref}"
    result = merge_trees(plan.before, before, plan.after, (WORKING_TREE, label))
    return Replayed(plan.logs, take_in(project, "replay", before, result, state, abortable=True), merged)


def _with_picks(state: State, picks: Picks) -> State:
    others = tuple(field for field in state.extras if field[0] not in (PICK, UNPICK))
    return state._replace(extras=others + encode_picks(decode_picks(state.extras) | picks))


def _message(logs: Sequence[Log], reverse: bool) -> str:
    if len(logs) == 1 and not reverse:
        return logs[0].message.strip()
    lines = [f"{log.ref}: {log.subject}" for log in reversed(logs)]
    verb = "Back out" if reverse else "Pick"
    return (
        f"{verb} {lines[0]}" if len(logs) == 1 else "\n".join([f"{verb} {len(logs)} revisions", "", *lines])
    )
