"""arx merge, arx resolve"""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from arxfmt.errors import NoRepositoryError, UsageError
from arxfmt.history.conflicts import OUR_SIDE, THEIR_SIDE
from arxfmt.worktree.merging import Outcome, head_to_merge, merge, open_graph
from arxfmt.worktree.project import ProjectTree
from arxfmt.worktree.resolving import resolve
from arxfmt.worktree.reverting import abort

from ..conflict_output import report_outcome
from ..context import open_target, tree_command
from ..links import follow_links
from ..terminal import Terminal
from ..tree_output import conflicts_json, show_conflicts


def configure_merge(parser: ArgumentParser) -> None:
    parser.add_argument(
        "url",
        nargs="?",
        metavar="URL",
        help="a revision, ',BRANCH' or a repository; by default the other head",
    )
    parser.add_argument(
        "--abort", action="store_true", help="put the tree back as it was before a merge or replay"
    )


@tree_command
def run_merge(args: Namespace, terminal: Terminal, tree: ProjectTree) -> int:
    """It changes the working files, and keeps uncommitted edits; 'arx commit' then records both parents.
    The exit status is 1 while there are conflicts.
    """
    if args.abort:
        return _abort(args, terminal, tree)
    outcome = theirs = None
    if tree.finished != "merge":
        with (
            _suggesting_a_branch(args.url),
            open_target(args.url, terminal, bare_revision=True, tree=tree) as target,
        ):
            history, is_own = target.history, target.is_own_branch
            history.expect_heads()
            with open_graph(tree, history, is_own=is_own) as graph:
                if target.revision:
                    theirs = target.log()
                elif is_own or history.newest():
                    is_unnamed = is_own and not tree.state.forked_from
                    theirs = head_to_merge(tree, history, graph, is_own=is_unnamed)
                outcome = merge(tree, history, graph, theirs) if theirs else None
    if outcome is None and not tree.state.merges:
        return report_outcome(terminal, tree, Outcome([], ()), {"merged": None}, "Nothing to merge.")
    merged = tree.state.merges[-1].log
    is_new = outcome is not None or tree.finished == "merge"
    summary = f"Merged {merged.ref}" if is_new else f"Nothing more to merge; {merged.ref} is merged"
    summary += "." if tree.state.conflicts else ". 'arx commit' records it."
    facts: dict[str, object] = {"merged": merged.id if is_new else None}
    return report_outcome(terminal, tree, outcome or Outcome([], tree.state.conflicts), facts, summary)


@contextmanager
def _suggesting_a_branch(text: str | None) -> Iterator[None]:
    try:
        yield
    except NoRepositoryError as error:
        if text and not set(text) & set("/,:@") and error.message.endswith(text):
            error.hint = f"For a branch of this repository, write: arx merge ,{text}"
        raise


def _abort(args: Namespace, terminal: Terminal, tree: ProjectTree) -> int:
    if args.url:
        raise UsageError("--abort takes no URL", "Run: arx merge --abort")
    if tree.finished != "abort":
        abort(tree)
    status = follow_links(tree, Namespace(no_links=False, allow_link=[]), terminal)
    terminal.report({"aborted": True}, "The tree is as it was before.")
    return status


def configure_resolve(parser: ArgumentParser) -> None:
    parser.add_argument(
        "paths", nargs="*", metavar="PATH", help="the settled files or directories; by default all"
    )
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument("--list", action="store_true", help="only show the conflicts")
    for side, whose in ((OUR_SIDE, "the tree's"), (THEIR_SIDE, "the incoming")):
        choice.add_argument(
            f"--{side}",
            dest="side",
            action="store_const",
            const=side,
            help=f"take {whose} side of each conflict",
        )
    choice.add_argument("--force", action="store_true", help="accept files that still hold conflict markers")


@tree_command
def run_resolve(args: Namespace, terminal: Terminal, tree: ProjectTree) -> None:
    """First make the files what they should be. This removes the NAME~theirs copies of binary files.
    What --ours or --theirs discards is kept, and 'arx redo --list' shows it.
    """
    paths = [tree.path_of(typed) for typed in args.paths]
    resolved = [] if args.list else resolve(tree, paths, side=args.side or "", force=args.force)
    left = tree.state.conflicts
    if terminal.wants_json:
        terminal.json({"resolved": conflicts_json(tree, resolved), "conflicts": conflicts_json(tree, left)})
        return
    for path in dict.fromkeys(conflict.path for conflict in resolved):
        terminal.line("resolved ", tree.shown(path))
    show_conflicts(terminal, tree, left)
    if not left:
        terminal.line("No conflicts are left." if resolved else "There are no conflicts.")
