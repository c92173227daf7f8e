"""arx publish"""

import argparse
from datetime import datetime
from pathlib import Path

from arxfmt.errors import UsageError
from arxfmt.repository.draft import Description
from arxfmt.worktree.publishing import publish_directory

from ..context import open_target
from ..message import add_message_arguments, read_author, read_message
from ..revision_output import revision_json
from ..terminal import Terminal


def configure_publish(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="the files to store")
    parser.add_argument("url", metavar="URL", help="the repository, as URL[,BRANCH]")
    add_message_arguments(parser)
    parser.add_argument("--no-web", action="store_true", help="put no viewer into a new repository")


def run_publish(args: argparse.Namespace, terminal: Terminal) -> None:
    """Nothing is written into DIR. The repository is made if there is none. If nothing has changed, the
    command succeeds and makes no revision. Ignore files are honoured, and moves are noticed.
    """
    if not args.directory or not args.url:
        raise UsageError("DIR or URL is empty", "Name the directory to publish first, then the URL.")
    if "://" in args.directory:
        raise UsageError("a URL stands where the directory should", "Name the directory first, then the URL.")
    description = Description(read_author(args), datetime.now().astimezone(), read_message(args, terminal))
    with open_target(args.url, terminal, write=True, may_be_new=True) as target:
        if target.revision:
            raise UsageError("publish always follows the newest revision", "Leave out the @REVISION.")
        replica = target.replica
        log, is_new = publish_directory(
            replica, target.branch, Path(args.directory), description, web=not args.no_web
        )
    terminal.report(
        {**revision_json(log), "changed": is_new},
        f"Published revision {log.ref} to {replica.url}"
        if is_new
        else f"Nothing changed since revision {log.ref}.",
    )
