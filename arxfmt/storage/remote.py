"""The one retry wrapper: it makes a Storage of any protocol."""

import io
import random
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

from arxfmt.errors import MissingFileError, StorageError, UnreachableError
from arxfmt.observer import Observer
from arxfmt.storage import failures
from arxfmt.storage.base import Advance, Item, Storage
from arxfmt.storage.host import Host, Upload, is_entry_name
from arxfmt.storage.urls import check_path

PAUSES = (0.05, 0.4, 1.5)  # seconds before each further attempt
BUSY_PAUSES = (0.1, 0.3, 0.6, 1.0, 2.0, 4.0)
LONGEST_RETRY_AFTER = 120.0
RESUMABLE_SIZE = 1024 * 1024  # below this, asking how much arrived costs more than sending it again

T = TypeVar("T")


class RemoteStorage(Storage):
    def __init__(self, host: Host, observer: Observer) -> None:
        self.host = host
        self.url = host.url
        self.can_list = host.can_list
        self.can_write = host.can_write
        self.can_rename = host.can_rename
        self.parallelism = host.parallelism
        self._observer = observer
        self._closed = threading.Event()

    def list_directory(self, path: str) -> list[Item]:
        try:
            items = self._retry("list", path, lambda: self.host.items(path))
        except MissingFileError:
            return []
        return list({item.name: item for item in items if is_entry_name(item.name)}.values())

    def download(
        self, path: str, sink: BinaryIO, limit: int, *, fresh: bool = False, advance: Advance | None = None
    ) -> None:
        start = sink.tell()

        def attempt() -> None:
            if fresh and sink.tell() != start:  # a file that changes must not be spliced from two versions
                sink.seek(start)
                sink.truncate()
            position = sink.tell()
            with closing(self.host.stream(path, position, limit, fresh)) as chunks:
                for chunk in chunks:
                    position += len(chunk)
                    if position > limit:
                        raise failures.too_long(self.host.where(path), limit)
                    self._keep(sink, chunk)
                    if advance:
                        advance(len(chunk))

        self._retry("read", path, attempt, progress=sink.tell)

    def write(
        self, path: str, source: bytes | Path, *, advance: Advance | None = None, resume: bool = False
    ) -> None:
        try:
            with io.BytesIO(source) if isinstance(source, bytes) else open(source, "rb") as file:
                writer = _Writer(self.host, path, file, advance, resume, self._closed)
                self._retry("write", path, writer.attempt, progress=lambda: writer.start)
        except OSError as error:
            raise failures.from_os_error(error, str(error.filename or path), writing=False) from error

    def make_directory(self, path: str) -> None:
        self._retry("mkdir", path, lambda: self.host.mkdir(path, create_parents=not path))

    def rename(self, source: str, destination: str, *, is_directory: bool = True) -> None:
        check_path(source)
        self._retry(
            "rename", destination, lambda: self.host.move(source, destination, is_directory), pauses=()
        )

    def replace(self, source: str, destination: str) -> None:
        check_path(source)
        attempts = 0

        def attempt() -> None:
            nonlocal attempts
            attempts += 1
            # After a lost reply the source may be gone, and some servers would still delete the destination.
            if attempts == 1 or self.host.find_item(source):
                self.host.move_over(source, destination)
            elif not self.host.find_item(destination):
                raise failures.missing(self.host.where(source))

        self._retry("replace", destination, attempt)

    def remove_file(self, path: str) -> None:
        with suppress(MissingFileError):
            self._retry("remove", path, lambda: self.host.rm_file(path))

    def remove_directory(self, path: str) -> None:
        with suppress(MissingFileError):
            self._retry("rmtree", path, lambda: self.host.remove_tree(path))

    def takes_index_page(self, scratch: str) -> bool:
        if not self.host.may_serve_index_pages:
            return True
        self.write(f"{scratch}/index.html", b"arx trial\n")
        try:
            self.list_directory(scratch)
        except failures.IndexPageError:
            return False
        finally:
            self.remove_file(f"{scratch}/index.html")
        return True

    def mode(self, path: str) -> int | None:
        return self._retry("stat", path, lambda: self.host.mode(path))

    def close(self) -> None:
        """Also stops what other threads are doing, so that Ctrl-C need not wait for a large transfer."""
        self._closed.set()
        self.host.close()

    def _keep(self, sink: BinaryIO, chunk: bytes) -> None:
        _stop_if(self._closed)
        try:
            sink.write(chunk)
        except OSError as error:
            raise failures.from_os_error(error, "this machine", writing=True) from error

    def _retry(
        self,
        verb: str,
        path: str,
        attempt: Callable[[], T],
        *,
        progress: Callable[[], int] = lambda: 0,
        pauses: tuple[float, ...] | None = None,
    ) -> T:
        """Attempts that move a large transfer forward are free; the others are bounded."""
        where = self.host.where(check_path(path))
        pauses = PAUSES if pauses is None else pauses
        breaks = refusals = 0
        reached = progress()
        while True:
            _stop_if(self._closed)
            self._observer.request(verb, where)
            try:
                return attempt()
            except failures.BusyError as error:
                if refusals == len(BUSY_PAUSES) or (error.retry_after or 0) > LONGEST_RETRY_AFTER:
                    raise
                pause = max(error.retry_after or 0, BUSY_PAUSES[refusals] * random.uniform(0.7, 1.3))
                refusals += 1
                if pause > 5:
                    self._observer.note(f"{self.url} is busy; waiting {pause:.0f} s")
            except UnreachableError:
                if progress() >= reached + RESUMABLE_SIZE // 16:
                    breaks, reached = 0, progress()
                if breaks == len(pauses):
                    raise
                pause = pauses[breaks]
                breaks += 1
            self._closed.wait(pause)


class _Writer:
    """One upload through its attempts. Each goes on from what the host kept of the last."""

    def __init__(
        self,
        host: Host,
        path: str,
        file: BinaryIO,
        advance: Advance | None,
        resume: bool,
        closed: threading.Event,
    ) -> None:
        self._host, self._path, self._file = host, path, file
        self._advance, self._resume, self._closed = advance, resume, closed
        self._size = file.seek(0, io.SEEK_END)
        self._furthest = self.start = 0

    def attempt(self) -> None:
        self.start = self._kept()
        self._file.seek(self.start)
        self._sent()
        self._host.upload(self._path, Upload(self._file, self._size, self.start, self._sent))

    def _kept(self) -> int:
        # Bytes are sent only once the host has emptied the file, so what it holds now is ours.
        ours = self._size if self._resume else self._furthest
        if not self._host.can_resume_upload or ours < RESUMABLE_SIZE:
            return 0
        item = self._host.find_item(self._path)
        if not item or item.size > ours:
            return 0
        return max(0, item.size - self._host.upload_window)

    def _sent(self) -> None:
        _stop_if(self._closed)
        position = self._file.tell()
        if self._advance and position > self._furthest:
            self._advance(position - self._furthest)
        self._furthest = max(self._furthest, position)


def _stop_if(closed: threading.Event) -> None:
    if closed.is_set():
        raise StorageError("the connection was closed before the work was done", "Run the command again.")
