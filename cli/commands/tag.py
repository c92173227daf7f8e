"""arx tag"""

import re
from argparse import ArgumentParser, Namespace
from datetime import datetime

from arxfmt.errors import NotFoundError, UsageError
from arxfmt.format.log import Log
from arxfmt.format.tree import Tree
from arxfmt.projects.links import LinkReader, Source
from arxfmt.projects.locations import Consent, link_base
from arxfmt.projects.pinning import link_path, pin, with_links
from arxfmt.projects.tags import list_tags, tag_branch, tag_collection, tag_revision
from arxfmt.repository.create import ensure_repository
from arxfmt.repository.draft import Description
from arxfmt.repository.history import History
from arxfmt.store import Store

from ..context import Target, open_target
from ..links import add_consent_argument
from ..message import add_author_argument, read_author
from ..revision_output import revision_json
from ..terminal import Styled, Terminal
from .link import link_json, link_line

# A URL may hold an equals sign too, and so may a branch's name.
_MEMBER = re.compile(r"(?![,@])((?:(?!://)[^=])*)=(.*)", re.S)


def configure_tag(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="such as v1.0; without one, tags are listed")
    parser.add_argument(
        "words",
        nargs="*",
        metavar="REVISION | PATH=URL",
        help="a revision, or URL[,BRANCH][@REVISION]; by default the tree's base",
    )
    parser.add_argument("-l", "--list", action="store_true", help="list the tags: arx tag --list [URL]")
    parser.add_argument("-f", "--force", action="store_true", help="move the tag if it exists")
    parser.add_argument("-m", "--message", metavar="TEXT", help="say why, or describe the collection")
    add_author_argument(parser)
    add_consent_argument(parser)


def run_tag(args: Namespace, terminal: Terminal) -> None:
    """URL,NAME then gets the revision. 'arx delete-branch URL,tags/NAME' deletes a tag.

    With PATH=URL[,BRANCH][@REVISION] arguments the tag names a collection: these projects, each at a pinned
    revision. One get lays them out, and after --force an update moves them. A relative URL starts at the
    repository that holds the tag; outside a tree, name that repository too:

      arx tag release-1 sftp://example.org/srv/all app=../app lib/z=../zlib,v1
    """
    members = [found for word in args.words if (found := _MEMBER.fullmatch(word))]
    others = [word for word in args.words if not _MEMBER.fullmatch(word)]
    if len(others) > 1 or (args.list and args.words):
        raise UsageError("there are too many arguments", "See: arx tag --help")
    if args.list or args.name is None:
        _list(args.name, terminal)
        return
    name = tag_branch(args.name).partition("/")[2]
    with open_target(
        others[0] if others else None, terminal, write=True, may_be_new=bool(members), bare_revision=True
    ) as target:
        if members:
            _collect(args, terminal, target, [(found[1], found[2]) for found in members])
            return
        log = target.log()
        source = _holder_of(target, log)
        is_new = tag_revision(source, log, name, read_author(args), args.message or "", force=args.force)
        verb = "now names" if is_new else "already names"
        terminal.report(
            {"name": name, "changed": is_new, "revision": revision_json(source.described(log))},
            f"The tag {name} {verb} revision {log.ref}",
        )


def _holder_of(target: Target, log: Log) -> History:
    if target.history.find(log.ref) is None:
        raise NotFoundError(
            f"revision {log.ref} is not in {target.replica.url} yet", "Send it with 'arx push', then tag it."
        )
    return target.history


def _collect(args: Namespace, terminal: Terminal, target: Target, members: list[tuple[str, str]]) -> None:
    if target.revision:
        raise UsageError(
            "a collection has no revision at its top",
            "Give that project a PATH=URL too, or pin the others inside it with 'arx link'.",
        )
    addresses = {link_path(path): address for path, address in members}
    if len(addresses) < len(members) or not all(addresses.values()):
        raise UsageError("each project needs a path of its own, and a URL", "Write each as PATH=URL.")
    replica, branch = target.replica, tag_branch(args.name)
    trail = (Source(link_base(replica.url), branch),)
    typed = next((word for word in args.words if not _MEMBER.fullmatch(word)), "")
    with Store() as store, LinkReader(terminal, Consent(terminal, args.allow_link), typed, store) as reader:
        links = {path: pin(address, path, reader, trail) for path, address in sorted(addresses.items())}
        tree = with_links(Tree(store), links)
        lines = [link_line(*pair) for pair in links.items()]
        name = branch.partition("/")[2]
        message = args.message or "\n".join([f"Collection {name}", "", *lines])
        now = datetime.now().astimezone().replace(microsecond=0)
        ensure_repository(replica)
        description = Description(read_author(args), now, message)
        log, is_new = tag_collection(replica.history(branch), store, tree, description, force=args.force)
    terminal.report(
        {
            "name": name,
            "changed": is_new,
            "revision": revision_json(log),
            "links": [link_json(*pair) for pair in links.items()],
        },
        f"The tag {name} {'now' if is_new else 'already'} names the collection {log.ref}:",
        *(f"  {line}" for line in lines),
    )


def _list(url: str | None, terminal: Terminal) -> None:
    with open_target(url, terminal) as target:
        tags = [
            (name, history.described(head))
            for name, history in list_tags(target.replica).items()
            for head in history.heads()
        ]
    if terminal.wants_json:
        terminal.json([{"name": name, "revision": revision_json(log)} for name, log in tags])
        return
    width = min(max((len(name) for name, _ in tags), default=0), 40)
    terminal.page()
    for name, log in tags:
        details = f"  {log.date:%Y-%m-%d}  {log.subject}"
        terminal.line(Styled(f"{name:{width}}", "green"), Styled(f"  {log.ref!s:>13}", "yellow"), details)
