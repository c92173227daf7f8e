"""arx get"""

import argparse
import os
from pathlib import Path

from arxfmt.errors import UsageError
from arxfmt.repository.address import Address, open_address
from arxfmt.repository.replica import Replica
from arxfmt.repository.trust import pin_in_advance
from arxfmt.storage import urls
from arxfmt.worktree.starting import get_tree

from ..links import add_link_arguments, follow_links
from ..terminal import Terminal
from ..tree_output import report_new_tree


def add_source_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("url", metavar="URL", help="the repository, as URL[,BRANCH][@REVISION]")
    parser.add_argument(
        "directory", nargs="?", metavar="DIR", help="a new or empty one; by default the URL's last name"
    )
    parser.add_argument(
        "--key", action="append", default=[], metavar="FINGERPRINT", help="insist that this key is a member"
    )
    add_link_arguments(parser)


def add_path_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--path", default="", metavar="SUBDIR", help="take only this directory of the project"
    )


def chosen_path(args: argparse.Namespace) -> bytes:
    names = os.fsencode(args.path.replace(os.sep, "/")).split(b"/")
    return b"/".join(name for name in names if name not in (b"", b"."))


def chosen_directory(args: argparse.Namespace, url: str) -> Path:
    if "://" in (args.directory or ""):
        raise UsageError("a URL stands where the directory should", "Name the URL first, then the directory.")
    name = args.directory or urls.split_login(url)[2].replace(os.sep, "/").rstrip("/").rpartition("/")[2]
    if not args.directory and name in ("", ".", "..", "~"):
        raise UsageError(f"{url} suggests no name for the directory", "Give one after the URL.")
    return Path(args.directory or name.removesuffix(".arx").replace(":", "-") or name)


def open_pinned(args: argparse.Namespace, terminal: Terminal) -> tuple[Replica, Address]:
    replica, address = open_address(args.url, terminal)
    try:
        pin_in_advance(replica, args.key)
    except BaseException:
        replica.close()
        raise
    return replica, address


def configure_get(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)
    add_path_argument(parser)


def run_get(args: argparse.Namespace, terminal: Terminal) -> int:
    """The tree holds one revision and no history; it commits straight into the repository. Of several heads
    it takes the newest. If the command is interrupted, run it again.
    """
    replica, address = open_pinned(args, terminal)
    with replica:
        history, log = replica.choose_branch(address.branch), None
        if address.revision:
            from arxfmt.repository.revisions import resolve_revision

            log = resolve_revision(history, address.revision)
        directory = chosen_directory(args, replica.url)
        with get_tree(history, log, directory, subdirectory=chosen_path(args)) as tree:
            if log is None and len(history.heads()) > 1:
                terminal.note(
                    f"{history} has {len(history.heads())} heads; this is the newest ('arx heads' lists them)"
                )
            status = follow_links(tree, args, terminal)
            report_new_tree(terminal, tree, str(directory))
            return status
