"""Trying a host: what works there, and what to change."""

import gzip
import os
import stat
import tempfile
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from ..errors import AlreadyExistsError, ArxError, AuthenticationError, MissingFileError, StorageError
from ..format import limits, names
from ..format.listing import encode_index
from ..storage import Storage
from ..store import Store
from .create import is_repository
from .rebuild import Rebuilder
from .replica import Replica

OK, WARNING, PROBLEM, UNTRIED = "ok", "warning", "problem", "untried"
MEGABYTE = 1_000_000

_TEXT = b"arx doctor\r\n\n\xff\x00 may be deleted\n"
_TARBALL = gzip.compress(_TEXT, mtime=0)
_LARGEST_SKEW = 300
_MIME_ADVICE = 'Check the address. IIS needs a MIME map for the extension "." and for .tgz and .sig.'
_MODE_ADVICE = "Have the server make files 0644 and directories 0755 (nginx: dav_access user:rw all:r)."


class Finding(NamedTuple):
    check: str
    status: str
    detail: str
    advice: str = ""


Verdict = tuple[str, str] | tuple[str, str, str]


def examine(replica: Replica, web: Storage | None, upload_size: int) -> Generator[Finding, None, None]:
    """`web` is the address from which others will read. A host that cannot be reached at all raises."""
    storage = replica.storage
    has_repository = is_repository(replica)
    if not storage.can_write:
        yield from _examine_web_address(replica, has_repository)
        return
    yield _run("location", lambda: _location(storage, has_repository))
    if has_repository and replica.settings.write_once:
        yield Finding("write", UNTRIED, "the repository is write-once, and trial files would stay for ever")
        return
    name = f"arx-doctor-{os.urandom(4).hex()}"
    trial = _Trial(storage, names.join(names.PENDING, name) if has_repository else name)
    try:
        yield (writing := _run("write", trial.write))
        if writing.status == OK:
            yield from trial.examine(web, upload_size)
    finally:
        removal = _run("delete", trial.remove) if trial.has_begun else None
    if removal:
        yield removal


def _run(check: str, attempt: Callable[[], Verdict]) -> Finding:
    try:
        return Finding(check, *attempt())
    except ArxError as error:
        return Finding(check, PROBLEM, error.message, error.hint)


def _location(storage: Storage, has_repository: bool) -> Verdict:
    present = storage.list_names("")
    if has_repository:
        return OK, "it holds a repository"
    if present:
        return (
            WARNING,
            "it holds other things, and no repository",
            "Give the repository a directory of its own.",
        )
    return OK, "it is free for a new repository"


def _examine_web_address(replica: Replica, has_repository: bool) -> Iterator[Finding]:
    if not has_repository:
        yield Finding("location", PROBLEM, "it serves no repository's README", _MIME_ADVICE)
        return
    yield Finding("location", OK, "it holds a repository")
    yield _run("listing", lambda: _hints(replica.storage))
    yield _run("read", lambda: _newest_revision(replica))
    yield _run("missing files", lambda: _absence(replica.storage, f"absent-{os.urandom(4).hex()}"))
    yield Finding(
        "write", UNTRIED, "a web address can only be read", "Try the URL that you upload to, with --web."
    )


def _hints(web: Storage) -> Verdict:
    listing, index = (
        web.read(name, limits.LISTING_BYTES, fresh=True) for name in (names.LISTING, names.INDEX)
    )
    if index == encode_index(listing):
        return OK, "index and listing agree"
    return WARNING, "index and listing disagree", "Exempt both from caching, or run 'arx update-listing'."


def _newest_revision(replica: Replica) -> Verdict:
    branches = replica.branch_names()
    if not branches:
        return UNTRIED, "the repository has no revisions yet"
    with Store() as store:
        log, _ = Rebuilder(replica.history(branches[0]), store).newest()
    return OK, f"revision {log.ref} arrives whole"


def _absence(web: Storage, path: str) -> Verdict:
    try:
        web.read(path, MEGABYTE)
    except MissingFileError:
        return OK, "a missing file is reported as missing"
    except AuthenticationError:
        return OK, "a missing file is reported as forbidden, as buckets do"
    return PROBLEM, "it serves something for a file that does not exist", "Switch the fallback page off."


class _Trial:
    """All that it writes stays in one directory."""

    def __init__(self, storage: Storage, directory: str) -> None:
        self._storage, self._directory = storage, directory
        self._made_root = self.has_begun = False

    def examine(self, web: Storage | None, upload_size: int) -> Iterator[Finding]:
        yield _run("listing", self._listing)
        yield _run("clock", self._clock)
        yield _run("names", self._names)
        yield _run("rename", self._rename)
        yield _run("replace", self._replace)
        yield _run("web page", self._index_page)
        yield _run("upload size", lambda: self._upload(upload_size))
        yield _run("permissions", self._permissions)
        if web:
            yield _run("web address", lambda: self._web(web))
        else:
            yield Finding("web address", UNTRIED, "none was given", "Name it with --web URL.")

    def write(self) -> Verdict:
        try:
            self._storage.make_directory(self._directory)
        except MissingFileError:
            parent = self._directory.rpartition("/")[0]
            self._storage.make_directory(parent)
            self._made_root = not parent
            self._storage.make_directory(self._directory)
        self.has_begun = True
        self._storage.write(self._path(names.LOG), _TEXT)
        started = time.monotonic()
        if self._storage.read(self._path(names.LOG), MEGABYTE) != _TEXT:
            return PROBLEM, "a file came back changed", "Switch off what rewrites uploads on the host."
        return OK, f"a file comes back as written, in {(time.monotonic() - started) * 1000:.0f} ms"

    def remove(self) -> Verdict:
        self._storage.remove_directory(self._directory)
        if self._storage.list_names(self._directory):
            return (
                PROBLEM,
                f"{self._directory} is still there",
                "Delete it by hand; use 'make-repo --write-once'.",
            )
        if self._made_root and not self._storage.list_names(""):
            self._storage.remove_directory("")
        return OK, "the trial files are gone"

    def _path(self, name: str) -> str:
        return names.join(self._directory, name)

    def _fill(self, directory: str, data: bytes) -> None:
        self._storage.make_directory(self._path(directory))
        self._storage.write(self._path(f"{directory}/{names.LOG}"), data)

    def _listing(self) -> Verdict:
        listed = [(item.name, item.size) for item in self._storage.list_directory(self._directory)]
        if listed == [(names.LOG, len(_TEXT))]:
            return OK, "a new file is listed at once, with its size"
        return PROBLEM, f"one new file is listed as {listed}", "Switch the host's directory cache off."

    def _clock(self) -> Verdict:
        times = [item.modified for item in self._storage.list_directory(self._directory) if item.modified]
        if not times:
            return UNTRIED, "the host tells no times"
        if (skew := abs(times[0] - time.time())) <= _LARGEST_SKEW:
            return OK, "the host's clock agrees with this one"
        return (
            WARNING,
            f"the host's clock differs from this one by {skew / 60:.0f} minutes",
            "Commits are safe. Give 'arx clean-repo --older-than' more time than that.",
        )

    def _names(self) -> Verdict:
        with suppress(StorageError):
            self._fill("main.", _TEXT)
        if "main." in self._storage.list_names(self._directory):
            return OK, "a name keeps its trailing period"
        return WARNING, "a trailing period is stripped or refused", "Use 'arx make-repo --no-dots'."

    def _rename(self) -> Verdict:
        if not self._storage.can_rename:
            return OK, "there is none, so revisions are written in place, log last"
        for name in ("first", "second"):
            self._fill(name, name.encode())
        try:
            self._storage.rename(self._path("first"), self._path("done"))
        except StorageError as error:
            return PROBLEM, error.message, "Allow renaming, or use 'arx make-repo --write-once'."
        with suppress(AlreadyExistsError):
            self._storage.rename(self._path("second"), self._path("done"))
        if self._storage.read(self._path(f"done/{names.LOG}"), MEGABYTE) == b"first":
            return OK, "a directory moves, and never over another"
        return (
            PROBLEM,
            "a rename overwrote a directory",
            "Use another protocol, or 'arx make-repo --write-once'.",
        )

    def _put(self, name: str, data: bytes) -> None:
        """Create or replace a file as a commit does its hints."""
        if self._storage.can_rename:
            self._storage.write(self._path("next"), data)
            self._storage.replace(self._path("next"), self._path(name))
        else:
            self._storage.write(self._path(name), data)

    def _replace(self) -> Verdict:
        for data in (b"old", b"new"):
            self._put(names.INDEX, data)
        if self._storage.read(self._path(names.INDEX), MEGABYTE, fresh=True) == b"new":
            return OK, "a file can be replaced"
        return PROBLEM, "a replaced file still reads as before", "Switch the host's cache off."

    def _index_page(self) -> Verdict:
        if self._storage.takes_index_page(self._directory):
            return OK, "the viewer can be index.html"
        return (
            WARNING,
            "an index.html would hide its directory from WebDAV, so the viewer becomes arx-web.html",
            "Set 'DirectoryCheckHandler On' in Apache, then run 'arx web'.",
        )

    def _upload(self, size: int) -> Verdict:
        path = self._path("large")
        with _random_file(size) as source:
            started = time.monotonic()
            self._storage.write(path, source)
        rate = size / max(time.monotonic() - started, 1e-6) / MEGABYTE
        kept = {item.name: item.size for item in self._storage.list_directory(self._directory)}.get("large")
        if kept != size:
            return PROBLEM, f"of {size} bytes, {kept or 0} arrived", "Check the quota and the upload limit."
        return OK, f"{size / MEGABYTE:g} MB go up, at {rate:.1f} MB/s"

    def _permissions(self) -> Verdict:
        root, directory, file = map(self._storage.mode, ("", self._directory, self._path(names.LOG)))
        if root is None or directory is None or file is None:
            return UNTRIED, "the host tells none"
        modes = f"files come out {file:04o} and directories {directory:04o}"
        if not file & stat.S_IROTH or not directory & stat.S_IXOTH:
            return WARNING, f"{modes}, which a web server may not read", _MODE_ADVICE
        if root & stat.S_IWGRP and not root & stat.S_ISVTX and not directory & stat.S_IWGRP:
            return PROBLEM, f"{modes}, which the next member may not write", "Set the server's umask to 002."
        if not root & stat.S_IXOTH:
            return WARNING, f"the top directory is {root:04o}, closed to others", "To publish it: chmod o+rx"
        return OK, modes

    def _web(self, web: Storage) -> Verdict:
        self._storage.write(self._path(names.SNAPSHOT), _TARBALL)
        self._storage.write(self._path(names.SIGNATURE), _TEXT)
        for name, data in ((names.LOG, _TEXT), (names.SNAPSHOT, _TARBALL), (names.SIGNATURE, _TEXT)):
            try:
                served = web.read(self._path(name), MEGABYTE)
            except MissingFileError:
                return PROBLEM, f"{web.url} does not serve the new file {name}", _MIME_ADVICE
            except AuthenticationError as error:
                return WARNING, error.message, f"If the repository is to be public: {_MODE_ADVICE}"
            if served != data:
                return (
                    PROBLEM,
                    f"{web.url} serves other bytes for {name}",
                    "Switch off what rewrites files there.",
                )
        for data in (b"one", b"two"):
            self._put(names.LISTING, data)
            if web.read(self._path(names.LISTING), MEGABYTE, fresh=True) != data:
                return (
                    WARNING,
                    f"{web.url} serves an old listing",
                    "Exempt 'index' and 'listing' from caching.",
                )
        absence = _absence(web, self._path("absent"))
        return (OK, f"{web.url} serves the same bytes") if absence[0] == OK else absence


@contextmanager
def _random_file(size: int) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "large")
        with open(path, "wb") as file:
            for start in range(0, size, MEGABYTE):
                file.write(os.urandom(min(MEGABYTE, size - start)))
        yield path
