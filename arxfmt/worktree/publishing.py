"""Storing a plain directory as a branch's next revision. Nothing is written into the directory."""

import os
import time
from pathlib import Path
from typing import NamedTuple

from ..errors import OutOfDateError, UsageError
from ..format.directory import DIRECTORY, EMPTY_DIRECTORY
from ..format.log import Log
from ..format.tree import Tree
from ..repository.commit import commit_tree, finish_commit, was_interrupted
from ..repository.create import ensure_repository
from ..repository.draft import Description
from ..repository.history import History
from ..repository.rebuild import Rebuilder
from ..repository.replica import Replica
from ..repository.writer import check_writable
from ..store import Store
from .committing import check_hides_no_tag, check_not_a_tag
from .disk import Abilities
from .ignore import Ignorer, paths_inside
from .project import Snapshot
from .scan import Scanner
from .starting import check_apart
from .stat_cache import StatCache
from .tracking import add_and_remove

_TRIES = 12


class Published(NamedTuple):
    log: Log
    is_new: bool


def publish_directory(
    replica: Replica, branch: str | None, directory: Path, description: Description, *, web: bool = True
) -> Published:
    """Make the repository if there is none. If another writer comes between, build on their revision."""
    if not directory.is_dir():
        raise UsageError(
            f"{directory} is not a directory", "Name the directory to publish first, then the URL."
        )
    check_apart(directory, replica)
    check_writable(replica)
    check_not_a_tag(branch or "")
    replica.expect(branch)
    ensure_repository(replica, web=web)
    with Store() as store:
        for attempt in range(1, _TRIES):
            try:
                return _publish(replica.choose_branch(branch, may_be_new=True), store, directory, description)
            except OutOfDateError:
                time.sleep(attempt * os.urandom(1)[0] / 2560)  # so that rivals do not meet again
                replica.refresh(keep_logs=True)
        return _publish(replica.choose_branch(branch, may_be_new=True), store, directory, description)


def read_directory(directory: Path, parent: Tree, store: Store, replica: Replica) -> Tree:
    """The directory's files as a tree that follows `parent`, whose entries keep their ids."""
    real = Path(os.path.realpath(directory))
    scanner = Scanner(os.fsencode(real), store, store, StatCache(None), Abilities(None))
    snapshot = Snapshot(Tree(store, scanner.scan(parent.hash)), scanner.missing, scanner.untracked)
    ignorer = Ignorer(scanner.root, replica.observer, paths_inside(real, [replica.url]))
    return add_and_remove(snapshot, parent, scanner, ignorer, [b""])


def _publish(history: History, store: Store, directory: Path, description: Description) -> Published:
    check_hides_no_tag(history)
    rebuilder = Rebuilder(history, store)
    rebuilder.expect_newest()
    parents = history.heads()[:1]
    if len(history.heads()) > 1:
        history.replica.observer.note(f"{history} has several heads; following the newest, {parents[0].ref}")
    before = rebuilder.tree(parents[0]) if parents else Tree(store)
    tree = read_directory(directory, before, store, history.replica)
    if tree.hash == EMPTY_DIRECTORY != before.hash:
        count = sum(node.kind != DIRECTORY for node in before.walk())
        history.replica.observer.warn(
            f"{directory} holds nothing to publish, so this removes every file ({count});"
            f" revision {parents[0].ref} still has them"
        )
    if not parents or tree.hash != before.hash:
        return Published(commit_tree(history, store, tree, parents, description), True)
    if was_interrupted(history, parents[0]):
        finish_commit(history, parents[0], description.author)
    return Published(parents[0], False)
