"""A directory on this machine. It needs nothing of fsspec, so local commands start without it."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from arxfmt.observer import Observer
from arxfmt.storage import failures
from arxfmt.storage.base import CHUNK, Advance, Item, Storage
from arxfmt.storage.permissions import Modes
from arxfmt.storage.urls import check_path

# Without O_NONBLOCK, a FIFO planted in a repository would hang its reader.
_READ = os.O_RDONLY | getattr(os, "O_BINARY", 0) | getattr(os, "O_NONBLOCK", 0)
_FLUSHERS = 8


class LocalStorage(Storage):
    parallelism = 4

    def __init__(self, root: str, observer: Observer) -> None:
        self.url = root
        self.local_root = Path(root)
        self._observer = observer
        self._modes: Modes | None = None
        self._unflushed: dict[str, set[str]] = {}

    def list_directory(self, path: str) -> list[Item]:
        items = {}
        with (
            self._operation("list", path) as full,
            suppress(FileNotFoundError, NotADirectoryError),
            os.scandir(full) as entries,
        ):
            for entry in entries:
                with suppress(FileNotFoundError):  # another writer just moved it
                    status = entry.stat()
                    is_directory = stat.S_ISDIR(status.st_mode)
                    size = 0 if is_directory else status.st_size
                    items[entry.name] = Item(entry.name, is_directory, size, status.st_mtime)
        return list(items.values())

    def list_names(self, path: str) -> list[str]:
        with self._operation("list", path) as full, suppress(FileNotFoundError, NotADirectoryError):
            return list(dict.fromkeys(os.listdir(full)))
        return []

    def download(
        self, path: str, sink: BinaryIO, limit: int, *, fresh: bool = False, advance: Advance | None = None
    ) -> None:
        with self._operation("read", path) as full:
            descriptor = os.open(full, _READ)
            try:
                status = os.fstat(descriptor)
                if not stat.S_ISREG(status.st_mode):
                    raise failures.missing(full)
                position = os.lseek(descriptor, sink.tell(), os.SEEK_SET)
                while chunk := os.read(descriptor, min(CHUNK, status.st_size + 1)):
                    position += len(chunk)
                    if max(position, status.st_size) > limit:
                        raise failures.too_long(full, limit)
                    sink.write(chunk)
                    if advance:
                        advance(len(chunk))
            finally:
                os.close(descriptor)

    def write(
        self, path: str, source: bytes | Path, *, advance: Advance | None = None, resume: bool = False
    ) -> None:
        with self._operation("write", path, writing=True) as full:
            with _create(full) as file:
                self._share(full, is_directory=False)
                for chunk in _chunks(source):
                    file.write(chunk)
                    if advance:
                        advance(len(chunk))
                file.flush()
                if not self._put_off(path, full):
                    os.fsync(file.fileno())
            self._sync_parent(path, full)

    def link(self, path: str, source: Path) -> None:
        with self._operation("link", path, writing=True) as full:
            try:
                os.link(source, full)
            except OSError:
                self.write(path, source)
            else:
                self._sync_parent(path, full)

    def make_directory(self, path: str) -> None:
        with self._operation("mkdir", path, writing=True) as full:
            if os.path.isdir(full):
                return
            if path:
                with suppress(FileExistsError):
                    os.mkdir(full)
                    self._share(full, is_directory=True)
            else:
                os.makedirs(full, exist_ok=True)
            if not os.path.isdir(full):
                raise failures.taken(full)
            self._sync_parent(path, full)

    @contextmanager
    def flushing_later(self, path: str) -> Iterator[None]:
        """Flushes that run side by side share the disk's waits, which makes them about ten times as fast."""
        from concurrent.futures import ThreadPoolExecutor

        waiting = self._unflushed[path + "/"] = set()
        try:
            yield
        finally:
            del self._unflushed[path + "/"]
        paths = sorted(waiting)
        with self._operation("flush", path, writing=True), ThreadPoolExecutor(_FLUSHERS) as pool:
            list(pool.map(_flush, (paths[first::_FLUSHERS] for first in range(_FLUSHERS))))

    def rename(self, source: str, destination: str, *, is_directory: bool = True) -> None:
        with self._operation("rename", destination, writing=True) as full:
            if is_directory:
                os.rename(self._full(source), full)
            else:
                _rename_file(self._full(source), full)
            _sync_parent(full)

    def replace(self, source: str, destination: str) -> None:
        with self._operation("replace", destination, writing=True) as full:
            os.replace(self._full(source), full)
            _sync_parent(full)

    def remove_file(self, path: str) -> None:
        with self._operation("remove", path, writing=True) as full, suppress(FileNotFoundError):
            os.unlink(full)

    def remove_directory(self, path: str) -> None:
        with self._operation("rmtree", path, writing=True) as full:
            _remove_tree(full)

    def mode(self, path: str) -> int | None:
        with self._operation("stat", path) as full:
            return None if os.name == "nt" else stat.S_IMODE(os.stat(full).st_mode)

    def close(self) -> None:
        """There is nothing to close."""

    def _put_off(self, path: str, target: str) -> bool:
        """Leave the flush of `target` to `flushing_later`, if `path` is within its reach."""
        for prefix, waiting in list(self._unflushed.items()):
            if path.startswith(prefix):
                waiting.add(target)
                return True
        return False

    def _sync_parent(self, path: str, full: str) -> None:
        if not self._put_off(path, os.path.join(os.path.dirname(full), "")):
            _sync_parent(full)

    def _full(self, path: str) -> str:
        return os.path.join(self.url, check_path(path)) if path else self.url

    @contextmanager
    def _operation(self, verb: str, path: str, *, writing: bool = False) -> Iterator[str]:
        full = self._full(path)
        self._observer.request(verb, full)
        try:
            yield full
        except OSError as error:
            raise failures.from_os_error(error, full, writing=writing) from error

    def _share(self, full: str, *, is_directory: bool) -> None:
        if self._modes is None:
            root = os.stat(self.url)
            self._modes = Modes.below(root.st_mode, root.st_gid)
        if self._modes.group is not None and hasattr(os, "chown"):
            with suppress(OSError):
                os.chown(full, -1, self._modes.group)
        with suppress(OSError):  # FAT and many network mounts have no modes
            os.chmod(full, self._modes.directory if is_directory else self._modes.file)


def _chunks(source: bytes | Path) -> Iterator[bytes]:
    if isinstance(source, bytes):
        yield source
        return
    with open(source, "rb") as file:
        while chunk := file.read(CHUNK):
            yield chunk


def _create(path: str) -> BinaryIO:
    """Never write into an existing file: it may be a hard link that a mirror shares."""
    while True:
        try:
            return open(path, "xb")
        except FileExistsError:
            with suppress(FileNotFoundError):
                os.unlink(path)


def _rename_file(source: str, destination: str) -> None:
    """`os.rename` would overwrite; a hard link cannot."""
    try:
        os.link(source, destination)
    except OSError:
        if os.path.lexists(destination):
            raise failures.taken(destination) from None
        os.rename(source, destination)
    else:
        os.unlink(source)


def _remove_tree(path: str) -> None:
    """Unlike `shutil.rmtree`, bear with another process that removes the same files."""
    with suppress(FileNotFoundError):
        if not stat.S_ISDIR(os.lstat(path).st_mode):
            return os.unlink(path)
        for name in os.listdir(path):
            _remove_tree(os.path.join(path, name))
        os.rmdir(path)


def _flush(paths: list[str]) -> None:
    """A directory's path ends in a separator."""
    for path in paths:
        if path.endswith(os.sep):
            _sync_parent(path)
        else:
            with open(path, "r+b", buffering=0) as file:
                os.fsync(file.fileno())


def _sync_parent(path: str) -> None:
    if os.name == "nt":  # Windows cannot open a directory
        return
    descriptor = os.open(os.path.dirname(path), os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.EBADF):  # some network mounts refuse
            raise
    finally:
        os.close(descriptor)
