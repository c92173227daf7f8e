"""The revisions that a merge from another repository has to bring along."""

from collections.abc import Sequence

from ...format import limits, names
from ...format.chain import Payload
from ...format.log import Log, Ref, in_main_order, link_ref
from ...format.tree import Tree
from ...store import Store
from ..draft import bare_side
from ..history import History
from ..payloads import Content
from ..rebuild import Rebuilder
from ..upload import RevisionDirectory
from .cargo import Damage, Parcel
from .holdings import Holdings
from .loading import Loader
from .restorage import store_anew


def lacking(
    source: History, heads: Sequence[Log], destination: History, store: Store
) -> list[list[RevisionDirectory]]:
    """The heads and their ancestors, parents first, less the history that the destination goes on from.

    A fork holds none of that older history, so a revision whose patch builds on it is stored anew.
    """
    return _Bringer(source, destination, store).bring(heads)


class _Bringer:
    def __init__(self, source: History, destination: History, store: Store) -> None:
        self._source, self._destination, self._store = source, destination, store
        self._rebuilders = Rebuilder(source, store), Rebuilder(destination, store)
        self._holdings = Holdings(destination.replica)
        self._brought: dict[str, Log] = {}
        self._rechained: set[str] = set()
        self._new_payloads: dict[str, Content] = {}

    def bring(self, heads: Sequence[Log]) -> list[list[RevisionDirectory]]:
        logs = self._not_common(heads)[::-1]
        for log in logs:
            # Marks do not travel with a merge, so an amendment goes into the log itself.
            described = self._source.described(log)._replace(edition=0)
            self._brought[log.ref.short] = described._replace(chain=self._chain_for(log))
        parcels = [Parcel.of("", self._source, log) for log in logs if log.id not in self._new_payloads]
        damage = Damage()
        loaded = {parcel.ref.id: found for parcel, found in Loader(self._store, damage).load(parcels)}
        if damage.errors:
            raise damage.errors[0]
        return [self._directories(log, loaded.get(log.id)) for log in logs]

    def _not_common(self, heads: Sequence[Log]) -> list[Log]:
        """Highest first, so that a revision is known to be common before it is reached."""
        known = [head.ref for head in self._destination.heads()]
        wanted, common = {head.id for head in heads}, {ref.id for ref in known}
        starts = [*(head.ref for head in heads), *(ref for ref in known if self._source.find(ref))]
        found = []
        for log in self._source.walk(starts, expect_from=max((ref.number for ref in starts), default=0)):
            if log.id in common or self._is_known(log.ref):
                common.update(parent.id for parent in log.parents)
            elif log.id in wanted:
                found.append(log)
                wanted.update(parent.id for parent in log.parents)
            wanted.discard(log.id)
            if wanted <= common:
                break
        return found

    def _is_known(self, ref: Ref) -> bool:
        """Whether the destination holds the revision, or the branch goes on from it."""
        if self._holdings.holder(ref, self._destination.name) is not None:
            return True
        near = self._destination.near_branches()
        buckets = [bucket for branch in near for bucket in branch.buckets(ref.number + 1, ref.number + 1)]
        return any(name[names.SHORT_ID :] == ref.short for bucket in buckets for name in bucket.entries)

    def _held(self, ref: Ref) -> Log | None:
        if ref.short in self._brought or self._holdings.holder(ref, self._destination.name) is None:
            return self._brought.get(ref.short)
        return self._destination.find(ref)

    def _chain_for(self, log: Log) -> tuple[Payload, ...]:
        if len(log.chain) == 1:
            return log.chain
        build_on = next(filter(None, map(self._held, in_main_order(log.parents))), None)
        base = self._held(link_ref(log.chain[-2])) if build_on else None
        if base and base.id not in self._rechained:
            return log.chain
        self._rechained.add(log.id)
        if base and len(base.chain) <= limits.PATCHES_WRITTEN:
            return (*base.chain, log.payload)
        tree = self._rebuilders[0].tree(log)
        chain, self._new_payloads[log.id] = store_anew(log, tree, build_on, self._tree_of_link, self._store)
        return chain

    def _tree_of_link(self, chain: Sequence[Payload]) -> Tree:
        if log := self._source.find(link_ref(chain[-1])):
            return self._rebuilders[0].tree(log)
        return self._rebuilders[1].tree_of_link(chain)

    def _directories(self, original: Log, loaded: list[RevisionDirectory] | None) -> list[RevisionDirectory]:
        log = self._brought[original.ref.short]
        if loaded is None:
            payload = {log.payload.file: self._new_payloads[log.id]}
            loaded = [RevisionDirectory(log.number, log.directory, payload, temporary=True)]
            loaded += [bare_side(log, parent) for parent in log.side_parents]
        files = dict(loaded[0].files)
        if log != original or names.LOG not in files:
            files[names.LOG] = log.encode()
        if log != original or not self._destination.replica.trust.is_signed():
            files.pop(names.SIGNATURE, None)
        return [loaded[0]._replace(files=files), *loaded[1:]]
