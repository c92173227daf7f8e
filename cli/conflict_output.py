"""How the outcome of a merge, a replay or a patch appears in reports."""

from arxfmt.errors import ConflictError
from arxfmt.worktree.merging import Outcome
from arxfmt.worktree.project import ProjectTree

from .patch_output import changes_json
from .terminal import Terminal
from .tree_output import conflicts_json, show_changes, show_conflicts
from .wording import counted


def report_outcome(
    terminal: Terminal, tree: ProjectTree, outcome: Outcome, facts: dict[str, object], summary: str
) -> int:
    """Return the exit status."""
    changes, conflicts = outcome
    if terminal.wants_json:
        terminal.json(
            facts | {"changes": changes_json(changes), "conflicts": conflicts_json(tree, conflicts)}
        )
    else:
        troubled = {tree.shown(conflict.path) for conflict in conflicts}
        show_changes(terminal, (change for change in changes if change.path not in troubled))
        show_conflicts(terminal, tree, conflicts)
        terminal.line(summary)
    if not conflicts:
        return 0
    terminal.finish()
    terminal.fail(
        f"{counted(len(conflicts), 'conflict')} to settle",
        "Edit the files, then 'arx resolve' and 'arx commit'. 'arx merge --abort' goes back.",
    )
    return ConflictError.exit_status
