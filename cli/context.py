"""From what the user typed, and where, to a project tree or a branch of a repository."""

import argparse
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import TYPE_CHECKING

from arxfmt.errors import UsageError
from arxfmt.store import Store
from arxfmt.store.database import StoreDamagedError
from arxfmt.worktree.project import ProjectTree, find_root

from .terminal import Terminal

if TYPE_CHECKING:
    from arxfmt.format.log import Log
    from arxfmt.repository.address import Address
    from arxfmt.repository.history import History
    from arxfmt.repository.replica import Replica

Run = Callable[[argparse.Namespace, Terminal], int | None]
RunInTree = Callable[[argparse.Namespace, Terminal, ProjectTree], int | None]


def open_tree(terminal: Terminal, *, lock: bool = True) -> ProjectTree:
    root = find_root()
    if root is None:
        raise UsageError(
            f"{os.getcwd()} is not inside a project tree",
            "Go into one, or make one with 'arx get URL' or 'arx init'.",
        )
    return ProjectTree(root, terminal, lock=lock)


def tree_command(run: RunInTree, *, lock: bool = True) -> Run:
    """Give a command the tree that it runs in. If the store proves damaged, it runs again with a new one."""

    def wrapper(args: argparse.Namespace, terminal: Terminal) -> int | None:
        try:
            with open_tree(terminal, lock=lock) as tree:
                return run(args, terminal, tree)
        except StoreDamagedError as error:
            terminal.warn(f"{error.message}; making it anew")
        with open_tree(terminal, lock=lock) as tree:
            return run(args, terminal, tree)

    wrapper.__doc__ = run.__doc__
    return wrapper


def reading_tree_command(run: RunInTree) -> Run:
    """The same without the lock, for a command that changes nothing."""
    return tree_command(run, lock=False)


class Target:
    """What an address names. Each part is opened on first use."""

    def __init__(
        self,
        stack: ExitStack,
        address: "Address",
        tree: ProjectTree | None,
        replica: "Replica | None",
        *,
        write: bool,
        may_be_new: bool,
    ) -> None:
        self.tree = tree
        self.branch = address.branch
        self.revision = address.revision
        self.is_home = replica is None  # whether the address names no repository, and so means the tree's
        self.is_own_branch = False  # whether it is the branch that the tree is on
        self._stack = stack
        self._write = write
        self._may_be_new = may_be_new
        if replica:
            self.replica = replica
        elif tree:
            self.branch = tree.state.branch if self.branch is None else self.branch
            self.is_own_branch = self.branch == tree.state.branch

    @cached_property
    def replica(self) -> "Replica":
        from arxfmt.worktree.homes import open_home

        assert self.tree is not None
        return self._stack.enter_context(open_home(self.tree, write=self._write))

    @cached_property
    def history(self) -> "History":
        from arxfmt.worktree.homes import open_history, open_source

        if not (self.tree and self.is_own_branch):
            return self.replica.choose_branch(self.branch, may_be_new=self._may_be_new)
        if self._write:
            return self.replica.choose_branch(self.branch, may_be_new=True)
        if source := self.tree.state.forked_from:
            return self._stack.enter_context(open_source(self.tree, source))
        return self._stack.enter_context(open_history(self.tree, self.replica))

    @cached_property
    def store(self) -> Store:
        if self.tree and os.access(self.tree.control, os.W_OK):
            return self.tree.store
        return self._stack.enter_context(Store())

    def log(self) -> "Log":
        """The revision that was named; or else the tree's base; or else the newest head."""
        from arxfmt.repository.revisions import resolve_revision

        if self.revision is None and self.is_own_branch and self.tree and (base := self.tree.state.base):
            return self.history.find(base.ref) or base
        return resolve_revision(self.history, self.revision)


@contextmanager
def open_target(
    text: str | None,
    terminal: Terminal,
    *,
    write: bool = False,
    may_be_new: bool = False,
    bare_revision: bool = False,
    tree: ProjectTree | None = None,
) -> Iterator[Target]:
    """Inside a tree, the text may be None, ",BRANCH", "@REVISION", a remote's name or, if allowed, "12".

    For any other address the target has a tree only if one is passed.
    """
    from arxfmt.repository.address import Address, open_address, readings

    with ExitStack() as stack:
        if text and bare_revision and _is_bare_revision(text) and (tree or find_root()):
            address = Address("", None, text)
        else:
            address = readings(text)[0] if text else Address("")
        replica = None
        if text and address.location:
            replica, address = open_address(_with_remote(text, tree), terminal, may_be_new=may_be_new)
            stack.enter_context(replica)
        elif tree is None:
            if find_root() is None:
                raise UsageError(
                    "no repository was named, and this is not a project tree", "Give the repository's URL."
                )
            tree = stack.enter_context(open_tree(terminal, lock=False))
        if tree and not write:
            stack.enter_context(_sharing_store(tree, terminal))
        yield Target(stack, address, tree, replica, write=write, may_be_new=may_be_new)


@contextmanager
def _sharing_store(tree: ProjectTree, terminal: Terminal) -> Iterator[None]:
    """What was fetched is saved before each output, or other commands would wait for its reader."""
    earlier, terminal.before_output = terminal.before_output, tree.commit_store
    try:
        yield
    finally:
        terminal.before_output = earlier


def _is_bare_revision(text: str) -> bool:
    from arxfmt.repository.revisions import is_revision_or_range

    return (
        "://" not in text and not os.path.isfile(os.path.join(text, "README")) and is_revision_or_range(text)
    )


def _with_remote(text: str, tree: ProjectTree | None) -> str:
    """Put a remote's URL in place of its name, unless a path has that name too."""
    name = text.partition(",")[0].partition("@")[0]
    if "/" in name or os.path.lexists(name):
        return text
    if tree is None and (root := find_root()):
        with ProjectTree(root, lock=False) as around:
            return _with_remote(text, around)
    url = dict(tree.state.remotes).get(name) if tree else None
    return tree.resolve_url(url) + text[len(name) :] if tree and url else text
