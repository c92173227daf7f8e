"""Giving borrowers their own copies of revisions that are about to be deleted."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress

from ...errors import DamagedError
from ...format import names
from ...format.log import Ref
from ...format.marks import DESCRIBE, KEEP
from ..branch import Branch
from ..bucket import Bucket
from ..history import History
from ..replica import Replica
from .cargo import Cargo, Damage, MarkFile, Parcel
from .delivery import Delivery
from .holdings import Holdings
from .jobs import job_token


def borrowers(
    replica: Replica, lender: Branch, doomed: Collection[Ref] | None = None
) -> dict[str, list[str]]:
    """What each other branch needs of the doomed revisions, by default all the lender's, as short ids.

    Each revision is given to one branch, and the others then borrow it from there.
    """
    lowest = min((ref.number for ref in doomed), default=0) if doomed else 0
    held = {short: bucket for bucket in lender.buckets(lowest) for short in bucket.directories}
    if doomed is not None:
        held = {ref.short: held[ref.short] for ref in doomed if ref.short in held}
    others = [branch for branch in replica.all_branches() if branch.name != lender.name]
    buckets = {branch.name: branch.buckets(lowest) for branch in others}
    if not held:
        return {}
    for bucket in (bucket for own in buckets.values() for bucket in own):
        for short in held.keys() & bucket.directories.keys():
            if bucket.main_log(short):
                del held[short]
    needs: dict[str, list[str]] = {}
    for bucket in set(held.values()) if any(buckets.values()) else ():
        bucket.expect_logs(
            [one for short in held.keys() & bucket.directories for one in bucket.main_directories(short)]
        )
    for name in sorted(buckets, key=lambda name: (names.is_tag(name), name)):
        stack = [short for bucket in buckets[name] for short in _named_in(bucket)]
        while stack:
            if home := held.pop(short := stack.pop(), None):
                needs.setdefault(name, []).append(short)
                stack += _parents(home, short)
    return needs


def hand_over(replica: Replica, lender: str, doomed: Collection[Ref] | None = None) -> dict[str, int]:
    """Copy what others borrow into them. Return how many revisions each got."""
    history, cargo = replica.history(lender), Cargo()
    needs = borrowers(replica, history.branch, doomed)
    buckets = history.branch.buckets(min(ref.number for ref in doomed) if doomed else 0)
    homes = {short: bucket for bucket in buckets for short in bucket.directories}
    for branch, shorts in needs.items():
        for found in filter(None, (homes[short].main_log(short) for short in shorts)):
            cargo.add(Parcel.of(branch, history, history.log(found[1].ref)))
    holdings, token, pending = Holdings(replica), job_token("hand over", lender), replica.pending()
    unfinished = [
        one for one in holdings.branches() if any(entry.is_for(one.name, token) for entry in pending)
    ]
    for heir in unfinished:
        _add_missing_sides(history, homes, heir, cargo)
    for bucket in buckets:
        _add_amendments(bucket, holdings, cargo)
    Delivery(replica, cargo, Damage(), token).run([heir.name for heir in unfinished])
    return {branch: len(shorts) for branch, shorts in needs.items()}


def _add_missing_sides(history: History, homes: Mapping[str, Bucket], heir: Branch, cargo: Cargo) -> None:
    for bucket in heir.buckets():
        held = bucket.summaries()
        for short in bucket.directories.keys() & homes.keys():
            is_whole = held.keys() >= set(homes[short].directories[short])
            if not is_whole and (found := homes[short].main_log(short)):
                cargo.add(Parcel.of(heir.name, history, history.log(found[1].ref)))


def _add_amendments(bucket: Bucket, holdings: Holdings, cargo: Cargo) -> None:
    """To each branch that gets the revision, or has it from earlier."""
    for name in (name for name in bucket.marks if name.kind == DESCRIBE):
        copies = holdings.copies(Ref(name.short_id, bucket.start))
        heirs = [copy.branch.name for copy in copies if str(name) not in copy.entries]
        heirs += [cargo.carriers[name.short_id]] if name.short_id in cargo.carriers else []
        for heir in heirs:
            cargo.add_mark(MarkFile(heir, bucket.mark(name).ref, name, bucket.mark_file(name)))


def _named_in(bucket: Bucket) -> Iterator[str]:
    """From the logs, since a merge may lack its side directories."""
    mains = [directory for short in bucket.directories for directory in bucket.main_directories(short)]
    bucket.expect_logs(mains)
    for short in bucket.directories:
        yield from _parents(bucket, short)
    yield from (short for short, mark in bucket.standing.items() if mark.kind == KEEP)


def _parents(bucket: Bucket, short: str) -> set[str]:
    parents = {directory[names.SHORT_ID :] for directory in bucket.directories[short]}
    with suppress(DamagedError):
        if found := bucket.main_log(short):
            parents.update(parent.short for parent in found[1].parents)
    return parents
