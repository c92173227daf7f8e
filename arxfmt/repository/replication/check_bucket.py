"""Checking the logs, signatures, marks and hints in one bucket, from the files themselves."""

from typing import NamedTuple

from ...errors import AuthenticationError, DamagedError, MissingFileError, UnsupportedFormatError
from ...format import limits, names
from ...format.listing import MAIN, SIDE, BucketListing, Summary, decode_bucket_logs
from ...format.log import Log, Ref, SideLog
from ...format.marks import KEEP, MarkName, decode_mark, parse_mark_name, unseal
from ..bucket import Bucket, Place
from ..replica import Replica
from .findings import MISSING, Findings, Part, Problem
from .jobs import is_removing
from .loading import is_side_of
from .pack import PACK, PACK_BYTES, decode_pack

Reading = bytes | DamagedError | None


class Sound(NamedTuple):
    """A revision whose main log is in order, with those of its side logs that are."""

    place: Place
    log: Log
    sides: list[SideLog]


def read_afresh(replica: Replica, path: str, limit: int) -> Reading:
    """Past every cache, and without keeping it."""
    try:
        return replica.storage.read(path, limit, fresh=True)
    except MissingFileError:
        return None
    except AuthenticationError:
        if replica.storage.can_list:
            raise
        return None  # a bucket served as a web site answers 403 for what it lacks
    except DamagedError as error:
        return error


def content_of(reading: Reading) -> bytes:
    if isinstance(reading, bytes):
        return reading
    raise reading or DamagedError(MISSING)


class BucketCheck:
    """`signed` is None where the keys are damaged, so that signatures cannot be judged."""

    def __init__(self, bucket: Bucket, findings: Findings, signed: bool | None) -> None:
        self.bucket = bucket
        self.sound: list[Sound] = []
        self.broken: dict[Ref, list[Problem]] = {}  # revisions with no usable log, and why
        self.kept: list[Ref] = []
        self._findings, self._signed = findings, signed
        self._replica = replica = bucket.branch.replica
        self._is_busy = any(entry.concerns(bucket.branch.name) for entry in replica.pending())
        self._is_removing = is_removing(replica)
        self._hint = BucketListing({}, frozenset())
        self._files: dict[str, bytes] = {}
        self._summaries: dict[str, Summary] = {}
        self._marks: set[str] = set()

    def run(self) -> bool:
        """Return False if nothing shows what the bucket holds."""
        has_hints = self._read_listing()
        if not has_hints and not self._replica.storage.can_list:
            return False
        entries = self.bucket.entries
        directories = sorted(filter(names.is_revision_directory, entries | self._hint.names))
        readings = self._read([names.join(name, names.LOG) for name in directories], limits.LOG_BYTES)
        by_short: dict[str, dict[str, Reading]] = {}
        for name, reading in zip(directories, readings, strict=True):
            if name in entries or not self._is_removing:
                by_short.setdefault(name[: names.SHORT_ID], {})[name] = reading
        for short, found in by_short.items():
            self._findings.parents.setdefault(short, set()).update(name[names.SHORT_ID :] for name in found)
            self._check_revision(short, found)
        if self._signed is not False:
            self._check_signatures()
        marks = sorted(filter(None, map(parse_mark_name, entries | self._hint.marks)))
        for mark, reading in zip(marks, self._read(list(map(str, marks)), limits.MARK_BYTES), strict=True):
            if reading is not None or not self._is_removing:
                self._check_mark(mark, reading)
        if has_hints:
            self._compare_listing()
        self._check_logs_file()
        self._check_pack()
        return True

    def _read(self, files: list[str], limit: int) -> list[Reading]:
        paths = [names.join(self.bucket.path, file) for file in files]
        if self._replica.storage.local_root is not None:
            return [read_afresh(self._replica, path, limit) for path in paths]
        return self._replica.fetcher.map(lambda path: read_afresh(self._replica, path, limit), paths)

    def _add(self, part: Part, name: str, file: str, cause: str | DamagedError) -> Problem:
        if isinstance(cause, UnsupportedFormatError):
            raise cause
        return self._findings.add(part, names.join(self.bucket.path, name, file), cause, self.bucket, name)

    def _add_unless_busy(self, part: Part, name: str, file: str, message: str) -> None:
        if self._is_busy:
            path = names.join(self.bucket.path, name, file)
            self._findings.notes.append((path, f"{message}, as a write is under way or was cut short"))
        else:
            self._add(part, name, file, message)

    def _read_listing(self) -> bool:
        if self._replica.settings.write_once:
            return False
        branch_hint = self.bucket.branch.hint
        is_listed = (
            self.bucket.start in branch_hint.buckets if branch_hint else bool(self.bucket.listing_bytes)
        )
        if not is_listed and not self.bucket.entries:
            return False
        [reading] = self._read([names.LISTING], limits.LISTING_BYTES)
        if reading is None:
            self._add_unless_busy(Part.HINT, "", names.LISTING, MISSING)
            return False
        try:
            self._hint = BucketListing.decode(content_of(reading))
            self._files[names.LISTING] = content_of(reading)
        except DamagedError as error:
            self._add(Part.HINT, "", names.LISTING, error)
            return False
        return True

    def _check_revision(self, short: str, readings: dict[str, Reading]) -> None:
        logs: dict[str, Log | SideLog] = {}
        errors: dict[str, DamagedError] = {}
        for name, reading in readings.items():
            try:
                logs[name] = Place(self.bucket, name).decode_log(content_of(reading))
                self._files[names.join(name, names.LOG)] = content_of(reading)
            except DamagedError as error:
                errors[name] = error
        main = next((log for log in logs.values() if isinstance(log, Log)), None)
        if main is None:
            self._note_broken(short, [log for log in logs.values() if isinstance(log, SideLog)], errors)
            return
        self._findings.parents[short].update(parent.short for parent in main.parents)
        self._summaries[main.directory] = Summary.of(main, signed=False)
        sides = []
        for parent in main.side_parents:
            bare = SideLog(main.ref, parent.id, main.directory)
            side, error_found = logs.get(bare.directory), errors.get(bare.directory)
            if isinstance(side, SideLog) and is_side_of(side, bare, main.payload):
                self._summaries[side.directory] = Summary(SIDE)
                sides.append(side)
            elif readings.get(bare.directory) is None:
                self._add_unless_busy(Part.SIDE, bare.directory, names.LOG, MISSING)
            else:
                self._add(Part.SIDE, bare.directory, names.LOG, error_found or "it differs from the main log")
        expected = {names.revision_directory(main.id, parent.id) for parent in main.parents} | {
            main.directory
        }
        for name in sorted(readings.keys() - expected):
            self._add(Part.SIDE, name, "", f"revision {main.ref} has no such parent")
        self.sound.append(Sound(Place(self.bucket, main.directory), main, sides))

    def _note_broken(self, short: str, sides: list[SideLog], errors: dict[str, DamagedError]) -> None:
        hinted = {name: one for name, one in self._hint.directories.items() if name.startswith(short)}
        in_place = self._replica.settings.write_once or not self._replica.storage.can_rename
        is_unfinished = self._is_removing or ((self._is_busy or in_place) and not hinted)
        if is_unfinished and not sides and all(error.message == MISSING for error in errors.values()):
            for name in errors:
                path = names.join(self.bucket.path, name, names.LOG)
                self._findings.notes.append(
                    (path, f"{MISSING}, so this is no revision: a write was cut short")
                )
            del self._findings.parents[short]
            return
        for side in sides:
            errors.setdefault(side.main, DamagedError(MISSING))
        numbers = [side.ref.number for side in sides] + [
            one.number for one in hinted.values() if one.role == MAIN
        ]
        causes = self.broken[Ref(short, [*numbers, self.bucket.start][0])] = []
        for name, error in sorted(errors.items()):
            if name in hinted and hinted[name].role == SIDE:
                self._add(Part.SIDE, name, names.LOG, error)
            else:
                causes.append(self._add(Part.REVISION, name, names.LOG, error))

    def _check_signatures(self) -> None:
        files = [names.join(sound.place.directory, names.SIGNATURE) for sound in self.sound]
        for (place, log, _), file, reading in zip(
            self.sound, files, self._read(files, limits.SIGNATURE_BYTES), strict=True
        ):
            data = self._files[names.join(place.directory, names.LOG)]
            if isinstance(reading, bytes):
                self._findings.signed_sample = data, reading
                self._summaries[place.directory] = Summary.of(log, signed=True)
                self._replica.fetcher.remember_file(place.path(names.SIGNATURE), reading)
            try:
                if self._signed:
                    self._replica.fetcher.remember_file(place.path(names.LOG), data)
                    self._replica.trust.check_log(place, log)
                    if reading is not None and not self._replica.trust.accepts(data, content_of(reading)):
                        raise DamagedError("it is not a member's signature of the log")
                if isinstance(reading, bytes):
                    self._files[file] = reading
            except DamagedError as error:
                problem = self._add(
                    Part.REVISION, place.directory, names.SIGNATURE, error if reading else MISSING
                )
                problem.costs.append(log.ref)
                del self._summaries[place.directory]

    def _check_mark(self, name: MarkName, reading: Reading) -> None:
        try:
            content = decode_mark(name, file := content_of(reading))
            if names.bucket_of(content.ref.number) != self.bucket.start:
                raise DamagedError("this mark stands in the wrong bucket")
            if self._signed and not self._replica.trust.accepts(*unseal(file)):
                # Marks from before the repository was signed are passed over by readers, and do no harm.
                self._findings.notes.append((names.join(self.bucket.path, str(name)), "no member signed it"))
        except DamagedError as error:
            self._add(Part.MARK, str(name), "", error)
            return
        self._marks.add(str(name))
        if name.kind == KEEP and self.bucket.standing.get(name.short_id) == name:
            self.kept.append(content.ref)

    def _compare_listing(self) -> None:
        hinted = self._hint.directories
        if not self._marks <= self._hint.marks or any(
            hinted.get(name) != one for name, one in self._summaries.items()
        ):
            self._add_unless_busy(Part.HINT, "", names.LISTING, "it is out of date")

    def _check_logs_file(self) -> None:
        is_promised = names.BUCKET_LOGS in self._hint.derived
        if not is_promised and not self.bucket.has_all_logs_file():
            return
        [reading] = self._read([names.BUCKET_LOGS], limits.BUCKET_LOGS_BYTES)
        if reading is None:
            self._add_unless_busy(Part.HINT, "", names.BUCKET_LOGS, MISSING)
            return
        try:
            held = decode_bucket_logs(content_of(reading))
        except DamagedError as error:
            self._add(Part.HINT, "", names.BUCKET_LOGS, error)
            return
        if any(self._files.get(file, data) != data for file, data in held.items()):
            self._add_unless_busy(Part.HINT, "", names.BUCKET_LOGS, "it is out of date")

    def _check_pack(self) -> None:
        """It is optional, and its users check what they take from it, so it need not be current."""
        [reading] = self._read([PACK], PACK_BYTES) if self.bucket.has_all_logs_file() else [None]
        try:
            if reading is not None:
                decode_pack(content_of(reading))
        except DamagedError as error:
            self._add(Part.HINT, "", PACK, error)
