"""SFTP. Requests that do not depend on each other's replies go out together."""

import posixpath
import stat
import threading
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import paramiko
from paramiko import sftp as protocol

from arxfmt.errors import (
    AuthenticationError,
    MissingFileError,
    StorageError,
    UntrustedError,
)
from arxfmt.storage import failures
from arxfmt.storage.base import Item
from arxfmt.storage.credentials import Credentials
from arxfmt.storage.host import Upload, is_entry_name
from arxfmt.storage.host_filesystem import HostFileSystem
from arxfmt.storage.permissions import Modes
from arxfmt.storage.sftp_channel import (
    Reply,
    SftpChannel,
    StatusError,
    group_attributes,
    mode_attributes,
    read_attributes,
)
from arxfmt.storage.sftp_transfers import (
    NO_ATTRIBUTES,
    WINDOW,
    opened,
    read_blocks,
    read_entries,
    syncing_parent,
    write_blocks,
)
from arxfmt.storage.ssh import SshRoute
from arxfmt.storage.urls import Address

_RENAME, _STATVFS = b"posix-rename@openssh.com", b"statvfs@openssh.com"


class SftpFileSystem(HostFileSystem):
    protocol = "sftp"
    can_resume_upload = True
    upload_window = WINDOW
    parallelism = 16

    def __init__(
        self, url: str, address: Address, credentials: Credentials, *, timeout: float | None = None, **_: Any
    ) -> None:
        super().__init__(url, timeout)
        self._address, self._credentials = address, credentials
        in_home = address.path == "/~" or address.path.startswith("/~/")
        self._root = (address.path[3:] or ".") if in_home else (address.path or "/")
        self._connecting = threading.Lock()
        self._route: SshRoute | None = None
        self._channel: SftpChannel | None = None
        self._failure: Exception | None = None
        self._closed = False

    def items(self, path: str) -> list[Item]:
        with self._session(path) as channel:
            opening = channel.send(protocol.CMD_OPENDIR, self._full(path))
            with opened(channel, opening) as handle:
                entries = dict(read_entries(channel, handle, self.where(path)))
        return [_item(*entry) for entry in entries.items() if is_entry_name(entry[0])]

    def find_item(self, path: str) -> Item | None:
        with suppress(MissingFileError), self._session(path) as channel:
            reply = channel.send(protocol.CMD_STAT, self._full(path))
            return _item(posixpath.basename(path), read_attributes(reply.get()))
        return None

    def stream(self, path: str, start: int, limit: int, fresh: bool) -> Generator[bytes, None, None]:
        with self._session(path) as channel:
            opening = channel.send(
                protocol.CMD_OPEN, self._full(path), protocol.SFTP_FLAG_READ, NO_ATTRIBUTES
            )
            status = _attributes(channel.send(protocol.CMD_STAT, self._full(path)))
            with opened(channel, opening) as handle:
                if stat.S_ISDIR(status.st_mode or 0):
                    raise failures.missing(self.where(path))
                yield from read_blocks(channel, handle, start, min(status.st_size or 0, limit))

    def upload(self, path: str, upload: Upload) -> None:
        flags = protocol.SFTP_FLAG_WRITE | protocol.SFTP_FLAG_CREATE
        flags |= 0 if upload.start else protocol.SFTP_FLAG_TRUNC
        with self._session(path, writing=True) as channel:
            handle = (
                channel.send(protocol.CMD_OPEN, self._full(path), flags, NO_ATTRIBUTES).get().get_binary()
            )
            try:
                self._share(channel, protocol.CMD_FSETSTAT, handle, is_directory=False)
                write_blocks(channel, handle, upload)
            except StatusError as error:
                if error.code != protocol.SFTP_FAILURE:
                    raise
                # The protocol has no code for it, and little else fails a write to an open file.
                raise failures.disk_full(
                    self.where(path), f"the host refused to write more: {error}"
                ) from error

    def mkdir(self, path: str, create_parents: bool = False, **_: Any) -> None:
        full = self._full(path)
        with self._session(path, writing=True) as channel:
            if create_parents:
                _make_with_parents(channel, full)
                self._root_status = channel.send(protocol.CMD_STAT, self._root)
                return
            making = channel.send(protocol.CMD_MKDIR, full, NO_ATTRIBUTES)
            self._share(channel, protocol.CMD_SETSTAT, full, is_directory=True)
            _made(making, channel.send(protocol.CMD_STAT, full))

    def move(self, source: str, destination: str, is_directory: bool) -> None:
        old, new = self._full(source), self._full(destination)
        with self._session(destination, writing=True) as channel:
            # Other servers may merge, overwrite and report success.
            if not channel.is_openssh and self.find_item(destination):
                raise failures.taken(self.where(destination))
            try:
                with syncing_parent(channel, new):
                    channel.send(protocol.CMD_RENAME, old, new).get()
            except StatusError:
                if self.find_item(destination):
                    raise failures.taken(self.where(destination)) from None
                raise

    def move_over(self, source: str, destination: str) -> None:
        old, new = self._full(source), self._full(destination)
        with self._session(destination, writing=True) as channel:
            if _RENAME in channel.extensions:
                channel.send(protocol.CMD_EXTENDED, _RENAME, old, new).get()
                return
            if channel.send(protocol.CMD_RENAME, old, new).get_or_none():
                return
            channel.send(protocol.CMD_STAT, old).get()
            channel.send(protocol.CMD_REMOVE, new).get_or_none()
            try:
                channel.send(protocol.CMD_RENAME, old, new).get()
            except StatusError as error:
                if error.code == protocol.SFTP_FAILURE:
                    raise failures.busy(self.where(destination), "another writer came between") from error
                raise

    def rm_file(self, path: str) -> None:
        with self._session(path, writing=True) as channel:
            channel.send(protocol.CMD_REMOVE, self._full(path)).get()

    def remove_tree(self, path: str) -> None:
        with suppress(MissingFileError), self._session(path, writing=True) as channel:
            if channel.send(protocol.CMD_RMDIR, self._full(path)).get_or_none():
                return
            status = _attributes(channel.send(protocol.CMD_LSTAT, self._full(path)))
            if stat.S_ISLNK(status.st_mode or 0):  # what it points to is not ours to delete
                return self.rm_file(path)
            removals = []
            for item in self.items(path):
                child = posixpath.join(path, item.name)
                if item.is_directory:
                    self.remove_tree(child)
                else:
                    removals.append(channel.send(protocol.CMD_REMOVE, self._full(child)))
            for removal in removals:
                with suppress(MissingFileError), self._session(path, writing=True):
                    removal.get()
            channel.send(protocol.CMD_RMDIR, self._full(path)).get()

    def mode(self, path: str) -> int | None:
        with self._session(path) as channel:
            mode = read_attributes(channel.send(protocol.CMD_STAT, self._full(path)).get()).st_mode
        return stat.S_IMODE(mode) if mode else None

    def close(self) -> None:
        self._closed = True
        if self._channel:
            self._channel.close()

    def _full(self, path: str) -> str:
        return posixpath.join(self._root, path) if path else self._root

    def _share(self, channel: SftpChannel, command: int, target: str | bytes, *, is_directory: bool) -> None:
        """Undo the server's umask. Hosts without modes refuse, and nobody waits to hear it."""
        root = _attributes(self._root_status)
        modes = Modes.below(root.st_mode or 0, root.st_gid)
        if modes.group is not None and channel.is_openssh:
            channel.send(command, target, group_attributes(modes.group))
        channel.send(command, target, mode_attributes(modes.directory if is_directory else modes.file))

    def _connect(self) -> SftpChannel:
        earlier = self._failure
        with self._connecting:
            if self._channel and not self._channel.broken:
                return self._channel
            # Threads that queued behind a failed attempt share its fate, and a refusal is final.
            final = isinstance(self._failure, AuthenticationError | UntrustedError)
            if self._failure and (final or self._failure is not earlier):
                raise self._failure
            try:
                self._channel = self._open_channel()
            except (StorageError, UntrustedError) as error:
                self._failure = error
                raise
            if self._closed:  # while it was connecting
                self._channel.close()
            return self._channel

    def _open_channel(self) -> SftpChannel:
        self._route = self._route or SshRoute(self._address, self._credentials, self.timeout)
        with ExitStack() as cleanup:
            session = self._route.open_sftp(cleanup)
            connection = cleanup.pop_all()
            cleanup.callback(connection.close)
            channel = SftpChannel(session, self._address.authority, self.timeout, connection.close)
            self._root_status = channel.send(protocol.CMD_STAT, self._root)
            cleanup.pop_all()
        return channel

    @contextmanager
    def _session(self, path: str, *, writing: bool = False) -> Iterator[SftpChannel]:
        channel = self._connect()
        try:
            yield channel
        except StatusError as error:
            raise self._explain(channel, error, self.where(path), writing) from error

    def _explain(self, channel: SftpChannel, error: StatusError, where: str, writing: bool) -> StorageError:
        if error.code == protocol.SFTP_NO_SUCH_FILE:
            return failures.missing(where)
        if error.code == protocol.SFTP_PERMISSION_DENIED:
            return failures.denied(where, error, writing=writing)
        can_ask = writing and _STATVFS in channel.extensions
        if can_ask and (disk := channel.send(protocol.CMD_EXTENDED, _STATVFS, self._root).get_or_none()):
            _, _, blocks, _, free_blocks, files, _, free_files, _, flags = (
                disk.get_int64() for _ in range(10)
            )
            if flags & 1:
                return failures.denied(where, "a read-only file system", writing=True)
            if (blocks and not free_blocks) or (files and not free_files):
                return failures.disk_full(where, "no space left")
        return failures.from_text(str(error), where, writing=writing) or failures.failed(where, error)


def _item(name: str, attributes: paramiko.SFTPAttributes) -> Item:
    is_directory = stat.S_ISDIR(attributes.st_mode or 0)
    return Item(name, is_directory, 0 if is_directory else attributes.st_size or 0, attributes.st_mtime)


def _attributes(reply: Reply) -> paramiko.SFTPAttributes:
    message = reply.get_or_none()
    return read_attributes(message) if message else paramiko.SFTPAttributes()


def _made(making: Reply, status: Reply) -> bool:
    """Return whether the directory is new; raise unless it is there."""
    is_directory = stat.S_ISDIR(_attributes(status).st_mode or 0)
    try:
        making.get()
    except StatusError:
        if not is_directory:
            raise
        return False
    return True


def _make_with_parents(channel: SftpChannel, path: str) -> None:
    def make() -> None:
        if _made(
            channel.send(protocol.CMD_MKDIR, path, NO_ATTRIBUTES), channel.send(protocol.CMD_STAT, path)
        ):
            mode = _attributes(channel.send(protocol.CMD_STAT, path)).st_mode or 0
            if mode & 0o755 != 0o755:
                channel.send(protocol.CMD_SETSTAT, path, mode_attributes(mode & 0o7777 | 0o755))

    try:
        make()
    except StatusError:
        parent = posixpath.dirname(path)
        if parent in ("", path):
            raise
        _make_with_parents(channel, parent)
        make()
