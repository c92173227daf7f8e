"""Logging in over SSH: the agent, key files and passwords, asking the user last."""

import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path

import paramiko
from cryptography.exceptions import UnsupportedAlgorithm

from arxfmt.errors import AuthenticationError
from arxfmt.storage import failures
from arxfmt.storage.credentials import Credentials
from arxfmt.storage.ssh_config import SshHost

_UNUSABLE_KEY = (
    OSError,
    ValueError,
    UnsupportedAlgorithm,
    paramiko.SSHException,
    paramiko.pkey.UnknownKeyType,
)


class SshLogin:
    """Outlives a connection, so that a reconnection asks for no passphrase again."""

    def __init__(self, host: SshHost, credentials: Credentials) -> None:
        self._host, self._credentials = host, credentials
        self._unlocked: dict[str, paramiko.PKey] = {}
        self._methods: list[str] = []
        self._sent_password = False

    def run(self, transport: paramiko.Transport) -> None:
        self._methods = ["publickey", "password", "keyboard-interactive"]
        self._sent_password = False
        with _agent_keys(self._host.agent) as agent:
            for attempt in self._attempts(transport, agent):
                self._try(transport, attempt)
                if transport.is_authenticated():
                    return
        if self._sent_password:
            raise failures.wrong_password(self._host.name, self._host.user)
        raise AuthenticationError(
            f"{self._host.name} accepts none of the SSH keys at hand for {self._host.user}",
            "Check the user name, add your key with `ssh-add`, or name it as IdentityFile in ~/.ssh/config.",
        )

    def _attempts(
        self, transport: paramiko.Transport, agent: Sequence[paramiko.AgentKey]
    ) -> Iterator[Callable[[], list[str]]]:
        user = self._host.user
        password_first = self._credentials.known(user) is not None
        if password_first:
            yield from self._password_attempts(transport)
        for key in self._keys(agent):
            yield partial(transport.auth_publickey, user, key)
            if "publickey" not in self._methods:
                break
        if not password_first:
            yield partial(transport.auth_none, user)  # learn whether a password is worth asking for
        if not self._sent_password:
            yield from self._password_attempts(transport)

    def _password_attempts(self, transport: paramiko.Transport) -> Iterator[Callable[[], list[str]]]:
        user = self._host.user
        if "password" in self._methods:
            password = self._credentials.require(user).password
            yield partial(transport.auth_password, user, password, fallback=False)
            self._sent_password = "password" in self._methods
        if "keyboard-interactive" in self._methods and not self._sent_password:
            yield partial(
                transport.auth_interactive,
                user,
                partial(self._answer, self._credentials.require(user).password),
            )

    def _answer(
        self, password: str, title: str, instructions: str, prompts: list[tuple[str, bool]]
    ) -> list[str]:
        """The first prompt gets the password; a second factor is the user's to type."""
        answers = []
        for prompt, _ in prompts:
            ask = self._credentials.observer.ask_secret
            answers.append((ask(f"({self._host.name}) {prompt}") or "") if self._sent_password else password)
            self._sent_password = True
        return answers

    def _try(self, transport: paramiko.Transport, attempt: Callable[[], list[str]]) -> None:
        try:
            self._methods = attempt() or self._methods
        except paramiko.BadAuthenticationType as error:
            self._methods = error.allowed_types
        except paramiko.SSHException as error:
            if not transport.is_active() or "timeout" in str(error):
                raise

    def _keys(self, agent: Sequence[paramiko.AgentKey]) -> Iterator[paramiko.PKey]:
        """Named keys go before the agent's others: servers hang up after a few wrong ones."""
        if "publickey" not in self._methods:
            return
        held: dict[str, paramiko.PKey | None] = {key.get_base64(): key for key in agent}
        locked = []
        for path in self._host.identity_files:
            try:
                yield held.pop(_public_part(path), None) or self._unlocked.get(path) or _load(path, None)
            except paramiko.PasswordRequiredException:
                locked.append(path)
            except _UNUSABLE_KEY:
                continue
        if not self._host.identities_only:
            yield from filter(None, held.values())
        yield from filter(None, map(self._unlock, locked))

    def _unlock(self, path: str) -> paramiko.PKey | None:
        observer = self._credentials.observer
        for _ in range(3):
            passphrase = observer.ask_secret(f"Passphrase for {path}: ")
            if not passphrase:
                break
            with suppress(*_UNUSABLE_KEY):
                self._unlocked[path] = _load(path, passphrase)
                return self._unlocked[path]
        observer.warn(f"the key {path} stays locked without its passphrase")
        return None


@contextmanager
def _agent_keys(address: str | None) -> Iterator[tuple[paramiko.AgentKey, ...]]:
    """An agent that is not running has no keys."""
    keys: tuple[paramiko.AgentKey, ...] = ()
    with ExitStack() as cleanup:
        with suppress(paramiko.SSHException, OSError):
            if address is None or not hasattr(socket, "AF_UNIX"):
                keys = cleanup.enter_context(closing(paramiko.Agent())).get_keys()
            elif address != "none":
                connection = cleanup.enter_context(socket.socket(socket.AF_UNIX))
                connection.connect(address)
                agent = paramiko.agent.AgentSSH()
                agent._connect(connection)  # type: ignore[attr-defined]
                keys = agent.get_keys()
        yield keys


def _public_part(path: str) -> str:
    try:
        return Path(path.removesuffix(".pub") + ".pub").read_text(errors="replace").split()[1]
    except (OSError, IndexError):
        return ""


def _load(path: str, passphrase: str | None) -> paramiko.PKey:
    try:
        return paramiko.PKey.from_path(path, passphrase.encode() if passphrase else None)  # type: ignore[arg-type]
    except TypeError as error:  # how cryptography says that the key is encrypted
        raise paramiko.PasswordRequiredException(path) from error
