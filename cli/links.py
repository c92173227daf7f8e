"""What the commands that lay out a tree do about the projects that it links."""

import argparse
from collections.abc import Iterable
from typing import TYPE_CHECKING

from arxfmt.errors import ArxError
from arxfmt.format.directory import DIRECTORY, LINK, Objects
from arxfmt.format.records import to_text

from .terminal import Terminal

if TYPE_CHECKING:
    from arxfmt.format.tree import Tree
    from arxfmt.projects.layout import Outcome
    from arxfmt.repository.history import History
    from arxfmt.worktree.project import ProjectTree


def add_link_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-links", action="store_true", help="leave linked projects alone")
    add_consent_argument(parser)


def add_consent_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--allow-link",
        action="append",
        default=[],
        metavar="URL",
        help="let links read this local path, or log in at this URL, and all below it",
    )


def follow_links(tree: "ProjectTree", args: argparse.Namespace, terminal: Terminal) -> int:
    """Return the exit status."""
    if args.no_links or not (
        (tree.control / "links").exists() or _has_links(tree.store, tree.outline().hash)
    ):
        return 0
    from arxfmt.projects import linking

    try:
        return report_links(terminal, linking.follow_links(tree, args.allow_link, _typed_location(args)))
    except ArxError as error:
        done = "The tree itself is done: 'arx update' goes on with its links, and 'arx link' pins one anew."
        error.hint = f"{done} {error.hint}".rstrip()
        raise


def with_links(tree: "Tree", history: "History", args: argparse.Namespace, terminal: Terminal) -> "Tree":
    if args.no_links or not _has_links(tree.objects, tree.hash):
        return tree
    from arxfmt.projects.links import expand_links

    from .commands.get import chosen_path

    return expand_links(tree, history, args.allow_link, _typed_location(args), chosen_path(args))


def report_links(terminal: Terminal, outcomes: Iterable["Outcome"]) -> int:
    status = 0
    for path, message, needs_user in outcomes:
        (terminal.warn if needs_user else terminal.note)(f"{to_text(path)}: {message}")
        status = max(status, needs_user)
    return int(status)


def _has_links(objects: Objects, digest: str) -> bool:
    """Most trees have none, and are spared the imports."""
    return any(
        entry.kind == LINK or (entry.kind == DIRECTORY and _has_links(objects, entry.hash))
        for entry in objects.directory(digest).entries.values()
    )


def _typed_location(args: argparse.Namespace) -> str:
    from arxfmt.repository.address import readings

    typed = getattr(args, "url", None)
    return readings(typed)[0].location if typed else ""
