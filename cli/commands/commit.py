"""arx commit"""

import argparse
from collections.abc import Iterator
from datetime import datetime

from arxfmt.errors import ArxError, NothingToCommitError
from arxfmt.format.log import Log
from arxfmt.format.records import to_text
from arxfmt.format.tree import Tree
from arxfmt.repository.draft import Description
from arxfmt.worktree.attempts import finish_attempt
from arxfmt.worktree.committing import commit, kept_message, prepare_commit
from arxfmt.worktree.project import ProjectTree

from ..context import tree_command
from ..message import add_message_arguments, read_author, read_message
from ..revision_output import revision_json
from ..terminal import Terminal


def configure_commit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="*", metavar="PATH", help="commit only these")
    add_message_arguments(parser)
    parser.add_argument(
        "-A", "--all", action="store_true", help="also add new files, remove missing ones, and notice moves"
    )
    parser.add_argument("--fork", action="store_true", help="make a second head if the branch has moved on")
    parser.add_argument("--local", action="store_true", help="commit offline, for a later 'arx push'")


@tree_command
def run_commit(args: argparse.Namespace, terminal: Terminal, tree: ProjectTree) -> None:
    """It refuses if the branch has moved on, or while there are conflicts. With neither -m nor -F it opens
    the editor. A commit that fails keeps its message, and running it again makes no duplicate.
    """
    landed = None if args.local else finish_attempt(tree)
    try:
        paths = [tree.path_of(path) for path in args.paths]
        prepared = prepare_commit(tree, paths, add_all=args.all, rescue=args.fork and not args.local)
    except NothingToCommitError:
        if landed:
            return _report(terminal, landed)
        raise
    if not (args.message or args.file):
        tree.store.commit()  # others may read the store while the editor is open
    message = read_message(
        args, terminal, kept_message(tree) or tree.state.message, _notes(tree, prepared.tree)
    )
    description = Description(read_author(args), datetime.now().astimezone(), message)
    try:
        log = commit(tree, prepared, description, fork=args.fork, local=args.local)
    except ArxError:
        if kept_message(tree):
            terminal.note("The message is kept in _arx/message, and the next commit offers it.")
        raise
    if log.message != message:
        terminal.warn(
            f"revision {log.ref} was there already, and keeps its message; 'arx amend-log' changes it"
        )
    return _report(terminal, log)


def _report(terminal: Terminal, log: Log) -> None:
    terminal.report(revision_json(log), f"Committed revision {log.ref}: {log.subject}")


def _notes(tree: ProjectTree, new: Tree) -> Iterator[str]:
    from arxfmt.worktree.status import worth_telling

    from ..patch_output import action_of

    for change in worth_telling(tree.view(tree.base_tree()), tree.view(new)):
        yield f"{action_of(change):8}{to_text(change.path)}"
