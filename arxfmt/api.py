"""The public API: a repository, behind names and values that stay as they are. docs/library.md shows it."""

import os
import threading
import weakref
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Self

from .api_trees import entry_of, find_node, open_file, with_changes
from .api_values import Entry, Problem, Revision
from .errors import NotFoundError, UsageError
from .format import names
from .format.directory import DIRECTORY
from .format.log import Log, Ref
from .format.readme import NO_KEYS, Settings
from .format.tree import Tree
from .observer import Observer
from .repository import trust
from .repository.commit import commit_tree, finish_commit, was_interrupted
from .repository.create import RepositoryExistsError, create_repository, is_repository
from .repository.draft import Description
from .repository.history import History
from .repository.rebuild import Rebuilder
from .repository.replica import Replica
from .repository.revisions import resolve_range, resolve_revision
from .storage import open_storage
from .storage.failures import from_os_error
from .store import Store

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem


class Repository:
    """A repository at a path or URL, or in the directory `location` of a ready fsspec `filesystem`.

    Each call sees what is there now. Threads may share one, and take turns. What it has fetched stays in
    a temporary directory until `close`.

    A `revision` is a Revision, a number, or a name as the command takes it; None is the newest head.
    A `branch` of None is the usual one, or that of a given Revision. It may name a tag.
    """

    def __init__(
        self,
        location: str | os.PathLike[str],
        *,
        filesystem: "AbstractFileSystem | None" = None,
        storage_options: Mapping[str, Any] | None = None,
        observer: Observer | None = None,
    ) -> None:
        self._connect(location, filesystem, storage_options, observer)
        with self._closing_on_failure(), self._turn():
            self._replica.require()

    @classmethod
    def create(
        cls,
        location: str | os.PathLike[str],
        *,
        exist_ok: bool = False,
        keys: Iterable[str] = (),
        web: bool = True,
        dots: bool = True,
        write_once: bool = False,
        filesystem: "AbstractFileSystem | None" = None,
        storage_options: Mapping[str, Any] | None = None,
        observer: Observer | None = None,
    ) -> Self:
        """Make an empty repository, as `arx make-repo` does. With gpg `keys` it is signed."""
        self = cls.__new__(cls)
        self._connect(location, filesystem, storage_options, observer)
        with self._closing_on_failure(), self._turn():
            if not is_repository(self._replica):
                trust.forget_pin(self.url)
            elif exist_ok:
                return self
            members = trust.initial_keys(ids) if (ids := _several(keys)) else NO_KEYS
            try:
                create_repository(
                    self._replica, Settings(dots=dots, write_once=write_once), web=web, keys=members
                )
            except RepositoryExistsError:
                if not exist_ok:
                    raise
        return self

    @property
    def url(self) -> str:
        """It never holds a password."""
        return self._replica.url

    def branches(self) -> list[str]:
        """Those that have a revision, without the tags. The default branch is ""."""
        with self._turn():
            return [name for name in self._replica.branch_names() if not names.is_tag(name)]

    def tags(self) -> list[str]:
        from .projects.tags import list_tags

        with self._turn():
            return list(list_tags(self._replica))

    def heads(self, *, branch: str | None = None) -> list[Revision]:
        """Newest first. There are several after a fork, and none in an empty repository."""
        with self._turn():
            history = self._replica.choose_branch(branch)
            return [_revision(history, head) for head in history.heads()]

    def log(
        self, revisions: str | None = None, *, branch: str | None = None, limit: int | None = None
    ) -> list[Revision]:
        """Newest first: all the branch's revisions, or a range such as "12:15", "12:" or ":15"."""
        if limit is not None and limit < 0:
            raise UsageError(f"the limit {limit} is negative", "Give None for all revisions.")
        with self._turn():
            history = self._replica.choose_branch(branch)
            logs = resolve_range(history, _name(revisions), limit=limit)
            return [_revision(history, log) for log in logs]

    def resolve(self, revision: Revision | int | str | None = None, *, branch: str | None = None) -> Revision:
        with self._turn():
            return _revision(*self._find(revision, branch))

    def entry(
        self, path: str, *, revision: Revision | int | str | None = None, branch: str | None = None
    ) -> Entry:
        with self._turn():
            tree = self._tree(revision, branch)
            return entry_of(tree, find_node(tree, path))

    def entries(
        self,
        path: str = "",
        *,
        revision: Revision | int | str | None = None,
        branch: str | None = None,
        recursive: bool = True,
    ) -> list[Entry]:
        """What is below a directory, each directory before its entries; or the one entry of another path."""
        with self._turn():
            tree = self._tree(revision, branch)
            top = find_node(tree, path)
            nodes = [top] if top.kind != DIRECTORY else tree.walk(top) if recursive else tree.children(top)
            return [entry_of(tree, node) for node in nodes]

    def read(
        self, path: str, *, revision: Revision | int | str | None = None, branch: str | None = None
    ) -> bytes:
        """A file's content, or a symlink's target."""
        with self.open(path, revision=revision, branch=branch) as file:
            return file.read()

    def open(
        self, path: str, *, revision: Revision | int | str | None = None, branch: str | None = None
    ) -> BinaryIO:
        """The same as a stream that can seek. It is checked already, and outlives the repository."""
        with self._turn():
            return open_file(self._tree(revision, branch), path)

    def export(
        self,
        destination: str | os.PathLike[str],
        *,
        revision: Revision | int | str | None = None,
        branch: str | None = None,
        links: bool = True,
        allow_links: Iterable[str] = (),
    ) -> Revision:
        """Write a revision into a new or empty directory, or a new .tar.gz, .tgz or .tar file.

        Linked projects come along. They may read local paths, or log in elsewhere, only below `allow_links`.
        """
        from .projects.links import expand_links
        from .worktree.exporting import TARBALLS, check_is_free, export_directory, export_tarball

        with self._turn():
            check_is_free(path := Path(destination))
            history, log = self._find(revision, branch)
            tree = Rebuilder(history, self._store).tree(log)
            if links:
                tree = expand_links(tree, history, _several(allow_links), self._typed)
            is_tarball = path.name.lower().endswith(TARBALLS) and not path.is_dir()
            (export_tarball if is_tarball else export_directory)(tree, path, self._replica.observer)
            return _revision(history, log)

    def publish(
        self,
        directory: str | os.PathLike[str],
        *,
        message: str,
        branch: str | None = None,
        author: str | None = None,
    ) -> Revision:
        """Store a directory as the branch's next revision. If nothing changed, return the newest one."""
        from .worktree.publishing import publish_directory

        with self._turn():
            name = self._replica.choose_branch(branch, may_be_new=True).name
            published = publish_directory(self._replica, name, Path(directory), _describe(author, message))
            return self._stored(name, published.log)

    def commit(
        self,
        changes: Mapping[str, bytes | None],
        *,
        message: str,
        branch: str | None = None,
        author: str | None = None,
        parent: Revision | None = None,
    ) -> Revision:
        """Give paths new contents, or remove them with None. If nothing changes, return the parent.

        By default the parent is the newest head. A given `parent` must still be a head, or OutOfDateError is
        raised; but a branch that does not exist yet starts from it.
        """
        from .worktree.committing import check_not_a_tag

        with self._turn():
            description = _describe(author, message)
            named = parent.branch if parent and branch is None else branch
            history = self._replica.choose_branch(named, may_be_new=True)
            check_not_a_tag(history.name)
            is_new = not history.heads()
            source, log = self._find(parent, None) if parent else (history, next(iter(history.heads()), None))
            base = Rebuilder(source, self._store).tree(log) if log else Tree(self._store)
            tree = with_changes(base, changes)
            if log is None or tree.hash != base.hash or is_new:
                log = commit_tree(history, self._store, tree, [log] if log else [], description, fork=is_new)
            elif was_interrupted(history, log):
                finish_commit(history, log, description.author)
            return self._stored(history.name, log)

    def tag(
        self,
        name: str,
        *,
        revision: Revision | int | str | None = None,
        branch: str | None = None,
        author: str | None = None,
        force: bool = False,
    ) -> Revision:
        """Name a revision. A tag that names another one moves only with `force`."""
        from .projects.tags import tag_revision

        with self._turn():
            history, log = self._find(revision, branch)
            tagged = _revision(history, log)
            tag_revision(history, log, name, _author(author), force=force)
            return tagged

    def verify(self) -> list[Problem]:
        """Check every file and rebuild every revision. A sound repository has no problems."""
        from .repository.replication.verify import verify

        with self._turn():
            return [
                Problem(path=found.path, message=found.message) for found in verify(self._replica).problems
            ]

    def mirror(
        self, destination: "str | os.PathLike[str] | Repository", *, branches: Iterable[str] | None = None
    ) -> int:
        """Copy what another repository lacks, making it if need be, and return how many revisions that was.

        `branches` limits it to those, and the ones below them.
        """
        from .repository.replication.mirror import mirror

        with ExitStack() as stack:
            ends = [self, destination] if isinstance(destination, Repository) else [self]
            for end in sorted(ends, key=id):  # one order, or two threads that mirror both ways would deadlock
                stack.enter_context(end._turn())
            if isinstance(destination, Repository):
                other = destination._replica
            else:
                observer = self._replica.observer
                other = stack.enter_context(Replica(open_storage(destination, observer), observer))
            tops = None if branches is None else _several(branches)
            return len(mirror(self._replica, other, tops).revisions)

    def close(self) -> None:
        """End the connections, and delete what was fetched."""
        with self._lock:
            self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Repository({self.url!r})"

    def _connect(
        self,
        location: str | os.PathLike[str],
        filesystem: "AbstractFileSystem | None",
        options: Mapping[str, Any] | None,
        observer: Observer | None,
    ) -> None:
        self._typed = os.fspath(location)
        with ExitStack() as stack, _own_errors():
            if filesystem is None:
                storage = open_storage(self._typed, observer, options=options)
            elif options:
                raise UsageError(
                    "a ready filesystem takes no storage_options", "Give them to the filesystem."
                )
            else:
                storage = open_storage(filesystem, observer, root=self._typed)
            self._replica = stack.enter_context(Replica(storage, observer))
            self._store = stack.enter_context(Store())
            self._release = weakref.finalize(self, stack.pop_all().close)
        self._lock = threading.RLock()
        self._trees: dict[str, str] = {}  # by revision id: those in the store

    @contextmanager
    def _closing_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _turn(self) -> Iterator[None]:
        with self._lock, _own_errors():
            if not self._release.alive:
                raise UsageError(f"{self!r} is closed", "Open it again.")
            self._replica.refresh()
            yield
            self._store.commit()

    def _find(self, revision: Revision | int | str | None, branch: str | None) -> tuple[History, Log]:
        if not isinstance(revision, Revision):
            history = self._replica.choose_branch(branch)
            return history, resolve_revision(history, _name(revision))
        history = self._replica.choose_branch(
            revision.branch if branch is None else branch, may_be_new=branch is None
        )
        history.heads()  # which a signed repository's members must vouch for
        if log := history.find(Ref(revision.id, revision.number)):
            return history, log
        raise NotFoundError(f"{self.url} has no revision {revision}", "It may be from another repository.")

    def _tree(self, revision: Revision | int | str | None, branch: str | None) -> Tree:
        """A Revision never changes, so only its first use makes requests."""
        if not isinstance(revision, Revision):
            rebuilder = Rebuilder(self._replica.choose_branch(branch), self._store)
            return rebuilder.revision(_name(revision))[1]
        if revision.id not in self._trees:
            history, log = self._find(revision, branch)
            self._trees[revision.id] = Rebuilder(history, self._store).tree(log).hash
        return Tree(self._store, self._trees[revision.id])

    def _stored(self, branch: str, log: Log) -> Revision:
        history = self._replica.history(branch)
        return _revision(history, history.log(log.ref))


@contextmanager
def _own_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        place = os.fsdecode(error.filename) if isinstance(error.filename, str | bytes) else "a local file"
        raise from_os_error(error, place, writing=True) from error


def _revision(history: History, log: Log) -> Revision:
    described = history.described(log)
    return Revision(
        id=log.id,
        number=log.number,
        parents=tuple(parent.id for parent in log.parents),
        author=described.author,
        date=described.date,
        message=described.message,
        branch=history.name,
        signer=history.replica.trust.signer(history, log),
    )


def _name(revision: int | str | None) -> str | None:
    if revision == "":
        raise UsageError("the revision's name is empty", "Give None for the newest.")
    return None if revision is None else str(revision)


def _author(given: str | None) -> str:
    from .config import default_author

    return (given or "").strip() or default_author()


def _describe(author: str | None, message: str) -> Description:
    return Description(_author(author), datetime.now().astimezone().replace(microsecond=0), message)


def _several(values: Iterable[str]) -> list[str]:
    """One string is not taken for its letters."""
    return [values] if isinstance(values, str) else list(values)
