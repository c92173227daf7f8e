"""A few FTP connections, shared by threads, and no more than the host allows."""

import ftplib
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from arxfmt.errors import (
    AlreadyExistsError,
    ArxError,
    AuthenticationError,
    MissingFileError,
    StorageError,
    UntrustedError,
)
from arxfmt.storage import failures, tls
from arxfmt.storage.credentials import Credentials
from arxfmt.storage.ftp_connection import BREAKS, REFUSALS, FtpConnection

_IDLE_SECONDS = 20  # servers hang up on idle clients, and a rename must not be the one to find out


class FtpPool:
    """Further logins happen in the background: whoever waits takes the first connection that is free."""

    def __init__(
        self, create: Callable[[], FtpConnection], credentials: Credentials, host: str, limit: int
    ) -> None:
        self._create, self._credentials, self._host, self._limit = create, credentials, host, limit
        self._changed = threading.Condition()
        self._open: set[FtpConnection] = set()
        self._idle: list[tuple[FtpConnection, float]] = []
        self._logins = self._waiting = 0
        self._failure: ArxError | None = None
        self._closed = False

    @contextmanager
    def connection(self) -> Iterator[FtpConnection]:
        connection = self._take()
        reusable = False
        try:
            yield connection
            reusable = True
        except (*REFUSALS, MissingFileError, AlreadyExistsError) as error:
            reusable = not str(error).startswith("42")
            raise
        except BREAKS as error:
            self._drop_idle()  # what broke one has probably broken all
            raise tls.connection_failure(error, self._host) from error
        finally:
            self._give_back(connection, reusable)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._drop_idle()
            for connection in self._open:
                connection.abandon()
            self._changed.notify_all()

    def _take(self) -> FtpConnection:
        with self._changed:
            earlier = self._failure
            self._waiting += 1
            try:
                while not (connection := self._idle_connection()):
                    if self._closed:
                        raise StorageError(f"the connection to {self._host} was closed")
                    final = isinstance(self._failure, AuthenticationError | UntrustedError)
                    if self._failure and (final or self._failure is not earlier):
                        raise self._failure
                    if not self._open and not self._logins:
                        self._logins += 1
                        break
                    self._grow()
                    self._changed.wait()
            finally:
                self._waiting -= 1
        # The first login runs alone and on this thread, since it may have to ask the user.
        return connection or self._first_login()

    def _idle_connection(self) -> FtpConnection | None:
        while self._idle:
            connection, since = self._idle.pop()
            if time.monotonic() - since < _IDLE_SECONDS:
                return connection
            self._give_back(connection, reusable=False)
        return None

    def _grow(self) -> None:
        if self._open and self._logins < self._waiting and len(self._open) + self._logins < self._limit:
            self._logins += 1
            threading.Thread(target=self._further_login, name="arx-ftp", daemon=True).start()

    def _first_login(self) -> FtpConnection:
        try:
            return self._log_in()
        except ArxError as error:
            self._failure = error
            raise
        finally:
            self._end_login()

    def _further_login(self) -> None:
        try:
            self._give_back(self._log_in(), reusable=True)
        except ArxError:
            with self._changed:
                self._limit = max(1, len(self._open) + self._logins - 1)
        finally:
            self._end_login()

    def _end_login(self) -> None:
        with self._changed:
            self._logins -= 1
            self._changed.notify_all()

    def _log_in(self) -> FtpConnection:
        connection = self._create()
        try:
            connection.open(self._credentials)
        except BaseException as error:
            connection.close()
            if isinstance(error, ftplib.error_temp):
                raise failures.busy(self._host, str(error)) from error
            if isinstance(error, BREAKS):
                raise tls.connection_failure(error, self._host) from error
            raise
        with self._changed:
            self._open.add(connection)
        return connection

    def _give_back(self, connection: FtpConnection, reusable: bool) -> None:
        with self._changed:
            if reusable and not self._closed:
                self._idle.append((connection, time.monotonic()))
            else:
                self._open.discard(connection)
                connection.close()
            self._changed.notify_all()

    def _drop_idle(self) -> None:
        with self._changed:
            while self._idle:
                self._give_back(self._idle.pop()[0], reusable=False)
