"""Print every command's arguments and flags: `python tests/frozen/flags.py > tests/frozen/flags.txt`.

A line holds the command, a flag or an argument's position, and how many values it takes: a number, or
argparse's ?, * or +. Then come `repeats` and `required` where they hold. Each choice has a line with "=".
"""

from arx_cli.dispatch import build_parser
from arx_cli.registry import COMMANDS


def shape(action):
    words = [str(1 if action.nargs is None else action.nargs)]
    words += ["repeats"] * type(action).__name__.startswith(("_Append", "_Extend"))
    words += ["required"] * bool(action.option_strings and action.required)
    return " ".join(words)


def flag_lines():
    for name, command in sorted(COMMANDS.items()):
        position = 0
        for action in build_parser(command)._actions:
            position += not action.option_strings
            for flag in action.option_strings or [f"#{position}"]:
                yield f"{name} {flag} {shape(action)}"
                yield from (f"{name} {flag} = {choice}" for choice in action.choices or ())


if __name__ == "__main__":
    print(*flag_lines(), sep="\n")
