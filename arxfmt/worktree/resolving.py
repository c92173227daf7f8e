"""Taking conflicts off a project tree's record."""

import os
from collections.abc import Sequence
from contextlib import suppress

from ..errors import ActionNeededError, NotFoundError
from ..format.directory import DIRECTORY, EMPTY_DIRECTORY, LINK
from ..format.paths import is_within, show_path
from ..format.records import has_title
from ..format.tree import Tree
from ..format.tree_editor import TreeEditor
from ..history.conflicts import OUR_SIDE, Conflict
from ..history.lines import read_text
from ..history.similarity import REGULAR
from ..history.text_merge import choose_side, has_markers
from .auditor import Auditor
from .edits import without
from .project import ProjectTree
from .reverting import set_aside
from .scan import hash_file, kind_of
from .selection import carry
from .stat_cache import Seen, seen_as


def resolve(
    project: ProjectTree, paths: Sequence[bytes], *, side: str = "", force: bool = False
) -> list[Conflict]:
    """Those at or below the paths, or all. With `side`, that side's version is taken first."""
    chosen = _chosen(project, paths)
    if not chosen:
        return []
    before = project.snapshot().tree
    after = _with_side(project, before, chosen, side) if side else before
    marked = list({one.path: None for one in chosen if has_markers(_text(after, one.path), one.marker_width)})
    if marked and not force:
        shown = ", ".join(show_path(project.shown(path)) for path in marked[:10])
        raise ActionNeededError(
            f"conflict markers still stand in {shown}",
            "Edit them out, or choose with --ours or --theirs; --force keeps them.",
        )
    state = project.state._replace(
        conflicts=tuple(one for one in project.state.conflicts if one not in chosen)
    )
    if after.hash == before.hash:
        project.save(state)
    else:
        _keep_replaced(project, before, chosen)
        project.transition("resolve", before, after, state)
    for conflict in chosen:
        if (copy := _untouched_copy(project, conflict)) and not after.get(conflict.copy):
            os.unlink(Auditor(project.root).locate(copy[0]))
        elif _is_link_copy(project, conflict):
            with suppress(OSError):
                os.rmdir(Auditor(project.root).locate(project.shown(conflict.copy)))
    return chosen


def _chosen(project: ProjectTree, paths: Sequence[bytes]) -> list[Conflict]:
    def is_named(conflict: Conflict, path: bytes) -> bool:
        return is_within(conflict.path, path) or path == conflict.copy

    conflicts = project.state.conflicts
    for path in paths:
        if conflicts and not any(is_named(conflict, path) for conflict in conflicts):
            raise NotFoundError(
                f"there is no conflict in {show_path(project.shown(path))}",
                "'arx resolve --list' shows them.",
            )
    return [one for one in conflicts if not paths or any(is_named(one, path) for path in paths)]


def _text(tree: Tree, path: bytes) -> bytes:
    node = tree.get(path)
    return (read_text(tree.objects, node.hash) if node and node.kind in REGULAR else None) or b""


def _with_side(project: ProjectTree, tree: Tree, conflicts: Sequence[Conflict], side: str) -> Tree:
    editor, deleted = TreeEditor(tree), []
    for conflict in conflicts:
        path, width = conflict.path, conflict.marker_width
        node, text = tree.get(path), _text(tree, path)
        if conflict.deleter == side:
            deleted.append(path)
        elif node and (conflict.deleter or (conflict.copy and side == OUR_SIDE)):
            continue
        elif node and (copy := _untouched_copy(project, conflict)):
            editor.set(path, *project.scanner().read_new(*copy))
        elif node and node.kind == LINK and _is_link_copy(project, conflict):
            editor.set(path, LINK, conflict.copy_hash)
        elif node and has_markers(text, width) and (chosen := choose_side(text, side, width)) is not None:
            editor.set(path, node.kind, tree.objects.add(chosen, like=node.hash))
        else:
            raise ActionNeededError(
                f"--{side} cannot settle the {conflict.kind} conflict in {show_path(project.shown(path))}",
                "Nothing was changed. Edit, move or remove the files yourself, then resolve.",
            )
    return _without_files(editor.finish(), deleted, project.state.subdirectory)


def _without_files(tree: Tree, paths: Sequence[bytes], top: bytes) -> Tree:
    """Nor the directories below `top` that were only kept for them."""
    while paths:
        tree = without(tree, paths)
        parents = filter(None, map(tree.get, {path.rpartition(b"/")[0] for path in paths} - {top}))
        paths = [parent.path for parent in parents if parent.hash == EMPTY_DIRECTORY]
    return tree


def _keep_replaced(project: ProjectTree, before: Tree, conflicts: Sequence[Conflict]) -> None:
    """After an update, one side of a conflict is work that no revision has."""
    kept = carry(project.base_tree(), before, [conflict.path for conflict in conflicts])
    if kept.hash != project.base_tree().hash:
        set_aside(project, "resolve", kept, project.state.settled())


def _untouched_copy(project: ProjectTree, conflict: Conflict) -> tuple[bytes, Seen] | None:
    """Its path from the tree's top, and how it looks; None if it is gone, or holds work of the user's."""
    auditor, shown = Auditor(project.root), project.shown(conflict.copy)
    status = auditor.status(shown) if conflict.copy else None
    if status is None or kind_of(status.st_mode) in (DIRECTORY, None):
        return None
    is_untouched = hash_file(auditor.locate(shown), status.st_mode) == conflict.copy_hash
    return (shown, seen_as(shown.rpartition(b"/")[2], status)) if is_untouched else None


def _is_link_copy(project: ProjectTree, conflict: Conflict) -> bool:
    """A link's copy shows as an empty directory."""
    status = Auditor(project.root).status(project.shown(conflict.copy)) if conflict.copy else None
    if status is None or kind_of(status.st_mode) != DIRECTORY or not project.store.has(conflict.copy_hash):
        return False
    return has_title(next(project.store.chunks(conflict.copy_hash)), "link")
