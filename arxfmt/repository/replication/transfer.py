"""One copy between two replicas: planned and checked first, and written only when asked."""

from collections.abc import Mapping
from functools import partial
from itertools import islice

from ...format import names
from ...format.heads import heads_by_logs
from ...format.log import Ref
from ...format.marks import standing_marks
from .. import trust
from ..replica import Replica
from ..writer import Writer, check_writable
from .comparison import Comparison
from .delivery import Copied, Delivery
from .holdings import has_stale_hints
from .jobs import job_token, was_begun
from .memo import Memo

__all__ = ["Copied", "Transfer"]


class Transfer:
    """`branches` maps names in the source to names in the destination; None means all, under their own.

    `as_member` vouches for the result with the user's key, as a push does. `thorough` believes no hint.
    """

    def __init__(
        self,
        source: Replica,
        destination: Replica,
        branches: Mapping[str, str] | None = None,
        *,
        as_member: bool = False,
        thorough: bool = False,
        memo: Memo | None = None,
    ) -> None:
        for name, new_name in list((branches or {"": ""}).items())[:1]:
            source.expect(name)
            destination.expect(new_name)
        source.require()
        destination.require()
        if branches is None:
            branches = {branch.name: branch.name for branch in source.all_branches()}
        self._source, self._destination = source, destination
        self._origins = {new_name: name for name, new_name in branches.items()}
        self._as_member = as_member or any(name != new_name for name, new_name in branches.items())
        self._token = job_token("copy", source.url)
        self._has_copied_trust = trust.prepare_copy(
            source, destination, as_member=self._as_member, thorough=thorough or _is_bundle(source)
        )
        comparison = Comparison(
            source, destination, branches, memo or Memo(), thorough=thorough, lean=as_member
        )
        self.is_exact = comparison.is_exact
        self._cargo, self._damage = comparison.cargo, comparison.damage
        for new_name, name in self._origins.items():
            histories = source.history(name), destination.history(new_name)
            is_whole = new_name not in self._damage.branches
            trust.check_copy(*histories, partial(self.heads_after, new_name), is_whole=is_whole)

    @property
    def revisions(self) -> list[Ref]:
        """Parents first."""
        return list(dict.fromkeys(parcel.ref for parcel in self._cargo.in_order() if not parcel.sides_only))

    @property
    def is_empty(self) -> bool:
        """Even then `run` may have an interrupted copy to finish, or damage to report."""
        return not self._cargo

    def heads_after(self, branch: str) -> set[str]:
        """The short ids of the heads that a branch of the destination will have."""
        parcels = [parcel for parcel in self._cargo.parcels.values() if parcel.branch == branch]
        marks = [mark for mark in self._cargo.marks.values() if mark.branch == branch]
        heads = [head.log.ref for head in self._destination.history(branch).survey()]
        numbers = [*(parcel.ref.number for parcel in parcels), *(mark.ref.number for mark in marks)]
        if not numbers:
            return {head.short for head in heads}
        lowest = names.bucket_of(min(numbers))
        parents: dict[str, set[str]] = {head.short: set() for head in heads if head.number < lowest}
        mark_names = [mark.name for mark in marks]
        for bucket in self._destination.branch(branch).buckets(lowest):
            mark_names += bucket.marks
            for short, directories in bucket.directories.items():
                parents[short] = {name[names.SHORT_ID :] for name in directories}
        for parcel in parcels:
            parents[parcel.ref.short] = {parent.short for parent in parcel.parents}
        refs = {ref.short: ref for ref in [*heads, *(mark.ref for mark in marks)]}
        histories = self._destination.history(branch), self._source.history(self._origins.get(branch, branch))

        def logged_parents(short: str) -> list[str]:
            found = (
                one.find_unchecked(refs[short]) for one in histories if short in refs.keys() - parents.keys()
            )
            return [parent.short for head in islice(filter(None, found), 1) for parent in head.log.parents]

        return heads_by_logs(parents, standing_marks(mark_names), logged_parents)

    def adds_head(self, branch: str) -> bool:
        """Whether the copy leaves a fork where there was none, or a wider one."""
        return len(self.heads_after(branch)) > max(len(self._destination.history(branch).survey()), 1)

    def run(self, *, links: bool = True, rebuild: bool = False) -> Copied:
        """`links` allows hard links. `rebuild` applies each payload first, as is always done for a bundle."""
        unfinished = [branch for branch in self._origins if self._needs_writer(branch)]
        if self.is_empty and not unfinished:
            self._damage.raise_first()
            return Copied(trust=self._has_copied_trust)
        check_writable(self._destination)
        delivery = Delivery(self._destination, self._cargo, self._damage, self._token)
        delivery.as_member, delivery.links, delivery.finish = self._as_member, links, self._copy_pointers
        delivery.rebuild = rebuild or _is_bundle(self._source)
        return delivery.run(unfinished)._replace(trust=self._has_copied_trust)

    def _needs_writer(self, branch: str) -> bool:
        if was_begun(self._destination, branch, self._token):
            return True
        history = self._destination.history(branch)
        if self._destination.storage.can_list and has_stale_hints(history.branch):
            return True
        return self._origins[branch] == branch and trust.lacks_pointers(self._source.history(branch), history)

    def _copy_pointers(self, writer: Writer) -> None:
        if self._origins.get(writer.branch.name) == writer.branch.name:
            self._has_copied_trust |= trust.copy_pointers(self._source.history(writer.branch.name), writer)


def _is_bundle(replica: Replica) -> bool:
    from .bundle_storage import BundleStorage

    return isinstance(replica.storage, BundleStorage)
