"""How patches, changes and conflicts appear in reports."""

from collections.abc import Iterable

from arxfmt.format.tree_diff import Change

from .terminal import Styled, Terminal

_STYLES = {b"+": "green", b"-": "red", b"@": "cyan", b" ": "", b"\\": "dim"}
_LETTERS = {"add": "A", "delete": "D", "modify": "M", "rename": "R"}


def show_patch(terminal: Terminal, lines: Iterable[bytes]) -> None:
    terminal.content(lines, _style_of)


def _style_of(line: bytes) -> str:
    return "bold" if line.startswith((b"--- ", b"+++ ")) else _STYLES.get(line[:1], "bold")


def action_of(change: Change) -> str:
    if change.old and change.new:
        return "rename" if change.renamed else "modify"
    return "add" if change.new else "delete"


def changes_json(changes: Iterable[Change]) -> list[dict[str, object]]:
    return [
        {
            "action": action_of(change),
            "path": change.path,
            "old_path": change.old.path if change.old and change.renamed else None,
        }
        for change in changes
    ]


def change_line(action: str, path: bytes, old_path: bytes = b"") -> tuple[str | bytes | Styled, ...]:
    letter = Styled(_LETTERS.get(action, "?"), {"add": "green", "delete": "red"}.get(action, "blue"))
    return letter, " ", *((old_path, " -> ") if old_path else ()), path


def show_change(terminal: Terminal, action: str, path: bytes, old_path: bytes = b"") -> None:
    terminal.line(*change_line(action, path, old_path))
