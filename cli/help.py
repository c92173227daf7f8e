"""The list of commands, and help with a mistyped one."""

import re
from argparse import ArgumentParser
from difflib import get_close_matches

from arxfmt.errors import UsageError

from .registry import COMMANDS, GROUPS
from .terminal import Styled, Terminal

# What people who come from other tools will try.
_KNOWN_AS = {
    "blame": "annotate",
    "branch": "fork",
    "branches": "browse",
    "checkout": "get",
    "cherry-pick": "replay",
    "ci": "commit",
    "co": "get",
    "fetch": "pull",
    "fsck": "verify",
    "move": "mv",
    "remove": "rm",
    "rename": "mv",
    "reset": "revert",
    "st": "status",
    "stash": "undo",
    "up": "update",
    "version": "--version",
}


def show_overview(terminal: Terminal) -> None:
    terminal.page()
    terminal.line("arx: version control that needs no server program")
    terminal.line()
    terminal.line("usage: arx COMMAND [ARGUMENTS]      arx COMMAND --help      arx --version")
    terminal.line("An address is URL[,BRANCH][@REVISION]. Inside a project tree the URL may be left out.")
    for title, commands in GROUPS.items():
        terminal.line()
        terminal.line(Styled(title, "bold"))
        for command in commands:
            example = f"arx {command.name} {command.example}".rstrip()
            terminal.line("  ", Styled(f"{command.name:16}", "green"), command.summary)
            terminal.line(" " * 20, Styled(example, "dim"))


def unknown_command(name: str) -> UsageError:
    likely = [_KNOWN_AS[name]] if name in _KNOWN_AS else get_close_matches(name, COMMANDS, 2)
    guess = f"Did you mean {' or '.join(f'arx {other}' for other in likely)}? " if likely else ""
    return UsageError(f"{name!r} is not a command", f"{guess}'arx --help' lists them all.")


def usage_hint(parser: ArgumentParser, problem: str) -> str:
    if parser.prog == "arx commit" and re.search(r"unrecognized arguments: -am?\b", problem):
        return "Changed files are committed without -a. To add new files and remove missing ones too, use -A."
    flags = [flag for action in parser._actions for flag in action.option_strings]
    typed = re.findall(r"--[\w-]+", problem) if problem.startswith("unrecognized") else []
    likely = get_close_matches(typed[0], flags, 1) if typed else []
    return "".join(f"Did you mean {flag}? " for flag in likely) + f"See: {parser.prog} --help"
