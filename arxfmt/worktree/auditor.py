"""The one gate through which a versioned path becomes a path on the disk that may be written."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from stat import S_ISDIR

from ..errors import ConflictError, DamagedError
from ..format.directory import DIRECTORY, EXECUTABLE, LINK, SYMLINK, Entry, Objects
from ..format.paths import check_stored_path, join_path, name_problem, show_path
from .disk import Abilities

_CREATE_FLAGS = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
_NOT_ON_WINDOWS = re.compile(
    rb'[\x00-\x1f\\:*?"<>|]|[. ](/|$)|(^|/)(con|prn|aux|nul|com\d|lpt\d) *([./]|$)', re.I
)


class Auditor:
    """It refuses a path that no tree may hold, and one that passes through anything but real directories."""

    def __init__(self, root: Path | bytes) -> None:
        self.root = os.fsencode(root)

    def locate(self, path: bytes, *, make_parents: bool = False) -> bytes:
        if blocker := self.blocker(path):
            raise ConflictError(
                f"{show_path(path)} would be written through {show_path(blocker)}, which is no directory",
                "Move that away, and try again.",
            )
        if make_parents:
            os.makedirs(os.path.dirname(on_disk(self.root, path)), exist_ok=True)
        return on_disk(self.root, path)

    def blocker(self, path: bytes) -> bytes | None:
        """The symlink or file that stands where the path needs a directory."""
        _check_portable(check_stored_path(path), path)
        parent = b""
        for name in path.split(b"/")[:-1]:
            parent = join_path(parent, name)
            try:
                status = os.lstat(on_disk(self.root, parent))
            except FileNotFoundError:
                return None
            if (
                not S_ISDIR(status.st_mode) or getattr(status, "st_reparse_tag", 0) == 0xA0000003
            ):  # a junction
                return parent
        return None

    def status(self, path: bytes) -> os.stat_result | None:
        """What stands at the path, without following any symlink."""
        try:
            return None if self.blocker(path) else os.lstat(on_disk(self.root, path))
        except FileNotFoundError:
            return None


class Creator:
    """Writes entries into directories that arx has just made.

    Nothing is opened unless it is new, so neither a symlink nor a name that the file system folds into
    another can redirect a write.
    """

    def __init__(self, objects: Objects, abilities: Abilities, advance: Callable[[int], None]) -> None:
        self._objects = objects
        self._abilities = abilities
        self._advance = advance

    def create(self, directory: bytes, parent: bytes, name: bytes, entry: Entry) -> None:
        """Write an entry of the project's directory `parent`, with all below it, into `directory`."""
        path = join_path(parent, name)
        if problem := name_problem(name):
            raise DamagedError(f"the path {show_path(path)} is not allowed: {problem}")
        _check_portable(name, path)
        target = on_disk(directory, name)
        try:
            self._make(target, path, entry)
        except FileExistsError:
            raise collision(path) from None
        except OSError as error:
            raise OSError(error.errno, error.strerror, path) from None
        if entry.kind == DIRECTORY:
            for inner, child in self._objects.directory(entry.hash).entries.items():
                self.create(target, path, inner, child)

    def is_only_copy(self, path: bytes, entry: Entry) -> bool:
        """Whether the file must survive a power cut, as no repository holds it."""
        return False

    def wrote(self, path: bytes, entry: Entry, status: os.stat_result) -> None:
        self._advance(1)

    def _make(self, target: bytes, path: bytes, entry: Entry) -> None:
        if entry.kind in (DIRECTORY, LINK):
            os.mkdir(target)
        elif entry.kind == SYMLINK and self._abilities.symlinks:
            os.symlink(self._objects.read(entry.hash), target)
            self.wrote(path, entry, os.lstat(target))
        else:
            descriptor = os.open(target, _CREATE_FLAGS, 0o777 if entry.kind == EXECUTABLE else 0o666)
            try:
                for chunk in self._objects.chunks(entry.hash):
                    while chunk:
                        chunk = chunk[os.write(descriptor, chunk) :]
                if self.is_only_copy(path, entry):
                    os.fsync(descriptor)
                self.wrote(path, entry, os.fstat(descriptor))
            finally:
                os.close(descriptor)


def on_disk(directory: bytes, path: bytes) -> bytes:
    return directory + b"/" + path


def collision(path: bytes) -> ConflictError:
    return ConflictError(
        f"this file system takes {show_path(path)} for another name in the same directory",
        "Use a file system that tells them apart, or have one of them renamed.",
    )


def _check_portable(part: bytes, path: bytes) -> None:
    if os.name == "nt" and _NOT_ON_WINDOWS.search(part):
        raise ConflictError(
            f"Windows cannot hold the name {show_path(path)}", "Have it renamed, or get a part with --path."
        )
