"""How the outcome of a merge appears in reports."""

from collections.abc import Iterable

from arxfmt.errors import ConflictError
from arxfmt.format.directory import DIRECTORY
from arxfmt.history.conflicts import Conflict
from arxfmt.worktree.merging import Outcome
from arxfmt.worktree.project import ProjectTree

from .patch_output import action_of, changes_json, show_change
from .terminal import Styled, Terminal


def conflicts_json(tree: ProjectTree, conflicts: Iterable[Conflict]) -> list[dict[str, object]]:
    return [{"path": tree.shown(one.path), "kind": one.kind, "detail": one.detail} for one in conflicts]


def show_conflicts(terminal: Terminal, tree: ProjectTree, conflicts: Iterable[Conflict]) -> None:
    for path, kind, detail, _ in conflicts:
        terminal.line(Styled("C", "red"), " ", tree.shown(path), f"  {kind} conflict: {detail}")


def report_outcome(
    terminal: Terminal, tree: ProjectTree, outcome: Outcome, facts: dict[str, object], summary: str
) -> int:
    """Return the exit status."""
    changes = [
        one for one in outcome.changes if one.moved or any(node and node.kind != DIRECTORY for node in one)
    ]
    if terminal.wants_json:
        terminal.json(
            facts | {"changes": changes_json(changes), "conflicts": conflicts_json(tree, outcome.conflicts)}
        )
    else:
        troubled = {conflict.path for conflict in outcome.conflicts}
        for change in changes:
            if change.path not in troubled and (change.moved or change.modified or not change.renamed):
                old_path = tree.shown(change.old.path) if change.old and change.renamed else b""
                show_change(terminal, action_of(change), tree.shown(change.path), old_path)
        show_conflicts(terminal, tree, outcome.conflicts)
        terminal.line(summary)
    if not outcome.conflicts:
        return 0
    count = len(outcome.conflicts)
    terminal.fail(
        f"{count} conflict{'s' * (count > 1)} to settle",
        "Edit the files, then 'arx resolve' and 'arx commit'. 'arx merge --abort' goes back.",
    )
    return ConflictError.exit_status
