"""The command reference, made from the parsers: python -m arx_cli.reference > docs/commands.md"""

import argparse

from .dispatch import build_parser
from .registry import GROUPS, Command

_INTRODUCTION = """\
# Commands

<!-- Made by: python -m arx_cli.reference > docs/commands.md -->

[Addresses](addresses.md) explains `URL`, revisions and ranges. Every command takes `--help`, and `-v` to
show each request. After `--`, nothing is a flag. Results go to standard output; progress, notes and errors
go to standard error.

| Exit status | Meaning |
|---|---|
| 0 | Done |
| 1 | You must act: a conflict, a tree that is out of date, nothing to commit, an unknown name |
| 2 | Wrong usage |
| 3 | The storage or the network failed |
| 4 | Damaged or untrusted data |
| 70 | A fault in arx; `ARX_DEBUG=1` shows where |
| 130, 141 | Interrupted; the output's pipe was closed |

On a terminal, long output goes through `ARX_PAGER`, `PAGER` or `less`, and `NO_COLOR` turns colour off.
"""


def reference() -> str:
    parts = [_INTRODUCTION]
    for title, commands in GROUPS.items():
        parts += [f"## {title}\n", *map(_section, commands)]
    return "\n".join(parts)


def _section(command: Command) -> str:
    parser = build_parser(command)
    shown = [action for action in parser._actions if action.dest not in ("help", "verbose")]
    shown = [action for action in shown if action.help != argparse.SUPPRESS]
    words = " ".join(_spelling(action) for action in shown if not action.option_strings)
    lines = [
        f"### {command.name}",
        "",
        f"`{f'arx {command.name} {words}'.rstrip()}`",
        "",
        parser.description or "",
    ]
    lines += [
        "",
        f"    arx {command.name} {command.example}".rstrip(),
        "",
        "| Argument | Meaning |",
        "|---|---|",
    ]
    for action in shown:
        cells = (f"`{_spelling(action)}`", (action.help or "") % vars(action))
        lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
    return "\n".join(lines) + "\n"


def _spelling(action: argparse.Action) -> str:
    value = str(action.metavar or ("|".join(action.choices) if action.choices else action.dest.upper()))
    value = {"?": f"[{value}]", "*": f"[{value}...]", "+": f"{value}..."}.get(str(action.nargs), value)
    if not action.option_strings:
        return value
    return ", ".join(action.option_strings) + ("" if action.nargs == 0 else f" {value}")


if __name__ == "__main__":
    print(reference(), end="")
