"""arx diff"""

import argparse

from arxfmt.format.records import to_text
from arxfmt.format.tree import Tree
from arxfmt.format.tree_diff import compare
from arxfmt.history.unified import file_changes, unified_diff
from arxfmt.worktree.parts import aligned
from arxfmt.worktree.project import ProjectTree
from arxfmt.worktree.tracking import not_versioned

from ..context import open_target, reading_tree_command
from ..patch_output import changes_json, show_patch
from ..terminal import Terminal


def configure_diff(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("paths", nargs="*", metavar="PATH", help="show only these")
    parser.add_argument(
        "-r",
        "--revision",
        metavar="A[:B]",
        help="compare A with the working files, or with B; A: goes to the head",
    )
    parser.add_argument("--binary", action="store_true", help="include the contents of binary files")


@reading_tree_command
def run_diff(args: argparse.Namespace, terminal: Terminal, tree: ProjectTree) -> None:
    """The patch is in git's style, and 'patch -p1' applies it at the project's top. Without -r it compares
    the working files with their base, and needs no network.
    """
    paths = [tree.path_of(path) for path in args.paths]
    old, new = _revisions(args.revision, terminal, tree) if args.revision else (tree.base_tree(), None)
    new = new or tree.snapshot().present
    for path in paths:
        if not (old.get(path) or new.get(path) or tree.outline().get(path)):
            raise not_versioned(tree, path)
    tree.store.commit()  # a pager may stay open for long, and other commands need the store
    lines = unified_diff(old, new, paths or [tree.state.subdirectory], binary=args.binary)
    if terminal.wants_json:
        shown = [tree.shown(path) for path in paths]
        changes = changes_json(file_changes(compare(tree.view(old), tree.view(new)), shown))
        terminal.json({"changes": changes, "patch": to_text(b"".join(lines))})
    else:
        terminal.page()
        show_patch(terminal, lines)


def _revisions(text: str, terminal: Terminal, tree: ProjectTree) -> tuple[Tree, Tree | None]:
    from arxfmt.repository.rebuild import Rebuilder
    from arxfmt.repository.revisions import resolve_revision, split_range

    with open_target(None, terminal, tree=tree) as target:
        rebuilder = Rebuilder(target.history, tree.store)

        def tree_at(name: str | None) -> Tree:
            return aligned(tree, rebuilder.tree(resolve_revision(target.history, name)))

        if ends := split_range(text):
            return tree_at(ends[0]) if ends[0] else Tree(tree.store), tree_at(ends[1])
        return tree_at(text), None
