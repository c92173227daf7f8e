"""Making project trees: init, get and clone."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import ActionNeededError, ArxError, ConflictError, NotFoundError, UnreachableError, UsageError
from ..format.directory import DIRECTORY
from ..format.log import Log
from ..format.paths import show_path
from ..format.tree import Tree
from ..observer import Observer
from ..repository.address import Address
from ..repository.create import ensure_repository
from ..repository.history import History
from ..repository.rebuild import Rebuilder
from ..repository.replica import Replica
from ..storage import open_storage
from .disk import CONTROL, remove_all, write_whole
from .edits import without
from .homes import open_url, stored_url
from .journal import JOURNAL
from .project import ProjectTree
from .state import EMBEDDED, Remote, State, has_state, read_state, write_state
from .updating import stamp_of


def init_tree(
    directory: Path, replica: Replica | None, address: Address, observer: Observer, *, web: bool = True
) -> ProjectTree:
    """With no replica the repository is embedded. If the branch has revisions, one becomes the base."""
    if has_state(directory / CONTROL):
        raise ActionNeededError(
            f"{directory.resolve()} is a project tree already",
            "'arx info' describes it; 'arx config' changes it.",
        )
    if replica is None:
        with Replica(open_storage(directory / EMBEDDED, observer), observer) as embedded:
            return init_tree(directory, embedded, address, observer, web=False)
    check_apart(directory, replica)
    if not address.revision:
        ensure_repository(replica, web=web)
    history = replica.choose_branch(address.branch, may_be_new=True)
    state = State(stored_url(directory, replica.url), branch=history.name)
    with _starting(directory, state, observer) as project:
        if address.revision or history.heads():
            log, _ = Rebuilder(history, project.store).revision(address.revision)
            project.save(state._replace(base=log))
            _fill_in(project)
    return project


def get_tree(history: History, log: Log | None, directory: Path, *, subdirectory: bytes = b"") -> ProjectTree:
    """With no log, the newest revision. The tree comes open. A second try finishes an interrupted one."""
    check_apart(directory, history.replica)
    state = State(stored_url(directory, history.replica.url), branch=history.name)
    _check_is_free(directory, state)
    with _starting(directory, state, history.replica.observer) as project:
        _lay_out(project, history, log, subdirectory)
    return project


def clone_tree(
    source: Replica, branch: str | None, revision: str | None, directory: Path, url: str
) -> ProjectTree:
    """A tree with all of the source embedded. `url`, if any, becomes the remote "origin"."""
    from ..repository.replication.mirror import mirror
    from ..repository.revisions import resolve_revision

    check_apart(directory, source)
    name = source.choose_branch(branch).name
    state = State(remotes=(Remote("origin", stored_url(directory, url)),) if url else (), branch=name)
    _check_is_free(directory, state)
    with _starting(directory, state, source.observer) as project, open_url(project, EMBEDDED) as embedded:
        mirror(source, embedded, web=False)
        embedded.refresh()
        history = embedded.choose_branch(name, may_be_new=True)
        _lay_out(project, history, resolve_revision(history, revision) if revision else None, b"")
    return project


def check_apart(directory: Path, replica: Replica) -> None:
    root = replica.storage.local_root
    if root and os.path.realpath(root) == os.path.realpath(directory):
        raise UsageError(
            f"{replica.url} cannot be both the files and their repository", "Name another directory for one."
        )


def require_directory(tree: Tree, path: bytes, log: Log | None) -> None:
    node = tree.get(path)
    if node is None or node.kind != DIRECTORY:
        holder = f"revision {log.ref}" if log else "the empty branch"
        raise NotFoundError(f"{holder} has no directory {show_path(path)}", "'arx ls' lists what it has.")


def _lay_out(project: ProjectTree, history: History, log: Log | None, subdirectory: bytes) -> None:
    if project.state.base:  # opening the tree finished the earlier try
        return
    rebuilder, tree = Rebuilder(history, project.store), Tree(project.store)
    if log:
        tree = rebuilder.tree(log)
    else:
        rebuilder.expect_newest()
        if history.heads():
            log, tree = rebuilder.newest()
    require_directory(tree, subdirectory, log)
    state = project.state._replace(base=log, stamp=stamp_of(history, log), subdirectory=subdirectory)
    project.transition("get", Tree(project.store), tree, state)


def _fill_in(project: ProjectTree) -> None:
    """Write the base's files that the directory lacks, so that no commit takes them for removed."""
    snapshot = project.snapshot()
    taken = {path for path, _ in snapshot.untracked}
    absent = without(snapshot.tree, (path for path in snapshot.missing if path not in taken))
    project.transition("init", absent, snapshot.tree, project.state)


def _check_is_free(directory: Path, wanted: State) -> None:
    if os.path.lexists(directory) and not directory.is_dir():
        raise ConflictError(f"{directory} exists, and is no directory", "Name a new or empty directory.")
    present = set(os.listdir(directory)) if directory.is_dir() else set()
    if has_state(control := directory / CONTROL):
        state, _ = read_state(control)
        is_same = (state.url, state.remotes, state.branch) == (wanted.url, wanted.remotes, wanted.branch)
        if is_same and ((control / JOURNAL).exists() or (state.base is None and present == {CONTROL})):
            return
        raise ConflictError(
            f"{directory} is a project tree already", "Run 'arx update' in it, or name another."
        )
    if present - {CONTROL} or (present and (directory / EMBEDDED).exists()):
        raise ConflictError(
            f"{directory} is not empty",
            "Name a new or empty directory. To keep these files, run 'arx init URL' there.",
        )


@contextmanager
def _starting(directory: Path, state: State, observer: Observer) -> Iterator[ProjectTree]:
    """The tree stays open. A failure takes away what was made, unless another try could go on from it."""
    control = directory / CONTROL
    made = [path for path in (control, directory, *directory.parents) if not os.path.lexists(path)]
    control.mkdir(parents=True, exist_ok=True)
    project = None
    try:
        write_whole(control / ".gitignore", [b"*\n"], durable=False)
        if not has_state(control):
            write_state(control, state.encode())
        project = ProjectTree(directory, observer)
        yield project
    except BaseException as error:
        if project:
            project.close()
        is_final = isinstance(error, ArxError | OSError) and not isinstance(error, UnreachableError)
        if made and is_final and not (control / JOURNAL).exists():
            with suppress(OSError):
                remove_all(control)
                for path in made[1:]:
                    path.rmdir()
        raise
