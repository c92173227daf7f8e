"""The place in the user's cache where a command without a project tree keeps its unfinished downloads."""

import sqlite3
import threading
import time
from contextlib import suppress
from pathlib import Path

from ..places import cache_directory

_LOCK = "lock"
_KEPT_SECONDS = 7 * 24 * 3600


class Downloads:
    """One command has it at a time, since two could want the same file. The others do without."""

    def __init__(self) -> None:
        self._directory = cache_directory() / "downloads"
        self._connection: sqlite3.Connection | None = None
        self._claiming = threading.Lock()
        self._has_tried = False

    def claim(self) -> Path | None:
        with self._claiming:
            if not self._has_tried:
                self._has_tried = True
                self._connection = self._lock()
        return self._directory if self._connection else None

    def release(self) -> None:
        if self._connection:
            self._sweep()
            self._connection.close()
            self._connection = None

    def _lock(self) -> sqlite3.Connection | None:
        connection = None
        with suppress(OSError, sqlite3.Error):
            self._directory.mkdir(0o700, parents=True, exist_ok=True)
            connection = sqlite3.connect(self._directory / _LOCK, 0, check_same_thread=False)
            connection.execute("PRAGMA journal_mode = MEMORY")
            connection.execute("BEGIN EXCLUSIVE")
            return connection
        if connection:
            connection.close()
        return None

    def _sweep(self) -> None:
        """Only a file that is named by its hash can be found again."""
        with suppress(OSError):
            for path in self._directory.iterdir():
                is_wanted = len(path.name) == 64 and path.stat().st_mtime > time.time() - _KEPT_SECONDS
                if path.name != _LOCK and not is_wanted:
                    path.unlink()
