"""The terminal of a program that git runs: its standard input is git's, and git says how much to show."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from .terminal import Terminal, escape

_REDRAW_SECONDS = 0.25


class GitTerminal(Terminal):
    def __init__(self) -> None:
        super().__init__()
        self.is_quiet = False
        self.shows_progress = False

    def note(self, message: str) -> None:
        if not self.is_quiet:
            super().note(message)

    @contextmanager
    def progress(self, label: str, total: int | None, unit: str) -> Iterator[Callable[[int], None]]:
        """In git's style, and also into a pipe if git was given --progress."""
        if not self.shows_progress or self.verbose or not total:
            yield lambda amount: None
            return
        done, drawn = 0, time.monotonic()
        is_shown = unit != "B"  # a download gets a line only if it is slow

        def draw(ending: str) -> None:
            with suppress(OSError):
                sys.stderr.write(f"{escape(label)}: {100 * done // total:3}% ({done}/{total}){ending}")
                sys.stderr.flush()

        def advance(amount: int) -> None:
            nonlocal done, drawn, is_shown
            with self._lock:
                done += amount
                if time.monotonic() - drawn > _REDRAW_SECONDS:
                    drawn, is_shown = time.monotonic(), True
                    draw("\r")

        ending = "\n"
        try:
            yield advance
            ending = ", done.\n"
        finally:
            if is_shown:
                draw(ending)

    def ask_secret(self, prompt: str) -> str | None:
        from getpass import getpass

        with self._lock, suppress(EOFError):
            return getpass(escape(prompt)) if _can_ask() else None
        return None

    def confirm(self, question: str) -> bool:
        with self._lock:
            if not _can_ask():
                return False
            print(*map(escape, question.split("\n")), sep="\n", end=" [y/N] ", file=sys.stderr, flush=True)
            with open(_keyboard(), errors="replace") as keyboard:
                return keyboard.readline().strip().lower() in ("y", "yes")


def _keyboard() -> str:
    return "CONIN$" if os.name == "nt" else "/dev/tty"


def _can_ask() -> bool:
    if os.environ.get("GIT_TERMINAL_PROMPT", "").lower() in ("0", "false", "no", "off"):
        return False
    with suppress(OSError), open(_keyboard(), "rb"):
        return sys.stderr.isatty()
    return False
