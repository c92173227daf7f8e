"""Exchanges with an open file or directory, many requests in flight at a time."""

import posixpath
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import paramiko
from paramiko import sftp as protocol

from arxfmt.errors import UnreachableError
from arxfmt.storage import failures
from arxfmt.storage.host import LONGEST_LISTING, Upload
from arxfmt.storage.sftp_channel import Reply, SftpChannel, StatusError, offset, read_attributes, read_string

_BLOCK = 32 * 1024 - 512  # with its header, it fits the packet that every server must take
_BLOCKS_IN_FLIGHT = 64
NO_ATTRIBUTES = 0
_SLOWEST_DISK = 5e6  # bytes a second; sets the patience with fsync
_FSYNC = b"fsync@openssh.com"
WINDOW = _BLOCK * _BLOCKS_IN_FLIGHT


@contextmanager
def opened(channel: SftpChannel, opening: Reply) -> Iterator[bytes]:
    handle = opening.get().get_binary()
    try:
        yield handle
    finally:
        with suppress(UnreachableError):
            channel.send(protocol.CMD_CLOSE, handle)


@contextmanager
def syncing_parent(channel: SftpChannel, path: str) -> Iterator[None]:
    """Make a rename durable. OpenSSH works in order, so the next reply from it shows that this is done."""
    if not channel.is_openssh or _FSYNC not in channel.extensions:
        yield
        return
    opening = channel.send(protocol.CMD_OPEN, posixpath.dirname(path), protocol.SFTP_FLAG_READ, NO_ATTRIBUTES)
    try:
        yield
    finally:
        with suppress(StatusError, UnreachableError), opened(channel, opening) as handle:
            channel.send(protocol.CMD_EXTENDED, _FSYNC, handle)


def _until_end(reply: Reply) -> paramiko.Message | None:
    try:
        return reply.get()
    except StatusError as error:
        if error.code != protocol.SFTP_EOF:
            raise
        return None


def read_entries(
    channel: SftpChannel, handle: bytes, where: str
) -> Iterator[tuple[str, paramiko.SFTPAttributes]]:
    # Servers send about a hundred names at a time, so five requests list a full bucket.
    replies = deque(channel.send(protocol.CMD_READDIR, handle) for _ in range(5))
    size = 0
    while message := _until_end(replies.popleft()):
        size += len(message.asbytes()) + 1024
        if size > LONGEST_LISTING:
            raise failures.too_long(where, LONGEST_LISTING)
        for _ in range(min(message.get_int(), len(message.asbytes()) // 12)):
            name, _long_name = read_string(message), read_string(message)
            yield name.decode("utf-8", "surrogateescape"), read_attributes(message)
        if not replies:
            replies.extend(channel.send(protocol.CMD_READDIR, handle) for _ in range(16))


def read_blocks(channel: SftpChannel, handle: bytes, position: int, size: int) -> Iterator[bytes]:
    """Read up to the end of the file. `size` only plans the reads: the file may have been replaced since."""
    asked: deque[tuple[int, Reply]] = deque()
    ahead = position
    while True:
        while len(asked) < _BLOCKS_IN_FLIGHT and (ahead <= size or not asked):
            length = min(_BLOCK, size - ahead) if ahead < size else _BLOCK
            asked.append((length, channel.send(protocol.CMD_READ, handle, offset(ahead), length)))
            ahead += length
        length, reply = asked.popleft()
        message = _until_end(reply)
        block = read_string(message)[:length] if message else b""
        if not block:
            return
        yield block
        position += len(block)
        if len(block) < length:
            asked.appendleft(
                (
                    length - len(block),
                    channel.send(protocol.CMD_READ, handle, offset(position), length - len(block)),
                )
            )
        elif position > size:
            size = 2 * position


def write_blocks(channel: SftpChannel, handle: bytes, upload: Upload) -> None:
    unanswered: deque[Reply] = deque()
    syncing = None
    try:
        position = upload.start
        while block := upload.file.read(_BLOCK):
            if len(unanswered) == _BLOCKS_IN_FLIGHT:
                unanswered.popleft().get()
            unanswered.append(channel.send(protocol.CMD_WRITE, handle, offset(position), block))
            position += len(block)
            upload.on_sent()
        if _FSYNC in channel.extensions:
            syncing = channel.send(protocol.CMD_EXTENDED, _FSYNC, handle)
    finally:
        closing = channel.send(protocol.CMD_CLOSE, handle)
    for reply in unanswered:
        reply.get()
    try:
        if syncing:
            syncing.get(upload.size / _SLOWEST_DISK)
    except StatusError as error:
        if error.code == protocol.SFTP_FAILURE:  # the others say that this host does not let us sync
            raise
    closing.get(upload.size / _SLOWEST_DISK)
