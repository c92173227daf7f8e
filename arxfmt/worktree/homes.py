"""The repositories that a project tree reads from and writes to."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..config import setting
from ..errors import (
    ActionNeededError,
    ArxError,
    DamagedError,
    NoRepositoryError,
    NotFoundError,
    StorageError,
    UnreachableError,
    UntrustedError,
)
from ..format.log import Log
from ..repository.history import History
from ..repository.rebuild import Rebuilder
from ..repository.replica import Replica
from ..repository.trust import inherit_pin, prefer_key
from ..storage import open_storage, urls
from ..store.database import StoreDamagedError
from .project import ProjectTree
from .state import EMBEDDED, OUTBOX, Source


def stored_url(root: Path, url: str) -> str:
    """With no password; and relative if it lies inside the tree, so that it moves along."""
    url = urls.normalize(url)
    if urls.is_local(url) and (path := Path(os.path.realpath(url))).is_relative_to(os.path.realpath(root)):
        return path.relative_to(os.path.realpath(root)).as_posix()
    return url


def open_url(project: ProjectTree, url: str) -> Replica:
    replica = Replica(open_storage(project.resolve_url(url), project.observer), project.observer)
    use_own_key(project, replica)
    return replica


def use_own_key(project: ProjectTree, replica: Replica) -> None:
    prefer_key(replica, setting("signing-key", project.root))


def open_stand_in(project: ProjectTree, url: str, main_url: str) -> Replica:
    """Another way to the repository at `main_url`, which must then have the same members."""
    replica = open_url(project, url)
    if url != main_url:
        inherit_pin(replica, project.resolve_url(main_url))
    return replica


def is_embedded(project: ProjectTree) -> bool:
    return project.state.url == EMBEDDED


def has_outbox(project: ProjectTree) -> bool:
    """Whether commits wait in `_arx/` for a repository that lies elsewhere."""
    return (project.root / OUTBOX / "README").is_file()


def open_home(
    project: ProjectTree, *, write: bool = False, probe: Callable[[Replica], object] | None = None
) -> Replica:
    """The tree's own repository. A reader goes on to the remotes if `probe`, its first read, fails there."""
    state = project.state
    if is_embedded(project):
        return open_url(project, EMBEDDED)
    if write:
        return open_stand_in(project, state.write_url or state.url, state.url)
    return open_first(project, [state.url, *(remote.url for remote in state.remotes)], probe)


def open_first(
    project: ProjectTree, candidates: list[str], probe: Callable[[Replica], object] | None = None
) -> Replica:
    candidates = list(dict.fromkeys(candidates))
    if len(candidates) == 1:
        return open_url(project, candidates[0])
    errors: list[ArxError] = []
    for url in candidates:
        with ExitStack() as stack:
            replica = stack.enter_context(open_stand_in(project, url, candidates[0]))
            try:
                if not (probe and probe(replica)):
                    replica.expect(project.state.branch)
                    replica.require()
                    if not replica.history(project.state.branch).survey() and project.state.base:
                        raise NotFoundError(f"{replica.branch(project.state.branch)} has no revisions")
            except UntrustedError:
                raise
            except (StorageError, DamagedError, NotFoundError) as error:
                project.observer.warn(error.message)
                errors.append(error)
                continue
            if errors:
                project.observer.note(f"reading from {replica.url} instead")
            stack.pop_all()
            return replica
    for url, failure in zip(candidates, errors, strict=True):
        if isinstance(failure, NotFoundError):  # the branch is new everywhere
            return open_stand_in(project, url, candidates[0])
    raise errors[0]


def check_nothing_waits(project: ProjectTree) -> None:
    if has_outbox(project):
        raise ActionNeededError(
            "this tree has local commits that are not pushed yet",
            "Run 'arx push' first, or 'arx unpull'. To take them to a repository of your own, run"
            f" 'arx mirror {OUTBOX} URL' at the tree's top, then 'arx config url URL' and 'arx push'.",
        )


@contextmanager
def open_source(project: ProjectTree, source: Source) -> Iterator[History]:
    with open_url(project, source.url) as replica:
        yield replica.choose_branch(source.branch, may_be_new=True)


@contextmanager
def open_history(project: ProjectTree, replica: Replica | None = None) -> Iterator[History]:
    """The tree's branch. Commits that are not pushed yet count as part of it, and work offline."""
    with ExitStack() as stack:
        local = None
        if has_outbox(project):
            local = stack.enter_context(open_source(project, Source(OUTBOX, project.state.branch)))
        try:
            replica = replica or stack.enter_context(open_home(project))
            history = replica.choose_branch(project.state.branch, may_be_new=True)
        except (UnreachableError, NoRepositoryError) as error:
            if local is None:
                raise
            project.observer.warn(f"{error.message}; only the local commits are at hand")
            history = local
        if local and history is not local:
            from .outbox import JoinedHistory

            history = JoinedHistory(history, local, project.store)
        yield history


def fetch_again(project: ProjectTree, log: Log) -> None:
    """Put a revision's tree back into a store that was lost, from wherever it still stands."""
    state = project.state
    project.observer.note(f"the local store lacks revision {log.ref}, so it is fetched again")
    places = [
        *[OUTBOX] * has_outbox(project),
        state.url,
        state.write_url,
        *(url for _, url in state.remotes),
    ]
    sources = [state.forked_from, *(Source(url, state.branch) for url in places if url)]
    sources += [Source(merge.url, merge.branch) for merge in state.merges if merge.url]
    errors: list[ArxError] = []
    for source in dict.fromkeys(filter(None, sources)):
        try:
            with open_source(project, source) as history:
                Rebuilder(history, project.store).tree(log)
        except (StoreDamagedError, UntrustedError):
            raise
        except (StorageError, DamagedError) as error:
            errors.append(error)
        else:
            project.store.commit()
            return
    raise errors[-1]
