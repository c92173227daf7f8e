"""Running storage operations side by side, and remembering the small answers."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from ..errors import MissingFileError
from ..storage import Item, Storage

if TYPE_CHECKING:
    from concurrent.futures import ThreadPoolExecutor

T = TypeVar("T")
R = TypeVar("R")


class Job(Generic[R]):
    """Runs once: on the pool, or in whichever thread first needs the result. So waiting cannot deadlock."""

    def __init__(self, work: Callable[[], R]) -> None:
        self._work: Callable[[], R] | None = work
        self._lock = threading.Lock()
        self._value: R | None = None
        self._error: Exception | None = None

    def run(self) -> None:
        with self._lock:
            if self._work is not None:
                try:
                    self._value = self._work()
                except Exception as error:
                    self._error = error
                self._work = None

    def cancel(self) -> None:
        """Wait for it if it is running; otherwise it never will."""
        with self._lock:
            self._work = None

    def result(self) -> R:
        self.run()
        if self._error is not None:
            raise self._error
        return self._value  # type: ignore[return-value]  # `run` has set it

    def succeeded(self) -> bool:
        return self._work is None and self._error is None and self._value is not None


class Fetcher:
    """Each `expect_` method starts what its namesake will ask for, so that several requests share a round."""

    def __init__(self, storage: Storage) -> None:
        self.storage = storage
        self._pool: ThreadPoolExecutor | None = None
        self._jobs: dict[tuple[str, str], Job[Any]] = {}
        self._settled: dict[tuple[str, str], Job[Any]] = {}  # those that `forget` spared
        self._lock = threading.RLock()
        self._thread = threading.local()

    def start(self, work: Callable[[], R]) -> Job[R]:
        job = Job(work)
        self._submit(job)
        return job

    def map(self, work: Callable[[T], R], values: Iterable[T]) -> list[R]:
        """After a failure nothing more starts, and what is running ends before the error is raised."""
        jobs = [Job(partial(work, value)) for value in values]
        for job in [] if getattr(self._thread, "is_alone", False) else jobs[1:]:
            self._submit(job)
        try:
            return [job.result() for job in jobs]
        except Exception:
            for job in reversed(jobs):
                job.cancel()
            raise

    @contextmanager
    def one_by_one(self) -> Iterator[None]:
        """In this context and thread, `map` hands nothing to the pool."""
        self._thread.is_alone = True
        try:
            yield
        finally:
            self._thread.is_alone = False

    def expect_file(self, path: str, limit: int, *, fresh: bool = False) -> None:
        self._file_job(path, limit, fresh, ahead=True)

    def file(self, path: str, limit: int, *, fresh: bool = False) -> bytes | None:
        """None if the storage says that there is no such file."""
        return self._file_job(path, limit, fresh, ahead=False).result()

    def expect_items(self, path: str) -> None:
        self._job("items", path, lambda: self.storage.list_directory(path), ahead=True)

    def items(self, path: str) -> list[Item]:
        return self._job("items", path, lambda: self.storage.list_directory(path), ahead=False).result()

    def expect_names(self, path: str) -> None:
        self._job("names", path, lambda: self.storage.list_names(path), ahead=True)

    def names(self, path: str) -> list[str]:
        return self._job("names", path, lambda: self.storage.list_names(path), ahead=False).result()

    def remember_file(self, path: str, data: bytes) -> None:
        job = Job(lambda: data)
        job.run()
        with self._lock:
            self._jobs["file", path] = job

    def forget_file(self, path: str) -> None:
        with self._lock:
            self._jobs.pop(("file", path), None)
            self._settled.pop(("file", path), None)

    def forget(self, *, except_files: tuple[str, ...] = ()) -> None:
        """Ask the storage anew from now on, except for files of these names that were read."""
        with self._lock:
            self._settled = self._settled if except_files else {}
            self._settled |= {
                (kind, path): job
                for (kind, path), job in self._jobs.items()
                if kind == "file" and path.rpartition("/")[2] in except_files and job.succeeded()
            }
            self._jobs = {}

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(wait=False, cancel_futures=True)
        self.storage.close()

    def _submit(self, job: Job[Any]) -> None:
        with self._lock:
            if self._pool is None:
                from concurrent.futures import ThreadPoolExecutor

                self._pool = ThreadPoolExecutor(self.storage.parallelism, "arx")
            self._pool.submit(job.run)

    def _file_job(self, path: str, limit: int, fresh: bool, *, ahead: bool) -> Job[bytes | None]:
        def read() -> bytes | None:
            try:
                return self.storage.read(path, limit, fresh=fresh)
            except MissingFileError:
                return None

        return self._job("file", path, read, ahead=ahead)

    def _job(self, kind: str, path: str, work: Callable[[], R], *, ahead: bool) -> Job[R]:
        with self._lock:
            job = self._jobs.get((kind, path)) or self._settled.get((kind, path))
            if job is None:
                job = self._jobs[kind, path] = Job(work)
                # A disk answers sooner than a thread starts.
                if ahead and self.storage.local_root is None:
                    self._submit(job)
            return job
