"""arx bundle"""

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from pathlib import Path

from arxfmt.errors import ActionNeededError, UsageError
from arxfmt.repository.replication.bundle import is_bundle, open_bundle, write_bundle
from arxfmt.worktree.homes import has_outbox

from ..context import open_target
from ..copy_output import add_branch_argument, chosen_branches, copied_json, copied_line
from ..terminal import Terminal


def configure_bundle(parser: ArgumentParser) -> None:
    parser.add_argument(
        "other",
        nargs="?",
        metavar="OTHER",
        help="the replica that it is for, or a copy; without one, it holds all",
    )
    parser.add_argument("file", metavar="FILE", help="the file to write")
    parser.add_argument(
        "--from", dest="source", metavar="URL", help="the repository to read; by default the tree's"
    )
    add_branch_argument(parser)
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def run_bundle(args: Namespace, terminal: Terminal) -> None:
    """At the other replica, read the file with 'arx mirror FILE URL' or 'arx pull FILE'."""
    path = Path(args.file)
    if path.is_dir() or not path.parent.is_dir():
        raise UsageError(
            f"{path} cannot be written as a file", "Name the bundle last, in a directory that exists."
        )
    if path.exists() and not args.force:
        raise ActionNeededError(f"{path} exists already", "Choose another name, or replace it with --force.")
    with ExitStack() as stack:
        target = stack.enter_context(open_target(args.source, terminal))
        if target.tree and has_outbox(target.tree):
            terminal.warn("the local commits are left out; 'arx bundle --from _arx/outbox FILE' holds them")
        other = None
        if args.other and is_bundle(args.other):
            other = stack.enter_context(open_bundle(args.other, None, terminal))
        elif args.other:
            other = stack.enter_context(open_target(args.other, terminal)).replica
        tops = chosen_branches(args, target.branch if args.source else None)
        copied = write_bundle(target.replica, other, path, tops)
    if not copied:
        raise ActionNeededError("there is nothing new to bundle, so no file was written")
    terminal.report(copied_json(copied, args.file), copied_line(copied, args.file))
