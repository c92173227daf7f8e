"""Paths of versioned files, as commands that also work outside a tree take them."""

import os
import posixpath

from .context import Target


def versioned_path(target: Target, typed: str) -> bytes:
    """In a tree it starts at the current directory, and after a URL at the top of the project."""
    if target.tree:
        return target.tree.path_of(typed)
    return os.fsencode(posixpath.normpath("/" + typed.replace(os.sep, "/")).lstrip("/"))
