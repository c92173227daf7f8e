"""Writing a git pack, as gitformat-pack describes it."""

import hashlib
import struct
from collections.abc import Iterable, Iterator
from typing import IO

from zlib_ng import zlib_ng

from ..format import limits
from .git_objects import BLOB, COMMIT, TAG, TREE

_TYPES = {COMMIT: 1, TREE: 2, BLOB: 3, TAG: 4}
_REF_DELTA = 7
_DEEPEST_DELTA = 50
_LONGEST_INSERT, _LONGEST_COPY = 0x7F, 0xFFFF
_LEVEL = 4

Hunk = tuple[int, int, bytes]


class PackWriter:
    """Objects go to a file first, since a pack starts with their count."""

    def __init__(self, spool: IO[bytes]) -> None:
        self._spool = spool
        self._depths: dict[str, int] = {}

    def __contains__(self, git_id: str) -> bool:
        return git_id in self._depths

    def __len__(self) -> int:
        return len(self._depths)

    def add(self, git_id: str, kind: bytes, size: int, chunks: Iterable[bytes]) -> None:
        if git_id not in self:
            self._depths[git_id] = 0
            self._write(_TYPES[kind], size, b"", chunks)

    def can_be_base(self, git_id: str) -> bool:
        return self._depths.get(git_id, _DEEPEST_DELTA) < _DEEPEST_DELTA

    def add_delta(self, git_id: str, size: int, base: str, base_size: int, hunks: Iterable[Hunk]) -> None:
        """Each hunk replaces the base's bytes from its start up to its end."""
        parts, position = [_varint(base_size), _varint(size)], 0
        for start, end, data in [*hunks, (base_size, base_size, b"")]:
            for offset in range(position, start, _LONGEST_COPY):
                parts.append(struct.pack("<BIH", 0xBF, offset, min(start - offset, _LONGEST_COPY)))
            for offset in range(0, len(data), _LONGEST_INSERT):
                piece = data[offset : offset + _LONGEST_INSERT]
                parts += [bytes([len(piece)]), piece]
            position = end
        delta = b"".join(parts)
        self._depths[git_id] = self._depths[base] + 1
        self._write(_REF_DELTA, len(delta), bytes.fromhex(base), [delta])

    def finished(self) -> Iterator[bytes]:
        hasher = hashlib.sha1(usedforsecurity=False)
        self._spool.seek(0)
        chunk = struct.pack(">4sII", b"PACK", 2, len(self))
        while chunk:
            hasher.update(chunk)
            yield chunk
            chunk = self._spool.read(limits.MIB)
        yield hasher.digest()

    def _write(self, type_number: int, size: int, base: bytes, chunks: Iterable[bytes]) -> None:
        first = type_number << 4 | size & 0xF
        self._spool.write(
            (bytes([first | 0x80]) + _varint(size >> 4) if size >> 4 else bytes([first])) + base
        )
        deflater = zlib_ng.compressobj(_LEVEL)
        self._spool.writelines(map(deflater.compress, chunks))
        self._spool.write(deflater.flush())


def _varint(number: int) -> bytes:
    encoded = bytearray()
    while number > 0x7F:
        encoded.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*encoded, number])
