"""Taking the newest revisions out of a tree's own history."""

from contextlib import suppress
from typing import NamedTuple

from ..errors import ActionNeededError, DamagedError
from ..format.log import Log, Ref
from ..format.paths import show_path
from ..format.records import decode_record, encode_record
from ..history.merge import merge_trees
from ..history.picks import encode_picks, standing_picks
from ..repository.history import History
from ..repository.rebuild import Rebuilder
from ..repository.replication.removal import delete_revisions
from ..repository.revisions import resolve_revision
from .disk import write_whole
from .homes import has_outbox, is_embedded, open_source
from .outbox import discard_outbox, kept_parent, waiting_revisions
from .project import ProjectTree
from .relocation import other_holder
from .reverting import set_aside
from .state import EMBEDDED, OUTBOX, MergeParent, Source, State
from .updating import move_to

_INTENT = "unpull"


class Unpulled(NamedTuple):
    """`aside` numbers the parcel that keeps their changes."""

    revisions: list[Log]
    aside: int | None


def unpull(project: ProjectTree, revision: str | None = None, *, keep: bool = False) -> Unpulled:
    """Remove a revision, by default the base, and all that follow it. `keep` leaves the files as they are."""
    state = project.state
    if not (is_embedded(project) or has_outbox(project)):
        raise ActionNeededError(
            "this tree has no history of its own",
            "To retire a revision of its repository, use 'arx disapprove'.",
        )
    with open_source(project, Source(EMBEDDED if is_embedded(project) else OUTBOX, state.branch)) as history:
        aside = None
        if first := _interrupted(project, history):
            doomed = _with_descendants(history, first, named=True)
        elif state.is_unsettled or state.forked_from:
            raise ActionNeededError("a merge or a fork is under way", "Commit it, or take it back, first.")
        else:
            first = state.base if revision is None and state.base else resolve_revision(history, revision)
            doomed = _with_descendants(history, first, named=revision is not None)
            aside = _step_back(project, history, doomed, keep)
        delete_revisions(history.replica, state.branch, [log.ref for log in doomed], hand_over=True)
        history.replica.refresh()
        _warn_of_holders(project, history.replica.history(state.branch), doomed)
        _fork_anew_if_empty(project, history.replica.history(state.branch))
        (project.control / _INTENT).unlink(missing_ok=True)
        is_empty = not is_embedded(project) and not waiting_revisions(history.replica.history(state.branch))
    if is_empty:
        discard_outbox(project.root)
    return Unpulled(doomed, aside)


def _interrupted(project: ProjectTree, history: History) -> Log | None:
    """The oldest revision that a killed unpull meant to remove, if the tree is still where that left it."""
    with suppress(FileNotFoundError, DamagedError, ValueError):
        intent = decode_record((project.control / _INTENT).read_bytes(), _INTENT)
        first, base = Ref(intent.one("id"), int(intent.one("number"))), project.state.base
        if intent.one("base") == (base.id if base else "-") and history.holds(first):
            return history.log(first)
    return None


def _fork_anew_if_empty(project: ProjectTree, history: History) -> None:
    """With its first revision gone, the branch is again one that the next commit starts."""
    state = project.state
    is_empty = is_embedded(project) and not history.survey()
    if is_empty and state.base and (holder := other_holder(history, state.base.ref)) is not None:
        project.save(state._replace(forked_from=Source(state.url, holder)))


def _warn_of_holders(project: ProjectTree, history: History, removed: list[Log]) -> None:
    for log in removed:
        if (holder := other_holder(history, log.ref)) is not None:
            project.observer.warn(
                f"{history.replica.branch(holder)} still needs revision {log.ref}, and keeps it;"
                " 'arx push --all' would publish it"
            )


def _with_descendants(history: History, first: Log, *, named: bool) -> list[Log]:
    """Newest first."""
    if not history.holds(first.ref):
        raise ActionNeededError(
            f"revision {first.ref} is not in the local history of this branch",
            "'arx log' lists the revisions.",
        )
    doomed = {first.id: first}
    for log in reversed(list(history.walk([head.ref for head in history.heads()], lowest=first.number + 1))):
        if any(parent.id in doomed for parent in log.parents):
            doomed[log.id] = log
    if len(doomed) > 1 and not named:
        raise ActionNeededError(
            f"{len(doomed) - 1} more revisions follow this tree's, {first.ref}",
            f"Run 'arx update' first; or to remove them all, 'arx unpull {first.ref}'.",
        )
    return list(doomed.values())[::-1]


def _step_back(project: ProjectTree, history: History, doomed: list[Log], keep: bool) -> int | None:
    """Move the tree off what is about to go. Return the number of the parcel with its changes."""
    state, by_id = project.state, {log.id: log for log in doomed}
    is_on_them = state.base is not None and state.base.id in by_id
    last = state.base if state.base and is_on_them else doomed[0]
    survivor = _survivor(project, history, last, by_id)
    if is_on_them and not keep:
        _check_edits_fit(project, survivor)
    if is_on_them:
        fields = [("id", doomed[-1].id), ("number", str(doomed[-1].number))]
        intent = encode_record(_INTENT, [*fields, ("base", survivor.id if survivor else "-")])
        write_whole(project.control / _INTENT, [intent])
    followed = {parent.id for log in doomed for parent in log.parents}
    for tip in doomed:
        if tip.id not in followed and tip.id != last.id:
            number = _keep_changes(project, history, tip, _survivor(project, history, tip, by_id), by_id)
            project.observer.note(f"'arx redo {number}' brings back the changes up to revision {tip.ref}")
    if keep and is_on_them:
        project.save(_before(project, history, last, survivor, by_id), project.outline())
        return None
    number = _keep_changes(project, history, last, survivor, by_id)
    if is_on_them:
        move_to(project, history, survivor, None, "unpull")
    return number


def _check_edits_fit(project: ProjectTree, survivor: Log | None) -> None:
    """After conflicts, there would be no revision to go back to."""
    if conflicts := merge_trees(
        project.base_tree(), project.snapshot().tree, project.tree_of(survivor)
    ).conflicts:
        raise ActionNeededError(
            f"your edits to {show_path(project.shown(conflicts[0].path))} build on what would be removed",
            "Nothing was changed. Set them aside with 'arx undo', or pass --keep.",
        )


def _before(
    project: ProjectTree, history: History, log: Log, since: Log | None, doomed: dict[str, Log]
) -> State:
    """The state from which one commit makes up for the line from `since` to `log`, merges and picks too."""
    line = [log]
    while line[-1].parents and line[-1].parents[0].id in doomed:
        line.append(doomed[line[-1].parents[0].id])
    merged = [ref for one in line[::-1] for ref in one.parents[1:] if ref.id not in doomed]
    logs = filter(None, (history.find(ref) or kept_parent(project.root, ref) for ref in merged))
    merges = tuple(MergeParent(one, "", history.name) for one in logs)
    return project.state._replace(
        base=since, stamp="", merges=merges, extras=encode_picks(standing_picks(line))
    )


def _survivor(project: ProjectTree, history: History, log: Log, doomed: dict[str, Log]) -> Log | None:
    """The first revision behind `log` that stays. Its tree is put into the store."""
    while log.parents and log.parents[0].id in doomed:
        log = doomed[log.parents[0].id]
    survivor = _parent(project, history, log)
    if survivor and history.find(survivor.ref):
        Rebuilder(history, project.store).tree(survivor)
    return survivor


def _keep_changes(
    project: ProjectTree, history: History, log: Log, since: Log | None, doomed: dict[str, Log]
) -> int:
    """Return the parcel's number."""
    state = _before(project, history, log, since, doomed)._replace(message=log.message)
    return set_aside(project, "unpull", Rebuilder(history, project.store).tree(log), state).number


def _parent(project: ProjectTree, history: History, log: Log) -> Log | None:
    if not log.parents:
        return None
    if found := history.find(log.parents[0]):
        return found
    if parent := kept_parent(project.root, log.parents[0]):
        return parent
    raise ActionNeededError(
        f"revision {log.ref} follows one that is not in this tree's history",
        "'arx switch' to another branch.",
    )
