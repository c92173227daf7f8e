"""arx export"""

import argparse
from pathlib import Path

from arxfmt.errors import UsageError
from arxfmt.repository.rebuild import Rebuilder
from arxfmt.worktree.exporting import TARBALLS, check_is_free, export_directory, export_tarball
from arxfmt.worktree.project import subtree
from arxfmt.worktree.starting import require_directory

from ..context import open_target
from ..links import add_link_arguments, with_links
from ..revision_output import revision_json
from ..terminal import Terminal
from .get import add_path_argument, chosen_path


def configure_export(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "url", nargs="?", metavar="URL", help="URL[,BRANCH][@REVISION]; by default the tree's base"
    )
    parser.add_argument(
        "destination",
        metavar="DIR|FILE.tar.gz",
        help="a new or empty directory, or a .tar.gz, .tgz or .tar file",
    )
    add_path_argument(parser)
    parser.add_argument("--force", action="store_true", help="replace the tarball if it exists")
    add_link_arguments(parser)


def run_export(args: argparse.Namespace, terminal: Terminal) -> None:
    """The result holds the project's files alone, with no _arx/."""
    if not args.destination or "://" in args.destination:
        raise UsageError("there is no directory or file to write", "The URL comes first, and then that.")
    destination = Path(args.destination)
    is_tarball = args.destination.lower().endswith(TARBALLS) and not destination.is_dir()
    if not (is_tarball and args.force):
        check_is_free(destination)
    with open_target(args.url, terminal, bare_revision=True) as target:
        rebuilder = Rebuilder(target.history, target.store)
        if target.revision or target.is_own_branch:
            tree = rebuilder.tree(log := target.log())
        else:
            log, tree = rebuilder.newest()
        tree = with_links(tree, target.history, args, terminal)
        require_directory(tree, path := chosen_path(args), log)
        (export_tarball if is_tarball else export_directory)(subtree(tree, path), destination, terminal)
    terminal.report(
        {"path": destination, "revision": revision_json(log)}, f"Wrote revision {log.ref} to {destination}"
    )
