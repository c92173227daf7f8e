"""The bytes of a head pointer: one member's signed word on what a branch's heads are."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ...format.log import Ref, newest_first
from ...format.records import (
    decode_record,
    encode_record,
    parse_count,
    parse_hash,
    parsing,
    quote,
    sha256,
    to_bytes,
    to_text,
    unquote,
)

POINTER_BYTES = 1024 * 1024
MOST_PAST = 32
MOST_TURNS = 256

_TITLE = "head pointer"
_NAME = re.compile(r"arx-([0-9a-f]{8})-([1-9][0-9]{0,8})-([0-9a-f]{8})")


class PointerName(NamedTuple):
    """They sort by `counter`."""

    counter: int
    member: str
    digest: str

    def __str__(self) -> str:
        return f"arx-{self.member}-{self.counter}-{self.digest}"

    @classmethod
    def parse(cls, name: str) -> "PointerName | None":
        found = _NAME.fullmatch(name)
        return cls(int(found[2]), found[1], found[3]) if found else None

    @classmethod
    def of(cls, counter: int, fingerprint: str, file: bytes) -> "PointerName":
        return cls(counter, fingerprint[-8:].lower(), sha256(file)[:8])


class Pointer(NamedTuple):
    """`past` holds the short ids of the latest former heads, and `cut` the last count that retired one.

    A revision's turn is odd while it is retired, and goes up when that changes.
    """

    repository: str
    branch: str
    keys: int = 0
    counter: int = 0
    cut: int = 0
    heads: tuple[Ref, ...] = ()
    past: tuple[str, ...] = ()
    turns: Mapping[Ref, int] = {}

    def turn(self, ref: Ref) -> int:
        return self.turns.get(ref, 0)

    def retires(self, ref: Ref) -> bool:
        return self.turn(ref) % 2 == 1

    def encode(self) -> bytes:
        fields = [("repository", self.repository), ("branch", "/" + quote(to_bytes(self.branch)))]
        fields += [("keys", str(self.keys)), ("count", str(self.counter)), ("cut", str(self.cut))]
        fields += [("head", f"{ref.id} {ref.number}") for ref in sorted(self.heads, key=newest_first)]
        fields += [("past", " ".join(self.past[:MOST_PAST]))] if self.past else []
        turns = list(self.turns.items())[-MOST_TURNS:]
        fields += [("turn", f"{ref.id} {ref.number} {turn}") for ref, turn in turns]
        return encode_record(_TITLE, fields)

    @classmethod
    def decode(cls, data: bytes) -> "Pointer":
        record = decode_record(data, _TITLE)
        with parsing(_TITLE):
            turns = [value.rpartition(" ") for value in record.all("turn")]
            return cls(
                parse_hash(record.one("repository")),
                to_text(unquote(record.one("branch").removeprefix("/"))),
                parse_count(record.one("keys")),
                parse_count(record.one("count")),
                parse_count(record.one("cut")),
                tuple(map(_decode_ref, record.all("head"))),
                tuple(record.one("past", "").split()),
                {_decode_ref(ref): parse_count(turn) for ref, _, turn in turns},
            )


def combine(first: Pointer, *others: Pointer) -> Pointer:
    """What several pointers of one branch say together."""
    pointers = [first, *others]
    turns: dict[Ref, int] = {}
    for pointer in reversed(pointers):
        turns.update({ref: max(turn, turns.get(ref, 0)) for ref, turn in pointer.turns.items()})
    heads = {ref: None for pointer in pointers for ref in pointer.heads if turns.get(ref, 0) % 2 == 0}
    return first._replace(
        keys=max(pointer.keys for pointer in pointers),
        counter=max(pointer.counter for pointer in pointers),
        cut=max(pointer.cut for pointer in pointers),
        heads=tuple(sorted(heads, key=newest_first)),
        past=tuple(dict.fromkeys(short for pointer in pointers for short in pointer.past)),
        turns=turns,
    )


def successor(
    state: Pointer, heads: list[Ref], retired: list[Ref], keys: int, floors: Mapping[Ref, int] = {}
) -> Pointer:
    """The pointer that follows `state`. Former heads that are not retired must be ancestors of `heads`.

    A turn rises to its entry in `floors`, where that does not change whether the revision is retired.
    """
    turns = dict(state.turns)
    for ref in [*filter(state.retires, heads), *(ref for ref in retired if not state.retires(ref))]:
        turns[ref] = turns.pop(ref, 0) + 1
    for ref, floor in floors.items():
        if floor > turns.get(ref, 0) and floor % 2 == turns.get(ref, 0) % 2:
            turns.pop(ref, None)  # so that it counts as the newest
            turns[ref] = floor
    for ref in filter(turns.__contains__, heads):
        turns[ref] = turns.pop(ref)  # the oldest turns are forgotten first, and a head's must not be
    shorts = {ref.short for ref in heads}
    former = [ref.short for ref in state.heads if ref not in retired]
    return state._replace(
        keys=keys,
        counter=state.counter + 1,
        cut=state.counter + 1 if retired else state.cut,
        heads=tuple(sorted(heads, key=newest_first)),
        past=tuple(short for short in dict.fromkeys([*former, *state.past]) if short not in shorts)[
            :MOST_PAST
        ],
        turns=turns,
    )


def _decode_ref(value: str) -> Ref:
    identifier, number = value.split(" ")
    return Ref(parse_hash(identifier), parse_count(number))
