"""A view of one branch's directory: its listing, buckets and sub-branches."""

import time
from functools import cached_property
from typing import TYPE_CHECKING

from ..errors import DamagedError, LimitError, UnsupportedFormatError, UsageError
from ..format import limits, names
from ..format.listing import BranchListing, decode_full_name
from ..format.log import Ref
from ..format.marks import DROP
from ..format.records import sha256
from ..storage import Item
from .bucket import Bucket

if TYPE_CHECKING:
    from .replica import Replica

# Some servers show a file as missing or empty for a moment while it is replaced.
_RETRY_PAUSES = (0.05, 0.2, 0.6)


class Branch:
    def __init__(self, replica: "Replica", name: str, directory: str) -> None:
        self.replica = replica
        self.name = name
        self.directory = directory
        self.is_listed = name == ""  # then it must have a listing of its own
        self.listing_path = names.join(directory, names.LISTING)
        self.suspect_buckets: set[int] = set()  # which the listing is known to be behind
        self._buckets: dict[int, Bucket] = {}

    def __str__(self) -> str:
        return f"{self.replica.url},{self.name}" if self.name else self.replica.url

    @property
    def address(self) -> str:
        """For a command to type. It names even the default branch."""
        return f"{self.replica.url},{self.name}"

    def expect(self) -> None:
        self.replica.fetcher.expect_file(self.listing_path, limits.LISTING_BYTES, fresh=True)
        if self.replica.storage.can_list:
            self.replica.fetcher.expect_items(self.directory)

    def is_present(self) -> bool:
        return bool(self.items) if self.replica.storage.can_list else self.has_readable_listing()

    def has_readable_listing(self) -> bool:
        return self._decode_listing() is not None

    @property
    def items(self) -> list[Item]:
        """Only where the storage can list."""
        return self.replica.fetcher.items(self.directory)

    @property
    def listing_bytes(self) -> bytes:
        try:
            return self.replica.optional_file(self.listing_path, limits.LISTING_BYTES, fresh=True) or b""
        except LimitError:
            if self.replica.storage.can_list:
                return b""
            raise

    @cached_property
    def hint(self) -> BranchListing | None:
        """None if it is missing or corrupt, which is an error where nothing else shows the branch."""
        hint = self._decode_listing()
        if hint is not None or self.replica.storage.can_list or not self.is_listed:
            return hint
        if self.replica.settings.write_once:
            raise DamagedError(
                f"{self.replica.url} is write-once, so it has no listings for a web server to show",
                "Read it through a protocol that lists directories, or 'arx mirror' it to the web host.",
            )
        for pause in _RETRY_PAUSES:
            time.sleep(pause)
            self.replica.fetcher.forget_file(self.listing_path)
            if hint := self._decode_listing():
                return hint
        raise self.replica.lost_hint(self.listing_path)

    @property
    def stamp(self) -> str:
        """Lets `is_unchanged` tell later, with one request, that nothing is new."""
        return f"{sha256(self.listing_bytes)} {self.directory}"

    @cached_property
    def bucket_starts(self) -> list[int]:
        if not self.replica.storage.can_list:
            return sorted(self.hint.buckets) if self.hint else []
        return sorted(
            int(item.name) for item in self.items if item.is_directory and names.is_bucket(item.name)
        )

    @cached_property
    def children(self) -> dict[str, str]:
        """The directory of each direct sub-branch, by the last segment of its name."""
        hinted = self.hint.branches if self.hint else {}
        if not self.replica.storage.can_list:
            return {hint.segment: directory for directory, hint in sorted(hinted.items())}
        directories = sorted(item.name for item in self.items if item.is_directory)
        segments = {
            directory: hinted[directory].segment if directory in hinted else self._segment_of(directory)
            for directory in filter(names.is_branch_directory, directories)
        }
        return {segment: directory for directory, segment in segments.items() if segment is not None}

    def bucket(self, number: int) -> Bucket:
        """The bucket for a revision number. It need not exist."""
        start = names.bucket_of(number)
        if start not in self._buckets:
            self._buckets[start] = Bucket(self, start)
        return self._buckets[start]

    def buckets(self, lowest: int = 0, highest: int = limits.REVISION_NUMBER) -> list[Bucket]:
        """The existing buckets for these revision numbers, in order, all requested at once."""
        found = [
            self.bucket(start) for start in self.bucket_starts if names.bucket_of(lowest) <= start <= highest
        ]
        for bucket in reversed(found):
            bucket.expect()
        return found

    def standing_kind(self, ref: Ref) -> str | None:
        """Whether a keep or a drop holds for the revision, by the marks' names alone."""
        standing = self.bucket(ref.number).standing.get(ref.short)
        return standing.kind if standing else None

    def is_dropped(self, ref: Ref) -> bool:
        return self.standing_kind(ref) == DROP

    def check_case(self) -> None:
        """Refuse a new name that differs from another only by case."""
        branch = self
        while branch.name and not branch.bucket_starts:
            parent_name, _, segment = branch.name.rpartition("/")
            branch = self.replica.branch(parent_name)
            twins = [other for other in branch.children if other.casefold() == segment.casefold()]
            if twins and segment not in twins:
                raise UsageError(
                    f"the branch {names.join(parent_name, segment)!r} would differ only by case from"
                    f" {names.join(parent_name, twins[0])!r}, and many hosts cannot tell them apart",
                    "Choose another name. To change a branch's case, move it by way of a third name.",
                )

    def _decode_listing(self) -> BranchListing | None:
        data = self.listing_bytes
        try:
            return BranchListing.decode(data)
        except UnsupportedFormatError:
            raise
        except DamagedError:
            return None

    def _segment_of(self, directory: str) -> str | None:
        if not names.is_shortened(directory):
            return names.branch_segment(directory)
        path = names.join(self.directory, directory, names.FULL_NAME)
        try:
            segment = decode_full_name(self.replica.optional_file(path, limits.README_BYTES) or b"")
        except DamagedError:
            segment = ""
        if names.names_segment(directory, segment):
            return segment
        self.replica.observer.warn(
            f"{self.replica.url_of(path)} is missing or damaged, so a branch is hidden"
        )
        return None


def is_unchanged(replica: "Replica", stamp: str) -> bool:
    """Whether a web host still serves the listing that a stamp was taken of.

    The listing is read rather than `index`, so that after a change the next round can fetch the revision.
    """
    if replica.storage.can_list or not stamp or replica.trust.expects_signatures():
        return False
    return Branch(replica, "", stamp.partition(" ")[2]).stamp == stamp
