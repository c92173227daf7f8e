"""How the commands of a project tree report."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from arxfmt.format.directory import DIRECTORY
from arxfmt.format.log import Log
from arxfmt.format.tree import Node
from arxfmt.format.tree_diff import Change
from arxfmt.history.conflicts import Conflict
from arxfmt.worktree.project import ProjectTree
from arxfmt.worktree.state import EMBEDDED

from .patch_output import action_of, changes_json, show_change
from .revision_output import revision_json, show_revision_line
from .terminal import Styled, Terminal

if TYPE_CHECKING:
    from arxfmt.worktree.updating import Updated


def address_of(tree: ProjectTree) -> str:
    url, branch = tree.resolve_url(tree.state.url), tree.state.branch
    if tree.state.url == EMBEDDED:
        return f"the branch {branch}" if branch else "the default branch"
    return f"{url},{branch}" if branch else url


def optional_revision_json(log: Log | None) -> dict[str, object] | None:
    return revision_json(log) if log else None


def show_changes(terminal: Terminal, changes: Iterable[Change]) -> None:
    for change in changes:
        old, node = change.old, change.new or change.old
        assert node is not None
        action = "modify" if old and change.new and not change.moved else action_of(change)
        show_change(terminal, action, _spelled(node), _spelled(old) if old and change.moved else b"")


def report_changes(terminal: Terminal, changes: Sequence[Change]) -> None:
    if terminal.wants_json:
        terminal.json(changes_json(changes))
    else:
        show_changes(terminal, changes)


def conflicts_json(tree: ProjectTree, conflicts: Iterable[Conflict]) -> list[dict[str, object]]:
    return [{"path": tree.shown(one.path), "kind": one.kind, "detail": one.detail} for one in conflicts]


def show_conflicts(terminal: Terminal, tree: ProjectTree, conflicts: Iterable[Conflict]) -> None:
    for path, kind, detail, *_ in conflicts:
        terminal.line(Styled("C", "red"), " ", tree.shown(path), f"  {kind} conflict: {detail}")


def show_conflicts_to_settle(terminal: Terminal, tree: ProjectTree, conflicts: Sequence[Conflict]) -> None:
    show_conflicts(terminal, tree, conflicts)
    if conflicts:
        terminal.note("Edit the files, then run 'arx resolve'. 'arx merge --abort' goes back.")


def report_update(terminal: Terminal, tree: ProjectTree, updated: "Updated", **more: object) -> int:
    """Return the exit status."""
    old, new = updated.old, updated.new
    moved = new is not None and (old is None or old.id != new.id)
    if terminal.wants_json:
        terminal.json(
            {
                "branch": tree.state.branch,
                "revision": optional_revision_json(new),
                "previous": optional_revision_json(old),
                "changed": moved,
                "conflicts": conflicts_json(tree, updated.conflicts),
                "heads": [revision_json(head) for head in updated.heads],
                **more,
            }
        )
    else:
        if new is None:
            terminal.line("The branch has no revisions yet.")
        else:
            verb = "Updated to" if moved else "At" if updated.heads else "Up to date at"
            terminal.line(f"{verb} revision ", Styled(str(new.ref), "yellow"), f": {new.subject}")
        show_conflicts_to_settle(terminal, tree, updated.conflicts)
        _show_heads(terminal, updated)
    return 1 if updated.conflicts or updated.at_fork else 0


def report_new_tree(terminal: Terminal, tree: ProjectTree, place: str) -> None:
    base = tree.state.base
    terminal.report(
        {
            "path": tree.root,
            "url": tree.resolve_url(tree.state.url),
            "branch": tree.state.branch,
            "revision": optional_revision_json(base),
        },
        f"{place} is at revision {base.ref}: {base.subject}" if base else f"{place} is a project tree.",
    )


def _show_heads(terminal: Terminal, updated: "Updated") -> None:
    if not updated.heads:
        return
    terminal.line(f"The branch has {len(updated.heads)} heads:")
    for head in updated.heads:
        show_revision_line(
            terminal, head, "  (this tree)" if updated.new and head.id == updated.new.id else ""
        )
    terminal.note(
        "The way forks here. Choose a head with 'arx update REVISION'; 'arx merge' then joins the other."
        if updated.at_fork
        else "Work can go on along either; 'arx merge' joins them."
    )


def _spelled(node: Node) -> bytes:
    return node.path + b"/" * (node.kind == DIRECTORY)
