"""arx show, arx get-patch"""

from argparse import ArgumentParser, Namespace

from arxfmt.errors import NotFoundError
from arxfmt.format.log import Log
from arxfmt.format.paths import is_within
from arxfmt.format.tree import Tree
from arxfmt.history.ancestry import Graph
from arxfmt.history.similarity import compare_with_renames
from arxfmt.history.unified import unified_diff

from ..context import Target, open_target
from ..log_output import log_json, log_lines
from ..patch_output import action_of, changes_json, show_change, show_patch
from ..terminal import Terminal
from ..typed_paths import versioned_path


def configure_get_patch(parser: ArgumentParser) -> None:
    parser.add_argument(
        "revision",
        nargs="?",
        metavar="REVISION",
        help="12 or URL@12; by default the tree's base, or the newest",
    )
    parser.add_argument("paths", nargs="*", metavar="PATH", help="only the changes at or below these")


def run_get_patch(args: Namespace, terminal: Terminal) -> None:
    """The patch is git-style, and holds binary files too. 'arx apply' and 'git apply' take it."""
    with open_target(args.revision, terminal, bare_revision=True) as target:
        _, old, new, paths = _own_change(target, args.paths)
        show_patch(terminal, unified_diff(old, new, paths, binary=True, similar=True))


def configure_show(parser: ArgumentParser) -> None:
    configure_get_patch(parser)
    parser.add_argument("--files", action="store_true", help="list the changed paths in place of the patch")


def run_show(args: Namespace, terminal: Terminal) -> None:
    """The change is against the first parent, so for a merge it is all that the merge brought in."""
    with open_target(args.revision, terminal, bare_revision=True) as target:
        log, old, new, paths = _own_change(target, args.paths)
        signer = target.history.replica.trust.signer(target.history, log)
        log = target.history.described(log)
        changes = [
            change
            for change in (compare_with_renames(old, new) if args.files or terminal.wants_json else ())
            if any(is_within(node.path, path) for node in change if node for path in paths or [b""])
        ]
        patch = () if args.files else unified_diff(old, new, paths, similar=True)
        if terminal.wants_json:
            shown = {} if args.files else {"patch": b"".join(patch)}
            terminal.json(log_json(log, signer) | {"changes": changes_json(changes)} | shown)
            return
        terminal.page()
        for line in [*log_lines(log, signer), ()]:
            terminal.line(*line)
        for change in changes:
            show_change(
                terminal,
                action_of(change),
                change.path,
                change.old.path if change.old and change.renamed else b"",
            )
        show_patch(terminal, patch)


def _own_change(target: Target, typed: list[str]) -> tuple[Log, Tree, Tree, list[bytes]]:
    target.history.expect_heads()
    graph, log = Graph([target.history], target.store), target.log()
    graph.expect_tree(log)
    old, new = graph.parent_tree(log), graph.tree(log)
    paths = [versioned_path(target, text) for text in typed]
    for text, path in zip(typed, paths, strict=True):
        if not (old.get(path) or new.get(path)):
            raise NotFoundError(
                f"revision {log.ref} has no {text!r}", "'arx show --files' lists what it changed."
            )
    return log, old, new, paths
