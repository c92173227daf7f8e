"""Bringing a file or directory back from history, with its identity."""

from ..errors import ActionNeededError, ConflictError, NotFoundError
from ..format.directory import DIRECTORY
from ..format.log import Log
from ..format.paths import is_within, show_path
from ..format.tree import Node, Tree
from ..format.tree_editor import TreeEditor
from ..repository.history import History
from ..repository.rebuild import Rebuilder
from .edits import without
from .moves import with_entries
from .project import ProjectTree
from .reverting import set_aside
from .selection import carry
from .tracking import narrowed


def check_is_gone(project: ProjectTree, path: bytes) -> None:
    if project.snapshot(keep=False).present.get(path):
        raise ActionNeededError(
            f"{show_path(project.shown(path) or b'.')} is not deleted",
            "'arx revert' takes back changes to it, and -r REVISION brings an older version.",
        )


def last_holder(project: ProjectTree, history: History, path: bytes) -> Log:
    """The newest revision behind the base that had the path."""
    base, rebuilder = project.state.base, Rebuilder(history, project.store)
    for log in history.walk([base.ref], expect_from=base.number) if base else ():
        left = (
            change.old_path or change.path for change in log.changes if change.action in ("delete", "rename")
        )
        if log.changes_omitted or any(is_within(path, gone) for gone in left):
            parent = history.find(log.parents[0]) if log.parents else None
            if parent and rebuilder.tree(parent).get(path):
                return parent
    raise NotFoundError(
        f"no revision behind this tree has {show_path(project.shown(path))}",
        "Check the path; 'arx log' lists changes.",
    )


def restore(project: ProjectTree, path: bytes, source: Tree, log: Log) -> None:
    """Put in what `source` has at the path. Edits that this replaces are set aside as by a revert."""
    top = source.get(path)
    if top is None:
        raise NotFoundError(
            f"revision {log.ref} has no {show_path(project.shown(path))}", "'arx ls' lists what it has."
        )
    snapshot, base = project.snapshot(), project.base_tree()
    before = without(snapshot.tree, (part for gone in snapshot.missing for part in narrowed(gone, [path])))
    editor, new = TreeEditor(before), []
    for node in [*_directories_above(source, path), top, *source.walk(top)]:
        present = before.get(node.path)
        if present is None:
            new.append(node)
        elif (present.kind == DIRECTORY) != (node.kind == DIRECTORY):
            raise ConflictError(
                f"{show_path(project.shown(node.path))} is in the way", "Move it or remove it, and try again."
            )
        elif node.kind != DIRECTORY:
            editor.set(node.path, node.kind, node.hash)
    replaced = editor.finish()
    if replaced.hash != before.hash and (edited := carry(base, before, [path])).hash != base.hash:
        set_aside(project, "revert", edited, project.state.settled())
    after = with_entries(replaced, base, new, {node.path: node.id for node in new})
    project.transition("restore", before, after, project.state)


def _directories_above(tree: Tree, path: bytes) -> list[Node]:
    names = path.split(b"/")
    return list(filter(None, (tree.get(b"/".join(names[:depth])) for depth in range(1, len(names)))))
