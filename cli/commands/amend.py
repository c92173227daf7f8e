"""arx amend-log, arx disapprove"""

from argparse import ArgumentParser, Namespace

from arxfmt.errors import ActionNeededError, NotFoundError, UsageError
from arxfmt.format.log import Log
from arxfmt.repository.dates import parse_date
from arxfmt.repository.history import History
from arxfmt.repository.replication.amend import amend_log, approve, disapprove, disapproved
from arxfmt.repository.revisions import is_called, resolve_revision

from ..message import add_author_argument, add_message_arguments, read_author, read_message
from ..revision_output import revision_json
from ..revision_target import open_revision_target
from ..terminal import Terminal

_URL_HELP = "the revision; inside a tree, its name is enough"


def configure_amend_log(parser: ArgumentParser) -> None:
    parser.add_argument("url", nargs="?", metavar="URL@REVISION", help=_URL_HELP)
    add_message_arguments(parser)
    parser.add_argument("--date", help="the date to give it")


def run_amend_log(args: Namespace, terminal: Terminal) -> None:
    """No id changes, and sync spreads the correction. With --author or --date alone the message stays.
    The old log stays in the repository too, so this does not take back a secret.
    """
    date = parse_date(args.date).start if args.date else None
    with open_revision_target(args.url, terminal) as target:
        history = target.history
        log = history.log(target.log().ref)
        message = None
        if args.message or args.file or not (args.author or date):
            message = read_message(args, terminal, history.described(log).message)
        amended = amend_log(history, log, message=message, author=(args.author or "").strip(), date=date)
    terminal.report(revision_json(amended), f"Revision {amended.ref} now reads: {amended.subject}")


def configure_disapprove(parser: ArgumentParser) -> None:
    parser.add_argument("url", nargs="?", metavar="URL@REVISION", help=_URL_HELP)
    parser.add_argument("-m", "--message", default="", metavar="TEXT", help="the reason, for the record")
    parser.add_argument("--undo", action="store_true", help="make a disapproved revision a head again")
    add_author_argument(parser)


def run_disapprove(args: Namespace, terminal: Terminal) -> None:
    """The head and the revisions that only it leads to stay stored, but no longer count, here and in every
    replica that syncs. A branch's only head gives way to its parent.
    """
    with open_revision_target(args.url, terminal) as target:
        try:
            history = target.history
        except NotFoundError:
            history = target.replica.history(target.branch or "")
            if not args.undo or not history.branch.bucket_starts:
                raise
        if args.undo:
            log = _retired(history, target.revision)
            approve(history, log, read_author(args))
        else:
            log = (
                resolve_revision(history, target.revision)
                if target.revision
                else _only(history.heads(), "head")
            )
            disapprove(history, log, read_author(args), args.message)
        heads = target.replica.history(history.name).heads()
    now = ", ".join(str(head.ref) for head in heads) or "none"
    terminal.report(
        {"revision": revision_json(log), "heads": [head.id for head in heads]},
        f"{'Restored' if args.undo else 'Disapproved'} revision {log.ref}; heads now: {now}",
    )


def _retired(history: History, name: str | None) -> Log:
    """The usual search needs a head to start from, and misses a retired revision that was only borrowed."""
    retired = disapproved(history)
    if name is None:
        return _only(retired, "disapproved revision")
    fitting = [log for log in retired if is_called(log.ref, name)]
    return fitting[0] if len(fitting) == 1 else resolve_revision(history, name)


def _only(logs: list[Log], what: str) -> Log:
    if not logs:
        raise ActionNeededError(f"the branch has no {what}", "'arx heads' shows how it stands.")
    if len(logs) > 1:
        choices = "; ".join(f"@{log.ref} by {log.author}" for log in logs[:10])
        raise UsageError(f"the branch has {len(logs)} {what}s", f"Name one of them: {choices}")
    return logs[0]
