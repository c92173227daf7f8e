"""Where a user name and a password come from: the URL, the environment, .netrc, or a prompt."""

import ipaddress
import os
import re
import threading
from pathlib import Path
from typing import NamedTuple

from arxfmt.errors import AuthenticationError, UsageError
from arxfmt.observer import Observer
from arxfmt.storage.urls import Address, has_control_characters
from arxfmt.usertext import decode_user_text

_NETRC_WORD = re.compile(r'"((?:[^"\\]|\\.)*)"|(\S+)')


class Login(NamedTuple):
    user: str
    password: str

    def __repr__(self) -> str:
        return f"Login({self.user!r})"


class Credentials:
    """One host's secrets. However many threads want them, the user is asked and warned once."""

    def __init__(self, address: Address, observer: Observer, trusted: bool = True) -> None:
        self._address, self.observer, self._trusted = address, observer, trusted
        self._lock = threading.Lock()
        self._login: Login | None = None
        self._asked = self._warned = False

    @property
    def user(self) -> str | None:
        return self._address.user or self._variable("USER")

    @property
    def token(self) -> str | None:
        return self._variable("TOKEN")

    def known(self, user: str | None = None) -> Login | None:
        """Return the login that is at hand without asking."""
        user = user or self.user
        password = self._address.password
        if password is None:
            password = self._variable("PASSWORD")
        if user and password is not None:
            return Login(user, password)
        return _from_netrc(self._address.host, user, self._trusted)

    def require(self, user: str | None = None) -> Login:
        user = user or self.user
        with self._lock:
            self._login = self._login or self.known(user)
            if not self._login and user and not self._asked:
                self._asked = True
                password = self.observer.ask_secret(f"Password for {user}@{self._address.host}: ")
                self._login = None if password is None else Login(user, password)
        if self._login:
            return self._login
        if user:
            raise AuthenticationError(
                f"{self._address.authority} wants a password for {user}",
                "Set ARX_PASSWORD, add the host to ~/.netrc, or run the command on a terminal.",
            )
        raise AuthenticationError(
            f"{self._address.authority} wants a user name and a password",
            f"Name the user, as in {self._address.scheme}://USER@{self._address.authority}/..., "
            "or add the host to ~/.netrc.",
        )

    def warn_unencrypted(self, safer_scheme: str, via: str | None = None) -> None:
        """Call before a secret is sent in the clear, straight to the host or `via` a proxy."""
        with self._lock:
            if self._warned or (is_loopback(self._address.host) and is_loopback(via or "localhost")):
                return
            self._warned = True
        self.observer.warn(
            f"sending a password unencrypted to {self._address.host}; prefer {safer_scheme}://"
        )

    def _variable(self, kind: str) -> str | None:
        host = re.sub(r"[^A-Z0-9]", "_", self._address.host.upper())
        for name in [f"ARX_{kind}_{host}"] + [f"ARX_{kind}"] * self._trusted:
            if value := os.environ.get(name, "").rstrip("\r\n"):
                if has_control_characters(value):
                    raise UsageError(f"{name} holds a control character", "Set it again.")
                return value
        return None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _from_netrc(host: str, user: str | None, use_default: bool) -> Login | None:
    entries = _netrc_entries()
    for machine in [host.lower()] + [""] * use_default:
        for entry in entries:
            name = entry.get("login", user)
            if entry["machine"].lower() == machine and name and user in (None, name) and "password" in entry:
                return Login(name, entry["password"])
    return None


def _netrc_entries() -> list[dict[str, str]]:
    """The standard parser fails on a BOM and on UTF-16, and its errors quote passwords."""
    paths = [os.environ["NETRC"]] if os.environ.get("NETRC") else ["~/.netrc", "~/_netrc"]
    for path in map(os.path.expanduser, paths):
        try:
            data = Path(path).read_bytes()
        except OSError:
            continue
        return _parse_netrc(decode_user_text(data, path, keep_bytes=True))
    return []


def _parse_netrc(text: str) -> list[dict[str, str]]:
    entries: list[dict[str, str]] = []
    key = None
    in_macro = False
    for line in text.splitlines():
        in_macro = in_macro and bool(line.strip())
        for match in () if in_macro else _NETRC_WORD.finditer(line):
            word = match[2] or re.sub(r"\\(.)", r"\1", match[1])
            if key == "machine" or (key is None and word == "default"):
                entries.append({"machine": word if key else ""})
            elif key and entries:
                entries[-1][key] = word
            elif key is None and (word.startswith("#") or word == "macdef"):
                in_macro = word == "macdef"
                break
            key = word if key is None and word in ("machine", "login", "password", "account") else None
    return entries
