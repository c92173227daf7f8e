"""Working out what one replica lacks of another's, with every log and mark checked on the way."""

from collections.abc import Mapping
from typing import NamedTuple

from ...errors import IncompleteError
from ...format import names
from ...format.listing import MAIN, SIDE, Summary
from ...format.log import Log, Ref
from ...format.marks import name_mark, seal
from ...format.records import sha256
from ..bucket import Bucket, Place
from ..history import History
from ..replica import Replica
from ..trust import FormerSignerError
from .borrowing import Borrowing
from .cargo import Cargo, Damage, MarkFile, Parcel, Signature, signature_of
from .holdings import believed_buckets
from .memo import Memo
from .unvouched import leave_unvouched


class _Pair(NamedTuple):
    """A bucket in both replicas, with the hashes of their listings where these can be believed."""

    history: History
    ours: Bucket
    theirs: Bucket
    hashes: tuple[str | None, str | None]


class Comparison:
    """`branches` maps the source's names to the destination's.

    `lean` leaves out what the destination's branch borrows, where a full union would store it again.
    """

    def __init__(
        self,
        source: Replica,
        destination: Replica,
        branches: Mapping[str, str],
        memo: Memo,
        *,
        thorough: bool = False,
        lean: bool = False,
    ) -> None:
        self.cargo = Cargo()
        self.damage = Damage()
        self.is_exact = True  # false if a cache served a bucket's listing of another age than the branch's
        self._source, self._destination = source, destination
        self._borrowing = Borrowing(destination, self.cargo, self.damage)
        self._lean = lean
        self._refused: dict[str, dict[str, FormerSignerError]] = {}  # which matters if a head leads there
        for name, new_name in branches.items():
            source.expect(name)
            destination.expect(new_name)
        pairs = [pair for both in branches.items() for pair in self._differing_buckets(*both, memo, thorough)]
        wanted = [(pair, self._wanted_directories(pair)) for pair in pairs]
        with source.observer.progress("Comparing", len(pairs), "bucket") as advance:
            for pair, directories in wanted:
                before = len(self.cargo), len(self.damage.errors)
                self._compare(pair, directories)
                if self.is_exact and before == (len(self.cargo), len(self.damage.errors)):
                    memo.add(*pair.hashes)
                advance(1)
        for name, new_name in branches.items():
            if source.trust.is_signed() and leave_unvouched(
                self.cargo,
                source.history(name),
                destination.branch(new_name),
                self._refused.get(new_name, {}),
            ):
                self.is_exact = False
        for name, new_name in branches.items():
            self._borrowing.add_borrowed(source.history(name), new_name)
            self._borrowing.add_lenders_amendments(source.history(name), new_name, memo)
        self._borrowing.spread_amendments()

    def _differing_buckets(self, name: str, new_name: str, memo: Memo, thorough: bool) -> list[_Pair]:
        history, theirs = self._source.history(name), self._destination.branch(new_name)
        believed = [{} if thorough else believed_buckets(branch) for branch in (history.branch, theirs)]
        pairs = []
        for start in history.branch.bucket_starts:
            hashes = believed[0].get(start), believed[1].get(start)
            if not memo.covers(*hashes):
                pairs.append(
                    pair := _Pair(history, history.branch.bucket(start), theirs.bucket(start), hashes)
                )
                pair.ours.expect()
                if start in theirs.bucket_starts:
                    pair.theirs.expect()
        return pairs

    def _wanted_directories(self, pair: _Pair) -> dict[str, Summary]:
        """Those that the destination lacks, or has with another description or no signature."""
        held = pair.theirs.summaries() if pair.theirs.start in pair.theirs.branch.bucket_starts else {}
        wanted = {}
        for name, summary in pair.ours.summaries().items():
            other = held.get(name)
            if other is None or (other.role == summary.role == MAIN and _says_more(summary, other)):
                wanted[name] = summary
        if not self._source.storage.can_list and pair.hashes[0] not in (
            None,
            sha256(pair.ours.listing_bytes),
        ):
            self.is_exact = False
        borrowed = self._borrowed_already(pair, wanted) if wanted and self._lean else set()
        wanted = {name: summary for name, summary in wanted.items() if name[: names.SHORT_ID] not in borrowed}
        pair.ours.expect_logs(wanted)
        return wanted

    def _borrowed_already(self, pair: _Pair, wanted: Mapping[str, Summary]) -> set[str]:
        """A copy of one branch holds what it borrowed. Sending that back would store it a second time."""
        history = self._destination.history(pair.theirs.branch.name)
        hint = history.branch.hint
        if hint is None or not hint.lenders:
            return set()
        lowest = min((summary.number for summary in wanted.values() if summary.role == MAIN), default=None)
        heads = [head.ref for head in hint.heads if lowest is not None and head.ref.number >= lowest]
        ancestors = history.ancestors(heads, pair.ours.start) if heads else {}
        return ancestors.keys() - pair.theirs.directories.keys()

    def _compare(self, pair: _Pair, wanted: Mapping[str, Summary]) -> None:
        branch = pair.theirs.branch.name
        held = pair.theirs.summaries() if pair.theirs.entries else {}
        for directory, summary in sorted(wanted.items(), key=lambda item: item[1].role == SIDE):
            short = directory[: names.SHORT_ID]
            if (branch, short) in self.cargo.parcels or short in self.damage.shorts:
                continue
            with self.damage.noting(branch, short):
                try:
                    log = self._log(pair, directory, summary)
                except FormerSignerError as error:
                    self._refused.setdefault(branch, {})[short], self.is_exact = error, False
                    continue
                if log is None:
                    continue
                if directory in held:
                    self._add_description(pair, log)
                else:
                    self.cargo.add(Parcel.of(branch, pair.history, log, sides_only=log.directory in held))
        self._borrowing.add_marks(pair.history, pair.ours, branch, pair.ours.marks)

    def _log(self, pair: _Pair, directory: str, summary: Summary) -> Log | None:
        short = directory[: names.SHORT_ID]
        if summary.role != MAIN:
            found = pair.ours.main_log(short)
            return pair.history.log(found[1].ref) if found else None
        log = pair.history.find(Ref(short, summary.number))
        if log is None:
            raise IncompleteError(
                f"{self._source.url_of(Place(pair.ours, directory).path(names.LOG))} is missing",
                "If a copy is under way, try again. Otherwise run 'arx verify' on the source.",
            )
        return log

    def _add_description(self, pair: _Pair, log: Log) -> None:
        """A signature fits only the very bytes that were signed, so any other log travels as a mark."""
        place, branch = pair.history.place(log), pair.theirs.branch.name
        data = place.bucket.file(place.directory, names.LOG) or b""
        signature = signature_of(place)
        if signature and pair.theirs.file(log.directory, names.LOG) == data:
            self.cargo.signatures.append(Signature(branch, Place(pair.theirs, log.directory), signature))
            return
        file = seal(data, signature)
        if str(name := name_mark(log, file)) not in pair.theirs.entries:
            self.cargo.add_mark(MarkFile(branch, log.ref, name, file))
            if (held := pair.theirs.main_log(log.ref.short)) and held[1].message != log.message:
                self._source.observer.note(
                    "Some revisions were made twice, with two messages. The earlier one stands, until"
                    " 'arx amend-log' changes it."
                )


def _says_more(ours: Summary, theirs: Summary) -> bool:
    return ours.description != theirs.description or (ours.signed and not theirs.signed)
