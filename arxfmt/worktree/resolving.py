"""Taking conflicts off a project tree's record."""

import os
from collections.abc import Sequence
from stat import S_ISDIR

from ..errors import ActionNeededError, NotFoundError
from ..format.paths import is_within, show_path
from ..format.tree import Tree
from ..format.tree_editor import TreeEditor
from ..history.conflicts import Conflict
from ..history.lines import read_text
from ..history.similarity import REGULAR
from ..history.text_merge import choose_side, has_markers
from .auditor import Auditor
from .project import ProjectTree
from .scan import hash_file, kind_of

OURS, THEIRS = "ours", "theirs"


def resolve(
    project: ProjectTree, paths: Sequence[bytes], *, side: str = "", force: bool = False
) -> list[Conflict]:
    """Those at or below the paths, or all. With `side`, that side's version is taken first."""
    chosen = _chosen(project, paths)
    if not chosen:
        return []
    before = project.snapshot().tree
    after = _with_side(project, before, chosen, side) if side else before
    marked = [path for path in dict.fromkeys(one.path for one in chosen) if has_markers(_text(after, path))]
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
        project.transition("resolve", before, after, state)
    for conflict in chosen:
        if (
            conflict.copy
            and not after.get(conflict.copy)
            and (copy := _untouched_copy(project, conflict.copy))
        ):
            os.unlink(copy[0])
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
    editor = TreeEditor(tree)
    for path, kind, _, beside in conflicts:
        node, text = tree.get(path), _text(tree, path)
        copy = _untouched_copy(project, beside) if beside else None
        if node and beside and side == OURS:
            continue
        if node and copy:
            editor.set(path, *copy[1:])
        elif node and has_markers(text) and (chosen := choose_side(text, theirs=side == THEIRS)) is not None:
            editor.set(path, node.kind, tree.objects.add(chosen, like=node.hash))
        else:
            raise ActionNeededError(
                f"--{side} cannot settle the {kind} conflict in {show_path(project.shown(path))}",
                "Nothing was changed. Edit, move or remove the files yourself, then resolve.",
            )
    return editor.finish()


def _untouched_copy(project: ProjectTree, path: bytes) -> tuple[bytes, str, str] | None:
    """The place, kind and hash of a conflict's copy, unless it is gone or holds work of the user's."""
    auditor, shown = Auditor(project.root), project.shown(path)
    status = auditor.status(shown)
    if status is None or S_ISDIR(status.st_mode) or (kind := kind_of(status.st_mode)) is None:
        return None
    digest = hash_file(place := auditor.locate(shown), status.st_mode)
    return (place, kind, digest) if project.store.has(digest) else None
