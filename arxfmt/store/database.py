"""One SQLite connection whose failures are arx's own errors."""

import sqlite3
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from ..errors import ActionNeededError, ArxError, DamagedError, DiskFullError, ReadOnlyError, StorageError

Row = tuple[Any, ...]


class Database:
    """The first write opens a transaction, which lasts until `commit`; closing without one discards it."""

    def __init__(self, path: Path, *, durable: bool) -> None:
        self.path = path
        try:
            self._connection = sqlite3.connect(path, timeout=30, check_same_thread=False)
        except sqlite3.Error as error:
            raise self._translate(error) from None
        self.query("PRAGMA cache_size = -16384")
        if not durable:
            self.query("PRAGMA synchronous = OFF")
            self.query("PRAGMA journal_mode = MEMORY")

    def query(self, statement: str, values: Sequence[object] = ()) -> list[Row]:
        try:
            return self._connection.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise self._translate(error) from None

    def query_many(self, statement: str, rows: Iterable[Sequence[object]]) -> None:
        try:
            self._connection.executemany(statement, rows)
        except sqlite3.Error as error:
            raise self._translate(error) from None

    def commit(self) -> None:
        if self._connection.in_transaction:
            self.query("COMMIT")

    def rollback(self) -> None:
        if self._connection.in_transaction:
            self.query("ROLLBACK")

    def close(self) -> None:
        self._connection.close()

    def damaged(self, problem: str) -> "StoreDamagedError":
        return StoreDamagedError(
            f"the local store {self.path} is damaged: {problem}",
            "It only holds copies. Delete it and run the command again; your files are not touched.",
        )

    def _translate(self, error: sqlite3.Error) -> ArxError:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_FULL:
            return DiskFullError(f"the disk that holds {self.path} is full", "Free some room and try again.")
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            return ActionNeededError(f"another command is using {self.path}", "Wait for it, then try again.")
        if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM):
            return ReadOnlyError(f"cannot write {self.path}: {error}", "Check its permissions.")
        if code == sqlite3.SQLITE_IOERR:
            return StorageError(f"cannot use {self.path}: {error}", "Check the disk and its free room.")
        return self.damaged(str(error))


class StoreDamagedError(DamagedError):
    """This machine's copy is at fault, and not the repository."""
