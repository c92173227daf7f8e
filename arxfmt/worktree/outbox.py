"""Commits that wait in `_arx/`, in a tree whose history lies elsewhere."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..errors import OutOfDateError
from ..format.log import Log, Ref, decode_log, newest_first
from ..repository.branch import Branch
from ..repository.commit import commit_tree
from ..repository.draft import Description
from ..repository.history import History
from ..repository.rebuild import Rebuilder
from ..repository.survey import Head
from ..store import Store
from .disk import remove_all, write_whole
from .state import OUTBOX


class JoinedHistory(History):
    """A branch as it would be if its waiting commits were pushed."""

    def __init__(self, home: History, local: History, store: Store) -> None:
        super().__init__(home.branch)
        self._home, self._local = home, local
        self._waiting = {log.ref.short: log for log in waiting_revisions(local)}
        for log in self._waiting.values():
            Rebuilder(local, store).tree(log)  # so that nobody looks for its payload at home

    def exists(self) -> bool:
        return bool(self.heads())

    def heads(self) -> list[Log]:
        covered = {parent.id for log in self._waiting.values() for parent in log.parents}
        heads = {log.id: log for log in self._local.heads() if not self._home.holds(log.ref)}
        heads |= {log.id: log for log in self._home.heads() if log.id not in covered or log.id in heads}
        return sorted((self.log(head.ref) for head in heads.values()), key=lambda log: newest_first(log.ref))

    def find_unchecked(self, ref: Ref) -> Head | None:
        if log := self._waiting.get(ref.short):
            self._places[ref.short] = self._local.place(log)
        return super().find_unchecked(ref)

    def near_branches(self) -> list[Branch]:
        return [*super().near_branches(), self._local.branch]

    def _checked(self, found: Head) -> Log:
        """The user's own commits are signed when they are pushed."""
        return found.log if found.log.ref.short in self._waiting else super()._checked(found)


def waiting_revisions(local: History) -> list[Log]:
    """Parents first."""
    shorts = [(bucket, short) for bucket in local.branch.buckets() for short in bucket.directories]
    found = filter(None, (bucket.main_log(short) for bucket, short in shorts))
    return sorted((local.log(log.ref) for _, log in found), key=lambda log: (log.number, log.id))


def check_adds_no_head(home: History, waiting: Sequence[Log], parents: Sequence[Ref] = ()) -> None:
    """`parents` are those of one more commit that is to follow."""
    new = [log for log in waiting if not home.holds(log.ref)]
    covered = {ref.id for ref in parents} | {parent.id for log in new for parent in log.parents}
    heads = {log.id for log in (*home.heads(), *new)} - covered
    if len(heads) + bool(parents) > max(len(home.heads()), 1):
        newest = home.heads()[:1]
        raise OutOfDateError(
            f"the local commits would add a head to {home}"
            + "".join(f", whose newest revision is {log.ref}, by {log.author}" for log in newest),
            "Run 'arx merge' and commit, or pass --fork to make a second head.",
        )


def send(local: History, home: History, store: Store) -> list[Log]:
    """Commit each anew, which gives the same id, a patch that fits there, and a signature if one is due."""
    sent = []
    for log in waiting_revisions(local):
        home = home.replica.history(home.name)
        is_new = not home.holds(log.ref)
        if not is_new and not all(map(home.find, log.parents)):
            continue  # it was mirrored there, without the history before it
        parents = [home.log(parent) for parent in log.parents]
        said = local.described(log)
        description = Description(said.author, said.date, said.message, log.extras, log.foreign)
        commit_tree(home, store, Rebuilder(local, store).tree(log), parents, description, fork=True)
        sent += [log] * is_new
    return sent


def keep_parent(root: Path, log: Log) -> None:
    """The log of a revision that stands at home, so that a local commit can be taken back offline."""
    write_whole(root / OUTBOX / f"arx-parent-{log.ref.short}", [log.encode()])


def kept_parent(root: Path, ref: Ref) -> Log | None:
    path = root / OUTBOX / f"arx-parent-{ref.short}"
    return decode_log(path.read_bytes()) if path.is_file() else None


def discard_outbox(root: Path) -> None:
    """Once all in it is pushed."""
    gone = root / f"{OUTBOX}.sent"
    remove_all(gone)
    os.rename(root / OUTBOX, gone)
    remove_all(gone)
