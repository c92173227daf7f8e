"""A directory of working files, with its `_arx/`."""

import os
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

from ..errors import ActionNeededError, NoRepositoryError, UsageError
from ..format.directory import DIRECTORY, Objects
from ..format.log import Log
from ..format.paths import is_within, join_path, show_path
from ..format.tree import Tree
from ..format.tree_editor import TreeEditor
from ..observer import Observer
from ..store import Store
from ..store.database import StoreDamagedError
from .disk import CONTROL, Abilities, remove_all
from .edits import apply_edits, edits_between, without
from .lock import Lock
from .overlay import Overlay
from .scan import Scanner
from .stat_cache import Seen, StatCache
from .state import State, decode_state, has_state, read_state, write_state

if TYPE_CHECKING:
    from .ignore import Ignorer

_STALE_SECONDS = 24 * 3600


class Snapshot(NamedTuple):
    """The working files. In `tree`, one that is versioned but missing is as in the base."""

    tree: Tree
    missing: list[bytes]
    untracked: list[tuple[bytes, Seen]]  # ignored ones too, and by their paths from the tree's top

    @property
    def present(self) -> Tree:
        return without(self.tree, self.missing)


def find_root(start: Path | None = None) -> Path | None:
    here = Path(os.path.realpath(start or os.getcwd()))
    return next((path for path in (here, *here.parents) if _is_control(path / CONTROL)), None)


def _is_control(path: Path) -> bool:
    """An unpacked payload has a directory of that name too."""
    return has_state(path) or (path / "lock").is_file() or (path / "repository").is_dir()


class ProjectTree:
    """Trees and versioned paths are those of the whole project, even where only a subdirectory is on disk.

    Without `lock` it may only be read.
    """

    def __init__(self, root: Path, observer: Observer | None = None, *, lock: bool = True) -> None:
        self.root = Path(os.path.realpath(root))
        self.control = self.root / CONTROL
        self.observer = observer or Observer()
        self.abilities = Abilities(self.control)
        self.finished = ""  # the interrupted operation that opening completed
        self.just_set_aside: list[Path] = []  # parcels of what the next transition is to discard
        self._lock = None
        try:
            if lock or (self.control / "journal").exists():
                self._lock = Lock(self.control / "lock", self.observer)
                self._recover()
            self.state, from_copy = read_state(self.control)
            if from_copy and self._lock:
                self.save(self.state)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, StoreDamagedError):
            self._discard_store()
            error.hint = "It only held copies, and was discarded. Run the command again."
        elif isinstance(error, NoRepositoryError) and error.message.endswith(
            f" {self.resolve_url(self.state.url)}"
        ):
            error.hint = f"If it has moved, run 'arx config url NEW-URL'. {error.hint}".strip()
        elif error is None:
            self.commit_store()
        self.close()

    def close(self) -> None:
        if "stats" in self.__dict__:
            self.stats.save()
        if store := self.__dict__.pop("store", None):
            store.close()
        if self._lock:
            self._lock.release()
            self._lock = None

    @cached_property
    def store(self) -> Store:
        return Store(self.control)

    @cached_property
    def stats(self) -> StatCache:
        return StatCache(self.control / "stat-cache")

    def commit_store(self) -> None:
        if "store" in self.__dict__:
            self.store.commit()

    def save(self, state: State, versioned: Tree | None = None) -> None:
        """Change the state and leave the files. With `versioned`, its paths and ids are the tracked ones."""
        state = self._tracking(state, versioned) if versioned else state
        self.commit_store()
        write_state(self.control, data := state.encode())
        self.state = decode_state(data)

    def tree_of(self, log: Log | None) -> Tree:
        """It comes from the store, unless that was lost."""
        if log and not self.store.has_directory(log.tree):
            from .homes import fetch_again

            fetch_again(self, log)
        return Tree(self.store, log.tree) if log else Tree(self.store)

    def base_tree(self) -> Tree:
        return self.tree_of(self.state.base)

    def outline(self, objects: Objects | None = None) -> Tree:
        """What is versioned, and where. Its contents mean nothing."""
        base = Tree(objects or self.store, self.base_tree().hash)
        return apply_edits(base, self.state.edits) if self.state.edits else base

    def scanner(self, objects: Objects | None = None) -> Scanner:
        store = None if objects else self.store
        return Scanner(os.fsencode(self.root), objects or self.store, store, self.stats, self.abilities)

    def snapshot(self, *, keep: bool = True) -> Snapshot:
        """Without `keep` the store is only read, and the tree's changed contents cannot be."""
        objects = None if keep else Overlay(self.store)
        tree, scanner = self.outline(objects), self.scanner(objects)
        top = self.view(tree).hash
        if (digest := scanner.scan(top)) != top:
            tree = self._with_top(tree, digest)
        missing = sorted(map(self.project_path, scanner.missing))
        return Snapshot(without(tree, self._never_stored(tree, missing)), missing, scanner.untracked)

    def transition(
        self,
        operation: str,
        before: Tree,
        after: Tree,
        state: State,
        *,
        versioned: Tree | None = None,
        abortable: bool = False,
        staying: Collection[bytes] = (),
    ) -> None:
        """Turn the working files from `before`, a snapshot, into `after`, and take on `state`.

        A kill leaves either nothing done, or a journal that the next command finishes.
        `versioned` is what is tracked afterwards, if not `after`. `abortable` keeps what `abort` restores.
        Unversioned files follow a directory that moves, unless they are `staying`.
        """
        from .transition import Transition

        with self._keeping_parcels_if_done():
            state = self._tracking(self._with_way_back(state, before, abortable), versioned or after)
            trees = [self.view(before), self.view(after, state), self.view(self.tree_of(state.base), state)]
            step = Transition(self.control, self.stats, self.abilities, self.observer)
            step.staying = [self.shown(path) for path in staying]
            self.store.commit()
            self.store.database.query("BEGIN")  # or SQLite would lock and unlock its file for each read
            step.run(operation, trees[0], trees[1], trees[2], data := state.encode())
        self.store.commit()
        self.state = decode_state(data)

    def view(self, tree: Tree, state: State | None = None) -> Tree:
        """The part of a tree that lies on the disk, with its own file ids, for comparing and writing."""
        return subtree(tree, (state or self.state).subdirectory)

    def project_path(self, path: bytes) -> bytes:
        """From a path that starts at the tree's top."""
        return join_path(self.state.subdirectory, path) if path else self.state.subdirectory

    def shown(self, path: bytes) -> bytes:
        """A versioned path, from the tree's top."""
        top = self.state.subdirectory
        return path[len(top) + 1 :] if top and is_within(path, top) else path

    def path_of(self, typed: str | os.PathLike[str]) -> bytes:
        """The versioned path for one that the user typed. Symlinks inside the tree are not followed."""
        absolute = Path(os.path.abspath(typed))
        for top in (*reversed(absolute.parents), absolute):
            if os.fspath(typed) and Path(os.path.realpath(top)) == self.root:
                return self.project_path(b"/".join(map(os.fsencode, absolute.relative_to(top).parts)))
        raise UsageError(f"{os.fspath(typed)!r} is not inside the tree at {self.root}", "Check the path.")

    def resolve_url(self, url: str) -> str:
        return url if "://" in url else os.path.normpath(self.root / url)

    def ignorer(self, *, only_looks: bool = False) -> "Ignorer":
        from .ignore import Ignorer, paths_inside

        urls = [self.state.url, self.state.write_url, *(remote.url for remote in self.state.remotes)]
        inside = paths_inside(self.root, (self.resolve_url(url) for url in urls if url))
        ignorer = Ignorer(os.fsencode(self.root), self.observer, inside)
        ignorer.only_looks = only_looks
        if self.state.subdirectory:
            ignorer.inherit(self.base_tree(), self.state.subdirectory)
        return ignorer

    def check_no_conflicts(self) -> None:
        if conflicts := self.state.conflicts:
            paths = list(dict.fromkeys(show_path(self.shown(conflict.path)) for conflict in conflicts))
            raise ActionNeededError(
                f"there are conflicts in {', '.join(paths[:10])}{', ...' if len(paths) > 10 else ''}",
                "Settle them, then say so with: arx resolve PATH",
            )

    def _recover(self) -> None:
        if (self.control / "journal").exists() or (self.control / "staged").exists():
            from .journal import finish_journal

            self.finished = finish_journal(self.control, self.observer)

    def sweep(self) -> None:
        """Delete what killed commands left half-written. Those that take no lock may be writing now."""
        for pattern in ("partial-*", "large/partial-*", "spool/*"):
            for path in self.control.glob(pattern):
                with suppress(OSError):
                    if path.stat().st_mtime < time.time() - _STALE_SECONDS:
                        path.unlink()

    @contextmanager
    def _keeping_parcels_if_done(self) -> Iterator[None]:
        """A refusal discards nothing, and a later redo would only bring back an old draft."""
        parcels, self.just_set_aside = self.just_set_aside, []
        try:
            yield
        except ActionNeededError:
            for path in () if (self.control / "journal").exists() else parcels:
                path.unlink(missing_ok=True)
            raise

    def _with_way_back(self, state: State, before: Tree, abortable: bool) -> State:
        is_under_way = self.state.is_unsettled
        if not is_under_way and state.redone == self.state.redone:
            state = state._replace(redone="")
        if abortable and not (self.state.abortable and is_under_way):
            from .parcels import keep_for_abort

            return state._replace(abortable=keep_for_abort(self, before))
        return state if is_under_way else state._replace(abortable="")

    def _tracking(self, state: State, versioned: Tree) -> State:
        base = self.tree_of(state.base)
        if state.subdirectory:
            from .parts import check_stays_inside

            check_stays_inside(self, state.subdirectory, base, versioned)
        return state._replace(edits=tuple(edits_between(base, versioned, outline=True)))

    def _with_top(self, tree: Tree, digest: str) -> Tree:
        top = self.state.subdirectory
        if not top:
            return Tree(tree.objects, digest)
        editor = TreeEditor(tree)
        editor.set(top, DIRECTORY, digest)
        return editor.finish()

    def _never_stored(self, tree: Tree, missing: list[bytes]) -> list[bytes]:
        """What was added and has gone missing since has no content to stand in for it."""
        found, needed = [], set()
        base = self.base_tree()
        for top in filter(None, map(tree.get, missing if self.state.edits else ())):
            for node in reversed([top, *tree.walk(top)]):
                original = base.find(node.id)
                if node.id in needed or (
                    original and (original.kind == DIRECTORY) == (node.kind == DIRECTORY)
                ):
                    needed.add(node.parent_id)
                else:
                    found.append(node.path)
        return found

    def _discard_store(self) -> None:
        if store := self.__dict__.pop("store", None):
            store.close()
        for name in ("store.sqlite-journal", "store.sqlite", "large"):
            with suppress(OSError):
                remove_all(self.control / name)


def subtree(tree: Tree, path: bytes) -> Tree:
    """A directory as a tree whose entries keep their ids. It is empty if there is no such directory."""
    node = tree.get(path)
    if node is None or node.kind != DIRECTORY:
        return Tree(tree.objects)
    part = Tree(tree.objects, node.hash)
    part.root = part.root._replace(id=node.id)
    return part
