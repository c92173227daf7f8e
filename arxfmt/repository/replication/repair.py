"""Mending a repository: from what it holds itself, and from another replica."""

from contextlib import suppress
from typing import NamedTuple

from ...errors import DamagedError
from ...format import limits, names
from ...format.listing import encode_full_name
from ...format.log import Log
from ...format.marks import decode_mark, name_mark, parse_mark_name, seal, unseal
from ...format.readme import NO_KEYS, Settings
from ...store import Store
from .. import trust
from ..bucket import Bucket, Place
from ..hints import mend_hints
from ..pending import discard
from ..replica import Replica
from ..workspace import Workspace
from ..writer import check_writable
from .bundle_storage import undotted
from .check_branch import readable_branches
from .check_bucket import content_of, read_afresh
from .findings import Findings, Part, Problem
from .giving_up import give_up_lost
from .jobs import job_token
from .quarantine import Quarantine
from .removal import check_changeable
from .salvage import Salvage, Salvaged
from .transfer import Transfer
from .verify import verify

_MOST_ROUNDS = 8
_REMEMBERED = (Part.REVISION, Part.MARK, Part.HISTORY)
_FILES = (names.SNAPSHOT, names.PATCH, names.SIGNATURE, names.LOG)


class Repaired(NamedTuple):
    """`set_aside` are paths from the root, which now stand below `directory`."""

    mended: list[Problem]
    remaining: Findings
    set_aside: list[str]
    directory: str


def repair(
    replica: Replica, other: Replica | None = None, *, give_up: bool = False, spare: Store | None = None
) -> Repaired:
    """`give_up` sets aside lost revisions that no sound one descends from, and forgets what is missing.

    `spare` is a project tree's store, to take lost revisions' files from.
    """
    check_writable(replica)
    with Store() as store:
        findings = verify(replica, store)
        if not findings.problems and not (findings.notes and replica.pending()):
            return Repaired([], findings, [], "")
        check_changeable(replica, "replaced")
        if other:
            _require_readable(other)
        if give_up and findings.lost and not findings.has(names.KEYS) and trust.needs_pointers(replica):
            replica.trust.check_writer()
        workspace = Workspace(replica, "", token := job_token("repair"))
        workspace.open()
        for entry in replica.pending():
            if entry.is_for("", token):
                discard(replica.storage, entry.name)
        mender = _Mender(replica, other, workspace, store)
        seen = {problem.path: problem for problem in findings.problems}
        for _ in range(_MOST_ROUNDS):
            if not mender.mend_files(findings, spare):
                break
            findings = verify(replica, store)
            seen = {
                problem.path: problem for problem in findings.problems if problem.part != Part.HINT
            } | seen
        if give_up:
            give_up_lost(replica, findings, mender.quarantine)
        # Hints are all that remembers a file that is missing, so they stay while one may still be found.
        if give_up or not any(one.is_missing and one.part in _REMEMBERED for one in findings.problems):
            mender.mend_hints(findings)
        workspace.close()
        findings = verify(replica, store)
    mended = [problem for path, problem in seen.items() if not findings.has(path)]
    return Repaired(mended, findings, mender.quarantine.paths, mender.quarantine.directory)


def _require_readable(other: Replica) -> None:
    """Its own README may be damaged too."""
    try:
        other.require()
    except DamagedError:
        other.settings = Settings()


class _Mender:
    def __init__(self, replica: Replica, other: Replica | None, workspace: Workspace, store: Store) -> None:
        self.quarantine = Quarantine(replica, workspace, store)
        self._replica, self._other, self._workspace, self._store = replica, other, workspace, store
        self._tried: set[tuple[str, str]] = set()
        self._doubted: set[str] = set()

    def mend_files(self, findings: Findings, spare: Store | None) -> bool:
        """Return whether anything changed."""
        if findings.has(names.README):
            self.quarantine.put(names.README, self._replica.settings.encode())
        if findings.has(names.KEYS):
            return self._mend_keys(findings)
        salvage = Salvage(self._replica, [self._other] if self._other else [], self._store, spare)
        mended = [self._mend_name(problem) for problem in findings.of(Part.NAME)]
        revisions = {(one.bucket, one.name[: names.SHORT_ID]): one for one in findings.of(Part.REVISION)}
        for (bucket, short), _ in sorted(revisions.items(), key=lambda item: _lowest_cost(item[1])):
            mended.append(bucket is not None and self._install(bucket, salvage.main(bucket, short)))
        mended += [self._mend_side(problem, salvage) for problem in findings.of(Part.SIDE)]
        mended += [
            self._mend_mark(one.bucket, one.name, salvage) for one in findings.of(Part.MARK) if one.bucket
        ]
        mended += [self._refill(bucket, salvage, findings) for bucket in _unlisted_buckets(findings)]
        return any(mended) or findings.has(names.README) or self._copy_lost(findings)

    def mend_hints(self, findings: Findings) -> None:
        self._set_hints_aside(findings)
        with suppress(DamagedError):  # what stands in the way is reported by the last check
            mend_hints(self._replica, self._workspace, "", thorough=True, reread=True, below=True)

    def _set_hints_aside(self, findings: Findings) -> None:
        for problem in findings.of(Part.HINT):
            self.quarantine.set_aside(problem.path)
            if problem.branch and problem.path == problem.branch.listing_path:
                # Nothing shows whether the index of a damaged listing is sound.
                self.quarantine.set_aside(names.join(problem.branch.directory, names.INDEX))

    def _mend_keys(self, findings: Findings) -> bool:
        """Keys are only taken if they fit the signatures that are here, or the lack of any."""
        keys = None
        sample = findings.signed_sample
        with suppress(DamagedError):
            if self._other and self._other.trust.is_signed():
                keys = (
                    trust.keys_for_copy(self._other)
                    if sample and self._other.trust.accepts(*sample)
                    else None
                )
        damaged = read_afresh(self._replica, names.KEYS, limits.KEYS_BYTES)
        if sample is None and not (isinstance(damaged, bytes) and len(damaged) > 2 * len(NO_KEYS)):
            keys = NO_KEYS
        keys = trust.newest_keys(self._replica, keys, sample)
        if keys is None or keys == damaged:
            return False
        self.quarantine.put(names.KEYS, keys)
        return True

    def _mend_name(self, problem: Problem) -> bool:
        assert problem.branch is not None
        parents = [problem.branch, *([self._other.branch(problem.branch.name)] if self._other else [])]
        for segment in (segment for parent in parents for segment in parent.children):
            if names.names_segment(problem.name, segment):
                self.quarantine.put(problem.path, encode_full_name(segment))
                return True
        return False

    def _mend_side(self, problem: Problem, salvage: Salvage) -> bool:
        assert problem.bucket is not None
        if problem.path == Place(problem.bucket, problem.name).path():
            self.quarantine.set_aside(problem.path)
            self.quarantine.set_aside(problem.bucket.listing_path)
            return True
        return self._install(problem.bucket, salvage.side(problem.bucket, problem.name))

    def _mend_mark(self, bucket: Bucket, file: str, salvage: Salvage) -> bool:
        name = parse_mark_name(file)
        for data in salvage.copies(bucket, file, limits.MARK_BYTES):
            with suppress(DamagedError):
                is_in_place = name and names.bucket_of(decode_mark(name, data).ref.number) == bucket.start
                if is_in_place and self._replica.trust.accepts(*unseal(data)):
                    self.quarantine.put(names.join(bucket.path, file), data)
                    return True
        return False

    def _refill(self, bucket: Bucket, salvage: Salvage, findings: Findings) -> bool:
        """Without its listing, only another replica shows what a bucket has lost."""
        lacking: set[str] = set()
        for twin in salvage.twins(bucket):
            with suppress(DamagedError):
                lacking |= twin.entries - bucket.entries
        if any(map(names.is_revision_directory, lacking)):
            self._doubted.add(bucket.branch.name)
        known = [
            name
            for name in sorted(lacking)
            if parse_mark_name(name) and name[: names.SHORT_ID] in findings.parents
        ]
        return sum(self._mend_mark(bucket, name, salvage) for name in known) > 0

    def _install(self, bucket: Bucket, salvaged: Salvaged | None) -> bool:
        """The log comes last. Until then the directory is as damaged as it was, and the next try mends it."""
        if salvaged is None:
            return False
        place = Place(bucket, salvaged.log.directory)
        self._keep_description(place, salvaged)
        for file in _FILES:
            if file in salvaged.files:
                self.quarantine.put(place.path(file), salvaged.files[file])
            elif file != names.SIGNATURE:
                self.quarantine.set_aside(place.path(file))
        return True

    def _keep_description(self, place: Place, salvaged: Salvaged) -> None:
        """A sound log that has to make way for another replica's lives on as a mark."""
        with suppress(DamagedError):
            data = content_of(read_afresh(self._replica, place.path(names.LOG), limits.LOG_BYTES))
            old, new = place.decode_log(data), salvaged.log
            if (
                isinstance(old, Log)
                and isinstance(new, Log)
                and old.description_digest() != new.description_digest()
            ):
                reading = read_afresh(self._replica, place.path(names.SIGNATURE), limits.SIGNATURE_BYTES)
                signature = (
                    reading if isinstance(reading, bytes) and self._replica.trust.is_signed() else None
                )
                if self._replica.trust.accepts(data, signature):
                    file = seal(data, signature)
                    self.quarantine.put(names.join(place.bucket.path, str(name_mark(old, file))), file)

    def _copy_lost(self, findings: Findings) -> bool:
        """Nothing here tells what lost directories held, so the other replica's whole branch is copied."""
        problems = [
            one for one in findings.of(Part.HISTORY, Part.TRUST) if (one.path, one.message) not in self._tried
        ]
        if self._other is None or not (problems or self._doubted):
            return False
        self._tried.update((problem.path, problem.message) for problem in problems)
        offered = {
            undotted(branch.directory): branch.name for branch in readable_branches(self._other, Findings())
        }
        wanted, self._doubted = self._doubted, set()
        for problem in problems:
            if problem.part == Part.TRUST:
                name = offered.get(undotted(problem.path).rpartition("/")[0])
                if name is not None:
                    self.quarantine.set_aside(problem.path)
                    wanted.add(name)
            elif problem.branch:
                top = problem.branch.name
                is_whole = undotted(problem.path) == undotted(problem.branch.directory)
                wanted |= {
                    name
                    for name in offered.values()
                    if name == top or (is_whole and name.startswith(top + "/"))
                }
        self._set_hints_aside(findings)
        self._replica.refresh()
        try:
            Transfer(self._other, self._replica, {name: name for name in wanted}, thorough=True).run(
                links=False
            )
        except DamagedError as error:
            self._replica.observer.warn(error.message)
        trust.expect_healing(self._replica, False)  # so that the next check says whether it was healed
        return True


def _unlisted_buckets(findings: Findings) -> set[Bucket]:
    branches = {problem.branch for problem in findings.of(Part.HINT) if problem.branch}
    below = {child for one in branches if one.hint is None for child in one.replica.all_branches(one.name)}
    return {bucket for one in branches | below for bucket in one.buckets() if not (one.hint and bucket.hint)}


def _lowest_cost(problem: Problem) -> int:
    return min((ref.number for ref in problem.costs), default=0)
