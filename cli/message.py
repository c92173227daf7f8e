"""The arguments that say who made a revision and why, and the editor behind them."""

import argparse
import os
import sys
from collections.abc import Iterable
from pathlib import Path

from arxfmt import config
from arxfmt.errors import ActionNeededError, UsageError
from arxfmt.usertext import decode_user_text
from arxfmt.worktree.project import find_root

from .terminal import Terminal, escape

_RULE = "# ---- Write the message above. This line and all below it are left out. ----"


def add_author_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--author", metavar="NAME", help="who to name as the author, as 'Name <address>'")


def add_message_arguments(parser: argparse.ArgumentParser) -> None:
    """They include --author."""
    parser.add_argument(
        "-m", "--message", action="append", metavar="TEXT", help="the message; repeat it for more paragraphs"
    )
    parser.add_argument("-F", "--file", help="read the message from a file, or with - from standard input")
    add_author_argument(parser)


def read_author(args: argparse.Namespace) -> str:
    return (args.author or "").strip() or config.default_author(find_root())


def read_message(
    args: argparse.Namespace, terminal: Terminal, template: str = "", notes: Iterable[str] = ()
) -> str:
    """From -m, -F or the editor, which starts with `template` and shows `notes`.

    Where there is no editor, the template itself serves.
    """
    if args.message and args.file:
        raise UsageError("-m and -F both give the message", "Use one of them.")
    if args.file:
        # Kept, since standard input cannot be read a second time.
        args.message, args.file = [_read_file(args.file)], None
    if args.message:
        text = "\n\n".join(args.message)
    elif editor := _editor():
        text = _edit(editor, template, notes)
    elif not (text := template):
        raise UsageError("there is no message", "Give one with -m TEXT or -F FILE, or set EDITOR.")
    if not text.strip():
        raise ActionNeededError("the message is empty, so nothing was done", "Say what changed, and why.")
    args.message = ["\n".join(line.rstrip(" \t\r") for line in text.split("\n")).strip("\n")]
    return str(args.message[0])


def _read_file(name: str) -> str:
    if name == "-":
        return decode_user_text(sys.stdin.buffer.read(), "the message")
    try:
        return decode_user_text(Path(name).read_bytes(), name)
    except OSError as error:
        raise UsageError(f"cannot read the message in {name}: {error.strerror}", "Check the path.") from None


def _editor() -> str | None:
    chosen = os.environ.get("ARX_EDITOR") or config.setting("editor", find_root())
    chosen = chosen or os.environ.get("VISUAL") or os.environ.get("EDITOR")
    if chosen or not (sys.stdin and sys.stdin.isatty()):
        return chosen
    import shutil

    return next(filter(shutil.which, ["notepad"] if os.name == "nt" else ["editor", "nano", "vi"]), None)


def _edit(editor: str, template: str, notes: Iterable[str]) -> str:
    import shlex
    import subprocess
    import tempfile

    descriptor, name = tempfile.mkstemp(".txt", "arx-message-")
    with open(descriptor, "w", encoding="utf-8", errors="replace") as file:
        file.write("\n".join([template, "", _RULE, *(f"# {escape(note)}" for note in notes), ""]))
    quoted = f'"{name}"' if os.name == "nt" else shlex.quote(name)
    if status := subprocess.run(f"{editor} {quoted}", shell=True).returncode:
        raise ActionNeededError(
            f"the editor {editor!r} ended with status {status}",
            f"What it saved is in {name}; use it with -F.",
        )
    text = decode_user_text(Path(name).read_bytes(), name)  # if that fails, the file stays for another try
    os.unlink(name)
    above, _, below = text.partition(_RULE)
    # A script that stands in for an editor appends.
    return above if above.strip() else "\n".join(line for line in below.split("\n") if line[:1] != "#")
