"""Finding a branch's heads: from its listing while that agrees with the buckets, else from their names."""

from collections.abc import Callable
from typing import NamedTuple

from ..errors import DamagedError, IncompleteError
from ..format import names
from ..format.heads import find_heads
from ..format.listing import BranchListing, HeadHint, names_digest
from ..format.log import Log, Ref, newest_first
from ..format.marks import DROP, KEEP
from ..format.records import sha256
from .branch import Branch
from .bucket import Bucket, Place


class Head(NamedTuple):
    place: Place
    log: Log


Borrow = Callable[[Ref], Head | None]


def buckets_in_doubt(branch: Branch, *, thorough: bool = False) -> list[Bucket]:
    """The buckets to list before the listing is trusted: all, unless that is dear and nothing is odd."""
    replica, hint = branch.replica, branch.hint
    if (
        thorough
        or hint is None
        or replica.storage.local_root is not None
        or any(entry.concerns(branch.name) for entry in replica.pending())
    ):
        return branch.buckets()
    times = {item.name: item.modified or 0 for item in branch.items}
    beside_heads = {names.bucket_of(head.ref.number + step) for head in hint.heads for step in (0, 1)}
    doubted = [
        branch.bucket(start)
        for start in branch.bucket_starts
        if start in beside_heads | branch.suspect_buckets
        or start not in hint.buckets
        or start == branch.bucket_starts[-1]
        or times[str(start)] > times.get(names.LISTING, 0)
    ]
    for bucket in doubted:
        bucket.expect()
    return doubted


def has_changed(bucket: Bucket, hint: BranchListing) -> bool:
    """Whether its names are other than the branch's listing says."""
    listed = hint.buckets.get(bucket.start)
    return names_digest(bucket.entries) != listed.names_digest if listed else bool(bucket.entries)


def survey_heads(branch: Branch, borrow: Borrow, *, thorough: bool = False) -> list[Head]:
    """Newest first, and unchecked. `borrow` finds a revision that stands in another branch."""
    hint = branch.hint
    if hint is None:
        return _from_names(branch, branch.buckets(), (), borrow)
    if branch.replica.storage.can_list:
        for head in hint.heads:
            hinted_place(branch, head).bucket.expect_log(head.directory)
        changed = [
            bucket for bucket in buckets_in_doubt(branch, thorough=thorough) if has_changed(bucket, hint)
        ]
        if changed or not hint.buckets.keys() <= set(branch.bucket_starts):
            return _after_change(branch, hint, changed, borrow)
    if (heads := _hinted_heads(branch, hint.heads, borrow)) is not None:
        return heads
    branch.replica.observer.warn(
        f"the listing of {branch} is ahead of its files, as when a copy is under way;"
        " using the newest complete revision"
    )
    arrived = [bucket for bucket in branch.buckets() if branch.replica.storage.can_list or bucket.hint]
    return _from_names(branch, arrived, (), borrow)


def hinted_place(branch: Branch, head: HeadHint) -> Place:
    holder = branch if head.lender is None else branch.replica.branch(head.lender)
    return Place(holder.bucket(head.ref.number), head.directory)


def _hinted_heads(branch: Branch, hints: tuple[HeadHint, ...], borrow: Borrow) -> list[Head] | None:
    """None if one of them is not there."""
    places = [hinted_place(branch, hint) for hint in hints]
    for place in places:
        place.bucket.expect_log(place.directory)
    heads = []
    for hint, place in zip(hints, places, strict=True):
        try:
            log = place.bucket.log(place.directory)
            head = Head(place, log) if isinstance(log, Log) and log.ref == hint.ref else None
        except IncompleteError:
            head = None if hint.lender is None else borrow(hint.ref)
        if head is None:
            return None
        heads.append(head)
    return _newest_first(heads)


def _after_change(branch: Branch, hint: BranchListing, changed: list[Bucket], borrow: Borrow) -> list[Head]:
    """Children stand in later buckets than their parents, so additions leave earlier buckets as they were."""
    if changed and hint.buckets.keys() <= set(branch.bucket_starts):
        lowest = changed[0].start
        below = tuple(head for head in hint.heads if head.ref.number < lowest)
        # A kept head may have descendants in between, and a drop may bring one back.
        kept_below = any(head.ref.short in branch.bucket(head.ref.number).standing for head in below)
        if not kept_below and all(_only_grew(bucket, hint) for bucket in changed):
            older = _hinted_heads(branch, below, borrow)
            if older is not None:
                return _from_names(branch, branch.buckets(lowest), tuple(older), borrow)
    return _from_names(branch, branch.buckets(), (), borrow)


def _only_grew(bucket: Bucket, hint: BranchListing) -> bool:
    before: frozenset[str] = frozenset()
    if listed := hint.buckets.get(bucket.start):
        if bucket.hint is None or sha256(bucket.listing_bytes) != listed.listing_hash:
            return False
        before = bucket.hint.names
    return before <= bucket.entries and all(str(mark) in before for mark in bucket.marks if mark.kind == DROP)


def _from_names(branch: Branch, buckets: list[Bucket], older: tuple[Head, ...], borrow: Borrow) -> list[Head]:
    """`older` are the heads from before these buckets. Only the logs of heads are read."""
    parents: dict[str, set[str]] = {head.log.ref.short: set() for head in older}
    found = {head.log.ref.short: head for head in older}
    home: dict[str, Bucket] = {}
    standing = {}
    for bucket in buckets:
        standing.update(bucket.standing)
        home.update(dict.fromkeys([*bucket.directories, *bucket.standing], bucket))
        for short, directories in bucket.directories.items():
            parents[short] = {name[names.SHORT_ID :] for name in directories}
    while unread := sorted((heads := find_heads(parents, standing).heads) - found.keys()):
        for short in unread:
            home[short].expect_logs(home[short].main_directories(short))
        for short in unread:
            if head := _read_head(home[short], short, borrow):
                found[short] = head
                # A merge's side directories are added after it is committed.
                parents.setdefault(short, set()).update(parent.short for parent in head.log.parents)
            else:
                parents.pop(short, None)
                standing.pop(short, None)
    return _newest_first([found[short] for short in heads])


def _read_head(bucket: Bucket, short: str, borrow: Borrow) -> Head | None:
    replica = bucket.branch.replica
    try:
        if own := bucket.main_log(short):
            return Head(*own)
    except DamagedError as error:
        # Written in place on a plain disk, a log can be caught half-way.
        if not replica.settings.write_once:
            raise
        replica.observer.warn(f"passing over {error.message}")
    mark = bucket.standing.get(short)
    if mark is None or mark.kind != KEEP:
        return None
    ref = bucket.mark(mark).ref
    head = borrow(ref)
    if head is None:
        replica.observer.warn(f"{bucket.branch} borrows revision {ref}, which no branch holds")
    return head


def _newest_first(heads: list[Head]) -> list[Head]:
    return sorted(heads, key=lambda head: newest_first(head.log.ref))
