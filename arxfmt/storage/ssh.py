"""An SSH connection to a host, directly, through jump hosts or through a proxy command."""

import logging
import os
import socket
import subprocess
from contextlib import ExitStack
from typing import Any

import paramiko
from paramiko.common import cMSG_SERVICE_REQUEST

from arxfmt.errors import StorageError, UsageError
from arxfmt.storage import failures, ssh_config, urls
from arxfmt.storage.credentials import Credentials
from arxfmt.storage.ssh_config import SshHost
from arxfmt.storage.ssh_host_keys import KnownKeys
from arxfmt.storage.ssh_login import SshLogin

SSH_ERRORS = (paramiko.SSHException, OSError, EOFError)
_WINDOW = 16 * 1024 * 1024
_MOST_JUMPS = 8

# Without a handler, paramiko prints a traceback for each connection that fails.
logging.getLogger("paramiko").addHandler(logging.NullHandler())


class _Transport(paramiko.Transport):
    """Asks for the login service once. paramiko asks before each attempt, and servers written in Go hang up.

    Its ServiceRequestingTransport is meant for this, but sleeps 100 ms and can miss a quick reply.
    """

    _has_asked = False

    def _send_message(self, data: paramiko.Message) -> None:
        if data.asbytes().startswith(cMSG_SERVICE_REQUEST):
            if self._has_asked:
                acceptance = paramiko.Message(data.asbytes()[1:])
                self.auth_handler._parse_service_accept(acceptance)  # type: ignore[union-attr]
                return
            self._has_asked = True
        super()._send_message(data)  # type: ignore[misc]


class SshRoute:
    """The hosts on the way to one, itself last. Each is checked and logged into on its own."""

    def __init__(self, address: urls.Address, credentials: Credentials, timeout: float) -> None:
        self._timeout, self._observer = timeout, credentials.observer
        self._hops: list[tuple[SshHost, SshLogin]] = []
        self._add(address, credentials, 0)

    def open_sftp(self, cleanup: ExitStack) -> paramiko.Channel:
        """Closing `cleanup` ends all that was opened."""
        transport = None
        for host, login in self._hops:
            try:
                transport = self._shake_hands(self._reach(host, transport, cleanup), host, cleanup)
                login.run(transport)
            except SSH_ERRORS as error:
                detail = getattr(error, "strerror", None) or str(error) or "connection closed"
                raise failures.unreachable(f"{host.name}:{host.port}", detail) from error
        assert transport
        try:
            channel = transport.open_session(timeout=self._timeout)
            channel.invoke_subsystem("sftp")
        except SSH_ERRORS as error:
            if transport.is_active():
                raise StorageError(
                    f"{host.name} offers no SFTP to {host.user}", "Ask for it to be switched on."
                ) from error
            raise failures.unreachable(host.name, error) from error
        return channel

    def _add(self, address: urls.Address, credentials: Credentials, depth: int, first: bool = True) -> None:
        if depth > _MOST_JUMPS:
            raise UsageError(f"ProxyJump for {address.host} goes in a circle", "Correct ~/.ssh/config.")
        host = ssh_config.look_up(address.host, credentials.user, address.port)
        for index, jump in enumerate(host.jumps if first else []):
            via = urls.parse("ssh://" + jump.strip().removeprefix("ssh://"))
            # ARX_PASSWORD is for the host in the URL, not for those on the way.
            self._add(via, Credentials(via, self._observer, trusted=False), depth + 1, first=index == 0)
        self._hops.append((host, SshLogin(host, credentials)))

    def _reach(self, host: SshHost, previous: paramiko.Transport | None, cleanup: ExitStack) -> Any:
        if previous:
            target = (host.name, host.port)
            return previous.open_channel("direct-tcpip", target, ("127.0.0.1", 0), timeout=self._timeout)
        if host.proxy_command:
            return _run_proxy(host.proxy_command, cleanup)
        connection = cleanup.enter_context(socket.create_connection((host.name, host.port), self._timeout))
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection

    def _shake_hands(self, connection: Any, host: SshHost, cleanup: ExitStack) -> paramiko.Transport:
        transport = _Transport(connection, default_window_size=_WINDOW)
        cleanup.callback(transport.close)
        transport.banner_timeout = transport.handshake_timeout = transport.auth_timeout = self._timeout
        known = KnownKeys(host)
        options = transport.get_security_options()
        options.key_types = known.order(tuple(options.key_types))
        transport.start_client(timeout=self._timeout * 2)
        known.check(transport.get_remote_server_key(), self._observer)
        return transport


def _run_proxy(command: str, cleanup: ExitStack) -> Any:
    if os.name == "nt":  # a socket cannot be a child's standard input there
        return paramiko.ProxyCommand(command)
    # paramiko's own class knows no shell syntax, and spins when the command ends.
    ours, theirs = socket.socketpair()
    cleanup.enter_context(ours)
    with theirs:
        process = subprocess.Popen(
            f"exec {command}", shell=True, stdin=theirs.fileno(), stdout=theirs.fileno()
        )
    cleanup.callback(process.wait)
    cleanup.callback(process.kill)
    return ours
