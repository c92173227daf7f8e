"""Which paths a tree may hold. Paths are bytes, relative, and joined with "/"."""

import re

from ..errors import DamagedError
from . import limits
from .records import to_text

# HFS+ drops these code points when it compares names.
_IGNORED_BY_HFS = re.compile("[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]")
# NTFS drops trailing periods and spaces, and knows streams and short aliases.
_CONTROL_DIRECTORY = re.compile(r"(\.git|git~1|_arx)[. ]*(:.*)?", re.S)
_PLAINLY_SAFE = re.compile(rb"[A-Za-z0-9][A-Za-z0-9_. +-]{0,254}")


def join_path(directory: bytes, name: bytes) -> bytes:
    return directory + b"/" + name if directory else name


def is_within(path: bytes, directory: bytes) -> bool:
    return not directory or path == directory or path.startswith(directory + b"/")


def show_path(path: bytes) -> str:
    """A path for a message."""
    return repr(to_text(path[:200]))


def name_problem(name: bytes) -> str | None:
    """Why no tree may hold this name, if so."""
    if _PLAINLY_SAFE.fullmatch(name):
        return None
    if name in (b"", b".", b".."):
        return "it is absolute, or has an empty, '.' or '..' part"
    if b"/" in name or b"\0" in name:
        return "a name in it holds a slash or a NUL"
    if len(name) > limits.NAME_BYTES:
        return f"a name in it is longer than {limits.NAME_BYTES} bytes"
    folded = _IGNORED_BY_HFS.sub("", to_text(name)).upper().lower()
    if any(_CONTROL_DIRECTORY.fullmatch(part) for part in folded.split("\\")):
        return "it passes through _arx or .git, in some file system's spelling"
    return None


def path_problem(path: bytes) -> str | None:
    """Why no tree may hold this path, if so."""
    names = path.split(b"/")
    if len(path) > limits.PATH_BYTES or len(names) > limits.PATH_DEPTH:
        return f"it is longer than {limits.PATH_BYTES} bytes or deeper than {limits.PATH_DEPTH} levels"
    return next(filter(None, map(name_problem, names)), None)


def check_stored_path(path: bytes) -> bytes:
    if problem := path_problem(path):
        raise DamagedError(f"the path {show_path(path)} is not allowed: {problem}")
    return path
