"""The revision graph of one or several histories, which may lie in different repositories."""

import heapq
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from ..errors import IncompleteError
from ..format.log import Log, Ref, newest_first
from ..format.tree import Tree
from ..repository.bucket import Bucket
from ..repository.history import History
from ..repository.rebuild import Rebuilder
from ..store import Store

_OURS, _THEIRS, _BEHIND_A_BASE = 1, 2, 4
_BOTH = _OURS | _THEIRS
_FIRST_BATCH, _LARGEST_BATCH = 8, 4096


class Divergence(NamedTuple):
    """The revisions that only one side has, and the newest ones that both have. All are newest first."""

    ours: list[Log]
    theirs: list[Log]
    bases: list[Ref]


class Graph:
    """Finds each revision in whichever history has it. `known` are logs at hand, which cost no request."""

    def __init__(self, histories: Sequence[History], store: Store, known: Iterable[Log] = ()) -> None:
        self.store = store
        self._rebuilders = [Rebuilder(history, store) for history in histories]
        self._known = {log.id: log for log in known}
        self._likely: dict[str, Rebuilder] = {}
        self._holders: dict[str, Rebuilder] = {}
        self._expected: set[str] = set()
        self._batch = _FIRST_BATCH

    def find(self, ref: Ref) -> Log | None:
        """None where the history goes on in some other repository."""
        return self._known.get(ref.id) or self._fetch(ref)

    def log(self, ref: Ref) -> Log:
        log = self.find(ref)
        if log is None:
            places = " or ".join(dict.fromkeys(one.history.replica.url for one in self._rebuilders))
            raise IncompleteError(
                f"revision {ref} is needed, and is not in {places}",
                "If the branch was forked from another repository, 'arx mirror' its history from there.",
            )
        return log

    def described(self, log: Log) -> Log:
        return self._holder(log).history.described(log)

    def tree(self, log: Log) -> Tree:
        return (
            Tree(self.store, log.tree) if self.store.has_directory(log.tree) else self._holder(log).tree(log)
        )

    def expect_tree(self, log: Log) -> None:
        if not self.store.has_directory(log.tree):
            self._holder(log).expect(log)

    def parent_tree(self, log: Log) -> Tree:
        """What the revision's own change starts from: its first parent's tree, or for a root nothing."""
        return self.tree(self.log(log.parents[0])) if log.parents else Tree(self.store)

    def diverge(self, ours: Iterable[Ref], theirs: Iterable[Ref]) -> Divergence:
        """Walk both sides, highest number first, until all that is left belongs to both."""
        flags: dict[Ref, int] = {}
        queue: list[tuple[tuple[int, str], Ref]] = []
        open_refs: set[Ref] = set()

        def reach(ref: Ref, flag: int) -> None:
            if ref not in flags:
                heapq.heappush(queue, (newest_first(ref), ref))
            flags[ref] = flags.get(ref, 0) | flag
            (open_refs.discard if flags[ref] & _BEHIND_A_BASE else open_refs.add)(ref)

        for side, refs in ((_OURS, ours), (_THEIRS, theirs)):
            for ref in refs:
                reach(ref, side)
        found = Divergence([], [], [])
        while open_refs:
            ref = heapq.heappop(queue)[1]
            open_refs.discard(ref)
            flag = flags[ref]
            if flag == _BOTH:
                found.bases.append(ref)
                flag |= _BEHIND_A_BASE
            if (open_refs or flag in (_OURS, _THEIRS)) and (log := self.find(ref)):
                if flag in (_OURS, _THEIRS):
                    (found.ours if flag == _OURS else found.theirs).append(log)
                for parent in log.parents:
                    reach(parent, flag)
        return found

    def independent(self, refs: Iterable[Ref]) -> list[Ref]:
        """Those that are no ancestor of another, newest first."""
        kept: list[Ref] = []
        for ref in sorted(set(refs), key=newest_first):
            if not kept or self.diverge(kept, [ref]).bases != [ref]:
                kept.append(ref)
        return kept

    def _holder(self, log: Log) -> Rebuilder:
        if log.id not in self._holders and self._fetch(log.ref) is None:
            self._known.pop(log.id, None)
            self.log(log.ref)
        return self._holders[log.id]

    def _fetch(self, ref: Ref) -> Log | None:
        likely = self._holders.get(ref.id) or self._likely.pop(ref.id, None)
        for rebuilder in sorted(self._rebuilders, key=lambda one: one is not likely):
            if ref.id not in self._holders:
                self._expect_from(rebuilder.history, ref)
            if log := rebuilder.history.find(ref):
                self._holders[ref.id] = rebuilder
                self._likely |= {parent.id: rebuilder for parent in log.parents}
                return log
        return None

    def _expect_from(self, history: History, ref: Ref) -> None:
        """Ask for logs in growing batches, so that a long walk takes few rounds and a short one few bytes."""
        if history.replica.storage.local_root is not None or ref.short in self._expected:
            return
        nearest = history.ancestors([ref], max(0, ref.number - self._batch)).items()
        wanted: dict[Bucket, list[str]] = {}
        for short, bucket in islice((pair for pair in nearest if pair[0] not in self._expected), self._batch):
            self._expected.add(short)
            wanted.setdefault(bucket, []).extend(bucket.main_directories(short))
        for bucket, directories in wanted.items():
            bucket.expect_logs(directories)
        self._batch = min(self._batch * (4 if wanted else 1), _LARGEST_BATCH)
