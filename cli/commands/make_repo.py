"""arx make-repo"""

from argparse import ArgumentParser, Namespace

from arxfmt.format.readme import NO_KEYS, Settings
from arxfmt.repository import trust
from arxfmt.repository.create import create_repository, is_repository
from arxfmt.repository.replica import Replica
from arxfmt.storage import open_storage

from ..terminal import Terminal


def configure_make_repo(parser: ArgumentParser) -> None:
    parser.add_argument(
        "url", metavar="URL", help="a new or empty directory; a comma or @ is part of its name"
    )
    parser.add_argument(
        "--key",
        action="append",
        default=[],
        metavar="KEYID",
        help="sign with this gpg key; repeat for more members",
    )
    parser.add_argument("--no-dots", action="store_true", help="end no branch directory with a period")
    parser.add_argument("--no-web", action="store_true", help="leave out the web page")
    parser.add_argument("--write-once", action="store_true", help="never rename, replace or delete a file")


def run_make_repo(args: Namespace, terminal: Terminal) -> None:
    """Use --no-dots for Windows, OneDrive and Azure, which strip or refuse a trailing period.
    A write-once repository has no listings and no web page, so plain HTTP cannot read it.
    """
    keys = trust.initial_keys(args.key) if args.key else NO_KEYS
    settings = Settings(dots=not args.no_dots, write_once=args.write_once)
    with Replica(open_storage(args.url, terminal), terminal) as replica:
        if not is_repository(replica):
            trust.forget_pin(replica.url)
        create_repository(replica, settings, web=not args.no_web, keys=keys)
    kind = "a signed" if args.key else "a"
    terminal.report(
        {"url": replica.url, "signed": bool(args.key)}, f"Made {kind} repository at {replica.url}"
    )
