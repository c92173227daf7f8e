"""Taking locations apart. `urlsplit` is no use here: it mangles passwords and paths that hold # or ?."""

import os
import re
from typing import NamedTuple

from arxfmt.errors import StorageError, UsageError

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://")
_HOST_AND_PORT = re.compile(r"(\[[0-9A-Za-z:.%]+\]|[^:\[\]]*)(?::([0-9]{0,5}))?")


class Address(NamedTuple):
    """A network location, with its percent escapes decoded."""

    scheme: str
    user: str | None
    password: str | None
    host: str
    port: int | None
    path: str  # empty, or with a leading slash and no trailing one

    @property
    def authority(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return host if self.port is None else f"{host}:{self.port}"

    def __repr__(self) -> str:
        return f"Address({self.scheme}://{self.authority}{self.path})"


def scheme_of(url: str) -> str:
    """Return the scheme in lower case; a plain path has "file"."""
    match = _SCHEME.match(url)
    return match[1].lower() if match else "file"


def is_local(url: str) -> bool:
    return scheme_of(url) == "file"


def split_login(url: str) -> tuple[str, str | None, str]:
    """Split into "scheme://", "user[:password]" if present, and the rest, all as typed."""
    match = _SCHEME.match(url)
    if not match:
        return "", None, url
    prefix, rest = match[0], url[match.end() :]
    authority = rest.partition("/")[0]
    if "@" in rest[len(authority) :] and not _HOST_AND_PORT.fullmatch(authority.rpartition("@")[2]):
        # What follows the colon is no port, so it is a password with a slash in it.
        at = rest.index("@", len(authority))
        authority = rest[:at] + rest[at:].partition("/")[0]
    login, at_sign, _ = authority.rpartition("@")
    return (prefix, login, rest[len(login) + 1 :]) if at_sign else (prefix, None, rest)


def without_password(url: str) -> str:
    prefix, login, rest = split_login(url)
    if login is None:
        return url
    user = login.partition(":")[0]
    return f"{prefix}{user}@{rest}" if user else prefix + rest


def local_path(url: str) -> str:
    """Return the absolute path that a plain path or a file:// URL names."""
    if not url or "\0" in url:
        raise UsageError(f"{url!r} is not a location", "Give a directory or a URL.")
    if not _SCHEME.match(url):
        return os.path.abspath(os.path.expanduser(url) if url.startswith("~/") else url)
    host, _, path = split_login(url)[2].partition("/")
    if host.lower() not in ("", "localhost"):
        raise UsageError(
            f"{without_password(url)} names another machine", "Write file:///absolute/path, or use sftp://."
        )
    path = _decode(path)
    return local_path(path if os.name == "nt" and path[1:2] == ":" else "/" + path)


def normalize(url: str) -> str:
    """Return the form to store and compare: no password, no trailing slash, and a local path absolute."""
    if is_local(url):
        return local_path(url)
    prefix, _, rest = without_password(url).partition("://")
    return f"{prefix.lower()}://{rest.rstrip('/')}"


def parse(url: str) -> Address:
    prefix, login, rest = split_login(url)
    authority, slash, path = rest.partition("/")
    match = _HOST_AND_PORT.fullmatch(authority)
    host = match[1].strip("[]") if match else ""
    if not match or not _is_host_name(host) or int(match[2] or 1) not in range(1, 65536):
        shown = without_password(url) if match else prefix + "..."  # a bad port may be half a password
        raise UsageError(
            f"{shown} has no valid host and port",
            f"Write it as {prefix}[USER@]HOST[:PORT]/PATH, with a slash in a password as %2F.",
        )
    user, colon, password = (login or "").partition(":")
    address = Address(
        scheme_of(url),
        _decode(user) or None,
        _decode(password) if colon else None,
        host,
        int(match[2]) if match[2] else None,
        _decode(slash + path).rstrip("/"),
    )
    if has_control_characters(f"{address.user}{address.password}{address.path}"):
        raise UsageError(f"{without_password(url)!r} holds a control character", "Retype the URL.")
    return address


def _is_host_name(host: str) -> bool:
    """Nothing in it may mean something to a shell, where a ProxyCommand puts it."""
    try:
        host.encode("idna")
    except UnicodeError:
        return False
    return re.fullmatch(r"\w[\w.:%-]*|:[\w.:%]+", host) is not None


def has_control_characters(text: str) -> bool:
    return re.search(r"[\x00-\x1f\x7f]", text) is not None


def check_path(path: str) -> str:
    """Refuse a path that would leave the storage's root, or end a line of its protocol."""
    if has_control_characters(path) or "\\" in path or (path and {"", ".", ".."} & set(path.split("/"))):
        raise StorageError(f"{path!r} is not a name that a repository can hold", "Remove it from the host.")
    return path


def _decode(text: str) -> str:
    if "%" not in text:
        return text
    from urllib.parse import unquote

    return unquote(text, errors="surrogateescape")
