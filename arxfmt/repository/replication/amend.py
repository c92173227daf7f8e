"""Second thoughts that survive a sync: correcting a log, and retiring a head."""

from datetime import datetime

from ...errors import ActionNeededError, LimitError
from ...format import names
from ...format.log import Log
from ...format.marks import DESCRIBE, DROP, KEEP
from ...format.records import to_bytes
from ..history import History
from ..writer import Writer, check_writable
from .holdings import Holdings
from .jobs import job_token, was_begun

_LAST_EDITION = 99_999


def amend_log(
    history: History,
    log: Log,
    *,
    message: str | None = None,
    author: str | None = None,
    date: datetime | None = None,
) -> Log:
    """Return the log as it now reads. The mark goes to each branch that holds the revision's directory."""
    replica = history.replica
    check_writable(replica)
    now = history.described(log)
    amended = now._replace(
        message=now.message if message is None else message,
        author=author or now.author,
        date=date or now.date,
    )
    own = history.branch.bucket(log.number)
    copies = Holdings(replica).copies(log.ref)
    editions = [
        name.counter
        for bucket in {own, *copies}
        for name in bucket.marks
        if (name.short_id, name.kind) == (log.ref.short, DESCRIBE)
    ]
    token = job_token("amend", log.id)
    holders = sorted(bucket.branch.name for bucket in copies)
    is_resumed = any(entry.is_for(name, token) for entry in replica.pending() for name in holders)
    if amended.description_digest() != now.description_digest() or max(editions, default=0) > now.edition:
        amended = amended._replace(edition=max(editions, default=0) + 1)
    elif not is_resumed and all(
        replica.history(name).described(log).edition == now.edition for name in holders
    ):
        return now
    if amended.edition > _LAST_EDITION:
        raise LimitError(f"revision {log.ref} has been amended {_LAST_EDITION} times, which is the limit")
    for name in holders:
        with Writer(replica, name, revision_id=token) as writer:
            writer.add_mark(amended)
    return amended


def disapprove(history: History, log: Log, author: str, reason: str = "") -> None:
    """Retire a head, with all that only it leads to. A branch's only head gives way to its parent."""
    heads = history.heads()
    token = job_token("disapprove", log.id)
    if log.id not in (head.id for head in heads):
        if not history.branch.is_dropped(log.ref):
            raise ActionNeededError(
                f"revision {log.ref} is not a head of {history}",
                "Name a head; 'arx heads' lists them. 'arx replay' backs out an older change.",
            )
        with Writer(history.replica, history.name, revision_id=token):
            return
    is_last = len(heads) == 1 and not names.is_tag(history.name)
    heir = history.find(log.parents[0]) if is_last and log.parents else None
    with Writer(history.replica, history.name, revision_id=token) as writer:
        if heir:
            writer.mark(heir.ref, KEEP, author)
        writer.mark(log.ref, DROP, author, body=to_bytes(reason))


def approve(history: History, log: Log, author: str) -> None:
    """Undo `disapprove`."""
    replica, token = history.replica, job_token("approve", log.id)
    is_resumed = was_begun(replica, history.name, token)
    if not history.branch.is_dropped(log.ref) and not is_resumed:
        raise ActionNeededError(
            f"revision {log.ref} of {history} is not disapproved", "There is nothing to undo."
        )
    # Heads follow from the branch's own directories, so a borrowed revision does not hide its parent.
    heir = log.parents[0] if log.parents and not history.holds(log.ref) else None
    with Writer(replica, history.name, revision_id=token) as writer:
        writer.mark(log.ref, KEEP, author)
        if heir and history.branch.standing_kind(heir) == KEEP:
            writer.mark(heir, DROP, author)


def disapproved(history: History) -> list[Log]:
    """The revisions for which a drop stands and that no head descends from, newest first."""
    marks = [
        history.standing_mark(bucket, short)
        for bucket in history.branch.buckets()
        for short, name in bucket.standing.items()
        if name.kind == DROP
    ]
    logs = [log for mark in marks if mark and mark.kind == DROP and (log := history.find(mark.ref))]
    retired = [
        log for log in logs if not any(history.is_ancestor(log.ref, head.ref) for head in history.heads())
    ]
    return sorted(retired, key=lambda log: (-log.number, log.id))
