"""Bringing `listing`, `index` and `logs.gz` into line with the directories."""

from collections.abc import Collection
from contextlib import suppress

from ..errors import DamagedError, MissingFileError, StorageError
from ..format import limits, names
from ..format.chain import Payload
from ..format.listing import (
    BranchListing,
    BucketHint,
    BucketListing,
    HeadHint,
    LinkHint,
    SubBranchHint,
    Summary,
    covered_by_logs_file,
    encode_bucket_logs,
    encode_index,
    is_full,
    names_digest,
)
from ..format.log import link_ref
from ..format.records import sha256
from .branch import Branch
from .bucket import Bucket
from .history import History
from .replica import Replica
from .survey import Head, buckets_in_doubt, has_changed
from .workspace import Workspace

_MOST_PASSES = 50
_LOGS_WAVE, _BUCKET_WAVE, _DEEPEST_BRANCH_WAVE = range(3)


def mend_hints(
    replica: Replica,
    workspace: Workspace,
    branch: str,
    *,
    lenders: Collection[str] = (),
    touched: Collection[Bucket] = (),
    thorough: bool = False,
    reread: bool = False,
    below: bool = False,
) -> None:
    """Mend a branch's hints and those above it, and again for as long as other writers come between.

    `thorough` lists every bucket, `reread` reads every log too, and `below` takes in all sub-branches.
    spec/writing.md shows why the notes leave no commit out.
    """
    for attempt in range(_MOST_PASSES):
        replica.refresh(keep_logs=not (reread and attempt == 0))
        plan = _Plan(replica, thorough or reread or attempt > 0, reread and attempt == 0)
        plan.mend_upwards(branch, lenders, touched, below)
        try:
            workspace.replace_files([plan.waves[wave] for wave in sorted(plan.waves)])
        except MissingFileError:
            if attempt > 2:
                raise
            # Someone took this writer for dead, and cleared its directory away.
            workspace.open()
            continue
        if not workspace.exchange_notes(leave_notes=attempt == 0 or bool(plan.waves)):
            return
    raise StorageError(f"other writers keep changing {replica.url}", "Run 'arx update-listing' on it later.")


class _Plan:
    def __init__(self, replica: Replica, thorough: bool, reread: bool) -> None:
        self.waves: dict[int, list[tuple[str, bytes]]] = {}
        self._replica = replica
        self._thorough = thorough
        self._reread = reread
        self._hashes: dict[str, str | None] = {}

    def mend_upwards(
        self, name: str, lenders: Collection[str], touched: Collection[Bucket], below: bool
    ) -> None:
        segments = names.branch_segments(name)
        upwards = ["/".join(segments[:depth]) for depth in range(len(segments), -1, -1)]
        for level in upwards:
            self._replica.expect(level)
        for bucket in touched:
            bucket.expect()
        # Another writer may have left the listings that this one starts from out of date.
        self._thorough = self._thorough or bool(self._replica.pending())
        self._replica.history(name).lenders_seen.update(lenders)
        self._replica.branch(name).suspect_buckets.update(bucket.start for bucket in touched)
        for level in upwards:
            self._mend(self._replica.branch(level), below and level == name)

    def _write(self, wave: int, path: str, data: bytes) -> None:
        self.waves.setdefault(wave, []).append((path, data))

    def _mend(self, branch: Branch, below: bool) -> str | None:
        """Plan a branch's hints. Return its listing's hash, or None if the directory is not a branch."""
        history = self._replica.history(branch.name)
        sub_branches = self._sub_branches(branch, below)
        heads = history.survey(thorough=self._thorough)
        buckets = self._buckets(branch)
        if self._reread or branch.hint is None:
            _discover_lenders(history)
        extras = self._replica.trust.listing_fields(branch, thorough=self._thorough)
        digest = None
        if buckets or sub_branches or extras or not branch.name or branch.hint:
            chain = _chain_hint(history, heads[0]) if heads else ()
            listing = BranchListing(
                tuple(
                    HeadHint(log.ref, place.directory, _lender(branch, place.bucket.branch))
                    for place, log in heads
                ),
                chain,
                buckets,
                sub_branches,
                tuple(lender.name for lender in history.near_branches()[1:] if lender.bucket_starts),
                extras,
            ).encode()
            self._write_listing(branch, listing)
            digest = sha256(listing)
        self._hashes[branch.name] = digest
        return digest

    def _write_listing(self, branch: Branch, listing: bytes) -> None:
        wave = _DEEPEST_BRANCH_WAVE + limits.BRANCH_DEPTH - len(names.branch_segments(branch.name))
        index_path, index = names.join(branch.directory, names.INDEX), encode_index(listing)
        if listing != branch.listing_bytes:
            self._write(wave, branch.listing_path, listing)
        elif self._read_hint(index_path) == index:
            return
        self._write(wave + 1, index_path, index)

    def _read_hint(self, path: str) -> bytes | None:
        try:
            return self._replica.optional_file(path, limits.LISTING_BYTES, fresh=True)
        except DamagedError:
            return None

    def _sub_branches(self, branch: Branch, below: bool) -> dict[str, SubBranchHint]:
        hinted = branch.hint.branches if branch.hint and not self._thorough else {}
        children = {child.directory.rpartition("/")[2]: child for child in self._replica.sub_branches(branch)}
        for directory, child in children.items():
            if directory not in hinted:
                self._replica.fetcher.expect_file(child.listing_path, limits.LISTING_BYTES, fresh=True)
        found = {}
        for directory, child in children.items():
            if child.name in self._hashes:
                digest = self._hashes[child.name]
            elif directory in hinted and not below:
                digest = hinted[directory].listing_hash
            elif below or child.hint is None or self._was_abandoned(child):
                digest = self._mend(child, below)
            else:
                digest = sha256(child.listing_bytes)
            if digest:
                found[directory] = SubBranchHint(digest, child.name.rpartition("/")[2])
        return found

    def _was_abandoned(self, branch: Branch) -> bool:
        return any(entry.concerns(branch.name) and not entry.is_fresh() for entry in self._replica.pending())

    def _buckets(self, branch: Branch) -> dict[int, BucketHint]:
        hint = branch.hint or BranchListing()
        found = {start: hint.buckets[start] for start in branch.bucket_starts if start in hint.buckets}
        for bucket in buckets_in_doubt(branch, thorough=self._thorough):
            listed = found.pop(bucket.start, None)
            if listed and not self._reread and not has_changed(bucket, hint) and _is_sound(bucket, listed):
                found[bucket.start] = listed
            elif bucket.entries:
                found[bucket.start] = self._mend_bucket(bucket)
        return found

    def _mend_bucket(self, bucket: Bucket) -> BucketHint:
        summaries = bucket.summaries(reread=self._reread)
        logs = self._gather_logs(bucket, summaries)
        has_logs_file = bucket.has_all_logs_file() if logs is None else bool(logs)
        derived = frozenset([names.BUCKET_LOGS] if has_logs_file else [])
        listing = BucketListing(summaries, frozenset(map(str, bucket.marks)), derived)
        data = listing.encode()
        if logs:
            packed = encode_bucket_logs(logs | ({names.LISTING: data} if is_full(summaries) else {}))
            if not (
                self._reread and bucket.has_all_logs_file() and self._read_hint(bucket.logs_path) == packed
            ):
                self._write(_LOGS_WAVE, bucket.logs_path, packed)
        if data != bucket.listing_bytes:
            self._write(_BUCKET_WAVE, bucket.listing_path, data)
        return BucketHint(sha256(data), names_digest(listing.names))

    def _gather_logs(self, bucket: Bucket, summaries: dict[str, Summary]) -> dict[str, bytes] | None:
        """The files for a new logs.gz: none if the bucket gets none, and None if the old one will do."""
        covered = covered_by_logs_file(summaries)
        if not covered:
            return {}
        if bucket.has_all_logs_file() and bucket.hint and not self._reread:
            same_marks = bucket.hint.marks == frozenset(map(str, bucket.marks))
            if covered == covered_by_logs_file(bucket.hint.directories) and (
                same_marks or not is_full(summaries)
            ):
                return None
        if not self._reread:
            bucket.expect_logs(covered)
        files = {}
        for name, summary in covered.items():
            for file in (names.LOG, names.SIGNATURE) if summary.signed else (names.LOG,):
                if data := bucket.file(name, file):
                    files[names.join(name, file)] = data
        return files if sum(map(len, files.values())) <= limits.BUCKET_LOGS_BYTES // 2 else {}


def _is_sound(bucket: Bucket, listed: BucketHint) -> bool:
    data = bucket.listing_bytes
    promises_logs_file = f"\nderived {names.BUCKET_LOGS}\n".encode() in data
    return sha256(data) == listed.listing_hash and (bucket.has_all_logs_file() or not promises_logs_file)


def _discover_lenders(history: History) -> None:
    """Look up each parent that the branch does not hold, so that the history notes who does."""
    buckets = history.branch.buckets()
    held = {names.NO_PARENT}.union(*(bucket.directories for bucket in buckets))
    for bucket in buckets:
        for short, directories in bucket.directories.items():
            if not held.issuperset(name[names.SHORT_ID :] for name in directories):
                with suppress(DamagedError):
                    found = bucket.main_log(short)
                    for parent in found[1].parents if found else ():
                        history.find_unchecked(parent)


def _lender(branch: Branch, holder: Branch) -> str | None:
    return None if holder.name == branch.name else holder.name


def _chain_hint(history: History, head: Head) -> tuple[LinkHint, ...]:
    branch = history.branch
    known = {link.payload.directory: link.lender for link in branch.hint.chain} if branch.hint else {}

    def lender_of(link: Payload) -> str | None:
        if link == head.log.payload:
            return _lender(branch, head.place.bucket.branch)
        if link.directory in known and known[link.directory] is None:
            return None
        if link.directory in branch.bucket(link.number).entries:
            return None
        if link.directory in known and history.replica.branch(known[link.directory] or "").bucket_starts:
            return known[link.directory]
        try:
            found = history.find_unchecked(link_ref(link))
        except DamagedError:
            return None
        return _lender(branch, found.place.bucket.branch) if found else None

    return tuple(LinkHint(link, lender_of(link)) for link in head.log.chain)
