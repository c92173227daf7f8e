"""Completing a copy with what its branches borrow, where the destination has no lender for that."""

from collections.abc import Iterable
from contextlib import suppress

from ...errors import DamagedError, IncompleteError
from ...format import limits, names
from ...format.log import Log, Ref, link_ref
from ...format.marks import DESCRIBE, KEEP, MarkName
from ..bucket import Bucket
from ..history import History
from ..replica import Replica
from .cargo import Cargo, Damage, MarkFile, Parcel
from .holdings import Holdings, believed_buckets
from .memo import Memo


class Borrowing:
    """Each `history` is the source's, and each `branch` is its name in the destination."""

    def __init__(self, destination: Replica, cargo: Cargo, damage: Damage) -> None:
        self._destination, self._cargo, self._damage = destination, cargo, damage
        self._holdings = Holdings(destination)

    def add_marks(self, history: History, bucket: Bucket, branch: str, marks: Iterable[MarkName]) -> None:
        source, held = history.replica, self._destination.branch(branch).bucket(bucket.start).entries
        paths = {name: names.join(bucket.path, str(name)) for name in marks if str(name) not in held}
        for path in paths.values():
            source.fetcher.expect_file(path, limits.MARK_BYTES)
        for name, path in paths.items():
            with self._damage.noting(branch):
                if content := history.mark(bucket, name):
                    self._cargo.add_mark(MarkFile(branch, content.ref, name, bucket.mark_file(name)))
                else:
                    source.observer.warn(
                        f"{source.url_of(path)} is not signed by a member, and is not copied"
                    )

    def add_borrowed(self, history: History, branch: str) -> None:
        kept = [
            mark.ref
            for mark in self._cargo.marks.values()
            if mark.branch == branch
            and mark.name.kind == KEEP
            and (standing := history.branch.bucket(mark.ref.number).standing.get(mark.ref.short))
            and (standing.kind, standing.counter) == (KEEP, mark.name.counter)
        ]
        starts = [*kept, *(parent for parcel in self._parcels(branch) for parent in parcel.parents)]
        with self._damage.noting(branch):
            self._add_ancestors(history, branch, starts, may_borrow=True)
            # A patch may reach across a gap below what the destination lends.
            if self._without_base(branch) or self._was_cut_short(history, branch):
                heads = [head.log.ref for head in history.survey()]
                self._add_ancestors(history, branch, [*starts, *heads], may_borrow=False)
        for parcel in self._without_base(branch):
            with self._damage.noting(branch, parcel.ref.short):
                raise IncompleteError(
                    f"revision {parcel.ref} of {history} builds on {parcel.base}, which is missing",
                    "Run 'arx verify' on the source.",
                )

    def add_lenders_amendments(self, history: History, branch: str, memo: Memo) -> None:
        """They stand with the lender in the source, and belong with the borrower's own copies here."""
        theirs = self._destination.branch(branch)
        for lender in history.near_branches()[1:] if theirs.bucket_starts else ():
            if self._destination.branch(lender.name).bucket_starts and not self._has_copies(history, branch):
                continue
            hashes = believed_buckets(lender), believed_buckets(theirs)
            pairs = {
                start: (hashes[0].get(start), hashes[1].get(start) and f"lent to {hashes[1][start]}")
                for start in set(lender.bucket_starts) & set(theirs.bucket_starts)
            }
            starts = [start for start, pair in sorted(pairs.items()) if not memo.covers(*pair)]
            for start in starts:
                lender.bucket(start).expect()
                theirs.bucket(start).expect()
            for start in starts:
                bucket, before = lender.bucket(start), (len(self._cargo), len(self._damage.errors))
                bucket.check_is_current()
                copies = theirs.bucket(start).directories.keys() & bucket.directories.keys()
                marks = [name for name in bucket.marks if name.kind == DESCRIBE and name.short_id in copies]
                self.add_marks(history, bucket, branch, marks)
                if before == (len(self._cargo), len(self._damage.errors)):
                    memo.add(*pairs[start])

    def spread_amendments(self) -> None:
        """To every branch that holds the revision, as a borrower may read any of them."""
        carriers = self._cargo.branches()
        for mark in [
            one for one in self._cargo.marks.values() if one.name.kind == DESCRIBE and one.name.counter
        ]:
            holders = {bucket.branch.name for bucket in self._holdings.copies(mark.ref)}
            holders |= {branch for branch in carriers if (branch, mark.ref.short) in self._cargo.parcels}
            for branch in holders:
                if str(mark.name) not in self._destination.branch(branch).bucket(mark.ref.number).entries:
                    self._cargo.add_mark(mark._replace(branch=branch))

    def _has_copies(self, history: History, branch: str) -> bool:
        """What is borrowed is the oldest part of a history, so copies of it show in the first bucket."""
        theirs = self._destination.branch(branch)
        first = theirs.bucket_starts[0]
        return bool(theirs.bucket(first).directories.keys() - history.branch.bucket(first).directories.keys())

    def _parcels(self, branch: str) -> list[Parcel]:
        return [one for one in self._cargo.parcels.values() if one.branch == branch and not one.sides_only]

    def _was_cut_short(self, history: History, branch: str) -> bool:
        """Borrowed revisions that were copied in part end in a false head, even if the lender follows."""
        with suppress(DamagedError):
            for head in self._destination.history(branch).survey() if history.near_branches()[1:] else ():
                ref = head.log.ref
                ours, theirs = history.branch.bucket(ref.number), head.place.bucket
                is_copy = theirs.branch.name == branch and ref.short not in {
                    *ours.directories,
                    *theirs.standing,
                }
                if is_copy and any(history.is_ancestor(ref, other.log.ref) for other in history.survey()):
                    return True
        return False

    def _add_ancestors(self, history: History, branch: str, starts: list[Ref], *, may_borrow: bool) -> None:
        def lacking(refs: Iterable[Ref]) -> dict[str, Ref]:
            return {ref.short: ref for ref in refs if not (may_borrow and self._is_there(ref, branch))}

        wanted = lacking(ref for ref in starts if ref.short not in self._damage.shorts)
        wanted = {short: ref for short, ref in wanted.items() if history.find_unchecked(ref)}
        if not wanted:
            return
        for log in history.walk(wanted.values(), expect_from=max(ref.number for ref in wanted.values())):
            if wanted.pop(log.ref.short, None):
                self._add_revision(history, branch, log)
                wanted |= lacking(log.parents)
            if all(ref.number > log.number for ref in wanted.values()):
                return

    def _add_revision(self, history: History, branch: str, log: Log) -> None:
        held = self._destination.branch(branch).bucket(log.number).directories
        if (branch, log.ref.short) not in self._cargo.parcels and log.ref.short not in held:
            self._cargo.add(Parcel.of(branch, history, log))
            bucket = history.place(log).bucket
            logs = [name for name in bucket.marks if (name.short_id, name.kind) == (log.ref.short, DESCRIBE)]
            self.add_marks(history, bucket, branch, logs)

    def _is_there(self, ref: Ref, branch: str) -> bool:
        if (branch, ref.short) in self._cargo.parcels:
            return True
        if ref.short in self._destination.branch(branch).bucket(ref.number).directories:
            return True
        lender = self._cargo.carriers.get(ref.short)
        lender = self._holdings.holder(ref, branch) if lender is None else lender
        if lender is not None:
            self._cargo.note_lender(branch, lender)
        return lender is not None

    def _without_base(self, branch: str) -> list[Parcel]:
        hint = self._destination.branch(branch).hint
        known = self._damage.shorts | {link_ref(link.payload).short for link in (hint.chain if hint else ())}
        return [
            parcel
            for parcel in self._parcels(branch)
            if parcel.base and parcel.base.short not in known and not self._is_there(parcel.base, branch)
        ]
