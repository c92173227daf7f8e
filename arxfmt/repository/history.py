"""A branch's revisions, checked: its heads, their ancestors, and where each one stands."""

import heapq
from collections.abc import Iterable, Iterator
from itertools import islice

from ..errors import DamagedError, IncompleteError, NotFoundError
from ..format import names
from ..format.log import Log, Ref, newest_first
from ..format.marks import DESCRIBE, Mark, MarkName, unseal
from ..store.cache import RecentCache
from .branch import Branch
from .bucket import Bucket, Place
from .survey import Head, hinted_place, survey_heads
from .trust import FormerSignerError


class History:
    """Revisions that the branch borrows from others in its repository count as its own."""

    def __init__(self, branch: Branch) -> None:
        self.branch = branch
        self.replica = branch.replica
        self.name = branch.name
        self.lenders_seen: set[str] = set()
        self._heads: list[Log] | None = None
        self._places: dict[str, Place] = {}
        self._logs: RecentCache[Log] = RecentCache(4096)

    def __str__(self) -> str:
        return str(self.branch)

    def exists(self) -> bool:
        if not self.branch.bucket_starts or self.replica.trust.has_ended(self):
            return False
        return bool(self.branch.hint and self.branch.hint.heads) or bool(self.survey())

    def survey(self, *, thorough: bool = False) -> list[Head]:
        """The heads before any signature is checked: for hints, and not for anything that a user gets."""
        self.replica.require()
        heads = survey_heads(self.branch, self.find_unchecked, thorough=thorough)
        for head in heads:
            self._note_place(head.log.ref, head.place)
        return heads

    def expect_heads(self) -> None:
        """Ask for the logs of the heads that the listing names, and for the buckets that may amend them."""
        for head in self.branch.hint.heads if self.branch.hint else ():
            place = hinted_place(self.branch, head)
            place.bucket.expect_log(place.directory)
            place.bucket.expect()
            self.branch.bucket(head.ref.number).expect()
        self.replica.trust.expect_heads(self.branch)

    def heads(self) -> list[Log]:
        """Newest first; empty for a branch that does not exist."""
        if self._heads is None:
            self.replica.trust.expect_heads(self.branch)
            self._heads = self.replica.trust.check_heads(self, self.shown_heads())
        return self._heads

    def shown_heads(self) -> list[Log]:
        """Their logs are checked, but not that the members vouch for them as heads."""
        heads = []
        for head in self.survey():
            try:
                heads.append(self._checked(head))
            except FormerSignerError:
                # A mirror still holds what was deleted before its author left.
                if not self.replica.trust.has_retired(self, head.log.ref):
                    raise
        return heads

    def newest(self) -> Log:
        if not self.heads():
            raise NotFoundError(f"{self} has no revisions yet", "Commit or publish one first.")
        return self.heads()[0]

    def holds(self, ref: Ref) -> bool:
        """Whether the revision stands in this branch's own directory."""
        place = self._places.get(ref.short)
        if place is not None and place.bucket.branch.name == self.name:
            return True
        return self.branch.bucket(ref.number).main_log(ref.short) is not None

    def find(self, ref: Ref) -> Log | None:
        """The revision's own log, from any branch. Finding it does not show that it is an ancestor here."""
        log = self._logs.get(ref.short)
        if log is None and (found := self.find_unchecked(ref)):
            log = self._checked(found)
        if log is not None and not (log.id.startswith(ref.id) and log.number == ref.number):
            raise DamagedError(
                f"{self.replica.url_of(self.place(log).path(names.LOG))} is of revision {log.ref}, not {ref}",
                "Run 'arx verify' on the repository.",
            )
        return log

    def log(self, ref: Ref) -> Log:
        log = self.find(ref)
        if log is None:
            raise IncompleteError(
                f"revision {ref} is not in {self.replica.url}",
                "If this is a fork of another repository, 'arx mirror THAT,BRANCH THIS,upstream' brings"
                " the older history. Otherwise run 'arx verify'.",
            )
        return log

    def place(self, log: Log) -> Place:
        """Where a log that this history gave stands."""
        return self._places[log.ref.short]

    def find_unchecked(self, ref: Ref) -> Head | None:
        if place := self._places.get(ref.short):
            log = place.bucket.log(place.directory)
            return Head(place, log) if isinstance(log, Log) else None
        for branch in self.sources():
            bucket = branch.bucket(ref.number)
            if bucket.start in branch.bucket_starts:
                bucket.expect()
            if found := bucket.main_log(ref.short):
                self._note_place(ref, found[0])
                return Head(*found)
        return None

    def near_branches(self) -> list[Branch]:
        """This branch, and those that it is known to borrow from."""
        lenders = {*(self.branch.hint.lenders if self.branch.hint else ()), *self.lenders_seen} - {self.name}
        return [self.branch, *map(self.replica.branch, sorted(lenders))]

    def sources(self) -> Iterator[Branch]:
        """Every branch, the likeliest first. The far ones are only listed if the caller goes on to them."""
        yield self.branch
        near = self.near_branches()
        yield from near[1:]
        tried = {branch.name for branch in near}
        far = [branch for branch in self.replica.all_branches() if branch.name not in tried]
        yield from sorted(far, key=lambda branch: -len(branch.bucket_starts))

    def described(self, log: Log) -> Log:
        """The log with the author, date and message that stand now, after any amendment."""
        winner = min([log, *self.other_logs(log)], key=Log.precedence)
        return log._replace(
            author=winner.author, date=winner.date, message=winner.message, edition=winner.edition
        )

    def other_logs(self, log: Log) -> list[Log]:
        """Amendments, and the logs of others who made the same revision in another replica."""
        place = self._places.get(log.ref.short)
        buckets = {self.branch.bucket(log.number), *([place.bucket] if place else [])}
        marks = [
            self.mark(bucket, name)
            for bucket in buckets
            for name in bucket.marks
            if (name.short_id, name.kind) == (log.ref.short, DESCRIBE)
        ]
        return [other for other in marks if isinstance(other, Log) and other.id == log.id]

    def mark(self, bucket: Bucket, name: MarkName) -> Mark | Log | None:
        """None for a mark that no member signed, in a signed repository."""
        content = bucket.mark(name)
        with self.replica.blaming(names.join(bucket.path, str(name))):
            accepted = self.replica.trust.accepts(*unseal(bucket.mark_file(name)))
        return content if accepted else None

    def standing_mark(self, bucket: Bucket, short_id: str) -> Mark | None:
        """The highest keep or drop that counts. Signing gives a mark a twin, whose name may sort lower."""
        own = [name for name in bucket.marks if name.short_id == short_id and name.kind != DESCRIBE]
        marks = (self.mark(bucket, name) for name in sorted(own, key=lambda name: name.rank, reverse=True))
        return next((mark for mark in marks if isinstance(mark, Mark)), None)

    def walk(
        self,
        starts: Iterable[Ref],
        *,
        limit: int | None = None,
        lowest: int = 0,
        expect_from: int | None = None,
    ) -> Iterator[Log]:
        """The starts and their ancestors, highest number first, as far as the repository holds them.

        All the logs are requested at once. When only some are wanted, give `limit` or `lowest`; or, to stop
        at a point not known yet, give `expect_from`: below that number they are requested in growing batches.
        """
        return islice(self._walk(list(starts), limit, lowest, expect_from or lowest), limit)

    def ancestors(self, starts: Iterable[Ref], lowest: int = 0, *, far: bool = False) -> dict[str, Bucket]:
        """The buckets of the starts and their ancestors by short id, nearest first, from names alone.

        It goes down to the bucket of `lowest`. Without `far` it looks only in `near_branches`.
        """
        refs = list(starts)
        highest = max((ref.number for ref in refs), default=-1)
        branches = list(self.sources()) if far else self.near_branches()
        levels: dict[int, list[Bucket]] = {}
        for branch in branches:
            for bucket in branch.buckets(lowest, highest):
                levels.setdefault(bucket.start, []).append(bucket)
        found: dict[str, Bucket] = {}
        wanted = [ref.short for ref in refs]
        for start in sorted(levels, reverse=True):
            queue, wanted = wanted, []
            for short in queue:
                holders = [bucket for bucket in levels[start] if short in bucket.directories]
                if not holders:
                    wanted.append(short)
                elif short not in found:
                    found[short] = holders[0]
                    queue += {
                        name[names.SHORT_ID :]: None for one in holders for name in one.directories[short]
                    }
        return found

    def is_ancestor(self, older: Ref, newer: Ref) -> bool:
        """A revision counts as its own ancestor. Names decide, so a host could lie: `walk` gives proof."""
        if older.number >= newer.number:
            return older.short == newer.short
        if older.short in self._named_by(newer):
            return True
        for far in (False, True):
            found = self.ancestors([newer], older.number, far=far)
            edges = (name for short, bucket in found.items() for name in bucket.directories[short])
            if any(name.endswith(older.short) for name in edges):
                return True
        for bucket in self.branch.buckets(older.number, newer.number):
            bucket.check_is_current()
        return False

    def _named_by(self, ref: Ref) -> set[str]:
        """The ancestors that a log already at hand names."""
        log = self._logs.get(ref.short)
        if log is None:
            return set()
        return {parent.short for parent in log.parents} | {
            link.directory[: names.SHORT_ID] for link in log.chain
        }

    def _walk(self, starts: list[Ref], limit: int | None, lowest: int, expected: int) -> Iterator[Log]:
        if limit is None or limit > 1:
            self.expect_ancestors(starts, limit, expected)
        batch = 8
        seen = {ref.short for ref in starts}
        queue = sorted({ref.short: (newest_first(ref), ref) for ref in starts}.values())
        gaps = 0
        while queue and (ref := heapq.heappop(queue)[1]).number >= lowest:
            if ref.number < expected:
                batch *= 4
                expected = max(lowest, ref.number - batch + 1)
                self.expect_ancestors([ref, *(waiting for _, waiting in queue)], None, expected)
            if (log := self.find(ref)) is None:
                self.branch.bucket(ref.number).check_is_current()
                if not gaps:
                    self.replica.observer.note(
                        f"the history goes on at revision {ref}, which is not in {self}"
                    )
                gaps += 1
                continue
            yield log
            for parent in log.parents:
                if parent.short not in seen:
                    seen.add(parent.short)
                    heapq.heappush(queue, (newest_first(parent), parent))

    def expect_ancestors(self, starts: list[Ref], limit: int | None, lowest: int) -> None:
        """Ask for the logs that a walk with these bounds will give."""
        highest = max((ref.number for ref in starts), default=0)
        if limit is not None:
            lowest = max(lowest, highest - limit + 1)
        for start in self.branch.bucket_starts if limit is None else ():
            if lowest <= start and start + names.BUCKET_SIZE - 1 <= highest:
                self.branch.bucket(start).expect_whole()
        wanted: list[tuple[int, Bucket, str]] = []
        for short, bucket in self.ancestors(starts, lowest).items():
            summaries = bucket.hint.directories if bucket.hint else {}
            for directory in bucket.main_directories(short):
                number = summaries[directory].number if directory in summaries else highest
                wanted += [(number, bucket, directory)] if number >= lowest else []
        by_bucket: dict[Bucket, list[str]] = {}
        for _, bucket, directory in sorted(wanted, key=lambda want: (-want[0], want[2]))[:limit]:
            by_bucket.setdefault(bucket, []).append(directory)
        for bucket, directories in by_bucket.items():
            bucket.expect_logs(directories)

    def _note_place(self, ref: Ref, place: Place) -> None:
        self._places[ref.short] = place
        if place.bucket.branch.name != self.name:
            self.lenders_seen.add(place.bucket.branch.name)

    def _checked(self, found: Head) -> Log:
        with self.replica.blaming(found.place.path(names.LOG)):
            self.replica.trust.check_log(found.place, found.log)
        self._logs.put(found.log.ref.short, found.log, 1)
        return found.log
