"""arx missing"""

from argparse import ArgumentParser, Namespace

from arxfmt.worktree.merging import open_graph
from arxfmt.worktree.project import ProjectTree
from arxfmt.worktree.replaying import picker_for

from ..context import open_target, reading_tree_command
from ..log_output import log_json
from ..revision_output import show_revision_line
from ..terminal import Terminal


def configure_missing(parser: ArgumentParser) -> None:
    parser.add_argument(
        "url", nargs="?", metavar="URL", help="the branch to compare with; by default the tree's"
    )


@reading_tree_command
def run_missing(args: Namespace, terminal: Terminal, tree: ProjectTree) -> None:
    """The newest comes first. Revisions that were merged or picked are left out, committed yet or not."""
    with open_target(args.url, terminal, bare_revision=True, tree=tree) as target:
        history = target.history
        history.expect_heads()
        with open_graph(tree, history, is_own=target.is_own_branch) as graph:
            heads = [target.log()] if target.revision else history.heads()
            logs = picker_for(tree.state, graph).missing(head.ref for head in heads)
            logs = [graph.described(log) for log in logs]
            if terminal.wants_json:
                terminal.json([log_json(log, history.replica.trust.signer(history, log)) for log in logs])
                return
    if not logs:
        terminal.note(f"the tree lacks nothing of {history}")
    terminal.page()
    for log in logs:
        show_revision_line(terminal, log)
