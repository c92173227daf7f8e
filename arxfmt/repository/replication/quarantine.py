"""Replacing files during a repair. What stood there moves to arx-damaged/, and is never deleted."""

import hashlib
import os
from datetime import UTC, datetime
from pathlib import Path

from ...errors import StorageError
from ...format import names
from ...storage import Item
from ...store import Store
from ..payloads import Content
from ..replica import Replica
from ..upload import size_of
from ..workspace import Workspace

DAMAGED = "arx-damaged"


class Quarantine:
    def __init__(self, replica: Replica, workspace: Workspace, store: Store) -> None:
        self.directory = names.join(DAMAGED, f"{datetime.now(UTC):%Y%m%d-%H%M%S}-{os.urandom(2).hex()}")
        self.paths: list[str] = []
        self._replica, self._storage = replica, replica.storage
        self._workspace, self._store = workspace, store

    def put(self, path: str, content: Content) -> None:
        """Make the file have this content. It is left alone if it has."""
        item = self._item(path)
        if item and not item.is_directory and item.size == size_of(content):
            spooled = self._download(path, item)
            is_same = _digest(spooled) == _digest(content)
            spooled.unlink()
            if is_same:
                return
        self._make_parents(path)
        if self._workspace.in_place:
            self.set_aside(path)
            self._write(path, content)
        else:
            self._write(temporary := self._workspace.temporary_path(), content)
            self.set_aside(path)
            self._storage.replace(temporary, path)
        self._replica.fetcher.forget_file(path)

    def set_aside(self, path: str) -> None:
        """A file or a directory. It may be missing."""
        item = self._item(path)
        if item is None:
            return
        if item.is_directory:
            for inner in sorted(self._storage.list_names(path), key=lambda name: name != names.LOG):
                self.set_aside(names.join(path, inner))
            self._storage.remove_directory(path)
            return
        again = self.paths.count(path)
        destination = names.join(self.directory + (f"-{again}" if again else ""), path)
        self._make_parents(destination)
        if self._storage.can_rename:
            self._storage.rename(path, destination, is_directory=False)
        else:
            self._write(destination, spooled := self._download(path, item))
            spooled.unlink()
            self._storage.remove_file(path)
        self.paths.append(path)

    def _item(self, path: str) -> Item | None:
        directory, _, name = path.rpartition("/")
        return next((item for item in self._storage.list_directory(directory) if item.name == name), None)

    def _download(self, path: str, item: Item) -> Path:
        spooled = self._store.spool_path(os.urandom(8).hex())
        with open(spooled, "w+b") as sink:
            self._storage.download(path, sink, item.size, fresh=True)
        return spooled

    def _write(self, path: str, content: Content) -> None:
        self._storage.write(path, content)
        if (item := self._item(path)) is None or item.size != size_of(content):
            raise StorageError(
                f"{self._replica.url_of(path)} did not arrive whole",
                "Check the host's free room and upload limit, then try again.",
            )

    def _make_parents(self, path: str) -> None:
        parts = path.split("/")
        for depth in range(1, len(parts)):
            self._storage.make_directory("/".join(parts[:depth]))


def _digest(content: Content) -> bytes:
    if isinstance(content, bytes):
        return hashlib.sha256(content).digest()
    with open(content, "rb") as file:
        return hashlib.file_digest(file, "sha256").digest()
