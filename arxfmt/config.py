"""The settings that people write: one file for the user, and one in each project tree."""

import os
import re
from pathlib import Path

from .errors import UsageError
from .places import config_directory
from .usertext import decode_user_text

KEYS = {
    "author": "who commits, as Name <address>",
    "editor": "the command that edits messages",
    "signing-key": "the OpenPGP key that signs",
}
_SETTING = re.compile(r"([A-Za-z][\w.-]*)\s*[=:]\s*(.*)")
_NOT_IN_A_LINE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")
_NO_SETTING = re.compile(r"|[#;].*|\[.*\]")


def config_path(root: Path | None = None) -> Path:
    """The file of the project tree at `root`, or else the user's."""
    return root / "_arx" / "config" if root else config_directory() / "config"


def read_config(path: Path) -> dict[str, str]:
    settings = (_parse(line, f"{path}, line {number}") for number, line in enumerate(_lines(path), 1))
    return dict(filter(None, settings))


def setting(key: str, root: Path | None = None) -> str | None:
    """The tree's value, or else the user's."""
    own = read_config(config_path(root)).get(key) if root else None
    return own or read_config(config_path()).get(key) or None


def write_setting(path: Path, key: str, value: str | None) -> None:
    """Set or, with None, remove one setting. Other lines stay as they are."""
    if value is not None and _NOT_IN_A_LINE.search(value):
        raise UsageError(f"the value {value!r} is not one line of text", "Type it again.")
    lines = [
        line
        for line in _lines(path)
        if not ((found := _SETTING.fullmatch(line.strip())) and _normal_key(found[1]) == key)
    ]
    if value is not None:
        lines.append(f'{key} = "{value}"' if _unquoted(value) != value else f"{key} = {value}")
    path = path.resolve()  # people keep such files as links into a collection of dotfiles
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{path.name}.{os.getpid()}")
    try:
        partial.write_text("".join(line + "\n" for line in lines), "utf-8")
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def default_author(root: Path | None = None) -> str:
    """From ARX_AUTHOR, arx's configuration, git's, or the login."""
    return os.environ.get("ARX_AUTHOR", "").strip() or setting("author", root) or _git_author() or _login()


def _lines(path: Path) -> list[str]:
    try:
        text = decode_user_text(path.read_bytes(), str(path))
    except (FileNotFoundError, NotADirectoryError):
        return []
    return text.removesuffix("\n").split("\n") if text else []


def _parse(line: str, place: str) -> tuple[str, str] | None:
    if _NO_SETTING.fullmatch(line.strip()):
        return None
    found = _SETTING.fullmatch(line.strip())
    if found is None:
        raise UsageError(f"{place}: {line.strip()[:80]!r} is not a setting", "Write it as: KEY = VALUE")
    return _normal_key(found[1]), _unquoted(found[2])


def _normal_key(key: str) -> str:
    return key.lower().replace("_", "-")


def _unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] + value[-1] in ('""', "''", "\u201c\u201d") else value


def _git_author() -> str:
    import subprocess

    command = ["git", "config", "--null", "--get-regexp", r"^user\.(name|email)$"]
    try:
        output = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL).stdout
    except OSError:
        return ""
    pairs = (item.partition("\n") for item in output.decode("utf-8", "surrogateescape").split("\0"))
    user = {key: value for key, _, value in pairs}
    address = f"<{user['user.email']}>" if user.get("user.email") else ""
    return f"{user.get('user.name', '')} {address}".strip()


def _login() -> str:
    import getpass

    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"
