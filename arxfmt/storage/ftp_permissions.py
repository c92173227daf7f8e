"""Undoing an FTP server's umask, which often hides new files from the web server."""

import ftplib
import posixpath
import re
import stat
from contextlib import suppress

from arxfmt.storage import ftp_listing
from arxfmt.storage.ftp_connection import NOT_IMPLEMENTED, FtpConnection
from arxfmt.storage.permissions import Modes


class FtpPermissions:
    """Changes only modes that come out wrong: it costs a round trip, and vsftpd drops the setgid bit."""

    def __init__(self) -> None:
        self._wanted: Modes | None = None
        self._needs_chmod: dict[bool, bool] = {}  # for directories, and for files
        self._ways = ["STAT -a", "MLST", "STAT"]

    def share(self, connection: FtpConnection, root: str, path: str, *, is_directory: bool) -> None:
        if self._needs_chmod.get(is_directory) is False:
            return
        self._wanted = self._wanted or self._modes_below(connection, root)
        wanted = self._wanted.directory if is_directory else self._wanted.file
        if is_directory not in self._needs_chmod:
            lacking = wanted & 0o777 & ~(self.mode(connection, path) or 0)
            self._needs_chmod[is_directory] = bool(lacking)
            if not lacking:
                return
        try:
            connection.voidcmd(f"SITE CHMOD {wanted:o} {path}")
        except ftplib.error_perm as error:
            if str(error)[:3] in NOT_IMPLEMENTED:
                self._needs_chmod = {True: False, False: False}

    def open_up(self, connection: FtpConnection, new_root: str) -> None:
        mode = self.mode(connection, new_root) or 0
        if mode & 0o755 != 0o755:
            connection.attempt(f"SITE CHMOD {mode | 0o755:o} {new_root}")

    def mode(self, connection: FtpConnection, path: str) -> int | None:
        """Ask without a data connection, first in the way that worked last."""
        for way in self._ways:
            with suppress(ftplib.error_temp):
                if (mode := _ask(connection, way, path)) is not None:
                    self._ways = [way, *(other for other in self._ways if other != way)]
                    return mode
        return None

    def _modes_below(self, connection: FtpConnection, root: str) -> Modes:
        mode = self.mode(connection, root) or 0
        # FTP cannot set a file's group, so a shared directory has to hand it down.
        return Modes.below(mode | (stat.S_ISGID if mode & stat.S_IWGRP else 0), None)


def _ask(connection: FtpConnection, way: str, path: str) -> int | None:
    parent, name = posixpath.split(path)
    if way == "MLST":
        if not connection.tells_modes:
            connection.tells_modes = bool(connection.attempt("OPTS MLST type;size;modify;unix.mode;"))
        parse, names = ftp_listing.parse_facts, None
    else:
        parse, names = ftp_listing.parse_line, (name,) if way == "STAT" else (".", name)
    reply = connection.attempt(f"{way} {parent if way == 'STAT' else path}") or ""
    for line in reply.split("\n")[1:-1]:
        with suppress(ValueError):
            entry = parse(re.sub(r"^2\d\d-", "", line))
            if names is None or entry.item.name in names:
                return entry.mode
    return None
