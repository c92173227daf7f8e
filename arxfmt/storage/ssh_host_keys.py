"""Checking a host's key against known_hosts, whose wildcards and markers paramiko does not read."""

import base64
import hmac
import os
import re
from collections.abc import Iterator
from pathlib import Path

import paramiko

from arxfmt.errors import UntrustedError
from arxfmt.observer import Observer
from arxfmt.storage.ssh_config import SshHost
from arxfmt.usertext import decode_user_text


class KnownKeys:
    """What the known_hosts files say about one host."""

    def __init__(self, host: SshHost) -> None:
        self._host = host
        self._known: dict[tuple[str, str], str] = {}  # (type, key) -> the file that holds it
        self._revoked: set[tuple[str, str]] = set()
        for path, marker, names, key in _entries(host.known_hosts):
            if _matches(names, host.known_as.lower()):
                if marker == "@revoked":
                    self._revoked.add(key)
                elif not marker:
                    self._known.setdefault(key, path)

    def order(self, algorithms: tuple[str, ...]) -> list[str]:
        """Ask first for a kind of key that is known, or a host with several would look changed."""
        types = {key_type for key_type, _ in self._known}
        plain = [name for name in algorithms if "-cert-" not in name]
        return sorted(plain, key=lambda name: re.sub(r"^rsa-sha2-.*", "ssh-rsa", name) not in types)

    def check(self, key: paramiko.PKey, observer: Observer) -> None:
        name, offered = self._host.known_as, (key.get_name(), key.get_base64())
        if offered in self._revoked:
            raise UntrustedError(f"the host key of {name} is revoked", "Ask the host's administrator.")
        if offered in self._known:
            return
        if self._known:
            raise UntrustedError(
                f"the host key of {name} has changed to {key.fingerprint}: somebody may be listening in",
                f"If the host's administrator confirms it, remove the old key from "
                f"{next(iter(self._known.values()))} with `ssh-keygen -R '{name}'`.",
            )
        question = f"{name} is a new host. Its {offered[0]} key is {key.fingerprint}. Trust it?"
        unasked = self._host.strictness in ("accept-new", "no", "off", "false")
        if not unasked and (self._host.strictness in ("yes", "true") or not observer.confirm(question)):
            raise UntrustedError(
                f"the host key of {name} is unknown ({key.fingerprint})",
                "Connect once with `sftp`, or run arx on a terminal, and compare the fingerprint.",
            )
        try:
            _append(self._host.known_hosts[0], f"{name} {' '.join(offered)}\n")
        except (OSError, IndexError) as error:
            observer.warn(f"cannot remember the host key of {name}: {error}")


def _entries(paths: list[str]) -> Iterator[tuple[str, str, str, tuple[str, str]]]:
    for path in paths:
        try:
            text = decode_user_text(Path(path).read_bytes(), path, keep_bytes=True)
        except OSError:
            continue
        for fields in map(str.split, text.splitlines()):
            marker = fields.pop(0) if fields and fields[0][0] in "@#" else ""
            if len(fields) >= 3 and not marker.startswith("#"):
                yield path, marker, fields[0], (fields[1], fields[2])


def _matches(names: str, host: str) -> bool:
    if names.startswith("|1|"):
        try:
            salt, digest = map(base64.b64decode, names[3:].split("|"))
        except ValueError:
            return False
        return hmac.digest(salt, host.encode(), "sha1") == digest
    hits = [pattern for pattern in names.lower().split(",") if _fits(pattern.removeprefix("!"), host)]
    return bool(hits) and not any(pattern.startswith("!") for pattern in hits)


def _fits(pattern: str, host: str) -> bool:
    if "*" not in pattern and "?" not in pattern:
        return pattern == host
    return re.fullmatch(re.escape(pattern).replace(r"\*", ".*").replace(r"\?", "."), host) is not None


def _append(path: str, line: str) -> None:
    os.makedirs(os.path.dirname(path), mode=0o700, exist_ok=True)
    with open(path, "a+b") as file:
        file.seek(max(0, file.tell() - 1))
        file.write((line if file.read() in (b"", b"\n") else "\n" + line).encode())
