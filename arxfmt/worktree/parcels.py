"""Uncommitted work in a file of its own, which outlives the local store: for redo, and to abort a merge."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..errors import DamagedError
from ..format import limits, tar
from ..format.directory import EXECUTABLE, FILE, SYMLINK
from ..format.tree import Tree
from ..store.database import StoreDamagedError
from ..store.large_files import read_chunks
from .disk import write_whole
from .edits import apply_edits, edits_between
from .state import State, decode_state

if TYPE_CHECKING:
    from .project import ProjectTree

_STATE = b"_arx/state"


class Parcel(NamedTuple):
    state: State
    base: Tree
    tree: Tree


def write_parcel(project: "ProjectTree", path: Path, tree: Tree, state: State) -> None:
    """An ordinary tar archive: the state, whose edits give `tree`, and then each changed file whole."""
    store = project.store
    edits = tuple(edits_between(project.tree_of(state.base), tree))

    def members() -> Iterator[bytes]:
        data = state._replace(edits=edits).encode()
        yield from tar.Member(_STATE, FILE, len(data)).encode([data])
        for kind, name, content, _ in edits:
            if kind in (FILE, EXECUTABLE, SYMLINK):
                digest = content.decode()
                yield from tar.Member(name, FILE, store.size(digest)).encode(store.chunks(digest))
        yield tar.END

    path.parent.mkdir(exist_ok=True)
    write_whole(path, members())


def read_parcel_state(path: Path) -> State:
    return _read_state(tar.TarReader(read_chunks(path)))


def read_parcel(project: "ProjectTree", path: Path) -> Parcel:
    try:
        archive = tar.TarReader(read_chunks(path))
        state = _read_state(archive)
        hashes = set()
        while member := archive.next_member():
            hashes.add(project.store.add_chunks(archive.stream(member.size)).encode())
        if any(
            edit.kind in (FILE, EXECUTABLE, SYMLINK) and edit.content not in hashes for edit in state.edits
        ):
            raise DamagedError("a file in it does not match its hash")
    except StoreDamagedError:
        raise
    except DamagedError as error:
        raise type(error)(
            f"{path} is damaged: {error.message}", "Take what you need out of it with tar, then delete it."
        ) from None
    base = project.tree_of(state.base)
    return Parcel(state, base, apply_edits(base, state.edits))


def keep_for_abort(project: "ProjectTree", tree: Tree) -> str:
    """Return the parcel's name."""
    drop_unnamed(project)
    name = f"before-{os.urandom(4).hex()}.tar"
    missing = tuple(project.snapshot(keep=False).missing)
    state = project.state._replace(abortable="", redone="", missing=missing)
    write_parcel(project, project.control / name, tree, state)
    return name


def drop_unnamed(project: "ProjectTree") -> None:
    """Delete what was kept for aborting something that is over."""
    for path in project.control.glob("before-*.tar"):
        if path.name != project.state.abortable:
            path.unlink()


def _read_state(archive: tar.TarReader) -> State:
    member = archive.next_member()
    if member is None or member.path != _STATE or member.size > limits.MANIFEST_BYTES * 8:
        raise DamagedError("it does not start with a tree's state")
    return decode_state(archive.read(member.size))
