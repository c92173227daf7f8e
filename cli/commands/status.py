"""arx status"""

import argparse

from arxfmt.history.picks import decode_picks
from arxfmt.worktree.project import ProjectTree
from arxfmt.worktree.state import OUTBOX
from arxfmt.worktree.status import read_status

from ..context import reading_tree_command
from ..patch_output import changes_json
from ..terminal import Styled, Terminal
from ..tree_output import conflicts_json, optional_revision_json, show_changes, show_conflicts_to_settle


def configure_status(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="*", metavar="PATH", help="look only at these")


@reading_tree_command
def run_status(args: argparse.Namespace, terminal: Terminal, tree: ProjectTree) -> None:
    """Each line starts with a letter: M modified, A added, D removed, R moved, C in conflict,
    ! versioned but missing, ? not versioned. Paths start at the tree's top. A clean tree prints nothing.
    """
    status, state = read_status(tree, [tree.path_of(path) for path in args.paths]), tree.state
    picks = decode_picks(state.extras)
    if terminal.wants_json:
        terminal.json(
            {
                "branch": state.branch,
                "revision": optional_revision_json(state.base),
                "merging": [optional_revision_json(merge.log) for merge in state.merges],
                "picked": [ref.id for ref, is_picked in picks.items() if is_picked],
                "backed_out": [ref.id for ref, is_picked in picks.items() if not is_picked],
                "changes": changes_json(status.changes),
                "conflicts": conflicts_json(tree, state.conflicts),
                "missing": status.missing,
                "untracked": status.untracked,
            }
        )
        return
    show_changes(terminal, status.changes)
    show_conflicts_to_settle(terminal, tree, state.conflicts)
    for letter, paths in ((Styled("!", "red"), status.missing), (Styled("?", "dim"), status.untracked)):
        for path in paths:
            terminal.line(letter, " ", path)
    for merge in state.merges:
        terminal.note(f"The next commit merges revision {merge.log.ref}.")
    for verb, wanted in (("picks", True), ("backs out", False)):
        if refs := [str(ref) for ref, is_picked in picks.items() if is_picked == wanted]:
            terminal.note(f"The next commit {verb} {', '.join(refs[:10])}{', ...' if refs[10:] else '.'}")
    if state.forked_from:
        terminal.note(f"The next commit starts the branch {state.branch!r}.")
    if (tree.root / OUTBOX).is_dir():
        terminal.note("Local commits wait for 'arx push'.")
