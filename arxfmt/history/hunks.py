"""Applying one file's hunks, text or binary, to its content."""

import zlib
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate

from ..format import limits
from .lines import Lines, split_lines
from .patch_parser import BinaryHunk, TextHunk


class MisfitError(Exception):
    """The patch was not made for this content."""


def apply_text_hunks(data: bytes, hunks: Sequence[TextHunk]) -> bytes:
    """A hunk may have shifted, and its line ends may differ from the file's, but all its lines must match."""
    text = _Text(split_lines(data))
    result: list[bytes] = []
    done = shift = 0
    for number, hunk in enumerate(hunks, 1):
        old = [line for sign, line in hunk.lines if sign != b"+"]
        at = text.locate(old, hunk, hunk.old_start + shift, done)
        if at is None:
            raise MisfitError(f"hunk {number}, for line {hunk.old_start + 1}, does not fit")
        result += text.lines[done:at]
        result += _replacement(hunk, text.lines[at : at + len(old)], old)
        done, shift = at + len(old), at - hunk.old_start
    return b"".join([*result, *text.lines[done:]])


def _replacement(hunk: TextHunk, found: Lines, expected: Lines) -> Iterator[bytes]:
    wants_crlf = found != expected and found[0].endswith(b"\r\n")
    kept = iter(found)
    for sign, line in hunk.lines:
        if sign == b"+":
            line = line if found == expected else _plain(line)
            yield line.replace(b"\n", b"\r\n") if wants_crlf else line
        elif sign == b" ":
            yield next(kept)
        else:
            next(kept)


def _plain(line: bytes) -> bytes:
    return line.replace(b"\r\n", b"\n")


class _Text:
    def __init__(self, lines: list[bytes]) -> None:
        self.lines = lines

    def locate(self, old: Lines, hunk: TextHunk, likely: int, lowest: int) -> int | None:
        """Where the old lines stand, as near to the likely place as they do."""
        if not old:
            is_sound = lowest <= likely <= len(self.lines)
            return likely if is_sound else None
        wanted = b"".join(map(_plain, old))
        opens, closes = hunk.lines[0][0] == b" ", hunk.lines[-1][0] == b" "
        # A hunk with context on one side only was made at the file's start or end, and belongs there.
        if (opens and not closes) or not wanted.endswith(b"\n"):
            places = [len(self.lines) - len(old)]
        elif closes and not opens and hunk.old_start == 0:
            places = [0]
        elif likely >= lowest and self.lines[likely : likely + len(old)] == old:
            return likely
        else:
            places = self._search(wanted, max(likely, lowest), lowest)
        fitting = (at for at in places if at >= lowest)
        fitting = (at for at in fitting if b"".join(map(_plain, self.lines[at : at + len(old)])) == wanted)
        return min(fitting, key=lambda at: abs(at - likely), default=None)

    def _search(self, wanted: bytes, likely: int, lowest: int) -> list[int]:
        text, offsets = self._searchable
        middle = offsets[min(likely, len(self.lines))]
        after = text.find(b"\n" + wanted, middle)
        start = offsets[lowest] if after < 0 else max(offsets[lowest], 2 * middle - after)
        before = text.rfind(b"\n" + wanted, start, middle + len(wanted))
        return [bisect_left(offsets, offset) for offset in (before, after) if offset >= 0]

    @cached_property
    def _searchable(self) -> tuple[bytes, list[int]]:
        plain = [_plain(line) for line in self.lines]
        return b"".join([b"\n", *plain]), list(accumulate(map(len, plain), initial=0))


def inflate(hunk: BinaryHunk) -> Iterator[bytes]:
    """It stops at the size that the patch declares."""
    inflater, packed, left = zlib.decompressobj(), hunk.deflated, hunk.size
    try:
        while not inflater.eof and left >= 0:
            chunk = inflater.decompress(packed, limits.MIB)
            packed, left = inflater.unconsumed_tail, left - len(chunk)
            if not chunk and not packed:
                break
            yield chunk
    except zlib.error:
        left = -1
    if left or not inflater.eof:
        raise MisfitError("its binary data is damaged")


def apply_git_delta(old: bytes, delta: bytes) -> Iterator[bytes]:
    """Two sizes, and then instructions to copy from the old content or to insert bytes."""
    try:
        old_size, at = _varint(delta, 0)
        left, at = _varint(delta, at)
        while at < len(delta) and left >= 0 and old_size == len(old):
            code, at = delta[at], at + 1
            if code & 0x80:
                fields = bytearray(7)
                for bit in range(7):
                    if code >> bit & 1:
                        fields[bit], at = delta[at], at + 1
                start = int.from_bytes(fields[:4], "little")
                piece = old[start : start + (int.from_bytes(fields[4:], "little") or 0x10000)]
            else:
                piece, at = delta[at : at + code], at + code
            left -= len(piece)
            yield piece
    except IndexError:
        left = -1
    if left:
        raise MisfitError("its binary delta does not fit")


def _varint(data: bytes, start: int) -> tuple[int, int]:
    value = 0
    for step in range(9):
        value |= (data[start + step] & 0x7F) << 7 * step
        if data[start + step] < 0x80:
            return value, start + step + 1
    raise IndexError
