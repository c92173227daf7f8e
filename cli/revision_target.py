"""Opening the repository for a command that changes a stored revision."""

from collections.abc import Iterator
from contextlib import contextmanager

from arxfmt.worktree.homes import check_nothing_waits

from .context import Target, open_target
from .terminal import Terminal


@contextmanager
def open_revision_target(text: str | None, terminal: Terminal) -> Iterator[Target]:
    """While local commits wait, a name like "head" means one revision to `log` and another to the host."""
    with open_target(text, terminal, write=True, bare_revision=True) as target:
        if target.tree and target.is_home:
            check_nothing_waits(target.tree)
        yield target
