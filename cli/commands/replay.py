"""arx replay"""

from argparse import ArgumentParser, Namespace

from arxfmt.errors import NotFoundError, UsageError
from arxfmt.repository.revisions import resolve_range
from arxfmt.worktree.merging import Outcome, open_graph
from arxfmt.worktree.project import ProjectTree
from arxfmt.worktree.replaying import replay

from ..conflict_output import report_outcome
from ..context import open_target, tree_command
from ..terminal import Terminal


def configure_replay(parser: ArgumentParser) -> None:
    parser.add_argument("revision", metavar="REVISION|RANGE", help="such as 12, ,stable@14 or URL@12:15")
    parser.add_argument("--reverse", action="store_true", help="back the change out")
    parser.add_argument("--force", action="store_true", help="do it even if the history says that it is done")


@tree_command
def run_replay(args: Namespace, terminal: Terminal, tree: ProjectTree) -> int:
    """The next commit records the picks: 'arx missing' leaves them out, and no merge applies them again.
    Once all that a branch has is picked, that commit is a merge of it. A range includes both its ends.
    """
    with open_target(args.revision, terminal, bare_revision=True, tree=tree) as target:
        if target.revision is None:
            raise UsageError(
                f"{args.revision!r} names no revision", "Add @REVISION or @A:B; 'arx missing' lists them."
            )
        history = target.history
        history.expect_heads()
        named = list(resolve_range(history, target.revision))
        if not named:
            raise NotFoundError(f"{history} has no revision in {target.revision!r}", "'arx log' lists them.")
        with open_graph(tree, history, is_own=target.is_own_branch) as graph:
            force = args.force and tree.finished != "replay"
            done = replay(tree, history, graph, named, reverse=args.reverse, force=force)
    if done is None:
        summary = f"Nothing to do: the tree {'does not have' if args.reverse else 'already has'} that change."
        summary = "Finished the interrupted replay." if tree.finished == "replay" else summary
        return report_outcome(
            terminal, tree, Outcome([], tree.state.conflicts), {"replayed": [], "merged": None}, summary
        )
    what = str(done.logs[0].ref) if len(done.logs) == 1 else f"{len(done.logs)} revisions"
    summary = f"{'Backed out' if args.reverse else 'Picked'} {what}."
    summary += (
        f" That is the whole line, so the next commit is a merge of {done.merged.ref}." if done.merged else ""
    )
    facts: dict[str, object] = {
        "replayed": [log.id for log in done.logs],
        "merged": done.merged and done.merged.id,
    }
    return report_outcome(terminal, tree, done.outcome, facts, summary)
