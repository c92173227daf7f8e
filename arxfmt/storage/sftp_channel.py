"""SFTP requests from many threads, pipelined on one channel.

paramiko's client hangs when threads share it, and each further channel costs three round trips.
"""

import itertools
import struct
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import paramiko
from paramiko import sftp as protocol

from arxfmt.storage import failures
from arxfmt.storage.ssh import SSH_ERRORS

Field = str | bytes | int | paramiko.Message  # a Message stands for itself, already encoded
_LONGEST_PACKET = 1024 * 1024


class StatusError(Exception):
    """The server refused a request."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(text or f"SFTP status {code}")
        self.code = code


class Reply:
    def __init__(self, channel: "SftpChannel") -> None:
        self._channel = channel
        self.arrived = threading.Event()
        self.packet = b""

    def get(self, patience: float = 0) -> paramiko.Message:
        """Wait, for `patience` seconds more than usual, and return what follows the request's id."""
        self._channel.wait(self.arrived, patience)
        if not self.packet:
            raise failures.unreachable(self._channel.host, self._channel.broken)
        message = paramiko.Message(self.packet[5:])
        if self.packet[0] == protocol.CMD_STATUS and (code := message.get_int()) != protocol.SFTP_OK:
            raise StatusError(code, message.get_binary().decode(errors="replace")[:200])
        return message

    def get_or_none(self) -> paramiko.Message | None:
        try:
            return self.get()
        except StatusError:
            return None


class SftpChannel:
    def __init__(
        self, channel: paramiko.Channel, host: str, timeout: float, hang_up: Callable[[], None]
    ) -> None:
        self.host = host
        self.broken: str | None = None
        self.is_openssh = "OpenSSH" in channel.get_transport().remote_version
        self._channel, self._timeout, self._hang_up = channel, timeout, hang_up
        self._ids = itertools.count(1)
        self._waiting: dict[int, Reply] = {}
        self._sending = threading.Lock()
        self._heard = time.monotonic()
        channel.settimeout(timeout)
        self.extensions = self._greet()
        threading.Thread(target=self._receive, name="arx-sftp", daemon=True).start()

    def send(self, command: int, *fields: Field) -> Reply:
        reply, number = Reply(self), next(self._ids) & 0xFFFFFFFF
        body = b"".join(map(_encode, fields))
        self._waiting[number] = reply
        try:
            with self._sending:
                self._channel.sendall(struct.pack(">IBI", len(body) + 5, command, number) + body)
        except SSH_ERRORS as error:
            self.close(str(error) or "timed out")
        if self.broken:
            raise failures.unreachable(self.host, self.broken)
        return reply

    def wait(self, event: threading.Event, patience: float) -> None:
        """The time-out is for silence: a reply may queue behind a long transfer."""
        started = time.monotonic()
        while not event.wait(max(started, self._heard) + self._timeout + patience - time.monotonic()):
            if time.monotonic() - max(started, self._heard) >= self._timeout + patience:
                return self.close("timed out")

    def close(self, reason: str = "connection closed") -> None:
        self.broken = self.broken or reason
        for reply in list(self._waiting.values()):
            reply.arrived.set()
        with suppress(*SSH_ERRORS):
            self._hang_up()

    def _greet(self) -> set[bytes]:
        try:
            self._channel.sendall(struct.pack(">IBI", 5, protocol.CMD_INIT, 3))
            greeting = paramiko.Message(self._read_packet()[5:])
        except SSH_ERRORS as error:
            raise failures.unreachable(self.host, str(error) or "timed out") from error
        return set(iter(lambda: (greeting.get_binary(), greeting.get_binary())[0], b""))

    def _receive(self) -> None:
        try:
            while packet := self._read_packet(idle=True):
                if reply := self._waiting.pop(int.from_bytes(packet[1:5]), None):
                    reply.packet = packet
                    reply.arrived.set()
        except SSH_ERRORS as error:
            self.close(str(error))

    def _read_packet(self, idle: bool = False) -> bytes:
        length = int.from_bytes(self._read(4, idle))
        if not 5 <= length <= _LONGEST_PACKET:
            raise EOFError("its answer is not SFTP; does a login script print something?")
        return self._read(length, idle)

    def _read(self, size: int, idle: bool) -> bytes:
        data = b""
        while len(data) < size:
            try:
                piece = self._channel.recv(size - len(data))
            except TimeoutError:
                if idle and not self.broken:
                    continue
                raise
            if not piece:
                raise EOFError("connection closed")
            data += piece
            self._heard = time.monotonic()
        return data


def offset(position: int) -> paramiko.Message:
    return paramiko.Message(struct.pack(">Q", position))


def mode_attributes(mode: int) -> paramiko.Message:
    return paramiko.Message(struct.pack(">II", paramiko.SFTPAttributes.FLAG_PERMISSIONS, mode))


def group_attributes(group: int) -> paramiko.Message:
    return paramiko.Message(struct.pack(">III", paramiko.SFTPAttributes.FLAG_UIDGID, 0xFFFFFFFF, group))


def read_attributes(message: paramiko.Message) -> paramiko.SFTPAttributes:
    """paramiko's own reader believes any count of extensions, and would spin on a false one."""
    found, flags = paramiko.SFTPAttributes(), message.get_int()
    if flags & found.FLAG_SIZE:
        found.st_size = message.get_int64()
    if flags & found.FLAG_UIDGID:
        found.st_uid, found.st_gid = message.get_int(), message.get_int()
    if flags & found.FLAG_PERMISSIONS:
        found.st_mode = message.get_int() & 0xFFFF
    if flags & found.FLAG_AMTIME:
        found.st_atime, found.st_mtime = message.get_int(), message.get_int()
    for _ in range(2 * message.get_int() if flags & found.FLAG_EXTENDED else 0):
        read_string(message)
    return found


def read_string(message: paramiko.Message) -> bytes:
    """paramiko would fill one that is cut short with zeros."""
    prefix = message.packet.read(4)
    data = message.packet.read(int.from_bytes(prefix))
    if len(prefix) < 4 or len(data) < int.from_bytes(prefix):
        raise StatusError(protocol.SFTP_BAD_MESSAGE, "its reply is cut short")
    return data


def _encode(field: Field) -> bytes:
    if isinstance(field, int):
        return field.to_bytes(4)
    if isinstance(field, paramiko.Message):
        return field.asbytes()
    data = field.encode("utf-8", "surrogateescape") if isinstance(field, str) else field
    return len(data).to_bytes(4) + data
