"""Writing a tree out, with nothing of arx's in it."""

import os
from collections.abc import Iterator
from pathlib import Path

from ..errors import ConflictError
from ..format import tar
from ..format.compression import compress
from ..format.members import encode_node
from ..format.tree import Tree
from ..observer import Observer
from .auditor import Creator
from .disk import Abilities, remove_all, write_whole

TARBALLS = (".tar.gz", ".tgz", ".tar")


def export_directory(tree: Tree, path: Path, observer: Observer | None = None) -> None:
    """The directory must be new or empty. No file appears in it before all are written and checked."""
    check_is_free(path)
    exists = path.is_dir()
    partial = (path if exists else path.parent) / f".arx-export-{os.urandom(4).hex()}"
    partial.mkdir(parents=True)
    try:
        with (observer or Observer()).progress("Writing", None, "files") as advance:
            creator = Creator(tree.objects, Abilities(partial), advance)
            for name, entry in tree.objects.directory(tree.hash).entries.items():
                creator.create(os.fsencode(partial), b"", name, entry)
        if exists:
            for written in set(os.listdir(partial)):
                os.rename(partial / written, path / written)
        else:
            os.rename(partial, path)
    finally:
        remove_all(partial)


def export_tarball(tree: Tree, path: Path, observer: Observer | None = None) -> None:
    """It is gzipped unless the name ends in .tar. The same tree always gives the same bytes."""
    with (observer or Observer()).progress("Writing", None, "files") as advance:

        def members() -> Iterator[bytes]:
            for node in tree.walk():
                yield from encode_node(tree.objects, node)
                advance(1)
            yield tar.END

        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, members() if path.suffix.lower() == ".tar" else compress(members()))


def check_is_free(path: Path) -> None:
    if os.path.lexists(path) and not (path.is_dir() and not os.listdir(path)):
        raise ConflictError(f"{path} exists already", "Name a new file, or a new or empty directory.")
