"""What is not versioned follows a directory that moves: ignored files, new ones, and linked projects."""

import os
from collections.abc import Collection
from contextlib import suppress
from stat import S_ISDIR

from ..format.directory import DIRECTORY, LINK
from ..format.paths import is_within, join_path
from ..format.tree import Tree
from ..format.tree_diff import compare
from .auditor import Auditor, on_disk


def carry_unversioned(auditor: Auditor, before: Tree, after: Tree, staying: Collection[bytes]) -> None:
    """Call it once the versioned files are in place. Whatever finds its new name taken stays behind too."""
    moves = [(old, new) for old, new in compare(before, after) if old and new and old.path != new.path]
    links = {
        old.path: new.path
        for old, new in moves
        if old.kind == new.kind == LINK and ((there := after.get(old.path)) is None or there.kind == LINK)
    }
    move_directories(auditor, links)
    for path in links:
        if after.get(path):
            os.makedirs(auditor.locate(path), exist_ok=True)
    for old, new in sorted(moves, reverse=True):
        if old.kind == new.kind == DIRECTORY and not after.get(old.path) and _is_directory(auditor, old.path):
            with suppress(OSError):
                _move_entries(auditor, old.path, new.path, staying)
    for path in links:
        with suppress(OSError):
            while (path := path.rpartition(b"/")[0]) and not after.get(path):
                os.rmdir(auditor.locate(path))


def move_directories(auditor: Auditor, moves: dict[bytes, bytes]) -> None:
    """Each goes onto an empty directory or none. They may take each other's places."""
    lifted = {}
    for source, target in moves.items():
        if _is_directory(auditor, source) and not auditor.blocker(target):
            with suppress(OSError):
                if os.listdir(place := auditor.locate(source)):
                    os.rename(place, aside := b"%s.moving-%s" % (place, os.urandom(3).hex().encode()))
                    lifted[aside] = source, target
    for aside, (source, target) in lifted.items():
        for place in map(auditor.locate, (target, source)):
            with suppress(OSError):
                if os.path.lexists(place):
                    os.rmdir(place)
                os.rename(aside, place)
                break


def _is_directory(auditor: Auditor, path: bytes) -> bool:
    status = auditor.status(path)
    return status is not None and S_ISDIR(status.st_mode)


def _move_entries(auditor: Auditor, source: bytes, target: bytes, staying: Collection[bytes]) -> None:
    here, there = auditor.locate(source), auditor.locate(target)
    for name in set(os.listdir(here)) if _is_directory(auditor, target) else ():
        stays = any(is_within(path, join_path(source, name)) for path in staying)
        if not stays and not os.path.lexists(on_disk(there, name)):
            os.rename(on_disk(here, name), on_disk(there, name))
    os.rmdir(here)
