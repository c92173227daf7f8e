"""FTP, with explicit or implicit TLS. It has one reply, 550, for most failures, so we ask until we know."""

import ftplib
import posixpath
import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from ssl import SSLContext
from typing import Any

from arxfmt.errors import MissingFileError, StorageError
from arxfmt.storage import failures, ftp_listing, tls
from arxfmt.storage.base import CHUNK, Item
from arxfmt.storage.credentials import Credentials
from arxfmt.storage.ftp_connection import NOT_IMPLEMENTED, REFUSALS, FtpConnection, decode
from arxfmt.storage.ftp_permissions import FtpPermissions
from arxfmt.storage.ftp_pool import FtpPool
from arxfmt.storage.host import LONGEST_LISTING, Upload
from arxfmt.storage.host_filesystem import HostFileSystem
from arxfmt.storage.urls import Address

# These rename with the system call, which never merges two directories.
_PLAIN_RENAME = re.compile(r"vsftpd|pyftpdlib|proftpd|pure-ftpd", re.IGNORECASE)


class FtpFileSystem(HostFileSystem):
    protocol = ("ftp", "ftpes", "ftps")
    can_resume_upload = True
    parallelism = 4

    def __init__(
        self,
        url: str,
        address: Address,
        credentials: Credentials,
        *,
        timeout: float | None = None,
        ca_file: str | None = None,
    ) -> None:
        super().__init__(url, timeout)
        self._address, self._ca_file = address, ca_file
        self._pool = FtpPool(
            lambda: FtpConnection(address, self.timeout, self._context),
            credentials,
            address.authority,
            self.parallelism,
        )
        self._root = None if (address.path + "/").startswith("/~/") else address.path or "/"
        self._has_mlsd = True
        self._lists_hidden: bool | None = None
        self._permissions = FtpPermissions()

    def items(self, path: str) -> list[Item]:
        with self._session(path) as (connection, full):
            return [item for item in self._list(connection, full) if item.name not in (".", "..")]

    def stream(self, path: str, start: int, limit: int, fresh: bool) -> Generator[bytes, None, None]:
        with self._session(path) as (connection, full):
            skip = start if start and not connection.attempt("REST 0") else 0
            # A file that is there after a refusal may have arrived in between, so it is asked for again.
            for is_last in (False, True):
                try:
                    with connection.transfer(f"RETR {full}", start - skip) as data:
                        while chunk := data.recv(CHUNK):
                            is_last = True
                            if skip < len(chunk):
                                yield chunk[skip:]
                            skip = max(0, skip - len(chunk))
                    return
                except ftplib.error_perm as error:
                    if not self._is_vague(error):
                        raise
                    if not connection.attempt(f"SIZE {full}"):
                        raise failures.missing(self.where(path)) from error
                    if is_last:
                        raise failures.denied(self.where(path), error, writing=False) from error

    def upload(self, path: str, upload: Upload) -> None:
        with self._session(path, writing=True) as (connection, full):
            try:
                with connection.transfer(f"STOR {full}", upload.start) as data:
                    while chunk := upload.file.read(CHUNK):
                        data.sendall(chunk)
                        upload.on_sent()
            except REFUSALS as error:
                if upload.start and not str(error).startswith("42"):
                    self._give_up_resuming(path)
                self._check_parent(connection, full, error)
                raise
            if upload.start and (connection.attempt(f"SIZE {full}") or "").split()[1:] != [str(upload.size)]:
                self._give_up_resuming(path)
            self._share(connection, full, is_directory=False)

    def mkdir(self, path: str, create_parents: bool = False, **_: Any) -> None:
        with self._session(path, writing=True) as (connection, full):
            if create_parents:
                self._make_with_parents(connection, full)
                self._permissions = FtpPermissions()
            elif self._make(connection, full):
                self._share(connection, full, is_directory=True)

    def move(self, source: str, destination: str, is_directory: bool) -> None:
        with self._session(destination, writing=True) as (connection, full):
            refuses = is_directory and _PLAIN_RENAME.search(connection.getwelcome())
            if not refuses and _exists(connection, full, is_directory):
                raise failures.taken(self.where(destination))
            try:
                self._rename(connection, source, full)
            except REFUSALS as error:
                if not str(error).startswith("42") and _exists(connection, full, is_directory):
                    raise failures.taken(self.where(destination)) from error
                self._check_parent(connection, full, error)
                raise

    def move_over(self, source: str, destination: str) -> None:
        with self._session(destination, writing=True) as (connection, full):
            try:
                self._rename(connection, source, full)
            except ftplib.error_perm as error:
                # Windows servers do not overwrite. Delete only once the source is known to be there.
                ready = connection.attempt(f"SIZE {self._full(connection, source)}")
                if not ready or not str(error).startswith("55") or not connection.attempt(f"DELE {full}"):
                    self._check_parent(connection, full, error)
                    raise
                self._rename(connection, source, full)

    def rm_file(self, path: str) -> None:
        with self._session(path, writing=True) as (connection, full):
            _remove(connection, full, is_directory=False)

    def remove_tree(self, path: str) -> None:
        with self._session(path, writing=True) as (connection, full):
            if not connection.attempt(f"RMD {full}"):
                self._remove_tree(connection, full)

    def mode(self, path: str) -> int | None:
        with self._session(path) as (connection, full):
            return self._permissions.mode(connection, full)

    def close(self) -> None:
        self._pool.close()

    @cached_property
    def _context(self) -> SSLContext | None:
        return None if self._address.scheme == "ftp" else tls.verifying_context(self._ca_file)

    def _full(self, connection: FtpConnection, path: str) -> str:
        """Always absolute, so that the working directory is free for probing."""
        if self._root is None:
            home = ftplib.parse257(connection.attempt("PWD") or '257 "/"')
            self._root = posixpath.normpath(posixpath.join(home, self._address.path[3:]))
        return posixpath.join(self._root, path) if path else self._root

    @contextmanager
    def _session(self, path: str, *, writing: bool = False) -> Iterator[tuple[FtpConnection, str]]:
        try:
            with self._pool.connection() as connection:
                yield connection, self._full(connection, path)
        except REFUSALS as error:
            raise _explain(str(error), self.where(path), writing) from error

    def _is_vague(self, error: Exception) -> bool:
        return str(error)[:3] in ("450", "550", "553") and not failures.from_text(
            str(error), "", writing=True
        )

    def _check_parent(self, connection: FtpConnection, full: str, error: Exception) -> None:
        if self._is_vague(error) and not _exists(connection, posixpath.dirname(full), is_directory=True):
            raise failures.missing(f"{self._address.authority}{posixpath.dirname(full)}") from error

    def _give_up_resuming(self, path: str) -> None:
        self.can_resume_upload = False
        raise failures.busy(self.where(path), "it cannot resume an upload")

    def _list(self, connection: FtpConnection, full: str, *, is_last: bool = False) -> list[Item]:
        try:
            return [entry.item for entry in self._entries(connection, full)]
        except ValueError as error:
            raise failures.failed(self.url, error) from error
        except REFUSALS as error:
            unclear = self._is_vague(error) or str(error).startswith("501")
            if unclear and not _exists(connection, full, is_directory=True):
                raise failures.missing(f"{self._address.authority}{full}") from error
            if is_last or not unclear:
                raise
        return self._list(connection, full, is_last=True)  # it may have been made since the refusal

    def _entries(self, connection: FtpConnection, full: str) -> list[ftp_listing.Entry]:
        if self._has_mlsd:
            try:
                return list(map(ftp_listing.parse_facts, _lines(connection, f"MLSD {full}")))
            except ftplib.error_perm as error:
                if str(error)[:3] not in NOT_IMPLEMENTED:
                    raise
                self._has_mlsd = False
        if self._lists_hidden is not False:
            # Without -a, a directory of dotfiles looks empty. A server that knows it lists "." too.
            with suppress(*() if self._lists_hidden else REFUSALS):
                entries = list(map(ftp_listing.parse_line, _lines(connection, f"LIST -a {full}")))
                if self._lists_hidden or any(entry.item.name == "." for entry in entries):
                    self._lists_hidden = True
                    return entries
        entries = list(map(ftp_listing.parse_line, _lines(connection, f"LIST {full}")))
        if entries and self._lists_hidden is None:
            self._lists_hidden = False
        return entries

    def _make(self, connection: FtpConnection, full: str) -> bool:
        """Return whether the directory is new."""
        try:
            connection.voidcmd(f"MKD {full}")
        except ftplib.error_perm as error:
            if _exists(connection, full, is_directory=True):
                return False
            self._check_parent(connection, full, error)
            raise
        return True

    def _make_with_parents(self, connection: FtpConnection, full: str) -> None:
        if full == "/" or _exists(connection, full, is_directory=True):
            return
        self._make_with_parents(connection, posixpath.dirname(full))
        if self._make(connection, full):
            self._permissions.open_up(connection, full)

    def _rename(self, connection: FtpConnection, source: str, destination: str) -> None:
        try:
            connection.sendcmd(f"RNFR {self._full(connection, source)}")
        except ftplib.error_perm as error:
            if self._is_vague(error):
                raise failures.missing(self.where(source)) from error
            raise
        connection.voidcmd(f"RNTO {destination}")

    def _remove_tree(self, connection: FtpConnection, full: str) -> None:
        if connection.attempt(f"DELE {full}"):
            return  # a symbolic link, which a listing would follow to what is not ours to delete
        with suppress(MissingFileError):
            for item in self._list(connection, full):
                if item.name in ("", ".", "..") or "/" in item.name:
                    continue
                if item.is_directory:
                    self._remove_tree(connection, f"{full}/{item.name}")
                else:
                    _remove(connection, f"{full}/{item.name}", is_directory=False)
            _remove(connection, full, is_directory=True)

    def _share(self, connection: FtpConnection, full: str, *, is_directory: bool) -> None:
        self._permissions.share(connection, self._full(connection, ""), full, is_directory=is_directory)


def _explain(reply: str, where: str, writing: bool) -> StorageError:
    code = reply[:3]
    if code == "522":
        return failures.failed(where, f"the host refused the encrypted data connection ({reply})")
    if code in ("452", "552"):
        return failures.disk_full(where, reply)
    if known := failures.from_text(reply, where, writing=writing):
        return known
    if code.startswith("4"):
        return failures.unreachable(where, reply)
    if code in ("532", "550", "553"):
        return failures.denied(where, reply, writing=writing)
    return failures.failed(where, reply)


def _lines(connection: FtpConnection, command: str) -> list[str]:
    listing = bytearray()
    with connection.transfer(command) as data:
        while chunk := data.recv(CHUNK):
            listing += chunk
            if len(listing) > LONGEST_LISTING:
                raise failures.too_long(command, LONGEST_LISTING)
    lines = re.split(r"\r?\n", decode(bytes(listing)))
    return [line for line in lines if line and not line.startswith("total ")]


def _exists(connection: FtpConnection, full: str, is_directory: bool) -> bool:
    return connection.attempt(f"{'CWD' if is_directory else 'SIZE'} {full}") is not None


def _remove(connection: FtpConnection, full: str, *, is_directory: bool) -> None:
    try:
        connection.voidcmd(f"{'RMD' if is_directory else 'DELE'} {full}")
    except ftplib.error_perm:
        if _exists(connection, full, is_directory):
            raise
