"""arx restore"""

import argparse

from arxfmt.repository.rebuild import Rebuilder
from arxfmt.repository.revisions import resolve_revision
from arxfmt.worktree.parts import aligned
from arxfmt.worktree.project import ProjectTree
from arxfmt.worktree.restoring import check_is_gone, last_holder, restore

from ..context import open_target, tree_command
from ..revision_output import revision_json
from ..terminal import Terminal


def configure_restore(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="+", metavar="PATH", help="files or directories")
    parser.add_argument("-r", "--revision", help="take them from this revision, over what is there now")


@tree_command
def run_restore(args: argparse.Namespace, terminal: Terminal, tree: ProjectTree) -> None:
    """It comes from the last revision that had it, and keeps its identity, so that log, annotate and merge
    take it for the same file. Commit afterwards.
    """
    restored = []
    with open_target(None, terminal, tree=tree) as target:
        for path in map(tree.path_of, args.paths):
            if args.revision:
                log = resolve_revision(target.history, args.revision)
            else:
                check_is_gone(tree, path)
                base = tree.state.base
                log = base if base and tree.base_tree().get(path) else last_holder(tree, target.history, path)
            is_at_hand = tree.store.has_directory(log.tree)
            source = tree.tree_of(log) if is_at_hand else Rebuilder(target.history, tree.store).tree(log)
            restore(tree, path, aligned(tree, source), log)
            restored.append({"path": tree.shown(path), "revision": revision_json(log)})
            if not terminal.wants_json:
                terminal.line("Restored ", tree.shown(path) or ".", f" from revision {log.ref}")
    terminal.report(restored)
