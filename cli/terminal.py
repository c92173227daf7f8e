"""All that arx shows and asks. Text from users and repositories is escaped here, and nowhere else."""

import os
import re
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, TYPE_CHECKING, NamedTuple, TextIO

from arxfmt.observer import Observer

if TYPE_CHECKING:
    from subprocess import Popen

# Control characters, those that reorder text, and bytes that were not UTF-8.
_UNSAFE = re.compile("[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_STYLES = {"bold": "1", "dim": "2", "red": "31", "green": "32", "yellow": "33", "blue": "34", "cyan": "36"}


class Styled(NamedTuple):
    text: str
    style: str


def escape(text: str) -> str:
    def visible(found: re.Match[str]) -> str:
        code = ord(found[0])
        return f"\\x{code - 0xDC00:02x}" if 0xDC80 <= code <= 0xDCFF else ascii(found[0])[1:-1]

    return _UNSAFE.sub(visible, text)


class Terminal(Observer):
    """Results go to stdout; notes, warnings, progress and errors go to stderr."""

    def __init__(self) -> None:
        self.verbose = False
        self.wants_json = False
        self.is_interactive = _is_terminal(sys.stdout)
        self._pager: Popen[bytes] | None = None
        self._lock = threading.RLock()
        self._restore_echo: Callable[[], None] = lambda: None
        self.before_output: Callable[[], None] = lambda: None  # a pager or a pipe may keep it waiting
        self._said: set[str] = set()
        self._secrets: list[str] = []

    def line(self, *parts: str | bytes | Styled) -> None:
        """One line of results. Bytes are a path; a line break inside a part is shown as an escape."""
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        self._output().write((_render(parts, sys.stdout) + "\n").encode(encoding, "backslashreplace"))

    def content(self, chunks: Iterable[bytes], style_of: Callable[[bytes], str] | None = None) -> None:
        """A file or a patch: byte for byte into a pipe, but escaped, and coloured by line, on a terminal."""
        if not self.is_interactive:
            self._output().writelines(chunks)
            return
        for line in _lines(chunks):
            self.line(
                Styled(
                    line.removesuffix(b"\r").decode("utf-8", "surrogateescape"),
                    style_of(line) if style_of else "",
                )
            )

    def json(self, value: object) -> None:
        import json

        self._output().write(json.dumps(value, indent=2, default=_jsonable).encode() + b"\n")

    def report(self, value: object, *lines: str) -> None:
        """The value if --json was given, and otherwise the lines."""
        if self.wants_json:
            self.json(value)
        else:
            for text in lines:
                self.line(text)

    def page(self) -> None:
        """Send the results from here on through the pager. Call it once any questions have been asked."""
        if self._pager or not self.is_interactive or self.wants_json or self.verbose:
            return
        import shutil
        import subprocess

        command = os.environ.get("ARX_PAGER", os.environ.get("PAGER", "less" if shutil.which("less") else ""))
        if command.strip() and command != "cat" and os.environ.get("TERM") != "dumb":
            sys.stdout.flush()
            environment = {"LESS": "FRX", **os.environ}
            self._pager = subprocess.Popen(command, shell=True, stdin=subprocess.PIPE, env=environment)

    def finish(self) -> None:
        if self._pager:
            with suppress(BrokenPipeError):
                self._output().close()
            with suppress(KeyboardInterrupt):
                self._pager.wait()
            self._pager = None
        if sys.stdout:
            sys.stdout.flush()

    def hide_passwords_in(self, arguments: Iterable[str]) -> None:
        """A last guard, for errors that quote an argument as it was typed."""
        for argument in arguments:
            self._secrets += re.findall(r"://[^/:]*(:.+@)(?![0-9a-f.:]*$)", argument)

    def fail(self, message: str, hint: str = "") -> None:
        self._tell(Styled("arx: ", "red"), message)
        if hint:
            self._tell(hint)

    def note(self, message: str) -> None:
        self._tell_once(message)

    def warn(self, message: str) -> None:
        self._tell_once(Styled("warning: ", "yellow"), message)

    def request(self, verb: str, url: str) -> None:
        if self.verbose:
            self._tell(Styled(f"{verb:8}{url}", "dim"))

    @contextmanager
    def progress(self, label: str, total: int | None, unit: str) -> Iterator[Callable[[int], None]]:
        if self.verbose or self._pager or not _is_terminal(sys.stderr):
            yield lambda amount: None
            return
        from .progress import progress_bar

        with progress_bar(escape(label), total, unit) as advance:
            yield advance

    def ask_secret(self, prompt: str) -> str | None:
        from getpass import getpass

        with self._lock, suppress(EOFError):
            if _can_ask():
                self._restore_echo = _echo_restorer()
                return getpass(escape(prompt))
        return None

    def abandon_question(self) -> None:
        """After Ctrl-C: a question on another thread still holds the lock, and may have the echo off."""
        self._lock = threading.RLock()
        self._restore_echo()

    def confirm(self, question: str) -> bool:
        with self._lock:
            if not _can_ask():
                return False
            *opening, last = question.split("\n")
            for text in opening:
                self._tell(text)
            print(escape(last), "[y/N] ", end="", file=sys.stderr, flush=True)
            return sys.stdin.readline().strip().lower() in ("y", "yes")

    def _output(self) -> IO[bytes]:
        self.before_output()
        if self._pager and self._pager.stdin:
            return self._pager.stdin
        if sys.stdout is None:
            raise BrokenPipeError
        return sys.stdout.buffer

    def _tell_once(self, *parts: str | Styled) -> None:
        if str(parts) not in self._said:
            self._said.add(str(parts))
            self._tell(*parts)

    def _tell(self, *parts: str | Styled) -> None:
        text = _render(parts, sys.stderr)
        for secret in self._secrets:
            text = text.replace(secret, "@")
        with self._lock, suppress(OSError):
            if sys.stderr:
                print(text, file=sys.stderr, flush=True)


def _is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


def _can_ask() -> bool:
    return _is_terminal(sys.stdin) and _is_terminal(sys.stderr)


def _echo_restorer() -> Callable[[], None]:
    try:
        import termios
    except ImportError:  # Windows leaves the echo alone
        return lambda: None
    settings = termios.tcgetattr(sys.stdin)
    return lambda: termios.tcsetattr(sys.stdin, termios.TCSANOW, settings)


def _render(parts: Iterable[str | bytes | Styled], stream: TextIO | None) -> str:
    pieces = []
    for part in parts:
        if isinstance(part, Styled):
            text = escape(part.text)
            pieces.append(
                f"\x1b[{_STYLES[part.style]}m{text}\x1b[0m" if part.style and _has_colour(stream) else text
            )
        else:
            pieces.append(escape(part if isinstance(part, str) else part.decode("utf-8", "surrogateescape")))
    return "".join(pieces)


def _has_colour(stream: TextIO | None) -> bool:
    return _is_terminal(stream) and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def _lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        *whole, rest = (rest + chunk).split(b"\n")
        yield from whole
        if len(rest) > 1 << 20:
            yield rest
            rest = b""
    if rest:
        yield rest


def _jsonable(value: object) -> object:
    """Bytes are paths, and a byte that is not UTF-8 becomes a lone surrogate, as in os.fsdecode."""
    from datetime import datetime

    if isinstance(value, bytes):
        return value.decode("utf-8", "surrogateescape")
    if isinstance(value, datetime):
        return value.isoformat(timespec="seconds")
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    raise TypeError(f"{type(value).__name__} has no JSON form")
