"""From what a user types to a new link."""

import os
import posixpath
from collections.abc import Mapping
from pathlib import PurePath

from ..errors import NoRepositoryError, UsageError
from ..format import limits
from ..format.directory import DIRECTORY, LINK
from ..format.link import ProjectLink
from ..format.paths import path_problem, show_path
from ..format.tree import Tree
from ..format.tree_editor import TreeEditor
from ..repository.address import Address, open_address, readings
from ..repository.replica import Replica
from ..repository.revisions import resolve_revision
from ..storage import open_storage, urls
from .links import LinkReader, Trail
from .locations import is_relative, resolve_location


def pin(typed: str, path: bytes, reader: LinkReader, trail: Trail) -> ProjectLink:
    """A link to the revision at an address, once it is known that all its own links can be followed."""
    replica, address = _open(typed, reader, trail[-1].url)
    reader.consent.allowed.add(replica.url)
    history = replica.choose_branch(address.branch)
    link = ProjectLink(address.location, history.name, resolve_revision(history, address.revision).ref)
    _check_encodes(link)
    pinned = reader.follow(path, link, trail)
    reader.expand(reader.fetch(path, pinned), pinned.trail, path)
    return link


def link_path(typed: str) -> bytes:
    """A path from the top of a project, as a tree holds it."""
    path = os.fsencode(posixpath.normpath(typed.replace(os.sep, "/")))
    if problem := path_problem(path):
        raise UsageError(
            f"a link cannot stand at {typed!r}: {problem}", "Give a path inside the project, such as lib/z."
        )
    return path


def check_room(tree: Tree, path: bytes) -> None:
    """A link may take the place of another, but of nothing else, and stands in none."""
    names = path.split(b"/")
    for depth in range(1, len(names) + 1):
        node = tree.get(b"/".join(names[:depth]))
        if node and node.kind != (LINK if depth == len(names) else DIRECTORY):
            raise UsageError(
                f"a link cannot stand at {show_path(path)}: the {node.kind} {show_path(node.path)} is there",
                "Choose another path.",
            )


def with_links(tree: Tree, links: Mapping[bytes, ProjectLink]) -> Tree:
    for path, link in links.items():
        check_room(tree, path)
        editor = TreeEditor(tree)
        editor.set(path, LINK, tree.objects.add(link.encode()))
        tree = editor.finish()
    return tree


def _open(typed: str, reader: LinkReader, holder: str) -> tuple[Replica, Address]:
    """The address has the location to store. A relative one starts at the holder, or else here."""
    is_rooted = "://" in typed or os.path.isabs(typed) or typed.startswith("~/")
    for address in [] if is_rooted else readings(typed):
        location = posixpath.normpath(address.location.replace(os.sep, "/") or ".")
        location = location if is_relative(location) else f"./{location}"
        url = resolve_location(location, holder)
        replica = Replica(open_storage(reader.with_login(url), reader.observer), reader.observer)
        try:
            reader.enter_context(replica).require()
        except NoRepositoryError:
            continue
        reader.adopt(replica)
        return replica, address._replace(location=location)
    replica, address = open_address(typed, reader.observer)
    reader.adopt(reader.enter_context(replica))
    replica.require()
    if is_rooted or not urls.is_local(holder):
        return replica, address._replace(location=replica.url)
    location = PurePath(os.path.relpath(replica.url, holder)).as_posix()
    return replica, address._replace(location=location if is_relative(location) else f"./{location}")


def _check_encodes(link: ProjectLink) -> None:
    try:
        fits = len(link.encode()) <= limits.LINK_BYTES
    except UnicodeEncodeError:
        fits = False
    if not fits:
        raise UsageError(
            f"the address {link.location[:80]!r} is too long for a link, or is not UTF-8",
            "Give the repository and the branch plainer names.",
        )
