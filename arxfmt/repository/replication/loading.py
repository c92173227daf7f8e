"""Fetching the files of parcels, checked, well ahead of whoever writes them."""

import os
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ...errors import DamagedError
from ...format import limits, names
from ...format.chain import Payload
from ...format.log import Log, SideLog, in_main_order
from ...store import Store
from ..bucket import Bucket, Place
from ..fetcher import Job
from ..payloads import IN_MEMORY_BYTES, Content, fetch_payload, unpack_payload
from ..rebuild import Rebuilder
from ..upload import RevisionDirectory
from .cargo import Damage, Parcel, signature_of
from .pack import packed, read_pack

_BYTES_AHEAD = 32 * limits.MIB
_PARCELS_AHEAD = 512
_PACKS_AHEAD = 3
_FEWEST_FOR_PACK = 33


class _Order(NamedTuple):
    """A directory whose payload, if it has one, is on its way."""

    place: Place
    files: dict[str, bytes]
    payload: Payload | None = None
    download: Job[Content] | None = None


class _Packs:
    """Fetches the packs of remote buckets that are wanted nearly whole, a few ahead of their turn."""

    def __init__(self, parcels: Sequence[Parcel]) -> None:
        wanted = Counter(parcel.place.bucket for parcel in parcels)
        self._waiting = deque(
            bucket
            for bucket, count in wanted.items()
            if bucket.branch.replica.storage.local_root is None
            and count >= max(_FEWEST_FOR_PACK, len(bucket.directories) // 2)
            and bucket.has_all_logs_file()
        )
        self._worthwhile = set(self._waiting)
        self._jobs: dict[Bucket, Job[dict[str, bytes]]] = {}

    def of(self, bucket: Bucket) -> dict[str, bytes]:
        if bucket not in self._worthwhile:
            return {}
        while self._waiting and bucket not in list(self._jobs)[:-_PACKS_AHEAD]:
            following = self._waiting.popleft()
            self._jobs[following] = following.branch.replica.fetcher.start(partial(read_pack, following))
            if len(self._jobs) > 2 * _PACKS_AHEAD and (oldest := next(iter(self._jobs))) is not bucket:
                del self._jobs[oldest]
                self._worthwhile.remove(oldest)
        return self._jobs[bucket].result()


class Loader:
    """With `links`, files on a disk come as paths to be hard-linked. `rebuild` also applies each payload."""

    def __init__(self, store: Store, damage: Damage, *, links: bool = False, rebuild: bool = False) -> None:
        self._store = store
        self._damage = damage
        self._links = links
        self._rebuild = rebuild
        self._packs = _Packs([])

    def load(self, parcels: Sequence[Parcel]) -> Iterator[tuple[Parcel, list[RevisionDirectory]]]:
        self._packs = _Packs(parcels)
        waiting = deque(parcels)
        window: deque[tuple[Parcel, list[_Order]]] = deque()
        ahead = 0
        while waiting or window:
            while waiting and len(window) < _PARCELS_AHEAD and ahead < _BYTES_AHEAD:
                parcel = waiting.popleft()
                if not self._damage.holds_back(parcel):
                    window.append((parcel, self._order(parcel)))
                    ahead += parcel.payload.size
            if window:
                parcel, orders = window.popleft()
                ahead -= parcel.payload.size
                directories = []
                if not self._damage.holds_back(parcel):
                    with self._damage.noting(parcel.branch, parcel.ref.short):
                        directories = [self._receive(parcel, order) for order in orders]
                if directories:
                    yield parcel, directories

    def _order(self, parcel: Parcel) -> list[_Order]:
        sides = [self._order_side(parcel, parent.id) for parent in in_main_order(parcel.parents)[1:]]
        if parcel.sides_only:
            return sides
        files = {names.LOG: parcel.place.bucket.file(parcel.place.directory, names.LOG) or b""}
        if signature := signature_of(parcel.place):
            files[names.SIGNATURE] = signature
        return [self._start(parcel.place, files, parcel.payload), *sides]

    def _order_side(self, parcel: Parcel, parent: str) -> _Order:
        """A side directory is not signed, so it is only taken if the main log bears it out."""
        bare = SideLog(parcel.ref, parent, parcel.place.directory)
        place = Place(parcel.place.bucket, bare.directory)
        try:
            side = place.bucket.log(place.directory) if place.directory in place.bucket.entries else bare
        except DamagedError as error:
            place.bucket.branch.replica.observer.warn(f"{error.message}; the copy gets a new one")
            side = bare
        if not isinstance(side, SideLog) or not is_side_of(side, bare, parcel.payload):
            side = bare
        return self._start(place, {names.LOG: side.encode()}, side.payload)

    def _start(self, place: Place, files: dict[str, bytes], payload: Payload | None) -> _Order:
        if payload is None:
            return _Order(place, files)
        if data := packed(self._packs.of(place.bucket), payload):
            return _Order(place, files, payload, Job(lambda: data))
        replica = place.bucket.branch.replica
        work = partial(self._fetch, place, payload)
        # Large files go one at a time: each fills the link, and two may share a place in the spool.
        in_turn = payload.size > IN_MEMORY_BYTES or replica.storage.local_root is not None
        return _Order(place, files, payload, Job(work) if in_turn else replica.fetcher.start(work))

    def _fetch(self, place: Place, payload: Payload) -> Content:
        content = fetch_payload(place.bucket.branch, payload, self._store)
        if isinstance(content, Path) and place.bucket.branch.replica.storage.local_root is None:
            return content.rename(content.with_name(os.urandom(8).hex()))
        return content

    def _receive(self, parcel: Parcel, order: _Order) -> RevisionDirectory:
        replica = order.place.bucket.branch.replica
        files: dict[str, Content] = dict(order.files)
        if order.payload and order.download:
            try:
                files[order.payload.file] = order.download.result()
            except DamagedError as error:
                if order.place == parcel.place:
                    raise
                replica.observer.warn(f"{error.message}; the copy does without it")
                parent = next(one for one in parcel.parents if order.place.directory.endswith(one.short))
                files = {names.LOG: SideLog(parcel.ref, parent.id, parcel.place.directory).encode()}
        if self._rebuild and order.place == parcel.place:
            self._check_tree(parcel, files[parcel.payload.file])
        root = replica.storage.local_root
        if self._links and root is not None:
            files = {file: _linkable(root / order.place.path(file), files[file]) for file in files}
        return RevisionDirectory(
            parcel.ref.number, order.place.directory, files, temporary=root is None, shareable=self._links
        )

    def _check_tree(self, parcel: Parcel, content: Content) -> None:
        log: Log = parcel.history.log(parcel.ref)
        base = log.chain[-2] if parcel.base else None
        if base:
            Rebuilder(parcel.history, self._store).tree_of_link(log.chain[:-1])
        with parcel.history.replica.blaming(parcel.place.path(log.payload.file)):
            unpack_payload(content, log.payload, base, self._store)


def is_side_of(side: SideLog, bare: SideLog, main: Payload) -> bool:
    """Whether a side log says only what follows from the main log, whose payload is `main`."""
    patch = side.payload
    if patch is None or side._replace(payload=None) != bare:
        return side == bare
    expected = main.number, side.directory, names.PATCH, main.tree, main.tree_bytes
    stated = patch.number, patch.directory, patch.file, patch.tree, patch.tree_bytes
    return stated == expected and patch.size <= limits.SIDE_PATCH_BYTES


def _linkable(path: Path, content: Content) -> Content:
    """Only the very file that was checked may be shared: a log may have come out of logs.gz."""
    try:
        if path.is_symlink() or not path.is_file():
            return content.resolve() if isinstance(content, Path) else content
        if isinstance(content, Path) or path.name in (names.SNAPSHOT, names.PATCH):
            return path
        return path if path.stat().st_size == len(content) and path.read_bytes() == content else content
    except OSError:
        return content
