"""arx remote"""

import argparse

from arxfmt.errors import UsageError
from arxfmt.worktree.project import ProjectTree
from arxfmt.worktree.settings import add_remote, remove_remote

from ..context import tree_command
from ..terminal import Terminal


def configure_remote(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "action", nargs="?", default="list", choices=("list", "add", "remove"), help="what to do"
    )
    parser.add_argument(
        "name", nargs="?", metavar="NAME", help="a short name, which other commands take for a URL"
    )
    parser.add_argument(
        "url", nargs="?", metavar="URL", help="for add: a copy of the repository, or an empty place"
    )


@tree_command
def run_remote(args: argparse.Namespace, terminal: Terminal, tree: ProjectTree) -> None:
    """When one repository fails, reads go on to the next. 'arx push --all' brings all of them up to date,
    and fills one that is empty.
    """
    wanted = {"list": [], "add": ["NAME", "URL"], "remove": ["NAME"]}[args.action]
    if len([word for word in (args.name, args.url) if word]) != len(wanted):
        raise UsageError(
            "the arguments do not fit", f"Write: {' '.join(['arx remote', args.action, *wanted])}"
        )
    if args.action == "add":
        add_remote(tree, args.name, args.url)
    elif args.action == "remove":
        remove_remote(tree, args.name)
    remotes = [{"name": name, "url": tree.resolve_url(url)} for name, url in tree.state.remotes]
    terminal.report(remotes, *(f"{remote['name']}  {remote['url']}" for remote in remotes))
