"""arx ls, arx cat"""

from argparse import ArgumentParser, Namespace

from arxfmt.errors import NotFoundError, UsageError
from arxfmt.format.directory import DIRECTORY, LINK
from arxfmt.format.paths import show_path
from arxfmt.format.tree import Node, Tree
from arxfmt.repository.rebuild import Rebuilder

from ..context import Target, open_target
from ..terminal import Terminal
from ..typed_paths import versioned_path


def configure_ls(parser: ArgumentParser) -> None:
    parser.add_argument("url", nargs="?", metavar="URL", help="the revision; by default the newest")
    parser.add_argument("path", nargs="?", default="", metavar="PATH", help="only what is below this path")
    parser.add_argument("-l", "--long", action="store_true", help="show kinds and sizes too")


def run_ls(args: Namespace, terminal: Terminal) -> None:
    """Paths are from the top of the project, at all depths. A directory's ends with a slash."""
    with open_target(args.url, terminal, bare_revision=True) as target:
        tree, top = _find(target, args.path)
        nodes = tree.walk(top) if top.kind == DIRECTORY else [top]
        sized = ((node, None if node.kind == DIRECTORY else tree.objects.size(node.hash)) for node in nodes)
        if terminal.wants_json:
            terminal.json(
                [{"path": n.path, "kind": n.kind, "size": size, "hash": n.hash} for n, size in sized]
            )
            return
        terminal.page()
        for node, size in sized:
            details = f"{node.kind:8}{'' if size is None else size:>12}  " if args.long else ""
            terminal.line(details, node.path, "/" if node.kind == DIRECTORY else "")


def configure_cat(parser: ArgumentParser) -> None:
    parser.add_argument("url", nargs="?", metavar="URL", help="the revision; by default the newest")
    parser.add_argument("path", metavar="PATH", help="the file; after a URL, from the top of the project")


def run_cat(args: Namespace, terminal: Terminal) -> None:
    """Into a pipe or a file the bytes are exact. A symlink prints its target."""
    with open_target(args.url, terminal, bare_revision=True) as target:
        tree, node = _find(target, args.path)
        if node.kind in (DIRECTORY, LINK):
            what = "a directory" if node.kind == DIRECTORY else "a link to another project"
            raise UsageError(f"{args.path!r} is {what}", "Name a file; 'arx ls' lists them.")
        terminal.content(tree.objects.chunks(node.hash))


def _find(target: Target, typed: str) -> tuple[Tree, Node]:
    log, tree = Rebuilder(target.history, target.store).revision(target.revision)
    path = versioned_path(target, typed) if typed else b""
    node = tree.get(path)
    if node is None:
        raise NotFoundError(f"revision {log.ref} has no {show_path(path)}", "'arx ls' lists its files.")
    return tree, node
