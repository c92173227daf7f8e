"""A view of one bucket: its revision directories, their logs, and its marks."""

from collections.abc import Collection
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from ..errors import DamagedError, IncompleteError, UnsupportedFormatError
from ..format import limits, names
from ..format.listing import DAMAGED, MAIN, BucketListing, Summary, covered_by_logs_file, decode_bucket_logs
from ..format.log import Log, SideLog, decode_any_log
from ..format.marks import Mark, MarkName, decode_mark, parse_mark_name, standing_marks
from ..format.records import sha256

if TYPE_CHECKING:
    from .branch import Branch

_LIMITS = {names.LOG: limits.LOG_BYTES, names.SIGNATURE: limits.SIGNATURE_BYTES}
# For fewer logs than this, a round of small requests beats the whole bucket's file.
_WORTH_ALL_LOGS = 32


class Place(NamedTuple):
    """Where a revision directory stands."""

    bucket: "Bucket"
    directory: str

    def path(self, file: str = "") -> str:
        return names.join(self.bucket.path, self.directory, file)

    def decode_log(self, data: bytes) -> Log | SideLog:
        log = decode_any_log(data)
        if log.directory != self.directory or names.bucket_of(log.ref.number) != self.bucket.start:
            raise DamagedError(f"it is the log of revision {log.ref}, under the wrong name")
        return log


class Bucket:
    """Nothing here checks signatures: History does."""

    def __init__(self, branch: "Branch", start: int) -> None:
        self.branch = branch
        self.start = start
        self.path = names.join(branch.directory, str(start))
        self.listing_path = names.join(self.path, names.LISTING)
        self.logs_path = names.join(self.path, names.BUCKET_LOGS)
        self._replica = branch.replica
        self._wants_all_logs = False
        self._listing_comes_with_logs = False
        self._wanted_logs: list[str] = []

    def expect_whole(self) -> None:
        """Ask a web host for a full bucket's logs.gz alone, which holds its listing too."""
        if not self._replica.storage.can_list and "hint" not in self.__dict__:
            self._wants_all_logs = self._listing_comes_with_logs = True
            self._replica.fetcher.expect_file(self.logs_path, limits.BUCKET_LOGS_BYTES)

    def expect(self) -> None:
        if self._listing_comes_with_logs:
            return
        self._replica.fetcher.expect_file(self.listing_path, limits.LISTING_BYTES, fresh=True)
        if self._replica.storage.can_list:
            self._replica.fetcher.expect_names(self.path)

    @property
    def listing_bytes(self) -> bytes:
        if self._listing_comes_with_logs and self._is_listed(data := self._all_logs.get(names.LISTING, b"")):
            return data
        with suppress(DamagedError):
            return self._replica.optional_file(self.listing_path, limits.LISTING_BYTES, fresh=True) or b""
        return b""

    @cached_property
    def hint(self) -> BucketListing | None:
        for _ in range(1 if self._replica.storage.can_list else 2):
            with suppress(DamagedError):
                return BucketListing.decode(self.listing_bytes)
            if not self._replica.storage.can_list:
                # It may have been caught in the middle of its replacement.
                self._replica.fetcher.forget_file(self.listing_path)
        return None

    @cached_property
    def entries(self) -> frozenset[str]:
        """The names of its revision directories and marks."""
        if self.start not in self.branch.bucket_starts:
            return frozenset()
        if not self._replica.storage.can_list:
            if self.hint is None:
                raise self._replica.lost_hint(self.listing_path)
            return self.hint.names
        listed = self._replica.fetcher.names(self.path)
        return frozenset(
            name for name in listed if names.is_revision_directory(name) or parse_mark_name(name)
        )

    @cached_property
    def directories(self) -> dict[str, list[str]]:
        """The directories of each revision, by its short id: one for each parent."""
        found: dict[str, list[str]] = {}
        for name in sorted(filter(names.is_revision_directory, self.entries)):
            found.setdefault(name[: names.SHORT_ID], []).append(name)
        return found

    @cached_property
    def marks(self) -> list[MarkName]:
        return sorted(filter(None, map(parse_mark_name, self.entries)))

    @cached_property
    def standing(self) -> dict[str, MarkName]:
        """The keep or drop that holds for each marked revision, by its short id."""
        return standing_marks(self.marks)

    def check_is_current(self) -> None:
        """Before a revision is called absent: a web cache may serve an older listing than the branch's."""
        is_served = not self._replica.storage.can_list and self.start in self.branch.bucket_starts
        if is_served and not self._is_listed(self.listing_bytes):
            raise self._replica.lost_hint(self.listing_path)

    def has_all_logs_file(self) -> bool:
        if self._replica.storage.can_list:
            return names.BUCKET_LOGS in self._replica.fetcher.names(self.path)
        return self.hint is not None and names.BUCKET_LOGS in self.hint.derived

    def main_directories(self, short_id: str) -> list[str]:
        """One directory, or all of the revision's where the listing does not say which is the main one."""
        directories = self.directories.get(short_id, [])
        if len(directories) < 2 or self.hint is None:
            return directories
        summaries = self.hint.directories
        return [
            name for name in directories if name in summaries and summaries[name].role == MAIN
        ] or directories

    def expect_log(self, directory: str) -> None:
        for file in (
            (names.LOG, names.SIGNATURE) if self._replica.trust.expects_signatures() else (names.LOG,)
        ):
            self._replica.fetcher.expect_file(names.join(self.path, directory, file), _LIMITS[file])

    def expect_logs(self, directories: Collection[str]) -> None:
        if not self._wants_all_logs and len(directories) >= _WORTH_ALL_LOGS and self.has_all_logs_file():
            self._wants_all_logs = True
            self._replica.fetcher.expect_file(self.logs_path, limits.BUCKET_LOGS_BYTES)
        covered: Collection[str] = ()
        if self._wants_all_logs:
            covered = covered_by_logs_file(self.hint.directories) if self.hint else directories
        for directory in directories:
            if directory in covered:
                self._wanted_logs.append(directory)
            else:
                self.expect_log(directory)

    def file(self, directory: str, file: str, *, again: bool = False) -> bytes | None:
        """A directory's log or signature. `again` reads the file itself anew, past every cache."""
        path = names.join(self.path, directory, file)
        if again:
            self._replica.fetcher.forget_file(path)
        elif self._wants_all_logs and (data := self._from_all_logs(names.join(directory, file))):
            return data
        return self._replica.optional_file(path, _LIMITS[file], fresh=again)

    def log(self, directory: str) -> Log | SideLog:
        with self._replica.blaming(names.join(self.path, directory, names.LOG)):
            data = self.file(directory, names.LOG)
            if data is None:
                raise IncompleteError("it is missing")
            return Place(self, directory).decode_log(data)

    def main_log(self, short_id: str) -> tuple[Place, Log] | None:
        """None if no directory of the revision has a main log."""
        damage = None
        for directory in self.main_directories(short_id):
            try:
                if isinstance(log := self.log(directory), Log):
                    return Place(self, directory), log
            except IncompleteError:
                continue
            except DamagedError as error:
                damage = error
        if damage:
            raise damage
        return None

    def mark_file(self, name: MarkName) -> bytes:
        path = names.join(self.path, str(name))
        with self._replica.blaming(path):
            data = self._replica.optional_file(path, limits.MARK_BYTES)
            if data is None:
                raise IncompleteError("it is missing")
        return data

    def mark(self, name: MarkName) -> Mark | Log:
        with self._replica.blaming(names.join(self.path, str(name))):
            return decode_mark(name, self.mark_file(name))

    def summaries(self, *, reread: bool = False) -> dict[str, Summary]:
        """Every directory that has a log. Only logs that the listing does not cover are read."""
        hinted = self.hint.directories if self.hint and not reread else {}
        present = [name for directories in self.directories.values() for name in directories]
        found = {name: hinted[name] for name in present if name in hinted and hinted[name].role != DAMAGED}
        unknown = [name for name in present if name not in found]
        for name in unknown:
            self.expect_log(name)
        for name in unknown:
            try:
                log = self.log(name)
                signed = isinstance(log, Log) and self._replica.trust.is_signed()
                found[name] = Summary.of(log, signed and self.file(name, names.SIGNATURE) is not None)
            except IncompleteError:
                continue
            except UnsupportedFormatError:
                raise
            except DamagedError:
                found[name] = Summary(DAMAGED)
        return found

    def _is_listed(self, listing: bytes) -> bool:
        """Whether the branch's listing names this version of the bucket's."""
        listed = self.branch.hint.buckets.get(self.start) if self.branch.hint else None
        return listed is not None and sha256(listing) == listed.listing_hash

    def _from_all_logs(self, path: str) -> bytes | None:
        wanted, self._wanted_logs = self._wanted_logs, []
        for directory in wanted:
            if names.join(directory, names.LOG) not in self._all_logs:
                self.expect_log(directory)
        return self._all_logs.get(path)

    @cached_property
    def _all_logs(self) -> dict[str, bytes]:
        try:
            return decode_bucket_logs(
                self._replica.optional_file(self.logs_path, limits.BUCKET_LOGS_BYTES) or b""
            )
        except DamagedError:
            return {}
        finally:
            self._replica.fetcher.forget_file(self.logs_path)
