"""A base that was retired, or that the repository has lost. The tree may hold the last copy of its files."""

from ..format import names
from ..format.log import Log
from ..repository.history import History
from ..repository.rebuild import Rebuilder
from .homes import open_history
from .project import ProjectTree
from .reverting import set_aside


def is_stranded(history: History, log: Log) -> bool:
    """Whether no head leads back to the revision. A tag is meant to move anywhere."""
    return not names.is_tag(history.name) and not any(
        history.is_ancestor(log.ref, head.ref) for head in history.heads()
    )


def has_stranded_base(project: ProjectTree) -> bool:
    with open_history(project) as history:
        return project.state.base is not None and is_stranded(history, project.state.base)


def keep_base(project: ProjectTree, history: History, base: Log, target: Log) -> int:
    """Set aside what the base has over the branch, or else over `target`. Return the parcel's number."""
    since: Log | None = base
    while since and is_stranded(history, since):
        since = history.find(since.parents[0]) if since.parents else None
    since = since or target
    Rebuilder(history, project.store).tree(since)
    state = project.state.settled()._replace(base=since, stamp="")
    return set_aside(project, "undo", project.base_tree(), state).number
