"""The steps that change the working files, written down first so that a later command can finish them."""

import errno
import os
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from pathlib import Path
from stat import S_ISDIR
from typing import NamedTuple

from ..errors import DamagedError, UnsupportedFormatError
from ..format.directory import DIRECTORY
from ..format.paths import show_path
from ..format.records import decode_record, encode_record, parsing, quote, unquote
from ..observer import Observer
from .auditor import Auditor, on_disk
from .disk import remove_all, sync_directory, write_whole
from .scan import hash_file, kind_of
from .state import write_state

JOURNAL = "journal"
STAGED = "staged"
_CLEARED = "cleared"
_TITLE = "journal"

IsIntact = Callable[[bytes, os.stat_result, str], bool]


class Removal(NamedTuple):
    """`hash` is what the file must still hold. It is empty for a directory, which goes only if empty."""

    path: bytes
    hash: str


class Placement(NamedTuple):
    """A file or a whole directory that waits on a numbered shelf. It replaces the content `hash`."""

    path: bytes
    hash: str
    shelf: int


class Journal(NamedTuple):
    operation: str
    removals: list[Removal]
    placements: list[Placement]
    state: bytes

    def write(self, control: Path) -> None:
        fields = [("operation", self.operation)]
        fields += [("remove", f"{quote(path)} {digest}") for path, digest in self.removals]
        fields += [("place", f"{quote(path)} {digest} {shelf}") for path, digest, shelf in self.placements]
        write_whole(control / JOURNAL, [encode_record(_TITLE, fields, self.state)])


def finish_journal(control: Path, observer: Observer) -> str:
    """Complete what a killed command began, and return its name."""
    try:
        journal = _decode((control / JOURNAL).read_bytes())
    except FileNotFoundError:
        remove_all(control / STAGED)
        return ""
    except UnsupportedFormatError:
        raise
    except DamagedError:
        kept = control / f"unfinished-{os.urandom(4).hex()}"
        with suppress(FileNotFoundError):
            os.rename(control / STAGED, kept)
        (control / JOURNAL).unlink()
        observer.warn(
            f"the journal of an interrupted command is damaged; files it had not placed are in {kept}"
        )
        return ""
    Execution(control, observer).run(journal)
    observer.note(f"finished an interrupted {journal.operation}")
    return journal.operation


class Execution:
    """Each step may be taken twice. A file that someone changed meanwhile is set aside, never overwritten."""

    def __init__(self, control: Path, observer: Observer, is_known: IsIntact | None = None) -> None:
        self._control = control
        self._staged = control / STAGED
        self._auditor = Auditor(control.parent)
        self._observer = observer
        self._is_known = is_known

    def run(self, journal: Journal) -> None:
        # Where names fold together, a second pass of removals could hit what was placed since.
        if journal.removals and not (self._staged / _CLEARED).exists():
            for removal in journal.removals:
                self._remove(*removal)
            self._staged.mkdir(exist_ok=True)
            write_whole(self._staged / _CLEARED, [])
        for placement in journal.placements:
            self._place(*placement)
        for directory in {placement.path.rpartition(b"/")[0] for placement in journal.placements}:
            sync_directory(on_disk(self._auditor.root, directory))
        write_state(self._control, journal.state)
        os.unlink(self._control / JOURNAL)
        sync_directory(self._control)
        remove_all(self._staged)

    def _remove(self, path: bytes, digest: str) -> None:
        status = self._auditor.status(path)
        if status is None:
            return
        if not digest:
            with suppress(OSError):
                os.rmdir(self._auditor.locate(path))
        elif self._holds(path, status, digest):
            os.unlink(self._auditor.locate(path))
        else:
            self._observer.warn(f"{show_path(path)} changed meanwhile, so it stays, unversioned")

    def _place(self, path: bytes, digest: str, shelf: int) -> None:
        source = on_disk(os.fsencode(self._staged / str(shelf)), path.rpartition(b"/")[2])
        if not os.path.lexists(source):
            return
        if blocker := self._auditor.blocker(path):
            self._set_aside(blocker)
        status = self._auditor.status(path)
        if status and (S_ISDIR(os.lstat(source).st_mode) or not self._holds(path, status, digest)):
            self._set_aside(path)
        target = self._auditor.locate(path, make_parents=True)
        try:
            os.replace(source, target)
        except OSError as error:
            if error.errno != errno.EXDEV:
                raise
            import shutil

            with suppress(FileNotFoundError):
                os.unlink(target)
            shutil.move(os.fsdecode(source), os.fsdecode(target))

    def _holds(self, path: bytes, status: os.stat_result, digest: str) -> bool:
        if not digest or kind_of(status.st_mode) in (DIRECTORY, None):
            return False
        if self._is_known and self._is_known(path, status, digest):
            return True
        return hash_file(self._auditor.locate(path), status.st_mode) == digest

    def _set_aside(self, path: bytes) -> None:
        names = (path + b".kept" + (b"-%d" % number if number > 1 else b"") for number in count(1))
        kept = next(name for name in names if self._auditor.status(name) is None)
        os.rename(self._auditor.locate(path), self._auditor.locate(kept))
        self._observer.warn(f"{show_path(path)} changed meanwhile; that version is now {show_path(kept)}")


def _decode(data: bytes) -> Journal:
    record = decode_record(data, _TITLE)
    with parsing(_TITLE):
        removals = (value.split(" ") for value in record.all("remove"))
        placements = (value.split(" ") for value in record.all("place"))
        return Journal(
            record.one("operation"),
            [Removal(unquote(path), digest) for path, digest in removals],
            [Placement(unquote(path), digest, int(shelf)) for path, digest, shelf in placements],
            record.body,
        )
