"""arx push, arx pull and arx unpull"""

import argparse
import os

from arxfmt.errors import ArxError, NotFoundError, UsageError
from arxfmt.repository.replication.bundle import is_bundle, open_bundle
from arxfmt.worktree.exchange import Exchanged, meeting_places, open_place, pull, push, push_everywhere
from arxfmt.worktree.homes import is_embedded, open_first, open_home
from arxfmt.worktree.project import ProjectTree
from arxfmt.worktree.removal import unpull
from arxfmt.worktree.updating import update

from ..context import open_target, tree_command
from ..links import add_link_arguments, follow_links
from ..revision_output import revision_json
from ..terminal import Terminal
from ..tree_output import report_update
from ..wording import counted


def configure_push(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "url", nargs="?", metavar="URL", help="URL[,BRANCH] or a remote; by default the usual one"
    )
    parser.add_argument(
        "--all", action="store_true", help="send every branch and tag; with no URL, to every remote"
    )
    parser.add_argument(
        "--fork", "--force", action="store_true", help="allow a second head; nothing is overwritten"
    )


@tree_command
def run_push(args: argparse.Namespace, terminal: Terminal, tree: ProjectTree) -> int:
    """It sends the tree's branch, and refuses to add a head unless told to. Where there is no repository yet,
    it makes one.
    """
    failures: list[ArxError] = []
    if args.url:
        _check_is_no_typo(args.url, tree)
        with open_target(args.url, terminal, write=True, may_be_new=True, tree=tree) as target:
            if target.revision or target.is_home or (args.all and target.branch is not None):
                raise UsageError(
                    "push takes a URL with no revision, and with --all no branch", "See: arx push --help"
                )
            done = [push(tree, target.replica, target.branch, every_branch=args.all, fork=args.fork)]
    elif args.all:
        done, failures = push_everywhere(tree, fork=args.fork)
    else:
        with open_place(tree, meeting_places(tree, write=True)[0]) as destination:
            done = [push(tree, destination, fork=args.fork)]
    terminal.report(
        [_exchanged_json(one) for one in done],
        *(
            f"Pushed {counted(len(sent), 'revision')} to {url}" if sent else f"No revision to push to {url}"
            for url, sent in done
        ),
    )
    for failure in failures:
        terminal.fail(failure.message, failure.hint)
    return max((failure.exit_status for failure in failures), default=0)


def _check_is_no_typo(text: str, tree: ProjectTree) -> None:
    """A mistyped remote must not become a new repository among the working files."""
    word = text.partition(",")[0]
    if (
        word
        and os.path.basename(word) == word
        and word not in dict(tree.state.remotes)
        and not os.path.isdir(word)
    ):
        raise NotFoundError(
            f"there is no remote {word!r}", f"'arx remote' lists them. For a new directory, write ./{word}"
        )


def configure_pull(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "url", nargs="?", metavar="URL", help="URL[,BRANCH], a remote or a bundle; by default the usual one"
    )
    parser.add_argument("--no-update", action="store_true", help="leave the working files as they are")
    add_link_arguments(parser)


@tree_command
def run_pull(args: argparse.Namespace, terminal: Terminal, tree: ProjectTree) -> int:
    """It copies every branch into the tree's repository; with ,BRANCH it copies that one into the tree's
    branch. If both sides have new commits, there are then two heads: join them with 'arx merge'.
    """
    pulled = _fetch(args.url, terminal, tree)
    if pulled and not terminal.wants_json:
        terminal.line(f"Pulled {counted(len(pulled.revisions), 'revision')} from {pulled.url}")
    facts = _exchanged_json(pulled) if pulled else {}
    if args.no_update:
        terminal.report(facts)
        return 0
    updated = update(tree)
    status = follow_links(tree, args, terminal)
    return max(report_update(terminal, tree, updated, **facts), status)


def _fetch(url: str | None, terminal: Terminal, tree: ProjectTree) -> Exchanged | None:
    """A tree with no history of its own has nothing to copy from its repository."""
    if url and is_bundle(url):
        with open_home(tree) as home, open_bundle(url, home, terminal) as source:
            return pull(tree, source)
    if url:
        with open_target(url, terminal, tree=tree) as target:
            if target.revision or target.is_home:
                raise UsageError(
                    "pull takes a URL with no revision", "For the tree's own repository, see 'arx merge'."
                )
            return pull(tree, target.replica, target.branch)
    if not is_embedded(tree):
        return None
    with open_first(tree, meeting_places(tree, write=False)) as source:
        return pull(tree, source)


def configure_unpull(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "revision",
        nargs="?",
        metavar="REVISION",
        help="remove it and all after it; by default the tree's own",
    )
    parser.add_argument("--keep", action="store_true", help="leave its changes in the files, uncommitted")


@tree_command
def run_unpull(args: argparse.Namespace, terminal: Terminal, tree: ProjectTree) -> None:
    """The tree steps back, and no other repository changes. Pulling again brings the revisions back; the
    changes of one that was never pushed stay within reach of 'arx redo NUMBER'.
    """
    removed, aside = unpull(tree, args.revision and args.revision.removeprefix("@"), keep=args.keep)
    terminal.report(
        {
            "removed": [revision_json(log) for log in removed],
            "redo": aside,
        },
        *(f"Removed revision {log.ref}: {log.subject}" for log in removed),
    )
    if aside:
        terminal.note(f"'arx redo {aside}' brings the changes back, uncommitted.")


def _exchanged_json(exchanged: Exchanged) -> dict[str, object]:
    return {
        "url": exchanged.url,
        "revisions": [{"id": ref.id, "number": ref.number} for ref in exchanged.revisions],
    }
