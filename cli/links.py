"""What the commands that lay out a tree do about the projects that it links."""

import argparse
from typing import TYPE_CHECKING

from .terminal import Terminal

if TYPE_CHECKING:
    from arxfmt.format.tree import Tree
    from arxfmt.repository.history import History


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


def follow_links(tree: object, args: argparse.Namespace, terminal: Terminal) -> int:
    return 0


def with_links(tree: "Tree", history: "History", args: argparse.Namespace, terminal: Terminal) -> "Tree":
    return tree
