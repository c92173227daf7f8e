"""One FTP login, plain or under TLS, and its passive data connections."""

import ftplib
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from arxfmt.errors import AuthenticationError, StorageError
from arxfmt.storage import failures
from arxfmt.storage.credentials import Credentials, Login
from arxfmt.storage.urls import Address

REFUSALS = (ftplib.error_perm, ftplib.error_temp)
BREAKS = (OSError, EOFError, ftplib.Error)
NOT_IMPLEMENTED = ("500", "502", "504")
_CROWDED = ("too many", "maximum", "limit")


class FtpConnection(ftplib.FTP):
    """ftplib's FTP_TLS checks no certificate unless told to, reuses no session and has no implicit mode."""

    sock: socket.socket
    tells_modes = False  # whether MLST was asked to include them

    def __init__(self, address: Address, timeout: float, context: ssl.SSLContext | None) -> None:
        # Latin-1 passes any bytes through; `putline` and `decode` turn them from and into UTF-8.
        super().__init__(timeout=timeout, encoding="latin-1")
        self._address, self._context = address, context
        self._data: socket.socket | None = None

    def open(self, credentials: Credentials) -> None:
        implicit = self._address.scheme == "ftps"
        port = self._address.port or (990 if implicit else 21)
        self._use(socket.create_connection((self._address.host, port), self.timeout))
        self.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)  # it idles through long transfers
        self._peer = self.sock.getpeername()[0]
        self._extended = self.sock.family != socket.AF_INET
        if implicit:
            self._use(self._encrypt(self.sock, None))
        self.welcome = self.getresp()
        if self._address.scheme == "ftpes":
            self._start_tls()
        self._log_in(credentials)
        for command in ["PBSZ 0", "PROT P"] * bool(self._context) + ["TYPE I"]:
            self.voidcmd(command)
        if not self._address.path.isascii():
            self.attempt("OPTS UTF8 ON")

    def putline(self, line: str) -> None:
        if any(character in line for character in "\r\n\0"):
            raise StorageError("a name or a password with a line break cannot be sent over FTP")
        self.sock.sendall(line.encode("utf-8", "surrogateescape") + b"\r\n")

    def attempt(self, command: str) -> str | None:
        """Return the reply, or None if the server refuses for good."""
        try:
            return decode(self.sendcmd(command).encode("latin-1"))
        except ftplib.error_perm:
            return None

    @contextmanager
    def transfer(self, command: str, start: int = 0) -> Iterator[socket.socket]:
        """Yield the data connection. The transfer counts only once the server confirms it."""
        port = self._passive_port()
        if start:
            self.sendcmd(f"REST {start}")
        self.putcmd(command)  # it travels while the data connection is made
        try:
            with self._data_connection(port) as data:
                yield data
        except (ConnectionError, ssl.SSLError):
            self._raise_refusal()
            raise
        self.voidresp()

    def abandon(self) -> None:
        """Hang up at once, also on another thread that is waiting for the server."""
        for connection in (self._data, self.sock):
            if connection:
                with suppress(OSError):
                    socket.socket.shutdown(connection, socket.SHUT_RDWR)

    @contextmanager
    def _data_connection(self, port: int) -> Iterator[socket.socket]:
        # The address in a PASV reply is wrong behind NAT, and would let a server aim us anywhere.
        self._data = socket.create_connection((self._peer, port), self.timeout)
        try:
            self._data.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if not self.getresp().startswith("1"):
                raise ftplib.error_proto("the server skipped the transfer")
            if isinstance(self.sock, ssl.SSLSocket):
                self._data = self._encrypt(self._data, self.sock.session)
            yield self._data
            if isinstance(self._data, ssl.SSLSocket):
                with suppress(
                    ssl.SSLError, ConnectionError
                ):  # many servers just hang up; their reply decides
                    self._data.unwrap()
        finally:
            self._data.close()

    def _raise_refusal(self) -> None:
        """A server that drops the data connection says why on the other."""
        self.sock.settimeout(min(2.0, self.timeout or 2.0))
        try:
            while self.getresp().startswith("1"):
                pass
        except (OSError, EOFError):
            return
        finally:
            self.sock.settimeout(self.timeout)

    def _passive_port(self) -> int:
        if not self._extended:
            reply = self.attempt("PASV")
            if reply:
                return ftplib.parse227(reply)[1]
            self._extended = True
        reply = self.attempt("EPSV")
        if not reply:
            raise StorageError(
                f"{self._address.authority} refuses passive mode", "Ask for it to be switched on."
            )
        return ftplib.parse229(reply, (self._peer,))[1]

    def _use(self, connection: socket.socket) -> None:
        self.sock = connection
        self.file = connection.makefile("r", encoding=self.encoding)

    def _encrypt(self, connection: socket.socket, session: ssl.SSLSession | None) -> ssl.SSLSocket:
        assert self._context
        return self._context.wrap_socket(connection, server_hostname=self._address.host, session=session)

    def _start_tls(self) -> None:
        if not self.attempt("AUTH TLS"):
            raise StorageError(
                f"{self._address.authority} offers no TLS",
                "Use sftp://, or ftp:// if you accept no encryption.",
            )
        self._use(self._encrypt(self.sock, None))

    def _log_in(self, credentials: Credentials) -> None:
        named = credentials.user not in (None, "anonymous", "ftp")
        login = credentials.require() if named else credentials.known()
        if login and not self._context:
            credentials.warn_unencrypted("ftpes")
        user, password = login or Login("anonymous", "anonymous@")
        try:
            if self.sendcmd(f"USER {user}").startswith("3"):
                self.voidcmd(f"PASS {password}")
        except ftplib.error_perm as error:
            text = str(error).lower()
            if any(word in text for word in _CROWDED):
                raise ftplib.error_temp("421 too many connections") from None
            if not self._context and any(word in text for word in ("encrypt", "tls", "ssl")):
                raise AuthenticationError(f"{self._address.authority} wants TLS", "Use ftpes://.") from None
            if not login:
                credentials.require()
            raise failures.wrong_password(self._address.authority, user) from None


def decode(data: bytes) -> str:
    return data.decode("utf-8", "surrogateescape")
