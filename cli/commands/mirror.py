"""arx mirror, arx sync"""

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack

from arxfmt.errors import UsageError
from arxfmt.repository.replica import Replica
from arxfmt.repository.replication.bundle import is_bundle, open_bundle
from arxfmt.repository.replication.mirror import Options, ensure_destination, mirror, sync
from arxfmt.repository.replication.transfer import Transfer

from ..context import Target, open_target
from ..copy_output import add_branch_argument, chosen_branches, copied_json, copied_line
from ..terminal import Terminal


def configure_mirror(parser: ArgumentParser) -> None:
    parser.add_argument("source", metavar="FROM", help="a repository, one branch as URL,BRANCH, or a bundle")
    parser.add_argument("destination", metavar="TO", help="a repository; URL,BRANCH gives the copy that name")
    _configure_copy(parser)


def run_mirror(args: Namespace, terminal: Terminal) -> None:
    """It makes TO if there is none, checks all that it copies, and never deletes or overwrites.
    After an interruption, run it again: it goes on where it stopped.
    """
    with ExitStack() as stack:
        target = _open(stack, args.destination, terminal, write=True)
        if is_bundle(args.source):
            source, named = stack.enter_context(open_bundle(args.source, target.replica, terminal)), None
        else:
            origin = _open(stack, args.source, terminal, write=False)
            source, named = origin.replica, origin.branch
        if target.branch in (None, named):
            tops = chosen_branches(args, named)
            copied = mirror(source, target.replica, tops, web=not args.no_web, options=_options(args))
        else:
            copied = _copy_under_name(source, named, target, args).run(
                links=not args.no_hard_links, rebuild=args.rebuild
            )
    if copied.revisions and not args.no_hard_links and _share_a_disk(source, target.replica):
        terminal.note(
            "The copy shares files by hard links, and so their damage; for a backup, use --no-hard-links."
        )
    terminal.report(copied_json(copied, target.replica.url), copied_line(copied, target.replica.url))


def _share_a_disk(one: Replica, other: Replica) -> bool:
    roots = [replica.storage.local_root for replica in (one, other)]
    return all(roots) and len({root.stat().st_dev for root in roots if root}) == 1


def configure_sync(parser: ArgumentParser) -> None:
    parser.add_argument("first", metavar="A", help="a repository, or one branch as URL,BRANCH")
    parser.add_argument("second", metavar="B", help="another; one of the two may be new")
    _configure_copy(parser)


def run_sync(args: Namespace, terminal: Terminal) -> None:
    """Afterwards both hold every revision that either had. Work done apart shows as two heads."""
    with ExitStack() as stack:
        first, second = (_open(stack, text, terminal, write=True) for text in (args.first, args.second))
        named = {first.branch, second.branch} - {None}
        if len(named) > 1:
            raise UsageError(
                "the two addresses name different branches", "Use 'arx mirror' to copy under another name."
            )
        tops = chosen_branches(args, next(iter(named), None))
        results = sync(first.replica, second.replica, tops, web=not args.no_web, options=_options(args))
    ways = list(zip(results, (second.replica.url, first.replica.url), strict=True))
    terminal.report([copied_json(*way) for way in ways], *(copied_line(*way) for way in ways))


def _configure_copy(parser: ArgumentParser) -> None:
    add_branch_argument(parser)
    parser.add_argument("--thorough", action="store_true", help="compare every name, and believe no index")
    parser.add_argument(
        "--rebuild", action="store_true", help="also rebuild each revision's tree before it is stored"
    )
    parser.add_argument(
        "--no-hard-links", action="store_true", help="on one disk, copy files instead of hard-linking them"
    )
    parser.add_argument("--no-web", action="store_true", help="give a new repository no web page")


def _options(args: Namespace) -> Options:
    return Options(args.thorough, args.rebuild, not args.no_hard_links)


def _open(stack: ExitStack, text: str, terminal: Terminal, *, write: bool) -> Target:
    target = stack.enter_context(open_target(text, terminal, write=write, may_be_new=write))
    if target.revision is not None:
        raise UsageError("whole branches are copied, not single revisions", f"Leave out @{target.revision}.")
    return target


def _copy_under_name(source: Replica, named: str | None, target: Target, args: Namespace) -> Transfer:
    if args.branch:
        raise UsageError("only one branch can be copied under another name", "Name it as FROM,BRANCH.")
    name = source.choose_branch(named).name
    ensure_destination(source, target.replica, web=not args.no_web)
    return Transfer(source, target.replica, {name: target.branch or ""}, thorough=args.thorough)
