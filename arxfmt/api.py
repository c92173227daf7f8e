"""The public API: a repository, behind names and values that stay as they are. docs/library.md shows it."""

import os
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Self

from .api_session import Session, public_revision, revision_name
from .api_trees import entry_of, find_node, open_file, with_changes
from .api_values import Entry, Problem, Revision
from .errors import UsageError
from .format import names
from .format.directory import DIRECTORY
from .format.readme import NO_KEYS, Settings
from .format.tree import Tree
from .observer import Observer
from .repository import trust
from .repository.commit import commit_tree, finish_commit, was_interrupted
from .repository.create import RepositoryExistsError, create_repository, is_repository
from .repository.draft import Description
from .repository.rebuild import Rebuilder
from .repository.replica import Replica
from .repository.revisions import resolve_range
from .storage import open_storage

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
        self._session = Session(location, filesystem, storage_options, observer)
        with self._session.closing_on_failure(), self._session.turn():
            self._session.replica.require()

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
        self._session = Session(location, filesystem, storage_options, observer)
        with self._session.closing_on_failure(), self._session.turn():
            if not is_repository(self._session.replica):
                trust.forget_pin(self.url)
            elif exist_ok:
                return self
            members = trust.initial_keys(ids) if (ids := _several(keys)) else NO_KEYS
            try:
                create_repository(
                    self._session.replica, Settings(dots=dots, write_once=write_once), web=web, keys=members
                )
            except RepositoryExistsError:
                if not exist_ok:
                    raise
        return self

    @property
    def url(self) -> str:
        """It never holds a password."""
        return self._session.replica.url

    def branches(self) -> list[str]:
        """Those that have a revision, without the tags. The default branch is ""."""
        with self._session.turn():
            return [name for name in self._session.replica.branch_names() if not names.is_tag(name)]

    def tags(self) -> list[str]:
        from .projects.tags import list_tags

        with self._session.turn():
            return list(list_tags(self._session.replica))

    def heads(self, *, branch: str | None = None) -> list[Revision]:
        """Newest first. There are several after a fork, and none in an empty repository."""
        with self._session.turn():
            history = self._session.replica.choose_branch(branch)
            return [public_revision(history, head) for head in history.heads()]

    def log(
        self, revisions: str | None = None, *, branch: str | None = None, limit: int | None = None
    ) -> list[Revision]:
        """Newest first: all the branch's revisions, or a range such as "12:15", "12:" or ":15"."""
        if limit is not None and limit < 0:
            raise UsageError(f"the limit {limit} is negative", "Give None for all revisions.")
        with self._session.turn():
            history = self._session.replica.choose_branch(branch)
            logs = resolve_range(history, revision_name(revisions), limit=limit)
            return [public_revision(history, log) for log in logs]

    def resolve(self, revision: Revision | int | str | None = None, *, branch: str | None = None) -> Revision:
        with self._session.turn():
            return public_revision(*self._session.find(revision, branch))

    def entry(
        self, path: str, *, revision: Revision | int | str | None = None, branch: str | None = None
    ) -> Entry:
        with self._session.turn():
            tree = self._session.tree(revision, branch)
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
        with self._session.turn():
            tree = self._session.tree(revision, branch)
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
        with self._session.turn():
            return open_file(self._session.tree(revision, branch), path)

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

        with self._session.turn():
            check_is_free(path := Path(destination))
            history, log = self._session.find(revision, branch)
            tree = Rebuilder(history, self._session.store).tree(log)
            if links:
                tree = expand_links(tree, history, _several(allow_links), self._session.typed)
            is_tarball = path.name.lower().endswith(TARBALLS) and not path.is_dir()
            (export_tarball if is_tarball else export_directory)(tree, path, self._session.replica.observer)
            return public_revision(history, log)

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

        with self._session.turn():
            name = self._session.replica.choose_branch(branch, may_be_new=True).name
            published = publish_directory(
                self._session.replica, name, Path(directory), _describe(author, message)
            )
            return self._session.stored(name, published.log)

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
        from .worktree.committing import check_hides_no_tag, check_not_a_tag

        with self._session.turn():
            description = _describe(author, message)
            named = parent.branch if parent and branch is None else branch
            history = self._session.replica.choose_branch(named, may_be_new=True)
            check_not_a_tag(history.name)
            check_hides_no_tag(history)
            is_new = not history.heads()
            source, log = (
                self._session.find(parent, None) if parent else (history, next(iter(history.heads()), None))
            )
            base = Rebuilder(source, self._session.store).tree(log) if log else Tree(self._session.store)
            tree = with_changes(base, changes)
            if log is None or tree.hash != base.hash or is_new:
                log = commit_tree(
                    history, self._session.store, tree, [log] if log else [], description, fork=is_new
                )
            elif was_interrupted(history, log):
                finish_commit(history, log, description.author)
            return self._session.stored(history.name, log)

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

        with self._session.turn():
            history, log = self._session.find(revision, branch)
            tagged = public_revision(history, log)
            tag_revision(history, log, name, _author(author), force=force)
            return tagged

    def verify(self) -> list[Problem]:
        """Check every file and rebuild every revision. A sound repository has no problems."""
        from .repository.replication.verify import verify

        with self._session.turn():
            return [
                Problem(path=found.path, message=found.message)
                for found in verify(self._session.replica).problems
            ]

    def mirror(
        self,
        destination: "str | os.PathLike[str] | Repository",
        *,
        branches: Iterable[str] | None = None,
        hard_links: bool = True,
    ) -> int:
        """Copy what another repository lacks, making it if need be, and return how many revisions that was.

        `branches` limits it to those, and the ones below them. On one disk the two share their files, and so
        their damage, unless `hard_links` is false.
        """
        from .repository.replication.mirror import Options, mirror

        with ExitStack() as stack:
            ends = [self, destination] if isinstance(destination, Repository) else [self]
            for end in sorted(ends, key=id):  # one order, or two threads that mirror both ways would deadlock
                stack.enter_context(end._session.turn())
            if isinstance(destination, Repository):
                other = destination._session.replica
            else:
                observer = self._session.replica.observer
                other = stack.enter_context(Replica(open_storage(destination, observer), observer))
            tops = None if branches is None else _several(branches)
            return len(
                mirror(self._session.replica, other, tops, options=Options(links=hard_links)).revisions
            )

    def close(self) -> None:
        """End the connections, and delete what was fetched."""
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Repository({self.url!r})"


def _author(given: str | None) -> str:
    from .config import default_author

    return (given or "").strip() or default_author()


def _describe(author: str | None, message: str) -> Description:
    return Description(_author(author), datetime.now().astimezone().replace(microsecond=0), message)


def _several(values: Iterable[str]) -> list[str]:
    """One string is not taken for its letters."""
    return [values] if isinstance(values, str) else list(values)
