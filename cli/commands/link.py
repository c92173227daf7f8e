"""arx link"""

from argparse import ArgumentParser, Namespace

from arxfmt.errors import UsageError
from arxfmt.format.link import ProjectLink
from arxfmt.format.records import to_text
from arxfmt.projects.layout import working_links
from arxfmt.projects.linking import add_link
from arxfmt.worktree.project import ProjectTree

from ..context import tree_command
from ..links import add_consent_argument, report_links
from ..terminal import Terminal


def configure_link(parser: ArgumentParser) -> None:
    parser.add_argument("url", nargs="?", metavar="URL", help="the project, as URL[,BRANCH][@REVISION]")
    parser.add_argument("path", nargs="?", metavar="PATH", help="a new directory, or a link to pin anew")
    add_consent_argument(parser)


@tree_command
def run_link(args: Namespace, terminal: Terminal, tree: ProjectTree) -> int:
    """The next commit records the address and the revision, and none of the files. PATH becomes a project
    tree of its own, which get and update keep at that revision. 'arx mv' and 'arx rm' work on a link too.

    A relative URL starts at this tree's repository: ../library is the one beside it, in every mirror.
    With no arguments, it lists the tree's links.
    """
    if args.url is None:
        links = working_links(tree).items()
        terminal.report([link_json(*pair) for pair in links], *(link_line(*pair) for pair in links))
        return 0
    if args.path is None:
        raise UsageError("there is no path for the link", "Name it after the URL, as in: arx link URL lib/z")
    path = tree.path_of(args.path)
    link, outcomes = add_link(tree, args.url, path, args.allow_link)
    status = report_links(terminal, (outcome for outcome in outcomes if outcome.needs_user))
    terminal.report(link_json(tree.shown(path), link), f"Linked {link_line(tree.shown(path), link)}")
    return status


def link_json(path: bytes, link: ProjectLink) -> dict[str, object]:
    return {"path": path, "url": link.location, "branch": link.branch, **link.ref._asdict()}


def link_line(path: bytes, link: ProjectLink) -> str:
    return f"{to_text(path)} = {link.location}{',' * bool(link.branch)}{link.branch or ''}@{link.ref}"
