"""What is to be copied into a replica, and the order that puts parents first."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ...errors import DamagedError, UnsupportedFormatError, UntrustedError
from ...format import names
from ...format.chain import Payload
from ...format.log import Log, Ref, link_ref
from ...format.marks import MarkName
from ..bucket import Place
from ..history import History


class Parcel(NamedTuple):
    """One checked revision on its way into `branch`. Whole logs would take too much memory."""

    branch: str
    history: History
    place: Place
    ref: Ref
    parents: tuple[Ref, ...]
    payload: Payload
    base: Ref | None
    sides_only: bool = False

    @classmethod
    def of(cls, branch: str, history: History, log: Log, *, sides_only: bool = False) -> "Parcel":
        base = link_ref(log.chain[-2]) if len(log.chain) > 1 else None
        return cls(branch, history, history.place(log), log.ref, log.parents, log.payload, base, sides_only)


class MarkFile(NamedTuple):
    branch: str
    ref: Ref
    name: MarkName
    data: bytes


class Signature(NamedTuple):
    """For a directory that the destination has already."""

    branch: str
    place: Place
    data: bytes


class Cargo:
    def __init__(self) -> None:
        self.parcels: dict[tuple[str, str], Parcel] = {}
        self.marks: dict[tuple[str, MarkName], MarkFile] = {}
        self.signatures: list[Signature] = []
        self.lenders: dict[str, set[str]] = {}
        self.carriers: dict[str, str] = {}  # a branch that each revision goes into, by short id

    def __len__(self) -> int:
        return len(self.parcels) + len(self.marks) + len(self.signatures)

    def add(self, parcel: Parcel) -> None:
        self.parcels[parcel.branch, parcel.ref.short] = parcel
        self.carriers.setdefault(parcel.ref.short, parcel.branch)

    def remove(self, parcel: Parcel) -> None:
        del self.parcels[parcel.branch, parcel.ref.short]
        if self.carriers.get(parcel.ref.short) == parcel.branch:
            del self.carriers[parcel.ref.short]

    def add_mark(self, mark: MarkFile) -> None:
        self.marks[mark.branch, mark.name] = mark

    def note_lender(self, branch: str, lender: str) -> None:
        if lender != branch:
            self.lenders.setdefault(branch, set()).add(lender)

    def branches(self) -> set[str]:
        return {branch for branch, _ in [*self.parcels, *self.marks]} | {
            signature.branch for signature in self.signatures
        }

    def in_order(self) -> list[Parcel]:
        return list(_parents_first(self.parcels.values()))


class Damage:
    """What is damaged in the source stays behind, with all that descends from it. The rest is copied."""

    def __init__(self) -> None:
        self.errors: list[DamagedError] = []
        self.shorts: set[str] = set()
        self.branches: set[str] = set()

    @contextmanager
    def noting(self, branch: str, short: str = "") -> Iterator[None]:
        try:
            yield
        except (UntrustedError, UnsupportedFormatError):
            raise
        except DamagedError as error:
            self.errors.append(error)
            self.shorts.add(short)
            self.branches.add(branch)

    def holds_back(self, parcel: Parcel) -> bool:
        if any(parent.short in self.shorts for parent in parcel.parents):
            self.shorts.add(parcel.ref.short)
            self.branches.add(parcel.branch)
        return parcel.ref.short in self.shorts

    def raise_first(self) -> None:
        if self.errors:
            first, more = self.errors[0], len(self.errors) - 1
            raise type(first)(
                first.message + (f" (and {more} more)" if more else ""),
                f"All that does not depend on it was copied. {first.hint}",
            )


def signature_of(place: Place) -> bytes | None:
    signed = place.bucket.branch.replica.trust.is_signed()
    return place.bucket.file(place.directory, names.SIGNATURE) if signed else None


def _parents_first(parcels: Iterable[Parcel]) -> Iterator[Parcel]:
    """Stay with one branch for as long as it needs nothing from another, so that uploads overlap."""
    queues: dict[str, deque[Parcel]] = {}
    for parcel in sorted(parcels, key=lambda parcel: (parcel.ref.number, parcel.ref.id, parcel.branch)):
        queues.setdefault(parcel.branch, deque()).append(parcel)
    waiting = {(parcel.ref.short, parcel.ref.number) for queue in queues.values() for parcel in queue}
    while queues:
        branch = min(queues, key=lambda name: queues[name][0].ref.number)
        queue = queues[branch]
        while queue and not any((parent.short, parent.number) in waiting for parent in queue[0].parents):
            waiting.discard((queue[0].ref.short, queue[0].ref.number))
            yield queue.popleft()
        if not queue:
            del queues[branch]
