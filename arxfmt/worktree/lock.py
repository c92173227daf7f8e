"""One command at a time in a project tree."""

import sqlite3
from pathlib import Path

from ..errors import ActionNeededError, ReadOnlyError
from ..observer import Observer

PATIENCE_SECONDS = 20.0


class Lock:
    """SQLite's lock on an empty database: every system has it, and it ends with its process."""

    def __init__(self, path: Path, observer: Observer) -> None:
        self._path = path
        if self._take(0):
            return
        observer.note("waiting for another arx command in this tree")
        if not self._take(PATIENCE_SECONDS):
            raise ActionNeededError(
                f"another arx command is working in {path.parent.parent}", "Wait for it, then try again."
            )

    def release(self) -> None:
        self._connection.close()

    def _take(self, timeout: float) -> bool:
        try:
            if self._path.exists() and self._path.stat().st_size:
                self._path.write_bytes(b"")
            self._connection = sqlite3.connect(self._path, timeout, check_same_thread=False)
            try:
                self._connection.execute("PRAGMA journal_mode = MEMORY")
                self._connection.execute("BEGIN EXCLUSIVE")
            except sqlite3.Error:
                self._connection.close()
                raise
        except sqlite3.Error as error:
            if error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
                return False
            raise ReadOnlyError(f"cannot lock {self._path}: {error}", "Check its permissions.") from None
        return True
