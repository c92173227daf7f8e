"""Putting a damaged revision's directory together again from whatever good files can be found."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from ...errors import ArxError, DamagedError, IncompleteError
from ...format import limits, names
from ...format.chain import Payload
from ...format.listing import decode_bucket_logs
from ...format.log import Log, SideLog, in_main_order, link_ref
from ...format.records import sha256
from ...format.tree import Tree
from ...store import Store
from ..bucket import Bucket, Place
from ..payloads import Content, fetch_payload, unpack_payload
from ..rebuild import Rebuilder
from ..replica import Replica
from .check_branch import readable_branches
from .check_bucket import content_of, read_afresh
from .check_tree import TreeCheck, check_unpacked_size
from .findings import Findings
from .loading import is_side_of
from .pack import packed, read_pack
from .restorage import store_anew


class Salvaged(NamedTuple):
    """The checked files of one directory."""

    log: Log | SideLog
    files: dict[str, Content]


class Salvage:
    """Looks in the replica's own branches and derived files first, and then in the other replicas."""

    def __init__(
        self, replica: Replica, others: Sequence[Replica], store: Store, spare: Store | None
    ) -> None:
        """`spare` is a project tree's store, which holds the revisions that the tree has been at."""
        self._replica, self._others, self._store, self._spare = replica, others, store, spare
        self._branches = [one for each in (replica, *others) for one in readable_branches(each, Findings())]
        self._trees = TreeCheck(store)
        self._derived: dict[Bucket, dict[str, bytes]] = {}

    def main(self, bucket: Bucket, short: str) -> Salvaged | None:
        places = self._places(bucket, short)
        logs = [(log, data) for log, data in self._logs(places) if isinstance(log, Log)]
        signed = [(log, files) for log, data in logs if (files := self._with_signature(data, places))]
        for log, files in signed:
            for content in self._payloads(places, log.payload):
                with suppress(DamagedError):
                    self._check(bucket, log, content)
                    return Salvaged(log, {log.payload.file: content, **files})
        for log, _ in signed:
            if self._find_tree(log, places):
                with suppress(DamagedError):
                    return self._store_anew(bucket, log)
        return None

    def side(self, bucket: Bucket, directory: str) -> Salvaged | None:
        """None if the main log is damaged too, or names no such parent."""
        places = self._places(bucket, directory[: names.SHORT_ID])
        own = [place for place in places if place.bucket is bucket]
        main = next((log for log, _ in self._logs(own) if isinstance(log, Log)), None)
        parent = (
            next((one for one in main.side_parents if directory.endswith(one.short)), None) if main else None
        )
        if main is None or parent is None:
            return None
        bare = SideLog(main.ref, parent.id, main.directory)
        for side, data in self._logs(places):
            if isinstance(side, SideLog) and side.payload and is_side_of(side, bare, main.payload):
                for content in self._payloads(places, side.payload):
                    if self._applies(bucket, side, main, content):
                        return Salvaged(side, {names.PATCH: content, names.LOG: data})
        return Salvaged(bare, {names.LOG: bare.encode()})

    def copies(self, bucket: Bucket, name: str, limit: int) -> Iterator[bytes]:
        """The files of that name in the same bucket of any branch."""
        for other in self._level(bucket):
            with suppress(DamagedError):
                yield content_of(read_afresh(other.branch.replica, names.join(other.path, name), limit))

    def twins(self, bucket: Bucket) -> list[Bucket]:
        """The same bucket in the other replicas, even where damage hides its branch."""
        found = []
        for other in self._others:
            with suppress(DamagedError):
                found.append(other.branch(bucket.branch.name).bucket(bucket.start))
        return found

    def _level(self, bucket: Bucket) -> list[Bucket]:
        level = [one.bucket(bucket.start) for one in self._branches if bucket.start in one.bucket_starts]
        own = (bucket.branch.replica, bucket.branch.name)
        hidden = [twin for twin in self.twins(bucket) if twin not in level]
        return [bucket, *(one for one in level if (one.branch.replica, one.branch.name) != own), *hidden]

    def _places(self, bucket: Bucket, short: str) -> list[Place]:
        level = self._level(bucket)
        directories: set[str] = set()
        for one in level:
            with suppress(DamagedError):
                known = one.entries | (one.hint.names if one.hint else set())
                directories.update(name for name in known if name.startswith(short))
        return [
            Place(one, name)
            for one in level
            for name in sorted(filter(names.is_revision_directory, directories))
        ]

    def _readings(self, places: list[Place], file: str, limit: int) -> Iterator[tuple[Place, bytes]]:
        for place in places:
            if isinstance(data := read_afresh(place.bucket.branch.replica, place.path(file), limit), bytes):
                yield place, data
            if spare := self._all_logs(place.bucket).get(names.join(place.directory, file)):
                yield place, spare

    def _all_logs(self, bucket: Bucket) -> dict[str, bytes]:
        if bucket not in self._derived:
            self._derived[bucket] = {}
            with suppress(DamagedError):
                data = read_afresh(bucket.branch.replica, bucket.logs_path, limits.BUCKET_LOGS_BYTES)
                self._derived[bucket] = decode_bucket_logs(content_of(data))
        return self._derived[bucket]

    def _logs(self, places: list[Place]) -> list[tuple[Log | SideLog, bytes]]:
        found = {}
        for place, data in self._readings(places, names.LOG, limits.LOG_BYTES):
            with suppress(DamagedError):
                found[data] = place.decode_log(data)
        return [(log, data) for data, log in found.items()]

    def _with_signature(self, data: bytes, places: list[Place]) -> dict[str, Content] | None:
        """A log is taken only with a signature that the damaged repository's own members made."""
        if not self._replica.trust.is_signed():
            return {names.LOG: data}
        for _, signature in self._readings(places, names.SIGNATURE, limits.SIGNATURE_BYTES):
            if self._replica.trust.accepts(data, signature):
                return {names.SIGNATURE: signature, names.LOG: data}
        return None

    def _payloads(self, places: list[Place], payload: Payload) -> Iterator[Content]:
        for place in places:
            if place.directory == payload.directory:
                with suppress(DamagedError):
                    yield fetch_payload(place.bucket.branch, payload, self._store)
                if spare := packed(read_pack(place.bucket), payload):
                    yield spare

    def _check(self, bucket: Bucket, log: Log, content: Content) -> None:
        base = log.chain[-2] if len(log.chain) > 1 else None
        if base and not self._holds(base):
            raise IncompleteError("its base is not in this repository")
        before = self._tree_of_link(log.chain[:-1], bucket) if base else Tree(self._store)
        tree = unpack_payload(content, log.payload, base, self._store)
        check_unpacked_size(content, log.payload)
        self._trees.check(tree, before, log.entries, log.payload)

    def _holds(self, link: Payload) -> bool:
        own = (branch.bucket(link.number) for branch in self._branches if branch.replica is self._replica)
        return any(link.directory in one.entries | (one.hint.names if one.hint else set()) for one in own)

    def _tree_of_link(self, chain: Sequence[Payload], bucket: Bucket) -> Tree:
        ref = link_ref(chain[-1])
        for place in (
            []
            if self._store.has_directory(chain[-1].tree)
            else self._places(bucket.branch.bucket(ref.number), ref.short)
        ):
            history = place.bucket.branch.replica.history(place.bucket.branch.name)
            with suppress(DamagedError):
                return Rebuilder(history, self._store).tree_of_link(chain)
        if not self._store.has_directory(chain[-1].tree):
            raise IncompleteError(f"revision {ref} cannot be rebuilt")
        return Tree(self._store, chain[-1].tree)

    def _applies(self, bucket: Bucket, side: SideLog, main: Log, content: Content) -> bool:
        with suppress(DamagedError):
            ref = next(parent for parent in main.parents if parent.id == side.parent)
            for parent, _ in self._logs(self._places(bucket.branch.bucket(ref.number), ref.short)):
                if isinstance(parent, Log) and side.payload:
                    self._tree_of_link(parent.chain, bucket)
                    unpack_payload(content, side.payload, parent.payload, self._store)
                    return True
        return False

    def _find_tree(self, log: Log, places: list[Place]) -> bool:
        """From another way of storing it, a side patch, a payload whose log is lost, or a project tree."""
        bucket = places[0].bucket
        with suppress(DamagedError):
            self._tree_of_link(log.chain, bucket)
        for side, _ in self._logs(places):
            if isinstance(side, SideLog) and side.payload and side.parent in (one.id for one in log.parents):
                for content in self._payloads(places, side.payload):
                    self._applies(bucket, side, log, content)
        for _, data in self._readings(places, log.payload.file, limits.EDITABLE_BYTES):
            with suppress(DamagedError):
                base = log.chain[-2] if len(log.chain) > 1 else None
                if base:
                    self._tree_of_link(log.chain[:-1], bucket)
                unpack_payload(
                    data, log.payload._replace(size=len(data), sha256=sha256(data)), base, self._store
                )
        if self._spare and self._spare.has_directory(log.tree):
            with suppress(DamagedError):
                self._store.copy_tree(self._spare, log.tree)
        return self._store.has_directory(log.tree)

    def _store_anew(self, bucket: Bucket, log: Log) -> Salvaged:
        history, tree = self._replica.history(bucket.branch.name), Tree(self._store, log.tree)
        self._trees.check(tree, Tree(self._store), log.entries, log.payload)
        rebuilder = Rebuilder(history, self._store)
        try:
            parent = next(filter(None, map(history.find, in_main_order(log.parents))), None)
            chain, content = store_anew(log, tree, parent, rebuilder.tree_of_link, self._store)
        except DamagedError:
            chain, content = store_anew(log, tree, None, rebuilder.tree_of_link, self._store)
        log = log._replace(chain=chain)
        files: dict[str, Content] = {log.payload.file: content, names.LOG: (data := log.encode())}
        try:
            if signature := self._replica.trust.sign(data):
                files[names.SIGNATURE] = signature
        except ArxError as error:
            self._replica.observer.warn(f"a member could rebuild revision {log.ref}: {error.message}")
            raise IncompleteError(error.message) from None
        return Salvaged(log, files)
