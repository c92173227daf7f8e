"""What a replica holds, found out with as few requests as its hints allow."""

import re

from ...errors import LimitError
from ...format import limits, names
from ...format.listing import encode_index
from ...format.log import Ref
from ...format.records import sha256
from ..branch import Branch
from ..bucket import Bucket
from ..replica import Replica
from ..survey import buckets_in_doubt, has_changed


class Holdings:
    """Finds the branch in which a revision stands."""

    def __init__(self, replica: Replica, *, with_tags: bool = True) -> None:
        self.replica = replica
        self._with_tags = with_tags
        self._branches: list[Branch] | None = None
        self._levels: dict[int, list[Bucket]] = {}

    def holder(self, ref: Ref, near: str) -> str | None:
        """The other branches are only listed if `near` and its lenders lack it."""
        for branch in self.replica.history(near).near_branches():
            if ref.short in branch.bucket(ref.number).directories:
                return branch.name
        return next((bucket.branch.name for bucket in self.copies(ref)), None)

    def copies(self, ref: Ref) -> list[Bucket]:
        return [bucket for bucket in self.level(ref.number) if ref.short in bucket.directories]

    def level(self, number: int) -> list[Bucket]:
        """Every branch's bucket for a revision number."""
        start = names.bucket_of(number)
        if start not in self._levels:
            self._levels[start] = [one for branch in self.branches() for one in branch.buckets(start, start)]
        return self._levels[start]

    def branches(self) -> list[Branch]:
        if self._branches is None:
            self._branches = self.replica.all_branches(with_tags=self._with_tags)
        return self._branches


def believed_buckets(branch: Branch, *, thorough: bool = False) -> dict[int, str]:
    """The hash of each bucket's listing, unless the bucket's names show the listing to be out of date."""
    hint = branch.hint
    if hint is None:
        return {}
    found = {
        start: hint.buckets[start].listing_hash for start in branch.bucket_starts if start in hint.buckets
    }
    if branch.replica.storage.can_list:
        for bucket in buckets_in_doubt(branch, thorough=thorough):
            if has_changed(bucket, hint):
                found.pop(bucket.start, None)
    return found


def has_stale_hints(branch: Branch) -> bool:
    if branch.replica.settings.write_once:
        return False
    hint = branch.hint
    if hint is None:
        return any(bucket.entries for bucket in branch.buckets())
    return not hint.buckets.keys() <= set(branch.bucket_starts) or any(
        has_changed(bucket, hint) for bucket in buckets_in_doubt(branch)
    )


def is_index(data: bytes) -> bool:
    return re.fullmatch(b"arx index\n[0-9a-f]{64}\n", data) is not None


def trusted_index(replica: Replica) -> bytes | None:
    """The root's `index`, unless something shows that it may not speak for the whole repository."""
    replica.fetcher.expect_file(names.INDEX, limits.README_BYTES, fresh=True)
    if replica.pending():
        return None
    try:
        index = replica.optional_file(names.INDEX, limits.README_BYTES, fresh=True)
    except LimitError:
        return None
    if index is None or not is_index(index):
        return None
    if replica.storage.local_root is None:
        return index
    # On a disk, looking at every name is cheap.
    root = replica.branch("")
    return index if index == encode_index(root.listing_bytes) and _is_true_below(root) else None


def _is_true_below(branch: Branch) -> bool:
    hint = branch.hint
    if hint is None or has_stale_hints(branch):
        return False
    children = {child.directory.rpartition("/")[2]: child for child in branch.replica.sub_branches(branch)}
    return hint.branches.keys() <= children.keys() and all(
        hint.branches[directory].listing_hash == sha256(child.listing_bytes) and _is_true_below(child)
        if directory in hint.branches
        else not child.bucket_starts and not child.children
        for directory, child in children.items()
    )
