"""arx clone"""

import argparse

from arxfmt.repository.address import Address
from arxfmt.repository.replication.bundle import is_bundle, open_bundle
from arxfmt.repository.trust import pin_in_advance
from arxfmt.worktree.starting import clone_tree

from ..links import follow_links
from ..terminal import Terminal
from ..tree_output import report_new_tree
from .get import add_source_arguments, chosen_directory, open_pinned


def configure_clone(parser: argparse.ArgumentParser) -> None:
    add_source_arguments(parser)


def run_clone(args: argparse.Namespace, terminal: Terminal) -> int:
    """Every branch is copied into _arx/, so log, merge and commit need no network. URL becomes the remote
    "origin", for push and pull; it may also be a bundle. If the command is interrupted, run it again.
    """
    if from_bundle := is_bundle(args.url):
        opened, address = open_bundle(args.url, None, terminal), Address(args.url)
    else:
        opened, address = open_pinned(args, terminal)
    with opened as source:
        if from_bundle:
            pin_in_advance(source, args.key)
        url = "" if from_bundle else source.url
        directory = chosen_directory(args, url or args.url)
        with clone_tree(source, address.branch, address.revision, directory, url) as tree:
            status = follow_links(tree, args, terminal)
            report_new_tree(terminal, tree, str(directory))
            return status
