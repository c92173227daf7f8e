"""Moving a tree to another revision, with its uncommitted edits."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import NamedTuple

from ..errors import ActionNeededError
from ..format import names
from ..format.log import Log, Ref
from ..format.tree import Tree
from ..history.conflicts import Conflict
from ..repository.branch import is_unchanged
from ..repository.history import History
from ..repository.rebuild import Rebuilder
from ..repository.replica import Replica
from .attempts import finish_attempt
from .homes import has_outbox, open_history, open_home, open_source
from .project import ProjectTree
from .pruning import prune_store
from .state import State


class Updated(NamedTuple):
    """`heads` are the branch's, if it has several. `at_fork` means that the tree could go several ways."""

    old: Log | None
    new: Log | None
    conflicts: Sequence[Conflict] = ()
    heads: Sequence[Log] = ()
    at_fork: bool = False


def update(project: ProjectTree, revision: str | None = None) -> Updated:
    """Go to a revision, or else forward for as long as there is only one way."""
    finish_attempt(project)
    state = project.state
    if project.finished and state.conflicts:
        return Updated(None, state.base, state.conflicts)
    project.check_no_conflicts()

    def has_no_news(replica: Replica) -> bool:
        return revision is None and not has_outbox(project) and is_unchanged(replica, state.stamp)

    with ExitStack() as stack:
        if state.forked_from:
            return follow(project, stack.enter_context(open_source(project, state.forked_from)), revision)
        replica = stack.enter_context(open_home(project, probe=has_no_news))
        if has_no_news(replica):
            return Updated(state.base, state.base)
        if state.base is None and not state.branch and not has_outbox(project):
            # The repository was empty, and whoever came first may have named the branch.
            history = replica.choose_branch(None)
            return follow(project, history, revision, state._replace(branch=history.name))
        replica.expect(state.branch)
        rebuilder = Rebuilder(replica.history(state.branch), project.store)
        if revision is None and not has_outbox(project):
            _expect_news(rebuilder, state.base)
        return follow(project, stack.enter_context(open_history(project, replica)), revision, None, rebuilder)


def follow(
    project: ProjectTree,
    history: History,
    revision: str | None = None,
    state: State | None = None,
    rebuilder: Rebuilder | None = None,
) -> Updated:
    """Update from a history that is open already."""
    base = project.state.base
    if rebuilder is None or rebuilder.history is not history:
        rebuilder = Rebuilder(history, project.store)
    at_fork = False
    if revision is not None:
        from ..repository.revisions import resolve_revision

        target: Log | None = resolve_revision(history, revision)
    else:
        target, at_fork = _way_forward(history, base)
        if target and target.id == history.heads()[0].id and not at_fork and base and target.id != base.id:
            target = _newest_complete(rebuilder, base, target)
    target = target or base
    if target:
        rebuilder.tree(target)
    if revision is not None and base and target and target.tree != base.tree:
        _keep_if_stranded(project, history, base, target)
    conflicts = move_to(project, history, target, state)
    if base and target and base.id != target.id:
        prune_store(project)
    heads = history.heads()
    return Updated(base, target, conflicts, heads if len(heads) > 1 else (), at_fork)


def move_to(
    project: ProjectTree,
    history: History,
    log: Log | None,
    state: State | None = None,
    operation: str = "update",
) -> list[Conflict]:
    """Make `log` the base, and merge the edits into it. `state` may name another repository or branch."""
    old, state = project.state.base, state or project.state
    state = state._replace(base=log, stamp=stamp_of(history, log))
    if (old and old.id) == (log and log.id):
        if state._replace(base=old) != project.state:
            project.save(state)
        return []
    project.check_no_conflicts()
    if state.merges:
        state = _with_merges_left(history, state, old, log)
    new = Rebuilder(history, project.store).tree(log) if log else Tree(project.store)
    base, before = project.base_tree(), project.snapshot().tree
    state = state._replace(subdirectory=_followed(base, new, state.subdirectory))
    if before.hash == base.hash:
        project.transition(operation, before, new, state)
        return []
    from ..history.merge import merge_trees
    from .merging import WORKING_TREE, take_in

    result = merge_trees(base, before, new, (WORKING_TREE, f"revision {log.ref}" if log else "nothing"))
    return list(
        take_in(project, operation, before, result, state, abortable=bool(result.conflicts)).conflicts
    )


def stamp_of(history: History, log: Log | None) -> str:
    """Only while there is nothing to do or to tell."""
    if log is None or history.replica.storage.can_list or [head.id for head in history.heads()] != [log.id]:
        return ""
    hint = history.branch.hint
    return history.branch.stamp if hint and [head.ref for head in hint.heads] == [log.ref] else ""


def _keep_if_stranded(project: ProjectTree, history: History, base: Log, target: Log) -> None:
    from .stranded import is_stranded, keep_base

    if is_stranded(history, base):
        number = keep_base(project, history, base, target)
        project.observer.warn(
            f"no head of {history} follows revision {base.ref}, so its changes are set aside;"
            f" 'arx redo {number}' brings them back"
        )


def _expect_news(rebuilder: Rebuilder, base: Log | None) -> None:
    """Ask in one round for the newest revision, and for what shows that it follows the base."""
    branch = rebuilder.history.branch
    if branch.replica.storage.local_root is None and branch.hint and branch.hint.heads:
        if base and branch.hint.heads[0].ref.number > base.number + 1:
            branch.buckets(base.number, branch.hint.heads[0].ref.number)
        rebuilder.expect_newest()


def _way_forward(history: History, base: Log | None) -> tuple[Log | None, bool]:
    """Where to go, if anywhere, and whether the way forks there."""
    heads = history.heads()
    if not heads:
        if base:
            from .relocation import other_holder

            holder = other_holder(history, base.ref)
            switch = "'arx switch' to it" if holder is None else f"run 'arx switch ,{holder}'"
            raise ActionNeededError(
                f"{history} has no revisions, though this tree is at {base.ref}",
                f"If the branch was moved, {switch}; to start it anew, 'arx commit --fork'.",
            )
        return None, False
    if base is None or names.is_tag(history.name):
        return heads[0], False
    ahead = [head for head in heads if history.is_ancestor(base.ref, head.ref)]
    if len(ahead) > 1:
        return _fork_point(history, base, ahead), True
    if ahead:
        return ahead[0], False
    if base.number > heads[0].number and history.find(base.ref) is None:
        history.replica.observer.warn(
            f"{history} only reaches revision {heads[0].ref}, and this tree is at {base.ref} already;"
            " if the host has lost revisions, 'arx mirror' them from a newer replica, or save these files"
            " with 'arx commit --fork'"
        )
        return None, False
    raise ActionNeededError(
        f"no head of {history} follows this tree's revision, {base.ref}: it may have been retired or deleted",
        f"'arx commit --fork' saves these files as a head, for 'arx merge'. 'arx update head' moves to"
        f" {heads[0].ref} with your edits, and sets the changes of {base.ref} aside for 'arx redo'.",
    )


def _fork_point(history: History, base: Log, heads: list[Log]) -> Log:
    """The newest revision that follows the base and leads to all of these heads."""
    leads_to: dict[str, set[str]] = {head.id: {head.id} for head in heads}
    for log in history.walk([head.ref for head in heads], lowest=base.number + 1):
        if len(leads_to[log.id]) == len(heads) and history.is_ancestor(base.ref, log.ref):
            return log
        for parent in log.parents:
            leads_to.setdefault(parent.id, set()).update(leads_to[log.id])
    return base


def _newest_complete(rebuilder: Rebuilder, base: Log, head: Log) -> Log:
    log, _ = rebuilder.newest()
    return log if log.id == head.id or rebuilder.history.is_ancestor(base.ref, log.ref) else base


def _with_merges_left(history: History, state: State, old: Log | None, new: Log | None) -> State:
    """A pending merge survives a step forward, unless that step holds it."""
    if new is None or (old and not history.is_ancestor(old.ref, new.ref)):
        raise ActionNeededError("a merge is under way", "Commit it, or run 'arx merge --abort', first.")

    def is_held(ref: Ref) -> bool:
        return history.is_ancestor(ref, new.ref)

    return state._replace(merges=tuple(merge for merge in state.merges if not is_held(merge.log.ref)))


def _followed(old: Tree, new: Tree, subdirectory: bytes) -> bytes:
    """Where the part that the tree holds stands now."""
    node = old.get(subdirectory)
    moved = node and new.find(node.id)
    return moved.path if moved else subdirectory
