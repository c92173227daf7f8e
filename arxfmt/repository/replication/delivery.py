"""Writing cargo into a replica: revisions with parents first, then what is said about them."""

from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import ExitStack
from itertools import groupby
from typing import NamedTuple

from ...format import names
from ...format.log import Ref
from ...format.marks import DROP
from ...store import Store
from ..replica import Replica
from ..upload import RevisionDirectory
from ..writer import Writer
from .cargo import Cargo, Damage, Parcel
from .loading import Loader


class Copied(NamedTuple):
    """`trust` is whether keys, signatures for them or head pointers were copied."""

    revisions: tuple[Ref, ...] = ()
    marks: int = 0
    signatures: int = 0
    branches: tuple[str, ...] = ()
    trust: bool = False

    def __bool__(self) -> bool:
        return bool(self.branches) or self.trust


class Delivery:
    def __init__(self, destination: Replica, cargo: Cargo, damage: Damage, token: str) -> None:
        self.as_member = False
        self.links = True
        self.rebuild = False
        self.finish: Callable[[Writer], None] = lambda writer: None
        self._destination, self._cargo, self._damage, self._token = destination, cargo, damage, token
        self._landed: list[Parcel] = []

    def run(self, also: Collection[str] = ()) -> Copied:
        """`also` are branches that get a writer, and so fresh hints, even with no cargo."""
        parcels = self._cargo.in_order()
        with ExitStack() as stack:
            store = stack.enter_context(Store())
            writers = {
                branch: stack.enter_context(self._writer(branch))
                for branch in sorted({parcel.branch for parcel in parcels}, reverse=True)
            }
            links = self.links and self._destination.storage.local_root is not None
            loaded = Loader(store, self._damage, links=links, rebuild=self.rebuild).load(parcels)
            with self._destination.observer.progress("Copying", len(parcels), "revision") as advance:
                for branch, run in groupby(loaded, key=lambda item: item[0].branch):
                    writers[branch].add_all(self._counted(run, advance))
            for writer in writers.values():
                self._complete(writer)
        for branch in sorted({*self._cargo.branches(), *also} - writers.keys()):
            with self._writer(branch) as writer:
                self._complete(writer)
        self._damage.raise_first()
        revisions = dict.fromkeys(parcel.ref for parcel in self._landed if not parcel.sides_only)
        changed = tuple(sorted(self._cargo.branches()))
        return Copied(tuple(revisions), len(self._cargo.marks), len(self._cargo.signatures), changed)

    def _writer(self, branch: str) -> Writer:
        writer = Writer(self._destination, branch, revision_id=self._token, as_member=self.as_member)
        writer.lenders |= self._cargo.lenders.get(branch, set())
        return writer

    def _counted(
        self, loaded: Iterable[tuple[Parcel, list[RevisionDirectory]]], advance: Callable[[int], None]
    ) -> Iterator[list[RevisionDirectory]]:
        for parcel, directories in loaded:
            self._landed.append(parcel)
            advance(1)
            yield directories

    def _complete(self, writer: Writer) -> None:
        branch = writer.branch.name
        marks = [mark for mark in self._cargo.marks.values() if mark.branch == branch]
        is_whole = branch not in self._damage.branches and not any(
            mark.ref.short in self._damage.shorts for mark in marks
        )
        # A drop goes last or not at all, so that a head that is being replaced is not lost on the way.
        for mark in sorted(marks, key=lambda mark: mark.name.kind == DROP):
            if mark.ref.short not in self._damage.shorts and (is_whole or mark.name.kind != DROP):
                writer.add_mark_file(mark.ref.number, mark.name, mark.data)
        signatures = [signature for signature in self._cargo.signatures if signature.branch == branch]
        writer.reread = writer.reread or bool(signatures)
        self._destination.fetcher.map(
            lambda one: writer.workspace.add_file(one.place.path(names.SIGNATURE), one.data), signatures
        )
        if is_whole:
            self.finish(writer)
