"""Committing one tree to a branch."""

from collections.abc import Sequence

from ..errors import OutOfDateError
from ..format.log import Log, Ref, in_main_order, revision_id, revision_number
from ..format.marks import KEEP
from ..format.tree import Tree
from ..store import Store
from .draft import Description, bare_side, draft_revision
from .history import History
from .rebuild import Rebuilder
from .upload import RevisionDirectory
from .writer import Writer, check_writable


def commit_tree(
    history: History,
    store: Store,
    tree: Tree,
    parents: Sequence[Log],
    description: Description,
    *,
    fork: bool = False,
    brought: Sequence[Sequence[RevisionDirectory]] = (),
) -> Log:
    """Make a revision of a tree in the store, and return its log as the repository holds it.

    Raises OutOfDateError unless a parent is a head, or `fork` allows a new head or a new branch.
    If the branch has the revision already, this finishes whatever an earlier try left undone.
    The trees of parents from other repositories must be in the store; `brought` are revisions from there,
    parents first, to add too.
    """
    replica, name = history.replica, history.name
    check_writable(replica)
    replica.trust.check_writer()
    refs = [parent.ref for parent in parents]
    ref = Ref(
        revision_id(tree.hash, (parent.id for parent in refs), description.foreign), revision_number(refs)
    )

    def check() -> None:
        now = replica.history(name)
        if not fork and not now.holds(ref):
            _check_is_next(now, refs)

    history.heads()
    if history.holds(ref):
        return finish_commit(history, history.log(ref), description.author)
    check()
    held = {parent: history.log(parent) for parent in in_main_order(refs) if history.holds(parent)}
    draft = draft_revision(
        Rebuilder(history, store),
        tree,
        [held.get(parent.ref, parent) for parent in parents],
        description,
        build_on=next(iter(held.values()), None),
        snapshot=not held,
    )
    if not brought:
        for parent in set(refs) - held.keys():
            history.find(parent)  # so that the listing can name the branch that lends it
    try:
        with Writer(replica, name, revision_id=ref.id) as writer:
            for parent_log in held.values():
                _add_missing_sides(writer, parent_log)
            writer.add_all(brought)
            writer.add(draft.directories, check=check)
    finally:
        draft.directories[0].release()
    stored = history.branch.bucket(ref.number).log(draft.log.directory)
    return stored if isinstance(stored, Log) else draft.log


def finish_commit(history: History, log: Log, author: str) -> Log:
    """Do what is left for a revision that has landed: its side directories, its standing and the hints."""
    is_dropped = history.branch.is_dropped(log.ref)
    with Writer(history.replica, history.name, revision_id=log.id) as writer:
        writer.thorough = True
        _add_missing_sides(writer, log)
        if is_dropped:
            writer.mark(log.ref, KEEP, author)
    return log


def was_interrupted(history: History, log: Log) -> bool:
    """Whether the commit of this revision left its directory in pending/, so that it needs finishing."""
    return any(entry.is_for(history.name, log.id) for entry in history.replica.pending())


def _add_missing_sides(writer: Writer, log: Log) -> None:
    if log.side_parents:
        writer.add([bare_side(log, parent) for parent in log.side_parents])


def _check_is_next(history: History, parents: Sequence[Ref]) -> None:
    heads = history.heads()
    if any(head.ref in parents for head in heads) or not (heads or parents):
        return
    if not heads:
        raise OutOfDateError(
            f"{history} has no revisions, though this commit follows {parents[0]}",
            "If the branch was moved, 'arx switch' to it; to start it anew, 'arx commit --fork'.",
        )
    if parents and history.find(parents[0]) is None:
        raise OutOfDateError(
            f"{history} lacks revision {parents[0]}, which this commit follows; its newest is {heads[0].ref}",
            "If it was restored from an old backup, 'arx mirror' a newer replica into it. If there is none,"
            " 'arx commit --fork' saves this tree's files as a second head.",
        )
    raise OutOfDateError(
        f"{history} has moved on: its newest revision is {heads[0].ref}, by {heads[0].author}",
        "Run 'arx update', then commit again; or make a second head with 'arx commit --fork'.",
    )
