"""A small interface over fsspec filesystems."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from arxfmt.observer import Observer
from arxfmt.storage import urls
from arxfmt.storage.base import Item, Storage
from arxfmt.storage.local import LocalStorage

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

__all__ = ["Item", "Storage", "open_storage"]


def open_storage(
    location: "str | os.PathLike[str] | AbstractFileSystem",
    observer: Observer | None = None,
    *,
    root: str = "",
    options: Mapping[str, Any] | None = None,
    trusted: bool = True,
) -> Storage:
    """Open a path, a URL, or the directory `root` of a ready fsspec filesystem. `options` go to fsspec.

    Pass `trusted=False` for a URL that a repository supplied: its host gets only secrets that name it.
    Nothing is contacted before the first operation.
    """
    observer = observer or Observer()
    if isinstance(location, os.PathLike):
        location = os.fspath(location)
    if isinstance(location, str) and urls.is_local(location):
        return LocalStorage(urls.local_path(location), observer)

    from arxfmt.storage.remote import RemoteStorage
    from arxfmt.storage.schemes import open_host

    return RemoteStorage(open_host(location, observer, root, options or {}, trusted), observer)
