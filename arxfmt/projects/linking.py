"""The jobs on a project tree's links: adding one, and following them all."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..errors import ConflictError
from ..format.link import ProjectLink
from ..format.paths import is_within, show_path
from ..worktree.auditor import Auditor
from ..worktree.committing import check_not_a_tag
from ..worktree.disk import CONTROL
from ..worktree.project import ProjectTree
from ..worktree.state import has_state
from .layout import Layout, Outcome, own_trail
from .ledger import Ledger
from .links import LinkReader
from .locations import Consent
from .pinning import check_room, link_path, pin, with_links


def follow_links(project: ProjectTree, allowed: Iterable[str], typed: str = "") -> list[Outcome]:
    """It makes no request for links that are as they were."""
    with _reading(project, allowed, typed) as reader:
        return Layout(project, reader, own_trail(project)).run()


def add_link(
    project: ProjectTree, address: str, path: bytes, allowed: Iterable[str]
) -> tuple[ProjectLink, list[Outcome]]:
    """Pin a revision at a versioned path for the next commit, and lay it out."""
    check_not_a_tag(project.state.branch)
    project.check_no_conflicts()
    path, trail = link_path(os.fsdecode(path)), own_trail(project)
    before = project.snapshot().tree
    check_room(before, path)
    _check_disk(project, project.shown(path))
    with _reading(project, allowed, address) as reader:
        link = pin(address, path, reader, trail)
        project.transition("link", before, with_links(before, {path: link}), project.state)
        return link, Layout(project, reader, trail).run(anew=project.shown(path))


def release_links(project: ProjectTree, paths: Sequence[bytes]) -> None:
    """The linked projects at or below these paths are the user's from now on, and no update removes them."""
    ledger = Ledger(project)
    for laid in [one for one in ledger.laid if any(is_within(one, project.shown(path)) for path in paths)]:
        del ledger.laid[laid]
    ledger.save()


@contextmanager
def _reading(project: ProjectTree, allowed: Iterable[str], typed: str) -> Iterator[LinkReader]:
    """What the user agrees to holds for this tree from now on."""
    consent = Consent(project.observer, [*Ledger(project).allowed, *allowed])
    try:
        with LinkReader(project.observer, consent, typed) as reader:
            yield reader
    finally:
        ledger = Ledger(project)
        ledger.allowed = consent.allowed
        ledger.save()


def _check_disk(project: ProjectTree, path: bytes) -> None:
    directory = Path(os.fsdecode(Auditor(project.root).locate(path)))
    is_directory = directory.is_dir() and not directory.is_symlink()
    if os.path.lexists(directory) and not (
        is_directory and (has_state(directory / CONTROL) or not os.listdir(directory))
    ):
        raise ConflictError(f"{show_path(path)} is there already", "Move it away, or choose another path.")
