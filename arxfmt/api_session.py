"""What an open Repository holds, and how it finds a revision."""

import os
import threading
import weakref
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from .api_values import Revision
from .errors import NotFoundError, UsageError
from .format.log import Log, Ref
from .format.tree import Tree
from .observer import Observer
from .repository.history import History
from .repository.rebuild import Rebuilder
from .repository.replica import Replica
from .repository.revisions import resolve_revision
from .storage import open_storage
from .storage.failures import from_os_error
from .store import Store

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem


class Session:
    """Its connections and scratch store end with `close`, or else when it is collected."""

    def __init__(
        self,
        location: str | os.PathLike[str],
        filesystem: "AbstractFileSystem | None",
        options: Mapping[str, Any] | None,
        observer: Observer | None,
    ) -> None:
        self.typed = os.fspath(location)
        with ExitStack() as stack, _own_errors():
            if filesystem is None:
                storage = open_storage(self.typed, observer, options=options)
            elif options:
                raise UsageError(
                    "a ready filesystem takes no storage_options", "Give them to the filesystem."
                )
            else:
                storage = open_storage(filesystem, observer, root=self.typed)
            self.replica = stack.enter_context(Replica(storage, observer))
            self.store = stack.enter_context(Store())
            self._release = weakref.finalize(self, stack.pop_all().close)
        self._lock = threading.RLock()
        self._trees: dict[str, str] = {}  # by revision id: those in the store

    def close(self) -> None:
        with self._lock:
            self._release()

    @contextmanager
    def closing_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self.close()
            raise

    @contextmanager
    def turn(self) -> Iterator[None]:
        """One call of the API: alone, with a fresh view, and failing only with arx's own errors."""
        with self._lock, _own_errors():
            if not self._release.alive:
                raise UsageError(f"the repository {self.replica.url} is closed", "Open it again.")
            self.replica.refresh()
            yield
            self.store.commit()

    def find(self, revision: Revision | int | str | None, branch: str | None) -> tuple[History, Log]:
        if not isinstance(revision, Revision):
            history = self.replica.choose_branch(branch)
            return history, resolve_revision(history, revision_name(revision))
        history = self.replica.choose_branch(
            revision.branch if branch is None else branch, may_be_new=branch is None
        )
        history.heads()  # which a signed repository's members must vouch for
        if log := history.find(Ref(revision.id, revision.number)):
            return history, log
        raise NotFoundError(
            f"{self.replica.url} has no revision {revision}", "It may be from another repository."
        )

    def tree(self, revision: Revision | int | str | None, branch: str | None) -> Tree:
        """A Revision never changes, so only its first use makes requests."""
        if not isinstance(revision, Revision):
            rebuilder = Rebuilder(self.replica.choose_branch(branch), self.store)
            return rebuilder.revision(revision_name(revision))[1]
        if revision.id not in self._trees:
            history, log = self.find(revision, branch)
            self._trees[revision.id] = Rebuilder(history, self.store).tree(log).hash
        return Tree(self.store, self._trees[revision.id])

    def stored(self, branch: str, log: Log) -> Revision:
        history = self.replica.history(branch)
        return public_revision(history, history.log(log.ref))


@contextmanager
def _own_errors() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        place = os.fsdecode(error.filename) if isinstance(error.filename, str | bytes) else "a local file"
        raise from_os_error(error, place, writing=True) from error


def public_revision(history: History, log: Log) -> Revision:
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


def revision_name(revision: int | str | None) -> str | None:
    if revision == "":
        raise UsageError("the revision's name is empty", "Give None for the newest.")
    return None if revision is None else str(revision)
