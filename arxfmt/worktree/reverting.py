"""Taking uncommitted changes back, and keeping them within reach."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..errors import ActionNeededError, NotFoundError
from ..format.directory import DIRECTORY, LINK
from ..format.paths import is_within
from ..format.tree import Tree
from ..format.tree_diff import Change, compare
from ..format.tree_editor import TreeEditor
from ..history.conflicts import Conflict
from .auditor import Auditor
from .edits import without
from .parcels import drop_unnamed, read_parcel, write_parcel
from .project import ProjectTree
from .scan import kind_of
from .selection import carry
from .stat_cache import seen_as
from .state import State
from .status import worth_telling
from .tracking import narrowed, not_versioned

_ASIDE = "aside"
_NAME = re.compile(r"([0-9]+)-([a-z]+)\.tar")
_FOR_PLAIN_REDO = ("undo", "revert")
_REDONE = "redone"
_MOST_KEPT = 100


class Aside(NamedTuple):
    number: int
    operation: str
    path: Path


def revert(project: ProjectTree, paths: Sequence[bytes] = ()) -> list[Change]:
    """Return what was taken back. A file that was only added stays on the disk, unless a merge brought it."""
    state, snapshot, base = project.state, project.snapshot(), project.base_tree()
    for path in paths:
        if not (snapshot.tree.get(path) or base.get(path) or narrowed(path, snapshot.missing)):
            raise not_versioned(project, path)
    if paths and state.subdirectory not in paths:
        ended = tuple(one for one in state.conflicts if any(is_within(one.path, path) for path in paths))
        before = without(snapshot.tree, (part for top in snapshot.missing for part in narrowed(top, paths)))
        after = carry(before, base, paths)
        kept, kept_state = (
            carry(base, before, _reach(before, after)),
            state.settled()._replace(conflicts=ended),
        )
        new_state = state._replace(conflicts=tuple(one for one in state.conflicts if one not in ended))
        if after.hash == base.hash and not (state.merges or new_state.conflicts):
            kept_state, new_state = state, state.settled()  # nothing is left of a pick
    else:
        before, after, new_state = snapshot.present, base, state.settled()
        kept, kept_state = before, state
    if kept.hash != base.hash or kept_state.is_unsettled:
        set_aside(project, "revert", _with_copies(project, kept, kept_state), kept_state)
    added = [] if state.is_unsettled else _only_added(before, after)
    known = _with_copies(project, without(before, added), kept_state)
    project.transition("revert", known, after, new_state, staying=added)
    return worth_telling(project.view(after), project.view(before))


def undo(project: ProjectTree) -> list[Change]:
    """Set all changes aside, added files and a pending merge too."""
    state, before, base = project.state, project.snapshot().present, project.base_tree()
    if before.hash == base.hash and not state.is_unsettled:
        if project.finished == "undo":
            return []
        raise ActionNeededError("there are no changes to set aside", "New files count once they are added.")
    on_disk = _with_copies(project, before, state)
    set_aside(project, "undo", on_disk, state)
    project.transition("undo", on_disk, base, state.settled())
    return worth_telling(project.view(base), project.view(before))


def redo(project: ProjectTree, number: int | None = None) -> tuple[list[Change], list[Conflict]]:
    """Merge back what the last undo or revert took, or the numbered parcel."""
    from ..history.merge import MergeResult, merge_trees
    from .merging import WORKING_TREE, take_in

    aside = choose_aside(project, number)
    if project.finished == "redo" and project.state.conflicts:
        # The parcel stays, as the interrupted command may have taken another.
        return [], list(project.state.conflicts)
    project.check_no_conflicts()
    parcel = read_parcel(project, aside.path)
    state, before = project.state, project.snapshot().tree
    after, conflicts = merge_trees(parcel.base, before, parcel.tree, (WORKING_TREE, "set aside"))
    held = {merge.log.id for merge in state.merges} | ({state.base.id} if state.base else set())
    state = state._replace(
        merges=state.merges + tuple(merge for merge in parcel.state.merges if merge.log.id not in held),
        extras=tuple(dict.fromkeys(state.extras + parcel.state.extras)),
        message=state.message or parcel.state.message,
    )
    result = MergeResult(after, [*parcel.state.conflicts, *conflicts])
    abortable = state.is_unsettled or bool(result.conflicts)
    if conflicts and not project.state.is_unsettled:
        state = state._replace(redone=aside.path.name)
    outcome = take_in(project, "redo", before, result, state, abortable=abortable)
    if conflicts:  # settling them may discard what only the parcel has
        aside.path.rename(aside.path.with_name(f"{aside.number}-{_REDONE}.tar"))
    else:
        aside.path.unlink()
    return outcome.changes, result.conflicts


def abort(project: ProjectTree) -> None:
    """Go back to just before the merge, pick or update that is under way."""
    state = project.state
    if not state.is_unsettled:
        raise ActionNeededError("no merge is under way", "'arx revert' takes back ordinary changes.")
    snapshot = project.snapshot()
    earlier, after = state.settled(), project.base_tree()
    if state.abortable:
        earlier, _, after = read_parcel(project, project.control / state.abortable)
    if earlier.url == state.url:
        earlier = earlier._replace(write_url=state.write_url, remotes=state.remotes)
    before = _with_copies(project, without(snapshot.tree, {*snapshot.missing} - {*earlier.missing}), state)
    set_aside(project, "abort", before, state)
    if found := _NAME.fullmatch(state.redone):
        with suppress(FileNotFoundError):
            (project.control / _ASIDE / f"{found[1]}-{_REDONE}.tar").rename(
                project.control / _ASIDE / found[0]
            )
    project.transition("abort", before, after, earlier._replace(missing=()))
    drop_unnamed(project)


def set_aside(project: ProjectTree, operation: str, tree: Tree, state: State) -> Aside:
    """Keep a tree that follows the state's base. What `undo` keeps stays until it is redone."""
    earlier = list_aside(project)
    number = earlier[-1].number + 1 if earlier else 1
    aside = Aside(number, operation, project.control / _ASIDE / f"{number}-{operation}.tar")
    write_parcel(project, aside.path, tree, state._replace(abortable="", redone=""))
    project.just_set_aside.append(aside.path)
    if earlier and earlier[-1].operation == operation and _are_equal(earlier[-1].path, aside.path):
        earlier[-1].path.unlink()  # from a try that was cut short
    for old in [one for one in earlier if one.operation != "undo"][:-_MOST_KEPT]:
        old.path.unlink()
    return aside


def list_aside(project: ProjectTree) -> list[Aside]:
    """Oldest first."""
    names = ((_NAME.fullmatch(path.name), path) for path in (project.control / _ASIDE).glob("*.tar"))
    return sorted(Aside(int(found[1]), found[2], path) for found, path in names if found)


def choose_aside(project: ProjectTree, number: int | None) -> Aside:
    kept = list_aside(project)
    for aside in reversed(kept):
        if aside.operation in _FOR_PLAIN_REDO if number is None else aside.number == number:
            return aside
    if kept and number is None:
        raise NotFoundError(
            "no undo or revert is left to redo",
            f"'arx redo {kept[-1].number}' brings back what the last {kept[-1].operation} discarded.",
        )
    raise NotFoundError(
        "nothing was set aside" + ("" if number is None else f" as number {number}"),
        "'arx redo --list' shows all that is kept.",
    )


def _are_equal(first: Path, second: Path) -> bool:
    import filecmp

    return filecmp.cmp(first, second, shallow=False)


def _reach(before: Tree, after: Tree) -> list[bytes]:
    """The paths of the changes that are taken back."""
    return [change.old.path if change.old else change.path for change in compare(before, after)]


def _only_added(before: Tree, after: Tree) -> list[bytes]:
    """Those that can stay, as `after` needs neither their place nor that of a directory above them."""

    def is_free(path: bytes) -> bool:
        while (node := after.get(path)) is None:
            path = path.rpartition(b"/")[0]
        return node.kind == DIRECTORY

    return [
        old.path
        for old, new in compare(before, after)
        if old
        and not new
        and old.kind not in (DIRECTORY, LINK)
        and not after.get(old.path)
        and is_free(old.path)
    ]


def _with_copies(project: ProjectTree, tree: Tree, state: State) -> Tree:
    """With the unversioned copies that show the other side of conflicts, which come and go with those."""
    auditor, scanner, editor = Auditor(project.root), project.scanner(), TreeEditor(tree)
    for path in (conflict.copy for conflict in state.conflicts if conflict.copy):
        status = auditor.status(project.shown(path))
        if status and kind_of(status.st_mode) not in (DIRECTORY, None) and not tree.get(path):
            editor.set(
                path, *scanner.read_new(project.shown(path), seen_as(path.rpartition(b"/")[2], status))
            )
    return editor.finish()
