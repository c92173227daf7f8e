"""arx fork and arx switch"""

import argparse
import os

from arxfmt.errors import UsageError
from arxfmt.format.paths import show_path
from arxfmt.worktree.project import ProjectTree
from arxfmt.worktree.switching import fork, switch

from ..context import open_target, tree_command
from ..links import add_link_arguments, follow_links
from ..terminal import Terminal
from ..tree_output import address_of, report_update

_FORMS = "A URL has a scheme or a comma, or starts with /, ./ or ../; a lone comma is the default branch."


def configure_fork(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("target", metavar="BRANCH|URL", help=f"the new branch. {_FORMS}")


@tree_command
def run_fork(args: argparse.Namespace, terminal: Terminal, tree: ProjectTree) -> None:
    """The branch may be in another repository, which the commit makes if need be. It starts with the whole
    tree and needs none of the older history, but remembers its ancestry, so merging works both ways.
    """
    with open_target(_as_address(args.target), terminal, write=True, may_be_new=True, tree=tree) as target:
        if target.revision:
            raise UsageError("a fork starts at the tree's revision", "Run 'arx update REVISION' first.")
        fork(tree, target.replica, target.branch, is_home=target.is_home)
        if not target.is_home:
            _warn_of_relative_links(tree, terminal)
    terminal.report(
        {"url": tree.resolve_url(tree.state.url), "branch": tree.state.branch},
        f"The next commit starts {address_of(tree)}",
    )


def _warn_of_relative_links(tree: ProjectTree, terminal: Terminal) -> None:
    from arxfmt.projects.layout import working_links
    from arxfmt.projects.locations import is_relative

    for path, link in working_links(tree).items():
        if is_relative(link.location):
            terminal.warn(
                f"the link {show_path(path)} now means {link.location} from the new repository. Mirror that"
                " project there too, or pin it by its whole URL with 'arx link'"
            )


def configure_switch(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "target", metavar="BRANCH|URL", help=f"a branch or tag, with @REVISION if need be. {_FORMS}"
    )
    add_link_arguments(parser)


@tree_command
def run_switch(args: argparse.Namespace, terminal: Terminal, tree: ProjectTree) -> int:
    """Uncommitted edits come along, merged in three ways. It also cancels a fork that has no commit yet."""
    from arxfmt.repository.revisions import resolve_revision

    with open_target(_as_address(args.target), terminal, tree=tree) as target:
        history = target.replica.choose_branch(target.branch)
        log = resolve_revision(history, target.revision) if target.revision else None
        updated = switch(tree, history, log, is_home=target.is_home)
    terminal.note(f"The tree is on {address_of(tree)}")
    status = follow_links(tree, args, terminal)
    return max(report_update(terminal, tree, updated), status)


def _as_address(text: str) -> str:
    is_path = os.path.isabs(text) or text.startswith(("./", "../", "~/", f".{os.sep}", f"..{os.sep}"))
    return text if is_path or "://" in text or "," in text else f",{text}"
