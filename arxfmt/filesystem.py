"""The read-only fsspec protocol `arx`: one revision's files."""

import errno
import os
import posixpath
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any, BinaryIO, NoReturn

from fsspec import AbstractFileSystem

from .api import Repository
from .api_values import Entry, Revision
from .errors import NotFoundError, UsageError
from .observer import Observer

__all__ = ["ArxFileSystem"]

_MOST_SYMLINKS = 40


class ArxFileSystem(AbstractFileSystem):  # type: ignore[misc]  # fsspec has no types
    """`fsspec.open("arx://data/prices.csv", repository=URL, revision=12)`

    The revision is settled when the filesystem is made, so that all its files belong together. Symlinks
    that stay inside the project are followed, and a link to another project is an empty directory.
    """

    protocol = "arx"
    cachable = False  # a remembered instance would hide new commits

    def __init__(
        self,
        *,
        repository: str | os.PathLike[str] | Repository | None = None,
        branch: str | None = None,
        revision: Revision | int | str | None = None,
        storage_options: dict[str, Any] | None = None,
        observer: Observer | None = None,
        **fsspec_options: Any,
    ) -> None:
        # A misspelled `revision` must not quietly give the newest one.
        unknown = fsspec_options.keys() - {"use_listings_cache", "listings_expiry_time", "max_paths"}
        if unknown or repository is None:
            raise UsageError(
                f"arx:// has no option {min(unknown)!r}" if unknown else "arx:// needs a repository",
                'Use it as fsspec.open("arx://PATH", repository=URL, branch=NAME, revision=12).',
            )
        super().__init__(**fsspec_options)
        if not isinstance(repository, Repository):
            repository = Repository(repository, storage_options=storage_options, observer=observer)
        self._repository = repository
        self.revision = repository.resolve(revision, branch=branch)

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process gets the same revision, however far the branch has moved."""
        make, (kind, arguments, options) = super().__reduce__()
        given = options["repository"]
        location = given.url if isinstance(given, Repository) else given
        pinned = {"repository": location, "revision": self.revision, "branch": None, "observer": None}
        return make, (kind, arguments, options | pinned)

    def __dask_tokenize__(self) -> str:
        return f"arx-{self.revision.id}"

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        stripped = super()._strip_protocol(path)
        return stripped if isinstance(stripped, list) else stripped.lstrip("/")

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        return _details(self._strip_protocol(path), self._follow(path))

    def ls(self, path: str, detail: bool = True, **_: Any) -> list[Any]:
        path, top = self._strip_protocol(path), self._follow(path)
        if top.kind == "directory":
            entries = self._repository.entries(top.path, revision=self.revision, recursive=False)
            found = [self._listed(posixpath.join(path, posixpath.basename(one.path)), one) for one in entries]
        else:
            found = [] if top.kind == "link" else [_details(path, top)]
        return found if detail else [details["name"] for details in found]

    def modified(self, path: str) -> datetime:
        """Files have no times of their own, so this is the revision's."""
        self._follow(path)
        return self.revision.date

    def _open(self, path: str, mode: str = "rb", **_: Any) -> BinaryIO:
        if mode != "rb":
            self._refuse()
        entry = self._follow(path)
        if entry.size is None:
            raise IsADirectoryError(errno.EISDIR, os.strerror(errno.EISDIR), path)
        return self._repository.open(entry.path, revision=self.revision)

    def cat_file(self, path: str, start: int | None = None, end: int | None = None, **_: Any) -> bytes:
        with self._open(path) as file:
            start, end, _step = slice(start, end).indices(file.seek(0, os.SEEK_END))
            file.seek(start)
            return file.read(max(0, end - start))

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise OSError(errno.EROFS, "arx:// is read-only; commit with arxfmt.Repository")

    mkdir = makedirs = rmdir = _rm = cp_file = mv = _refuse

    def _listed(self, name: str, entry: Entry) -> dict[str, Any]:
        """As on a disk, a walk does not enter a symlink to a directory."""
        if entry.kind != "symlink":
            return _details(name, entry)
        try:
            target = self._follow(entry.path)
        except OSError:
            target = None
        if target and target.size is not None:
            return _details(name, target)
        return {"name": name, "type": "other", "size": 0}

    def _follow(self, path: str) -> Entry:
        left, done, hops = self._strip_protocol(path).split("/")[::-1], "", 0
        with _as_missing(path):
            while left:
                done = posixpath.normpath(posixpath.join(done, left.pop()) or ".")
                if self._repository.entry(done, revision=self.revision).kind == "symlink":
                    target = self._repository.read(done, revision=self.revision).decode(
                        "utf-8", "surrogateescape"
                    )
                    if (hops := hops + 1) > _MOST_SYMLINKS or target.startswith("/"):
                        raise NotFoundError("the symlink leads outside, or round in a circle")
                    left += target.split("/")[::-1]
                    done = posixpath.dirname(done)
            return self._repository.entry(done, revision=self.revision)


def _details(name: str, entry: Entry) -> dict[str, Any]:
    if entry.size is None:
        return {"name": name, "type": "directory", "size": 0}
    return {"name": name, "type": "file", "size": entry.size, "sha256": entry.sha256}


@contextmanager
def _as_missing(path: str) -> Iterator[None]:
    try:
        yield
    except NotFoundError:
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path) from None
