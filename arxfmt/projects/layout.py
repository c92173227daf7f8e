"""Keeping a project tree of its own, at the pinned revision, in the directory of each link."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from stat import S_ISDIR
from typing import NamedTuple

from ..errors import ConflictError
from ..format.directory import LINK
from ..format.link import ProjectLink
from ..format.paths import join_path, show_path
from ..format.tree import Tree
from ..store import Store
from ..worktree.auditor import Auditor
from ..worktree.carrying import move_directories
from ..worktree.disk import CONTROL, remove_all
from ..worktree.homes import has_outbox, is_embedded, stored_url
from ..worktree.project import ProjectTree
from ..worktree.starting import get_tree
from ..worktree.state import has_state
from ..worktree.updating import move_to
from .ledger import Laid, Ledger
from .links import LinkReader, Pinned, Source, Trail, extend_trail, links_in, naming_link
from .locations import link_base, resolve_location

# Anything else in a tree's _arx/ may be work that exists nowhere else.
_REPLACEABLE = {".gitignore", "lock", "state", "state.copy", "stat-cache", "clock", "links"}
_REPLACEABLE |= {"store.sqlite", "store.sqlite-journal", "large", "spool"}


class Outcome(NamedTuple):
    """What became of one link. With `needs_user` it is not simply at its pinned revision."""

    path: bytes
    message: str
    needs_user: bool = False


def own_trail(project: ProjectTree) -> Trail:
    return (Source(link_base(project.resolve_url(project.state.url)), project.state.branch),)


def working_links(project: ProjectTree) -> dict[bytes, ProjectLink]:
    """Also those that are not committed yet, by their paths from the tree's top."""
    return links_in(project.view(project.outline()))


class Layout:
    """Brings one tree's links, and then theirs, in line. A link whose pin is as before is left as it is."""

    def __init__(self, project: ProjectTree, reader: LinkReader, trail: Trail, within: bytes = b"") -> None:
        self._project, self._reader, self._trail, self._within = project, reader, trail, within
        self._auditor = Auditor(project.root)
        self._ledger = Ledger(project)
        self._known_urls = {laid.url for laid in self._ledger.laid.values()}
        self._outcomes: list[Outcome] = []

    def run(self, *, anew: bytes = b"") -> list[Outcome]:
        """The link at `anew` goes to its pin even if that is as before."""
        wanted = {}
        for path, link in working_links(self._project).items():
            with naming_link(self._whole(path)):
                wanted[path] = Laid(link, resolve_location(link.location, self._trail[-1].url))
        try:
            self._follow_moves(wanted)
            # All are found, and agreed to, before any of them changes.
            due = {
                path: self._reader.follow(self._whole(path), laid.link, self._trail)
                for path, laid in wanted.items()
                if path == anew or self._ledger.laid.get(path) != laid or not self._is_tree(path)
            }
            for path in sorted(self._ledger.laid.keys() - wanted.keys()):
                self._take_away(path)
            for path, laid in wanted.items():
                self._bring(path, laid, due.get(path))
        finally:
            self._ledger.save()
        return self._outcomes

    def _whole(self, path: bytes) -> bytes:
        return join_path(self._within, path)

    def _directory(self, path: bytes) -> Path:
        return Path(os.fsdecode(self._auditor.locate(path)))

    def _is_tree(self, path: bytes) -> bool:
        status = self._auditor.status(path)
        return bool(status and S_ISDIR(status.st_mode)) and has_state(self._directory(path) / CONTROL)

    def _tell(self, path: bytes, message: str, *, needs_user: bool = False) -> None:
        self._outcomes.append(Outcome(self._whole(path), message, needs_user))

    def _follow_moves(self, wanted: dict[bytes, Laid]) -> None:
        """A project that is now linked at another path goes there, with its edits. Its own tree names it."""
        laid = self._ledger.laid
        held = self._held(laid.keys() | wanted.keys())
        astray = {path for path, url in held.items() if path not in wanted or wanted[path].url != url}
        astray -= {path for path in astray - wanted.keys() if self._is_versioned(path)}
        moves: dict[bytes, bytes] = {}
        for path, link in sorted(wanted.items()):
            fitting = [old for old in astray - moves.keys() if held[old] == link.url]
            if fitting and held.get(path) != link.url:
                moves[min(fitting, key=lambda old: (laid.get(old) != link, old))] = path
        move_directories(self._auditor, moves)
        for old in moves:
            self._prune(old)
        held = self._held(held.keys() | wanted.keys()) if moves else held
        left = {path: laid.pop(path) for path in sorted(laid) if held.get(path) != laid[path].url}
        for path in sorted(held.keys() - laid.keys()):
            fitting = [old for old in left if left[old].url == held[path]]
            if fitting:
                laid[path] = left.pop(min(fitting, key=lambda old: left[old] != wanted.get(path)))
        laid |= {path: entry for path, entry in left.items() if path not in laid and path not in moves}

    def _held(self, paths: Iterable[bytes]) -> dict[bytes, str]:
        """The URL of the project tree at each of the paths that has one."""
        found = {}
        for path in filter(self._is_tree, paths):
            with ProjectTree(self._directory(path), lock=False) as inner:
                found[path] = inner.resolve_url(inner.state.url)
        return found

    def _bring(self, path: bytes, laid: Laid, pinned: Pinned | None) -> None:
        try:
            with self._open(path, pinned) as inner:
                if pinned:
                    self._move(path, inner, pinned)
                    self._ledger.laid[path] = laid
                    trail = pinned.trail
                else:
                    self._reader.count(self._trail)
                    trail = extend_trail(self._trail, Source(laid.url, laid.link.branch or ""))
                self._outcomes += Layout(inner, self._reader, trail, self._whole(path)).run()
        except ConflictError as error:
            self._tell(
                path, f"not at revision {laid.link.ref}: {error.message}. {error.hint}", needs_user=True
            )

    def _open(self, path: bytes, pinned: Pinned | None) -> ProjectTree:
        directory = self._directory(path)
        if pinned is None or self._is_tree(path):
            return ProjectTree(directory, self._reader.observer)
        if directory.is_symlink() or (directory.exists() and not _holds_nothing(directory)):
            raise ConflictError("other files are in the way", "Move them away, and run 'arx update'.")
        tree = self._reader.fetch(self._whole(path), pinned)
        (directory / CONTROL).mkdir(parents=True, exist_ok=True)
        with Store(directory / CONTROL) as store:  # so that what two links share is downloaded once
            store.copy_tree(tree.objects, tree.hash)
            store.commit()
        return get_tree(pinned.history, pinned.log, directory)

    def _move(self, path: bytes, inner: ProjectTree, pinned: Pinned) -> None:
        state, url = inner.state, pinned.history.replica.url
        if is_embedded(inner) or inner.resolve_url(state.url) not in {url, *self._known_urls}:
            raise ConflictError("another project's tree is there", "Move it away, and run 'arx update'.")
        if has_outbox(inner) or state.merges or state.conflicts or state.forked_from:
            raise ConflictError(
                "it has a merge, a conflict, a new branch or local commits under way",
                "Finish that there, and run 'arx update' here.",
            )
        if inner.resolve_url(state.url) != url:
            if state.base and _has_changes(inner) and pinned.history.find(state.base.ref) is None:
                raise ConflictError(
                    "your changes to another project are there", "Move it away, and run 'arx update'."
                )
            state = state._replace(url=stored_url(inner.root, url), write_url="", remotes=())
        conflicts = move_to(inner, pinned.history, pinned.log, state._replace(branch=pinned.history.name))
        was = self._ledger.laid.get(path)
        message = f"at revision {pinned.log.ref} of {pinned.history}"
        if was and state.base and state.base.ref not in (was.link.ref, pinned.log.ref):
            message += f" (it had been moved to {state.base.ref}, which stays in its repository)"
        if conflicts:
            paths = ", ".join(dict.fromkeys(show_path(conflict.path) for conflict in conflicts))
            message += f", with conflicts in {paths}; settle them there, then run 'arx resolve'"
        self._tell(path, message, needs_user=bool(conflicts))

    def _take_away(self, path: bytes) -> None:
        if self._is_tree(path):
            directory = self._directory(path)
            if not _is_replaceable(directory):
                self._tell(path, "no longer linked, but kept, as it holds work of yours")
            elif self._is_versioned(path):
                remove_all(directory / CONTROL)
            else:
                _remove_tree(directory)
                self._prune(path)
                self._tell(path, "no longer linked, and removed")
        del self._ledger.laid[path]

    def _is_versioned(self, path: bytes) -> bool:
        return self._project.view(self._project.outline()).get(path) is not None

    def _prune(self, path: bytes) -> None:
        """Remove the directories that only stayed because a linked project was in them."""
        with suppress(OSError):
            while (path := path.rpartition(b"/")[0]) and not self._is_versioned(path):
                self._directory(path).rmdir()


def _holds_nothing(directory: Path) -> bool:
    return directory.is_dir() and not set(os.listdir(directory)) - {CONTROL}


def _has_changes(project: ProjectTree) -> bool:
    snapshot = project.snapshot(keep=False)
    is_edited = snapshot.tree.hash != project.base_tree().hash
    return is_edited or any(path != CONTROL.encode() for path, _ in snapshot.untracked)


def _is_replaceable(directory: Path) -> bool:
    """Whether all of a tree, ignored files included, could be got again from its repository."""
    with ProjectTree(directory) as project:
        own = {entry.name for entry in project.control.iterdir() if entry.is_file() or any(entry.iterdir())}
        if own - _REPLACEABLE or project.state != project.state.settled() or _has_changes(project):
            return False
        inner = _link_directories(project)
    return all(_is_replaceable(path) if has_state(path / CONTROL) else not os.listdir(path) for path in inner)


def _remove_tree(directory: Path) -> None:
    """Only files that are as their revision has them go, so an edit made just now stays."""
    with ProjectTree(directory) as project:
        for inner in _link_directories(project):
            if has_state(inner / CONTROL):
                _remove_tree(inner)
        nothing = project.state._replace(base=None, stamp="", subdirectory=b"")
        project.transition("removal", project.base_tree(), Tree(project.store), nothing)
    if _holds_nothing(directory):
        remove_all(directory)


def _link_directories(project: ProjectTree) -> list[Path]:
    """Those of git submodules too, which the user may have filled."""
    auditor, tree = Auditor(project.root), project.view(project.base_tree())
    found = [(node.path, auditor.status(node.path)) for node in tree.walk() if node.kind == LINK]
    return [project.root / os.fsdecode(path) for path, status in found if status and S_ISDIR(status.st_mode)]
