"""arx update-listing, arx clean-repo"""

import math
from argparse import ArgumentParser, Namespace

from arxfmt.errors import UsageError
from arxfmt.repository.replication.pack import write_packs
from arxfmt.repository.upkeep import STALE_SECONDS, clean_pending, update_listings

from ..context import open_target
from ..terminal import Terminal


def _add_url(parser: ArgumentParser) -> None:
    parser.add_argument("url", nargs="?", metavar="URL", help="the repository; by default the tree's")


def configure_update_listing(parser: ArgumentParser) -> None:
    _add_url(parser)
    parser.add_argument(
        "--pack",
        action="store_true",
        help="also store each full bucket's small files in one pack, for far quicker mirrors and clones",
    )


def run_update_listing(args: Namespace, terminal: Terminal) -> None:
    """Every commit does this for what it changed. Run it after joining two copies with another tool."""
    with open_target(args.url, terminal, write=True) as target:
        update_listings(target.replica)
        if args.pack:
            write_packs(target.replica)
    terminal.report({"url": target.replica.url}, f"The listings of {target.replica.url} are up to date")


def configure_clean_repo(parser: ArgumentParser) -> None:
    _add_url(parser)
    parser.add_argument(
        "--older-than",
        type=float,
        default=STALE_SECONDS / 3600,
        metavar="HOURS",
        help="how long a directory must have lain untouched (default: %(default)g)",
    )


def run_clean_repo(args: Namespace, terminal: Terminal) -> None:
    """It removes only stale directories in pending/. A writer that was merely slow fails cleanly."""
    if not math.isfinite(args.older_than) or args.older_than < 0:
        raise UsageError(f"--older-than {args.older_than} is not a length of time", "Give 0 or more hours.")
    with open_target(args.url, terminal, write=True) as target:
        removed = clean_pending(target.replica, args.older_than * 3600)
    lines = [f"Removed pending/{name}" for name in removed] or ["Nothing stale to remove"]
    terminal.report({"removed": removed}, *lines)
