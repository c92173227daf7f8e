"""What differs between the working files and their base. It never touches the network."""

from collections.abc import Iterable, Sequence
from stat import S_ISDIR
from typing import NamedTuple

from ..format.directory import DIRECTORY
from ..format.paths import is_within
from ..format.tree import Tree
from ..format.tree_diff import Change, compare
from .project import ProjectTree


class Status(NamedTuple):
    """Paths start at the tree's top. In `missing` and `untracked`, a directory's ends in a slash."""

    changes: list[Change]
    missing: list[bytes]
    untracked: list[bytes]


def read_status(project: ProjectTree, paths: Sequence[bytes] = ()) -> Status:
    """`paths` are versioned paths that limit it."""
    snapshot = project.snapshot(keep=False)
    tops = [project.shown(path) for path in paths] or [b""]

    def is_wanted(path: bytes) -> bool:
        return any(is_within(path, top) for top in tops)

    changes = [
        change
        for change in worth_telling(project.view(project.base_tree()), project.view(snapshot.tree))
        if any(is_wanted(node.path) for node in change if node)
    ]
    missing = []
    for path in snapshot.missing:
        node, shown = snapshot.tree.get(path), project.shown(path)
        if is_wanted(shown) or any(is_within(top, shown) for top in tops):
            missing.append(shown + b"/" * bool(node and node.kind == DIRECTORY))
    untracked = []
    if any(path != b"_arx" for path, _ in snapshot.untracked):
        found = list(project.ignorer(only_looks=True).addable(snapshot.untracked))
        parents = _parents(path for path, _ in found)
        untracked = [
            path + b"/" * S_ISDIR(seen[1]) for path, seen in found if path not in parents and is_wanted(path)
        ]
    return Status(changes, missing, untracked)


def worth_telling(old: Tree, new: Tree) -> list[Change]:
    """The changes, less directories that their entries stand for, and entries that only moved along."""
    changes = compare(old, new)
    parents = _parents(node.path for change in changes for node in change if node)
    return [
        change
        for change in changes
        if (change.moved or change.modified if change.old and change.new else not _is_parent(change, parents))
    ]


def _is_parent(change: Change, parents: set[bytes]) -> bool:
    return change.path in parents and any(node.kind == DIRECTORY for node in change if node)


def _parents(paths: Iterable[bytes]) -> set[bytes]:
    return {path.rpartition(b"/")[0] for path in paths}
