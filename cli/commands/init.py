"""arx init"""

import argparse
from contextlib import ExitStack
from pathlib import Path

from arxfmt.repository.address import Address, open_address, readings
from arxfmt.worktree.starting import init_tree

from ..terminal import Terminal
from ..tree_output import report_new_tree


def configure_init(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("url", nargs="?", metavar="URL", help="the repository, as URL[,BRANCH][@REVISION]")
    parser.add_argument("--no-web", action="store_true", help="put no viewer into a new repository")


def run_init(args: argparse.Namespace, terminal: Terminal) -> None:
    """The repository is made too if there is none. With no URL it is embedded in _arx/.

    If the branch has revisions, REVISION or else the newest becomes the tree's base: files here stay
    as they are, and those that the directory lacks are written.
    """
    address = readings(args.url)[0] if args.url else Address("")
    with ExitStack() as stack:
        replica = None
        if address.location:
            replica, address = open_address(args.url, terminal, may_be_new=True)
            stack.enter_context(replica)
        with init_tree(Path(), replica, address, terminal, web=not args.no_web) as tree:
            report_new_tree(terminal, tree, str(tree.root))
