"""Rebuilding every revision from its own payload, and tracing each loss to the file that causes it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from ...errors import DamagedError, UnsupportedFormatError
from ...format import names
from ...format.chain import Payload
from ...format.log import Log, Ref, SideLog, link_ref
from ...format.tree import Tree
from ...store import Store
from ...store.database import StoreDamagedError
from ..branch import Branch
from ..bucket import Place
from ..fetcher import Job
from ..payloads import IN_MEMORY_BYTES, Content, fetch_payload, unpack_payload
from .check_bucket import BucketCheck, Sound
from .check_tree import TreeCheck, check_unpacked_size
from .findings import MISSING, Findings, Part, Problem

_BYTES_AT_ONCE = 8 * IN_MEMORY_BYTES


class PayloadCheck:
    """Give it the buckets of all branches level by level, lowest first."""

    def __init__(self, store: Store, findings: Findings) -> None:
        self.is_blind = False  # whether a listing that cannot be read may hide revisions
        self._store, self._findings = store, findings
        self._trees = TreeCheck(store)
        self._built: dict[str, Payload] = {}
        self._logless: dict[str, Branch] = {}
        self._downloads: dict[Place, Job[Content]] = {}

    def check_level(self, checks: Sequence[BucketCheck], advance: Callable[[int], None]) -> None:
        for check in checks:
            for ref, causes in check.broken.items():
                self._logless[ref.short] = check.bucket.branch
                self._lose(ref, causes)
        ordered = sorted((sound for check in checks for sound in check.sound), key=lambda one: one.log.number)
        for batch in _batches(ordered):
            for place, log, sides in batch:
                self._start(place, log.payload)
                for side in sides:
                    self._start(Place(place.bucket, side.directory), side.payload)
            for sound in batch:
                self._check(sound)
                advance(1)
        for check in checks:
            for ref in check.kept:
                self._require(check.bucket.branch, ref, "")

    def _start(self, place: Place, payload: Payload | None) -> None:
        if payload:
            replica = place.bucket.branch.replica
            work = partial(fetch_payload, place.bucket.branch, payload, self._store)
            in_turn = payload.size > IN_MEMORY_BYTES or replica.storage.local_root is not None
            self._downloads[place] = Job(work) if in_turn else replica.fetcher.start(work)

    def _check(self, sound: Sound) -> None:
        place, log, sides = sound
        causes = self._missing_base(place, log)
        with self._blaming(Part.REVISION, place, log.payload.file, causes), self._content(place) as content:
            if not causes:
                self._rebuild(place, log, content)
        if causes:
            self._lose(log.ref, causes)
        for side in sides:
            self._check_side(Place(place.bucket, side.directory), side)
        self._check_parents(place, log)

    def _rebuild(self, place: Place, log: Log, content: Content) -> None:
        base = log.chain[-2] if len(log.chain) > 1 else None
        if base and not self._store.has_directory(base.tree):
            return  # only where a listing hides its base
        tree = unpack_payload(content, log.payload, base, self._store)
        self._findings.revisions += log.ref.short not in self._built
        self._findings.lost.pop(log.ref.short, None)
        self._built[log.ref.short] = log.payload
        with self._blaming(Part.REVISION, place, names.LOG, []):
            check_unpacked_size(content, log.payload)
            self._trees.check(
                tree, Tree(self._store, base.tree) if base else Tree(self._store), log.entries, log.payload
            )

    def _missing_base(self, place: Place, log: Log) -> list[Problem]:
        """Why the tree that the patch builds on cannot be had."""
        if len(log.chain) == 1:
            return []
        base, branch = log.chain[-2], place.bucket.branch
        short = link_ref(base).short
        if short in self._built:
            if self._built[short].tree == base.tree:
                return []
            message = "its chain names a tree that its base does not have"
            return [self._findings.add(Part.REVISION, place.path(names.LOG), message, *place)]
        if self._follow(log.chain[:-1], branch):
            return []
        self._require(branch, link_ref(base), base.directory)
        return list(self._findings.lost.get(short, []))

    def _follow(self, chain: Sequence[Payload], branch: Branch) -> bool:
        """A reader needs no log for a link, as long as its file is as the chain says."""
        short = link_ref(chain[-1]).short
        if short in self._built:
            return self._built[short].tree == chain[-1].tree
        if (short not in self._logless and not self.is_blind) or (
            chain[:-1] and not self._follow(chain[:-1], branch)
        ):
            return False
        place = Place(self._logless.get(short, branch).bucket(chain[-1].number), chain[-1].directory)
        self._start(place, chain[-1])
        with suppress(DamagedError), self._content(place) as content:
            unpack_payload(content, chain[-1], chain[-2] if chain[:-1] else None, self._store)
            return True
        return False

    def _check_side(self, place: Place, side: SideLog) -> None:
        if side.payload:
            with self._blaming(Part.SIDE, place, names.PATCH, []), self._content(place) as content:
                if parent := self._built.get(side.parent[: names.SHORT_ID]):
                    unpack_payload(content, side.payload, parent, self._store)
                    check_unpacked_size(content, side.payload)

    def _check_parents(self, place: Place, log: Log) -> None:
        """A fork starts with a snapshot, so any other revision has a parent in the repository."""
        absent = [parent for parent in log.parents if parent.short not in self._findings.parents]
        if absent and len(absent) == len(log.parents) and log.payload.file == names.PATCH:
            self._require(place.bucket.branch, absent[0], "")
        elif not self.is_blind:
            for parent in absent:
                remark = f"the history goes on at revision {parent}, which is not in this repository"
                self._findings.notes.append((place.path(), remark))
        for parent in log.parents:
            if parent.short in self._built and self._built[parent.short].number != parent.number:
                message = f"it gives its parent {parent} a wrong number"
                self._findings.add(Part.REVISION, place.path(names.LOG), message, *place)

    def _require(self, branch: Branch, ref: Ref, directory: str) -> None:
        if ref.short not in self._built and ref.short not in self._findings.lost and not self.is_blind:
            bucket = branch.bucket(ref.number)
            path = names.join(bucket.path, directory or f"{ref.short}*")
            self._lose(ref, [self._findings.add(Part.HISTORY, path, MISSING, bucket, ref.short)])

    def _lose(self, ref: Ref, causes: list[Problem]) -> None:
        for problem in causes:
            if ref not in problem.costs[-1:]:
                problem.costs.append(ref)
        if ref.short not in self._built:
            self._findings.lost[ref.short] = causes

    @contextmanager
    def _content(self, place: Place) -> Iterator[Content]:
        content = self._downloads.pop(place).result()
        try:
            yield content
        finally:
            if isinstance(content, Path) and place.bucket.branch.replica.storage.local_root is None:
                content.unlink(missing_ok=True)

    @contextmanager
    def _blaming(self, part: Part, place: Place, file: str, causes: list[Problem]) -> Iterator[None]:
        try:
            yield
        except (StoreDamagedError, UnsupportedFormatError):
            raise
        except DamagedError as error:
            causes.append(self._findings.add(part, place.path(file), error, *place))


def _batches(revisions: Sequence[Sound]) -> Iterator[list[Sound]]:
    batch: list[Sound] = []
    size = 0
    for sound in revisions:
        batch.append(sound)
        size += min(sound.log.payload.size, IN_MEMORY_BYTES)
        if size > _BYTES_AT_ONCE:
            yield batch
            batch, size = [], 0
    yield batch
