"""Moving a tree to another branch: one that exists, or one that its next commit starts."""

from ..errors import ActionNeededError, UnreachableError
from ..format import names
from ..format.log import Log
from ..repository.create import is_repository
from ..repository.history import History
from ..repository.rebuild import Rebuilder
from ..repository.replica import Replica
from .committing import check_hides_no_tag, check_not_a_tag
from .homes import check_nothing_waits, stored_url
from .project import ProjectTree
from .state import Source, State
from .updating import Updated, move_to


def fork(project: ProjectTree, replica: Replica, branch: str | None, *, is_home: bool) -> None:
    """Nothing is written before the next commit. `is_home` says that the replica is the tree's repository."""
    check_nothing_waits(project)
    check_not_a_tag(branch or "")
    names.branch_segments(branch or "")
    try:
        replica.expect(branch)
        if is_repository(replica):
            check_hides_no_tag(history := replica.choose_branch(branch, may_be_new=True))
            if history.exists():
                raise ActionNeededError(
                    f"{history} exists already", "Choose another name, or go there with 'arx switch'."
                )
    except UnreachableError as error:
        project.observer.warn(f"{error.message}; the commit will check that the branch is new")
    old = project.state
    state = old if is_home else _at(project, replica)
    project.save(
        state._replace(
            branch=branch or "", stamp="", forked_from=old.forked_from or Source(old.url, old.branch)
        )
    )


def switch(project: ProjectTree, history: History, log: Log | None, *, is_home: bool) -> Updated:
    """With no log, to the newest revision. Uncommitted edits come along."""
    old = project.state
    if project.finished == "switch" and old.conflicts:
        return Updated(None, old.base, old.conflicts)
    check_nothing_waits(project)
    project.check_no_conflicts()
    if old.merges:
        raise ActionNeededError("a merge is under way", "Commit it, or run 'arx merge --abort', first.")
    log = log or Rebuilder(history, project.store).newest()[0]
    state = (old if is_home else _at(project, history.replica))._replace(
        branch=history.name, forked_from=None
    )
    conflicts = move_to(project, history, log, state, "switch")
    return Updated(old.base, log, conflicts, history.heads() if len(history.heads()) > 1 else ())


def _at(project: ProjectTree, replica: Replica) -> State:
    """Another repository's write address and remotes do not carry over."""
    state, url = project.state, stored_url(project.root, replica.url)
    if url in (state.url, state.write_url):
        return state
    if url in dict(state.remotes).values():
        return state._replace(url=url, write_url="")
    return state._replace(url=url, write_url="", remotes=())
