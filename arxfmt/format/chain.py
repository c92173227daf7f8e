"""A revision's chain: the snapshot and patches that rebuild it, and how a writer chooses a base."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from . import limits, names
from .records import parse_count, parse_hash

# About what an empty patch unpacks to. It compresses to nothing, so it must not count as change.
_EMPTY_PATCH_BYTES = 2560
_SMALLEST_WEIGHT = 256
# The tar header and mean padding of one entry.
_BYTES_PER_ENTRY = 768
# Patches compress worse than snapshots, so this stays under the format's bound of 2.5.
_SNAPSHOT_RATIO = 2.0
_SNAPSHOT_FLOOR = 128 * limits.KIB


class Payload(NamedTuple):
    """One rev.tgz or patch.tgz: where it stands in a branch, what it is, and the tree that it gives."""

    number: int
    directory: str
    file: str
    size: int
    sha256: str
    unpacked: int
    tree: str
    tree_bytes: int

    def encode(self) -> str:
        return " ".join(map(str, self))

    @staticmethod
    @lru_cache(4096)  # neighbouring logs repeat most of their chains
    def decode(value: str) -> "Payload":
        number, directory, file, size, digest, unpacked, tree, tree_bytes = value.split(" ")[:8]
        if file not in (names.SNAPSHOT, names.PATCH):
            raise ValueError(f"{file[:80]!r} is not a payload")
        return Payload(
            parse_count(number),
            names.parse_revision_directory(directory),
            file,
            parse_count(size),
            parse_hash(digest),
            parse_count(unpacked),
            parse_hash(tree),
            parse_count(tree_bytes),
        )


def links_to_keep(chain: Sequence[Payload], change_bytes: int) -> int:
    """How many links of the parent's chain a new patch builds on, given its size against the parent."""
    weights = [_weight(link.unpacked) for link in chain] + [_weight(change_bytes)]
    ratios = {position: weights[position] / sum(weights[position + 1 :]) for position in range(1, len(chain))}
    for position, ratio in ratios.items():
        if ratio <= 0.5 and position <= limits.PATCHES_WRITTEN:
            return position
    if len(chain) <= limits.PATCHES_WRITTEN:
        return len(chain)
    return min(range(1, limits.PATCHES_WRITTEN + 1), key=ratios.__getitem__)


def needs_snapshot(kept: Sequence[Payload], patch_bytes: int, entries: int, tree_bytes: int) -> bool:
    chain_bytes = sum(link.unpacked for link in kept) + patch_bytes
    return chain_bytes > max(_SNAPSHOT_RATIO * (tree_bytes + entries * _BYTES_PER_ENTRY), _SNAPSHOT_FLOOR)


def _weight(unpacked: int) -> int:
    return max(unpacked - _EMPTY_PATCH_BYTES, _SMALLEST_WEIGHT)
