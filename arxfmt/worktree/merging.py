"""Merging another line of work into a project tree."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from ..errors import ActionNeededError
from ..format.log import Log, Ref
from ..format.tree import Tree
from ..format.tree_diff import Change
from ..history.ancestry import Graph
from ..history.bases import Bases
from ..history.conflicts import Conflict
from ..history.merge import MergeResult, merge_trees
from ..history.picks import decode_picks
from ..repository.history import History
from .edits import without
from .homes import open_history, open_source, stored_url
from .project import ProjectTree
from .state import MergeParent, Source, State
from .status import worth_telling

WORKING_TREE = "working tree"


class Outcome(NamedTuple):
    """What happened to the working files."""

    changes: list[Change]
    conflicts: tuple[Conflict, ...]


def parent_refs(state: State) -> list[Ref]:
    return [log.ref for log in state.parents]


@contextmanager
def open_graph(project: ProjectTree, other: History, *, is_own: bool) -> Iterator[Graph]:
    """The history of the tree's parents and another, unless `is_own` says that this is the same."""
    state = project.state
    with ExitStack() as stack:
        histories = [other]
        if not is_own and state.forked_from:
            histories.append(stack.enter_context(open_source(project, state.forked_from)))
        elif not is_own:
            shared = other.replica if stored_url(project.root, other.replica.url) == state.url else None
            histories.append(stack.enter_context(open_history(project, shared)))
        for merge in state.merges:
            if merge.url:
                histories.append(stack.enter_context(open_source(project, Source(merge.url, merge.branch))))
        yield Graph(histories, project.store)


def merge_parent(project: ProjectTree, history: History, log: Log) -> MergeParent:
    url = stored_url(project.root, history.replica.url)
    is_home = url in (project.state.url, project.state.write_url)
    return MergeParent(log, "" if is_home else url, history.name)


def head_to_merge(project: ProjectTree, history: History, graph: Graph, *, is_own: bool) -> Log | None:
    """The newest head that the tree lacks. In its own branch, a head that only carries on from it is none."""
    ours = parent_refs(project.state)
    sides = [(head, graph.diverge(ours, [head.ref])) for head in history.heads()]
    lacking = [head for head, divergence in sides if divergence.theirs]
    others = [head for head, divergence in sides if divergence.theirs and (divergence.ours or not is_own)]
    if len(lacking) > 1 and not others:
        raise ActionNeededError(
            f"the tree is behind the fork into {', '.join(str(head.ref) for head in lacking[:10])}",
            f"Go to one head with 'arx update {lacking[0].ref}', then merge.",
        )
    if len(others) > 1:
        project.observer.note(
            f"{len(others)} heads can be merged; taking the newest, so merge again afterwards"
        )
    elif lacking and not others:
        project.observer.note(
            f"revision {lacking[0].ref} only carries on from the tree: 'arx update' gets it"
        )
    return others[0] if others else None


def merge(project: ProjectTree, history: History, graph: Graph, theirs: Log) -> Outcome | None:
    """None if the tree has the revision already. Uncommitted edits count as part of our side."""
    state = project.state
    divergence = graph.diverge(parent_refs(state), [theirs.ref])
    if not divergence.theirs:
        return None
    project.check_no_conflicts()
    if state.base and not divergence.bases:
        project.observer.warn(f"no ancestor in common with {theirs.ref} was found, so all files count as new")
    base = Bases(graph).for_merge(divergence, decode_picks(state.extras))
    after = graph.tree(theirs)
    parent = merge_parent(project, history, theirs)
    name = f"{history.name or 'the default branch'}" if history.name != state.branch else f"{theirs.ref}"
    ours_only = {log.id for log in divergence.ours}
    state = state._replace(
        merges=(*(earlier for earlier in state.merges if earlier.log.id in ours_only), parent),
        message=state.message or f"Merge {name}",
    )
    before = project.snapshot().tree
    result = merge_trees(base, before, after, (WORKING_TREE, f"revision {theirs.ref}"))
    return take_in(project, "merge", before, result, state, abortable=True)


def take_in(
    project: ProjectTree,
    operation: str,
    before: Tree,
    result: MergeResult,
    state: State,
    *,
    abortable: bool = False,
) -> Outcome:
    """Make a merge's result the working files, with its conflicts on record and their copies unversioned."""
    conflicts = tuple(result.conflicts)
    versioned = without(result.tree, (conflict.copy for conflict in conflicts if conflict.copy))
    state = state._replace(conflicts=state.conflicts + conflicts)
    project.transition(operation, before, result.tree, state, versioned=versioned, abortable=abortable)
    return Outcome(worth_telling(project.view(before), project.view(versioned)), conflicts)
