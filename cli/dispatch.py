"""Parsing a command line and running its command."""

import argparse
import errno
import os
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NoReturn

from arxfmt.errors import ArxError, StorageError, UsageError

from .registry import COMMANDS, Command
from .terminal import Terminal

_INTERRUPTED, _CLOSED_PIPE, _OWN_FAULT = 130, 141, 70


class _Formatter(argparse.RawDescriptionHelpFormatter):
    def __init__(self, prog: str) -> None:
        super().__init__(prog, width=100, max_help_position=30)  # asking for the width would import shutil


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        from .help import usage_hint

        raise UsageError(message, usage_hint(self, message))


def command_function(command: Command, verb: str) -> Any:
    module = import_module(f".commands.{command.module}", __package__)
    return getattr(module, f"{verb}_{command.name.replace('-', '_')}")


def build_parser(command: Command) -> argparse.ArgumentParser:
    from textwrap import dedent

    details = dedent("    " + (command_function(command, "run").__doc__ or "")).strip()
    parser = _Parser(
        f"arx {command.name}",
        description=f"{command.summary}.\n\n{details}".strip(),
        epilog=f"example:\n  arx {command.name} {command.example}".rstrip(),
        formatter_class=_Formatter,
        allow_abbrev=False,  # an abbreviation would break when a flag is added
    )
    command_function(command, "configure")(parser)
    if command.reports:
        parser.add_argument("--json", action="store_true", help="report as JSON")
    parser.add_argument("-v", "--verbose", action="store_true", help="show each request")
    parser.set_defaults(json=False)
    return parser


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    terminal = Terminal()
    return guarded(lambda: _dispatch(list(arguments), terminal), terminal, arguments)


def guarded(work: Callable[[], int | None], terminal: Terminal, arguments: Sequence[str] = ()) -> int:
    """Turn any failure into a message and an exit status."""
    terminal.hide_passwords_in(arguments)
    try:
        try:
            return work() or 0
        finally:
            terminal.finish()
    except SystemExit as exit:  # from --help
        return exit.code if isinstance(exit.code, int) else 0
    except ArxError as error:
        terminal.fail(error.message, error.hint)
        return error.exit_status
    except KeyboardInterrupt:
        terminal.abandon_question()
        terminal.fail("interrupted", "Run the command again to finish it.")
        return _INTERRUPTED
    except BrokenPipeError:
        return _CLOSED_PIPE
    except OSError as error:
        place = f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str | bytes) else ""
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        hint = "Free some room, then try again." if full else "Check the path and its permissions."
        terminal.fail(f"{place}{error.strerror or error}", hint)
        return StorageError.exit_status
    except MemoryError:
        terminal.fail("out of memory", "Close other programs, or raise the limit, then try again.")
        return StorageError.exit_status
    except Exception as error:
        if os.environ.get("ARX_DEBUG"):
            raise
        terminal.fail(
            f"a fault in arx itself ({type(error).__name__}: {error})",
            "Please report it, with what the command prints when ARX_DEBUG=1 is set.",
        )
        return _OWN_FAULT


def _dispatch(arguments: list[str], terminal: Terminal) -> int | None:
    leading = []
    while arguments[:1] in (["-v"], ["--verbose"], ["--json"]):
        leading.append(arguments.pop(0))
    if arguments[:1] == ["help"]:
        arguments = [*arguments[1:2], "--help"]
    if not arguments or arguments[0] in ("-h", "--help"):
        from .help import show_overview

        show_overview(terminal)
        return 0 if arguments else UsageError.exit_status
    command = COMMANDS.get(arguments[0])
    if command is None:
        from .help import unknown_command

        raise unknown_command(arguments[0])
    args = _parse(build_parser(command), leading + arguments[1:])
    terminal.verbose, terminal.wants_json = args.verbose, args.json
    status: int | None = command_function(command, "run")(args, terminal)
    return status


def _parse(parser: argparse.ArgumentParser, arguments: list[str]) -> argparse.Namespace:
    """Flags may stand between positional arguments, and after "--" nothing is a flag."""
    split = arguments.index("--") if "--" in arguments else len(arguments)
    # Python's own handling of "--" among mixed arguments differs between versions, so stand-ins are parsed.
    literal = {
        f"\0{position}": word for position, word in enumerate(arguments[split + 1 :]) if word.startswith("-")
    }
    tail = [f"\0{at}" if f"\0{at}" in literal else word for at, word in enumerate(arguments[split + 1 :])]
    args = parser.parse_intermixed_args(arguments[:split] + tail)

    def restored(value: object) -> object:
        if isinstance(value, list):
            return [restored(item) for item in value]
        return literal.get(value, value) if isinstance(value, str) else value

    return argparse.Namespace(**{key: restored(value) for key, value in vars(args).items()})
