"""arx update"""

import argparse

from arxfmt.worktree.project import ProjectTree
from arxfmt.worktree.updating import update

from ..context import tree_command
from ..links import add_link_arguments, follow_links
from ..terminal import Terminal
from ..tree_output import report_update


def configure_update(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("revision", nargs="?", metavar="REVISION", help="a number, an id, a date, or 'head'")
    add_link_arguments(parser)


@tree_command
def run_update(args: argparse.Namespace, terminal: Terminal, tree: ProjectTree) -> int:
    """Uncommitted edits are merged in three ways, and a file that is not versioned is never overwritten.

    With no REVISION the tree goes forward for as long as there is one way, and stops at a fork. The exit
    status is 1 there, and after conflicts. If the command is interrupted, run it again.
    """
    updated = update(tree, args.revision and args.revision.removeprefix("@"))
    status = follow_links(tree, args, terminal)
    return max(report_update(terminal, tree, updated), status)
