"""arx revert, arx undo and arx redo"""

import argparse
from datetime import datetime

from arxfmt.format.directory import DIRECTORY
from arxfmt.format.records import to_text
from arxfmt.worktree import reverting
from arxfmt.worktree.parcels import read_parcel_state
from arxfmt.worktree.project import ProjectTree

from ..context import tree_command
from ..patch_output import changes_json
from ..terminal import Terminal
from ..tree_output import conflicts_json, report_changes, show_changes, show_conflicts_to_settle


def configure_revert(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="*", metavar="PATH", help="by default, the whole tree")


@tree_command
def run_revert(args: argparse.Namespace, terminal: Terminal, tree: ProjectTree) -> None:
    """What it discards is kept, and 'arx redo' brings it back. A file that was only added stays on the disk.
    With no PATH it also drops a pending merge.
    """
    changes = reverting.revert(tree, [tree.path_of(path) for path in args.paths])
    report_changes(terminal, changes)
    terminal.note("Reverted; 'arx redo' brings the changes back." if changes else "No file had changes.")


def configure_undo(parser: argparse.ArgumentParser) -> None:
    pass


@tree_command
def run_undo(args: argparse.Namespace, terminal: Terminal, tree: ProjectTree) -> None:
    """The tree goes back to its base. Added files and a pending merge are set aside too."""
    report_changes(terminal, reverting.undo(tree))
    terminal.note("Set aside; 'arx redo' brings the changes back.")


def configure_redo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "number", nargs="?", type=int, metavar="NUMBER", help="which one, as --list numbers them"
    )
    parser.add_argument("--list", action="store_true", help="list what is kept")
    parser.add_argument("--drop", action="store_true", help="delete it instead of bringing it back")


@tree_command
def run_redo(args: argparse.Namespace, terminal: Terminal, tree: ProjectTree) -> int:
    """It takes the last undo or revert, and merges it into the tree as that is now. What 'merge --abort' and
    'unpull' discarded comes back by its NUMBER.
    """
    if args.list:
        _list(terminal, tree)
        return 0
    if args.drop:
        aside = reverting.choose_aside(tree, args.number)
        aside.path.unlink()
        terminal.report({"dropped": aside.number}, f"Dropped number {aside.number}.")
        return 0
    changes, conflicts = reverting.redo(tree, args.number)
    if terminal.wants_json:
        terminal.json({"changes": changes_json(changes), "conflicts": conflicts_json(tree, conflicts)})
    else:
        show_changes(terminal, changes)
        show_conflicts_to_settle(terminal, tree, conflicts)
    return 1 if conflicts else 0


def _list(terminal: Terminal, tree: ProjectTree) -> None:
    rows, lines = [], []
    for number, operation, path in reversed(reverting.list_aside(tree)):
        date = datetime.fromtimestamp(path.stat().st_mtime).astimezone()
        paths = [
            to_text(tree.shown(edit.path)) for edit in read_parcel_state(path).edits if edit.kind != DIRECTORY
        ]
        rows.append({"number": number, "operation": operation, "date": date, "paths": paths})
        shown = ", ".join(paths[:5]) + ", ..." * (len(paths) > 5)
        lines.append(f"{number:3}  {date:%Y-%m-%d %H:%M}  {operation:7} {shown}")
    terminal.report(rows, *lines)
