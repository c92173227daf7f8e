"""arx add, arx rm and arx mv"""

import argparse
import os

from arxfmt.errors import UsageError
from arxfmt.format.directory import DIRECTORY
from arxfmt.worktree import tracking
from arxfmt.worktree.project import ProjectTree

from ..context import tree_command
from ..patch_output import show_change
from ..terminal import Terminal


def configure_add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths", nargs="*", metavar="PATH", help="files or directories; by default all that is new"
    )


@tree_command
def run_add(args: argparse.Namespace, terminal: Terminal, tree: ProjectTree) -> None:
    """A directory is added with all in it that is not ignored. A named path is added even if ignored."""
    nodes = tracking.add(tree, [tree.path_of(path) for path in args.paths] or [tree.state.subdirectory])
    parents = {node.path.rpartition(b"/")[0] for node in nodes}
    added = [
        tree.shown(node.path) + b"/" * (node.kind == DIRECTORY) for node in nodes if node.path not in parents
    ]
    _report(terminal, [("add", path, b"") for path in added])


def configure_rm(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="PATH", help="files or directories")
    parser.add_argument("-k", "--keep", action="store_true", help="leave them on the disk")
    parser.add_argument(
        "-f", "--force", action="store_true", help="delete them even with uncommitted changes"
    )
    parser.add_argument(
        "-r", "--recursive", action="store_true", help="accepted from habit; a directory always goes whole"
    )


@tree_command
def run_rm(args: argparse.Namespace, terminal: Terminal, tree: ProjectTree) -> None:
    """Files in a directory that are not versioned stay on the disk."""
    paths = [tree.path_of(path) for path in args.paths]
    tracking.remove(tree, paths, keep=args.keep, force=args.force)
    if args.keep and (tree.control / "links").exists():
        from arxfmt.projects.linking import release_links

        release_links(tree, paths)
    _report(terminal, [("delete", tree.shown(path), b"") for path in paths])


def configure_mv(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sources", nargs="+", metavar="SOURCE", help="versioned files or directories")
    parser.add_argument(
        "destination", metavar="DESTINATION", help="the new name, or a directory to move into"
    )


@tree_command
def run_mv(args: argparse.Namespace, terminal: Terminal, tree: ProjectTree) -> None:
    """If the file was moved on the disk already, the move is only recorded."""
    sources, destination = [tree.path_of(path) for path in args.sources], args.destination
    if (
        destination.endswith(("/", os.sep))
        and not os.path.isdir(destination)
        and not os.path.isdir(args.sources[0])
    ):
        raise UsageError(f"there is no directory {destination}", "Make it first.")
    moves = tracking.move(tree, sources, tree.path_of(destination))
    _report(terminal, [("rename", tree.shown(new), tree.shown(old)) for old, new in moves])


def _report(terminal: Terminal, changes: list[tuple[str, bytes, bytes]]) -> None:
    if terminal.wants_json:
        terminal.json(
            [{"action": action, "path": path, "old_path": old or None} for action, path, old in changes]
        )
    else:
        for change in changes:
            show_change(terminal, *change)
