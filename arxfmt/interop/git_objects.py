"""Git's own objects: their ids, and the parts of a commit, a tree and a tag. Ids are 40 hex digits."""

import hashlib
import re
from collections.abc import Iterable
from typing import NamedTuple

from ..errors import ActionNeededError

BLOB, TREE, COMMIT, TAG = b"blob", b"tree", b"commit", b"tag"
GIT_ID = re.compile("[0-9a-f]{40}")

_COMMIT_START = re.compile(rb"tree ([0-9a-f]{40})\n((?:parent [0-9a-f]{40}\n)*)")
_TAG_START = re.compile(rb"object ([0-9a-f]{40})\ntype ([a-z]+)\n")
# The second choice swallows a malformed rest, which findall would otherwise retry at each byte.
_TREE_ENTRY = re.compile(rb"([0-7]+) ([^\0/]+)\0(.{20})|.+", re.S)


class CannotKeepError(ActionNeededError):
    """Something in git has no lossless form in arx."""


class Commit(NamedTuple):
    """`rest` is all that follows the parents: the other headers, a blank line and the message."""

    tree: str
    parents: tuple[str, ...]
    rest: bytes

    def encode(self) -> bytes:
        lines = [f"tree {self.tree}\n", *(f"parent {parent}\n" for parent in self.parents)]
        return "".join(lines).encode() + self.rest

    @classmethod
    def decode(cls, data: bytes) -> "Commit":
        start = _COMMIT_START.match(data)
        if start is None or data.startswith(b"parent ", start.end()):
            raise CannotKeepError("its tree or parent lines are malformed")
        return cls(start[1].decode(), tuple(start[2].decode().split()[1::2]), data[start.end() :])


def object_id(kind: bytes, data: bytes) -> str:
    return streamed_id(kind, len(data), [data])


def streamed_id(kind: bytes, size: int, chunks: Iterable[bytes]) -> str:
    hasher = hashlib.sha1(b"%s %d\0" % (kind, size), usedforsecurity=False)
    for chunk in chunks:
        hasher.update(chunk)
    return hasher.hexdigest()


def tree_entries(data: bytes) -> list[tuple[bytes, bytes, bytes]] | None:
    """Each entry's mode, name and raw id, or None if the tree is malformed."""
    entries: list[tuple[bytes, bytes, bytes]] = _TREE_ENTRY.findall(data)
    return entries if not entries or entries[-1][0] else None


def tag_target(data: bytes) -> tuple[str, bytes] | None:
    """The id and kind of what a tag object names, or None if it is malformed."""
    start = _TAG_START.match(data)
    return (start[1].decode(), start[2]) if start else None
