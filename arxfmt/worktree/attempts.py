"""A commit that was cut short may have landed. Finding that out spares its author a conflict with it."""

from contextlib import suppress

from ..config import default_author
from ..errors import DamagedError, StorageError
from ..format.log import Log, Ref, revision_id, revision_number
from ..format.records import decode_record, encode_record, sha256
from ..format.tree import Tree
from .disk import write_whole
from .edits import edits_between
from .homes import has_outbox, open_home
from .project import ProjectTree
from .state import State, decode_state

_ATTEMPT = "attempt"
MESSAGE = "message"


def state_after(project: ProjectTree, tree: Tree, working: Tree) -> State:
    """What the state becomes once `tree` is committed, but for its base."""
    edits = tuple(edits_between(tree, working, outline=True))
    return project.state.settled()._replace(base=None, stamp="", forked_from=None, edits=edits)


def note_attempt(project: ProjectTree, tree: Tree, parents: list[Log], after: State) -> None:
    fields = [
        ("id", revision_id(tree.hash, (parent.id for parent in parents))),
        ("number", str(revision_number(parent.ref for parent in parents))),
        ("state", sha256(project.state.encode())),
    ]
    write_whole(project.control / _ATTEMPT, [encode_record(_ATTEMPT, fields, after.encode())], durable=False)


def forget_attempt(project: ProjectTree) -> None:
    (project.control / _ATTEMPT).unlink(missing_ok=True)


def conclude(project: ProjectTree, log: Log, after: State) -> None:
    parcel = project.state.abortable
    project.save(after._replace(base=log))
    for name in filter(None, (_ATTEMPT, MESSAGE, parcel)):
        (project.control / name).unlink(missing_ok=True)


def finish_attempt(project: ProjectTree) -> Log | None:
    """If the last commit landed after all, do what is left of it, and make it the base."""
    try:
        record = decode_record((project.control / _ATTEMPT).read_bytes(), _ATTEMPT)
    except (FileNotFoundError, DamagedError):
        return None
    if record.one("state") != sha256(project.state.encode()) or has_outbox(project):
        return None
    ref = Ref(record.one("id"), int(record.one("number")))
    with suppress(StorageError), open_home(project, write=True) as replica:
        history = replica.choose_branch(project.state.branch, may_be_new=True)
        if history.holds(ref):
            from ..repository.commit import finish_commit  # which an update seldom needs

            log = finish_commit(history, history.log(ref), default_author(project.root))
            conclude(project, log, decode_state(record.body))
            project.observer.note(f"finished the interrupted commit of revision {log.ref}")
            return log
        forget_attempt(project)
    return None
