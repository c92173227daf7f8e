"""From the working files to a new revision."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ..errors import (
    ActionNeededError,
    NoRepositoryError,
    NothingToCommitError,
    OutOfDateError,
    UnreachableError,
    UsageError,
)
from ..format import names
from ..format.log import Log
from ..format.paths import show_path
from ..format.records import to_bytes, to_text
from ..format.tree import Tree
from ..repository.commit import commit_tree
from ..repository.create import ensure_repository
from ..repository.draft import Description
from ..repository.history import History
from ..repository.upload import RevisionDirectory
from ..repository.writer import check_writable
from .attempts import MESSAGE, conclude, forget_attempt, note_attempt, state_after
from .disk import write_whole
from .homes import has_outbox, is_embedded, open_home, open_source, open_url
from .outbox import check_adds_no_head, discard_outbox, keep_parent, send, waiting_revisions
from .project import ProjectTree
from .pruning import prune_store
from .relocation import namesake_beside
from .state import OUTBOX, Source


class Prepared(NamedTuple):
    """`tree` is to be committed, and `working` is all that is versioned."""

    tree: Tree
    working: Tree


def prepare_commit(
    project: ProjectTree, paths: Sequence[bytes] = (), *, add_all: bool = False, rescue: bool = False
) -> Prepared:
    """Read the files, and raise if they cannot be committed.

    With `rescue`, unchanged files will do if the branch has lost their revision. Only that needs the network.
    """
    state = project.state
    check_not_a_tag(state.branch)
    project.check_no_conflicts()
    if paths and (state.merges or state.extras):
        raise UsageError("a merge or a pick is committed whole", "Name no paths.")
    snapshot, base = project.snapshot(), project.base_tree()
    tree = working = snapshot.tree
    if add_all:
        from .tracking import add_and_remove

        tools = project.scanner(), project.ignorer()
        tree = working = add_and_remove(snapshot, base, *tools, paths or [b""], state.subdirectory)
    elif snapshot.missing:
        problem = f"{show_path(project.shown(snapshot.missing[0]))} is missing"
        problem += f", like {len(snapshot.missing) - 1} more" if len(snapshot.missing) > 1 else ""
        if state.merges:
            raise ActionNeededError(problem, "Record that with 'arx rm', or pass -A.")
        project.observer.warn(f"{problem}; what is missing stays versioned until 'arx rm' or -A removes it")
    if paths:
        from .selection import carry
        from .tracking import not_versioned

        for path in paths:
            if not (working.get(path) or base.get(path)):
                raise not_versioned(project, path)
        tree = carry(base, working, paths)
    if tree.hash == base.hash and not (state.merges or state.extras or state.forked_from):
        from .stranded import has_stranded_base

        if rescue and has_stranded_base(project):
            return Prepared(tree, working)
        if add_all:
            project.save(state, working)
        raise NothingToCommitError(
            "nothing to commit", "" if add_all else "New files need 'arx add', or 'arx commit -A'."
        )
    return Prepared(tree, working)


def commit(
    project: ProjectTree,
    prepared: Prepared,
    description: Description,
    *,
    fork: bool = False,
    local: bool = False,
) -> Log:
    """`fork` allows a second head. With `local` the revision waits in the tree for a push."""
    state = project.state
    write_whole(project.control / MESSAGE, [to_bytes(description.message + "\n")])
    description = description._replace(extras=description.extras + state.extras)
    parents = state.parents
    for parent in parents:
        project.tree_of(parent)
    after = state_after(project, *prepared)
    if local and not is_embedded(project):
        log = _commit_to_outbox(project, prepared.tree, parents, description)
    else:
        note_attempt(project, prepared.tree, parents, after)
        try:
            log = _commit_at_home(project, prepared.tree, parents, description, fork)
        except OutOfDateError as error:
            forget_attempt(project)
            project.save(state, prepared.working)  # so that the update knows of the moves that -A noticed
            if state.forked_from:
                error.hint = (
                    f"Someone else has started that branch. Join it with 'arx switch ,{state.branch}', or"
                    " choose another name with 'arx fork'."
                )
            raise
        except (UnreachableError, NoRepositoryError) as error:
            error.hint = f"To commit here and push later, run 'arx commit --local'. {error.hint}".strip()
            raise
    conclude(project, log, after)
    if twin := namesake_beside(project.root, state.write_url or state.url):
        project.observer.note(
            f"this tree commits to {state.write_url or state.url}, and not to {twin} beside it;"
            " 'arx config' changes that"
        )
    project.sweep()
    prune_store(project)
    return log


def kept_message(project: ProjectTree) -> str:
    """That of the last commit, if it failed."""
    with suppress(FileNotFoundError):
        return to_text((project.control / MESSAGE).read_bytes()).rstrip("\n")
    return ""


def check_not_a_tag(branch: str) -> None:
    if names.is_tag(branch):
        raise ActionNeededError(
            f"{branch} is a tag, which takes no commits", "Start a branch from it with: arx fork BRANCH"
        )


def check_hides_no_tag(history: History) -> None:
    """An address means the branch of that name first, so a new one would take a release's place."""
    name = history.name
    if name and not history.branch.bucket_starts and history.replica.has_tag(name):
        raise ActionNeededError(
            f"{name!r} is a tag of {history.replica.url}, and a new branch of that name would hide it",
            "Give the branch another name.",
        )


def _commit_at_home(
    project: ProjectTree, tree: Tree, parents: list[Log], description: Description, fork: bool
) -> Log:
    state = project.state
    with open_home(project, write=True) as replica:
        check_writable(replica)
        replica.expect(state.branch, near=state.base)
        if state.forked_from:
            ensure_repository(replica)
        replica.require()
        history = replica.history(state.branch)
        check_hides_no_tag(history)
        fork = fork or bool(state.forked_from and not history.heads())
        if waits := has_outbox(project):
            _send_outbox(project, history, parents, fork)
            history = replica.history(state.branch)
        brought = _brought(project, history)
        log = commit_tree(history, project.store, tree, parents, description, fork=fork, brought=brought)
    if waits:
        discard_outbox(project.root)
    return log


def _send_outbox(project: ProjectTree, home: History, parents: list[Log], fork: bool) -> None:
    with open_source(project, Source(OUTBOX, home.name)) as local:
        waiting = waiting_revisions(local)
        if not fork and not all(home.holds(log.ref) for log in waiting):
            check_adds_no_head(home, waiting, [parent.ref for parent in parents])
        send(local, home, project.store)


def _brought(project: ProjectTree, history: History) -> list[list[RevisionDirectory]]:
    brought = []
    for source, logs in _foreign_parents(project).items():
        from ..repository.replication.bring import lacking

        with open_source(project, source) as other:
            brought += lacking(other, [other.log(log.ref) for log in logs], history, project.store)
    return brought


def _foreign_parents(project: ProjectTree) -> dict[Source, list[Log]]:
    state = project.state
    found: dict[Source, list[Log]] = {}
    own = {project.resolve_url(url) for url in (state.url, state.write_url, OUTBOX) if url}
    for log, url, branch in state.merges:
        if url and project.resolve_url(url) not in own:
            found.setdefault(Source(url, branch), []).append(log)
    return found


def _commit_to_outbox(project: ProjectTree, tree: Tree, parents: list[Log], description: Description) -> Log:
    state = project.state
    if _foreign_parents(project) or (state.forked_from and state.forked_from.url != state.url):
        raise ActionNeededError(
            "this commit follows revisions of another repository, so it cannot wait here",
            "Commit without --local, or work in a tree made by 'arx clone'.",
        )
    with open_url(project, OUTBOX) as replica:
        ensure_repository(replica, web=False)
        for parent in parents:
            keep_parent(project.root, parent)
        return commit_tree(
            replica.history(state.branch), project.store, tree, parents, description, fork=True
        )
