"""Saying which files are versioned: adding, removing and moving."""

import os
from collections.abc import Iterable, Iterator, Sequence
from stat import S_ISDIR

from ..errors import ActionNeededError, ConflictError, NotFoundError, UsageError
from ..format.directory import DIRECTORY, FILE, LINK
from ..format.paths import is_within, join_path, path_problem, show_path
from ..format.tree import Node, Tree
from ..format.tree_editor import TreeEditor
from ..observer import Observer
from .auditor import Auditor
from .edits import without
from .ignore import Ignorer
from .moves import moved_ids, new_node, with_entries
from .overlay import Overlay
from .project import ProjectTree, Snapshot
from .scan import Scanner, kind_of
from .stat_cache import Seen


def add(project: ProjectTree, paths: Sequence[bytes]) -> list[Node]:
    """A path that is named is added even if ignored; what is ignored below it is not."""
    snapshot = project.snapshot(keep=False)
    outline, ignorer = project.outline(Overlay(project.store)), project.ignorer()
    modes: dict[bytes, int] = {}
    for path in paths:
        modes |= _way_to(project, outline, ignorer, path)
        if path in modes:
            below = ignorer.below(project.shown(path)) if S_ISDIR(modes[path]) else ()
        else:
            inside = [
                found for found in snapshot.untracked if is_within(project.project_path(found[0]), path)
            ]
            below = ignorer.addable(inside)
        modes |= {project.project_path(found): seen[1] for found, seen in below}
    nodes = [new_node(path, DIRECTORY if S_ISDIR(mode) else FILE) for path, mode in sorted(modes.items())]
    project.save(project.state, with_entries(without(outline, modes), project.base_tree(), nodes))
    return nodes


def add_and_remove(
    snapshot: Snapshot,
    base: Tree,
    scanner: Scanner,
    ignorer: Ignorer,
    paths: Sequence[bytes],
    top: bytes = b"",
) -> Tree:
    """The tree that the disk holds at and below `paths`, with moves noticed. The scanner starts at `top`."""
    tree = snapshot.tree
    missing = [inner for outer in snapshot.missing for inner in narrowed(outer, paths)]
    removed = [
        node for top_node in filter(None, map(tree.get, missing)) for node in [top_node, *tree.walk(top_node)]
    ]

    def wanted(found: Iterable[tuple[bytes, Seen]]) -> Iterator[tuple[bytes, Seen]]:
        return (one for one in found if narrowed(join_path(top, one[0]), paths))

    added = []
    with ignorer.observer.progress("Reading", None, "files") as advance:
        for path, seen in wanted(ignorer.addable(wanted(snapshot.untracked))):
            content = (DIRECTORY,) if S_ISDIR(seen[1]) else scanner.read_new(path, seen)
            added.append(new_node(join_path(top, path), *content))
            advance(1)
    replaced = {node.path for node in added}.intersection(snapshot.missing)
    ids = moved_ids(tree.objects, list(dict.fromkeys(removed)), added)
    added += _moved_links(removed, ids, {node.path for node in added}, ignorer.observer)
    return with_entries(without(tree, [*missing, *replaced]), base, added, ids)


def _moved_links(
    removed: Sequence[Node], ids: dict[bytes, bytes], taken: set[bytes], observer: Observer
) -> list[Node]:
    """A scan cannot see a link, so one goes with its directory. This adds their ids to those of the moves."""
    places, moved = {file_id: path for path, file_id in ids.items()}, []
    for link in dict.fromkeys(node for node in removed if node.kind == LINK):
        if link.parent_id in places and (path := join_path(places[link.parent_id], link.name)) not in taken:
            moved.append(new_node(path, LINK, link.hash))
            ids[path] = link.id
        else:
            observer.warn(
                f"the link {show_path(link.path)} goes with its directory; to move one, use 'arx mv'"
            )
    return moved


def narrowed(path: bytes, paths: Sequence[bytes]) -> list[bytes]:
    """The part of a subtree that `paths` select: all of it, those that lie inside it, or nothing."""
    if any(is_within(path, outer) for outer in paths):
        return [path]
    return [inner for inner in paths if is_within(inner, path)]


def remove(project: ProjectTree, paths: Sequence[bytes], *, keep: bool = False, force: bool = False) -> None:
    """With `keep` the files stay on the disk. Without `force`, none with uncommitted content is deleted."""
    outline = project.outline()
    for path in paths:
        versioned(project, outline, path)
    state = project.state
    if keep:
        project.save(state, without(outline, paths))
        return
    snapshot, base = project.snapshot(), project.base_tree()
    present = snapshot.present
    for top in filter(None, map(present.get, paths)):
        for node in [top, *present.walk(top)]:
            original = base.find(node.id)
            if (
                not force
                and node.kind not in (DIRECTORY, LINK)
                and not (original and original.hash == node.hash)
            ):
                raise ActionNeededError(
                    f"{show_path(project.shown(node.path))} holds changes that no revision has",
                    "Pass --keep to leave it on the disk, or --force to delete it all the same.",
                )
    project.transition("rm", snapshot.tree, without(snapshot.tree, paths), state)


def move(project: ProjectTree, sources: Sequence[bytes], destination: bytes) -> list[tuple[bytes, bytes]]:
    """Into the destination, if that is a directory. A move already made on the disk is only recorded."""
    auditor, tree = Auditor(project.root), project.outline()

    def status(path: bytes) -> os.stat_result | None:
        return auditor.status(project.shown(path)) if project.shown(path) else os.lstat(project.root)

    _check_allowed(project, destination)
    there = status(destination)
    moves = []
    for source in sources:
        node, inside = versioned(project, tree, source), join_path(destination, source.rpartition(b"/")[2])
        here = status(source)
        is_made = here is None and status(inside) is None and node.kind in (DIRECTORY, LINK)
        is_respelled = here and there and source != destination and os.path.samestat(here, there)
        goes_inside = there and S_ISDIR(there.st_mode) and not is_made and not is_respelled
        if len(sources) > 1 and not goes_inside:
            raise UsageError(
                f"{show_path(project.shown(destination))} is no directory",
                "Several paths can only move into one.",
            )
        target = inside if goes_inside else destination
        tree = _moved(project, tree, source, target, here, status(target))
        moves.append((source, target, here is not None, tree))
    for source, target, on_disk, tree in moves:
        if on_disk:
            to = auditor.locate(project.shown(target), make_parents=True)
            os.rename(auditor.locate(project.shown(source)), to)
        conflicts = tuple(
            conflict._replace(
                path=_follow(conflict.path, source, target), copy=_follow(conflict.copy, source, target)
            )
            for conflict in project.state.conflicts
        )
        project.save(project.state._replace(conflicts=conflicts), tree)
    return [(source, target) for source, target, _, _ in moves]


def versioned(project: ProjectTree, tree: Tree, path: bytes) -> Node:
    if path == project.state.subdirectory:
        raise UsageError("that is the whole tree", "Name what is in it.")
    node = tree.get(path)
    if node is None:
        raise not_versioned(project, path)
    return node


def not_versioned(project: ProjectTree, path: bytes) -> NotFoundError:
    return NotFoundError(
        f"{show_path(project.shown(path))} is not versioned",
        "Check the path; 'arx status' shows what is new.",
    )


def _moved(
    project: ProjectTree,
    tree: Tree,
    source: bytes,
    target: bytes,
    here: os.stat_result | None,
    there: os.stat_result | None,
) -> Tree:
    shown = project.shown(target)
    if here is None and there is None:
        raise NotFoundError(
            f"{show_path(project.shown(source))} is missing", "Bring it back with 'arx revert'."
        )
    is_respelling = here and there and os.path.samestat(here, there) and not _is_listed(project, shown)
    if tree.get(target) or (here and there and not is_respelling):
        raise ConflictError(f"{show_path(shown)} exists already", "Remove it first, or choose another name.")
    if is_within(target, source):
        raise UsageError(
            f"{show_path(project.shown(source))} cannot move into itself", "Choose another place."
        )
    Auditor(project.root).locate(shown)
    parents = _way_to(project, tree, project.ignorer(), target.rpartition(b"/")[0], may_be_new=True)
    nodes = [new_node(path, DIRECTORY) for path in parents]
    editor = TreeEditor(with_entries(without(tree, parents), project.base_tree(), nodes))
    editor.move(source, target)
    return editor.finish()


def _way_to(
    project: ProjectTree, outline: Tree, ignorer: Ignorer, path: bytes, *, may_be_new: bool = False
) -> dict[bytes, int]:
    """The modes of a path and its directories, where they are not versioned as what they are."""
    _check_allowed(project, path)
    auditor, names, modes = Auditor(project.root), project.shown(path).split(b"/"), {}
    for depth in range(1, len(names) + 1) if project.shown(path) else ():
        step = b"/".join(names[:depth])
        status, node = auditor.status(step), outline.get(project.project_path(step))
        if status is None and not may_be_new:
            problem = "lies behind a symlink or a file" if auditor.blocker(step) else "does not exist"
            raise NotFoundError(f"{show_path(project.shown(path))} {problem}", "Check the path.")
        mode = status.st_mode if status else 0o040755
        if node and node.kind == LINK and (depth < len(names) or may_be_new):
            raise UsageError(f"{show_path(step)} is a link to another project", "Run the command inside it.")
        if node is None or (node.kind in (DIRECTORY, LINK)) != (kind_of(mode) == DIRECTORY):
            if reason := ignorer.refusal(step, mode):
                raise UsageError(f"{show_path(step)} cannot be versioned: {reason}", "Leave it out.")
            modes[project.project_path(step)] = mode
    return modes


def _check_allowed(project: ProjectTree, path: bytes) -> None:
    if path and (problem := path_problem(path)):
        raise UsageError(f"{show_path(project.shown(path))} cannot be versioned: {problem}", "Leave it out.")


def _is_listed(project: ProjectTree, path: bytes) -> bool:
    directory, _, name = path.rpartition(b"/")
    return name in os.listdir(os.fsencode(project.root) + b"/" + directory)


def _follow(path: bytes, source: bytes, target: bytes) -> bytes:
    return target + path[len(source) :] if is_within(path, source) else path
