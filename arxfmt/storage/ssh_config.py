"""OpenSSH's client configuration. paramiko parses it, but knows no Include."""

import getpass
import glob
import os
import re
import shlex
from pathlib import Path
from typing import Any, NamedTuple

import paramiko

from arxfmt.errors import UsageError
from arxfmt.usertext import decode_user_text

SYSTEM_CONFIG = "/etc/ssh/ssh_config"
_DEFAULT_KEYS = ("~/.ssh/id_ed25519", "~/.ssh/id_ecdsa", "~/.ssh/id_rsa")
_SETTING = re.compile(r"\s*(\w+)(?:\s*=\s*|\s+)(.*)")
_NEWER_CRITERIA = {"localnetwork", "tagged", "command", "version", "sessiontype"}
_PLAIN_USER = re.compile(r"\w[\w.@+-]*")


class SshHost(NamedTuple):
    """How to reach one host."""

    name: str
    port: int
    user: str
    identity_files: list[str]
    identities_only: bool
    agent: str | None  # a socket other than the usual one
    known_as: str  # its name in known_hosts
    known_hosts: list[str]  # new keys go into the first
    strictness: str
    jumps: list[str]
    proxy_command: str | None


def look_up(alias: str, user: str | None, port: int | None) -> SshHost:
    """What the URL says wins over the files."""
    # %r puts the user into a shell command, so only a harmless name gets that far.
    lines = [f"User {user}"] if user and _PLAIN_USER.fullmatch(user) else []
    lines += [f"Port {port}"] if port else []
    try:
        for path in (os.path.expanduser("~/.ssh/config"), SYSTEM_CONFIG):
            lines += ["Host *", *_expand(path, os.path.dirname(path), alias, 0)]
        settings = _settings(lines, alias)
        return _host(settings, user or settings.get("user") or getpass.getuser())
    except (paramiko.SSHException, ValueError, KeyError) as error:
        raise UsageError(f"cannot read the ssh configuration: {error}", "Correct ~/.ssh/config.") from error


def _settings(lines: list[str], alias: str) -> dict[str, Any]:
    return paramiko.SSHConfig.from_text("\n".join(lines)).lookup(alias)


def _host(settings: dict[str, Any], user: str) -> SshHost:
    name, port = settings["hostname"], int(settings.get("port", 22))
    known_hosts = settings.get("userknownhostsfile", "~/.ssh/known_hosts ~/.ssh/known_hosts2").split()
    known_hosts += settings.get("globalknownhostsfile", "/etc/ssh/ssh_known_hosts").split()
    # Whichever of the two ways through comes first wins, as in OpenSSH.
    way = next((key for key in settings if key in ("proxyjump", "proxycommand")), "")
    through = settings.get(way) or "none"
    return SshHost(
        name=name,
        port=port,
        user=user,
        identity_files=[os.path.expanduser(path) for path in settings.get("identityfile", _DEFAULT_KEYS)],
        identities_only=settings.get("identitiesonly", "").lower() == "yes",
        agent=_agent_socket(settings.get("identityagent", "SSH_AUTH_SOCK")),
        known_as=settings.get("hostkeyalias") or (name if port == 22 else f"[{name}]:{port}"),
        known_hosts=[os.path.expanduser(path.strip('"')) for path in known_hosts if path != "none"],
        strictness=settings.get("stricthostkeychecking", "ask").lower(),
        jumps=through.split(",") if way == "proxyjump" and through != "none" else [],
        proxy_command=through if way == "proxycommand" and through != "none" else None,
    )


def _agent_socket(setting: str) -> str | None:
    return None if setting == "SSH_AUTH_SOCK" else os.path.expanduser(os.path.expandvars(setting))


def _plain_match(criteria: str) -> tuple[str, str]:
    """paramiko refuses Fedora's "Match final all", and takes a criterion that it does not know for true."""
    words = [word.lstrip("!").lower() for word in shlex.split(criteria)]
    if words == ["final", "all"]:
        return "host", "*"
    return ("host", "!*") if _NEWER_CRITERIA & set(words) else ("match", criteria)


def _expand(path: str, base: str, alias: str, depth: int) -> list[str]:
    """Return a file's lines, with those of each Include that applies to `alias` in its place."""
    if depth > 16:
        raise ValueError(f"{path} includes itself")
    try:
        text = decode_user_text(Path(path).read_bytes(), path, keep_bytes=True)
    except OSError:
        return []
    lines, section = [], "Host *"
    for match in filter(None, map(_SETTING.fullmatch, text.splitlines())):
        keyword, value = match[1].lower(), match[2].strip()
        if keyword != "proxycommand":
            value = re.sub(r"\s+#[^\"]*$", "", value)
        if keyword == "match":
            keyword, value = _plain_match(value)
        if keyword in ("host", "match"):
            section = f"{keyword} {value}"
        if keyword != "include":
            lines.append(f"{keyword} {value}")
        elif "applies" in _settings([*lines, section, "Applies yes"], alias):
            for pattern in shlex.split(value.replace("\\", "/")):
                for included in sorted(glob.glob(os.path.join(base, os.path.expanduser(pattern)))):
                    lines += [*_expand(included, base, alias, depth + 1), section]
    return lines
