"""Hunks: the byte ranges to replace so that one version of a file becomes another."""

import re
from collections.abc import Iterator
from itertools import accumulate
from typing import Literal

from ..errors import DamagedError, LimitError
from . import limits
from .line_diff import Match, matching_lines

_HEADER = re.compile(rb"([0-9]{1,9}) ([0-9]{1,9}) ([0-9]{1,9})\n")
# Repeating a shorter run of equal bytes costs less than another hunk's header.
_SHORTEST_GAP = 24
# Past this, lists of lines would take far more memory than the file.
_MOST_LINES = 400_000
_STRIDE = 512
# Longer stretches are first cut at a piece that both versions share, as searching beats diffing.
_WORTH_CUTTING = 2048
_PIECE = 96

_Range = tuple[int, int, int, int]


def make_hunks(old: bytes, new: bytes) -> bytes:
    ranges: list[_Range] = []
    for start, end, new_start, new_end in _changed_ranges(old, new):
        if ranges and start - ranges[-1][1] < _SHORTEST_GAP:
            start, _, new_start, _ = ranges.pop()
        ranges.append((start, end, new_start, new_end))
    return b"".join(b"%d %d %d\n%s" % (start, end, j - i, new[i:j]) for start, end, i, j in ranges)


def parse_hunks(hunks: bytes, source_size: int) -> Iterator[tuple[int, int, bytes]]:
    """Each hunk's start, end and replacement."""
    previous_end = offset = 0
    while offset < len(hunks):
        header = _HEADER.match(hunks, offset)
        if not header:
            raise DamagedError("a hunk has a malformed header")
        start, end, length = map(int, header.groups())
        offset = header.end() + length
        if not previous_end <= start <= end <= source_size or offset > len(hunks):
            raise DamagedError("a hunk does not fit the file that it changes")
        yield start, end, hunks[header.end() : offset]
        previous_end = end


def apply_hunks(old: bytes, hunks: bytes) -> bytes:
    result = bytearray()
    copied = 0
    for start, end, replacement in parse_hunks(hunks, len(old)):
        result += old[copied:start]
        result += replacement
        copied = end
    result += old[copied:]
    if len(result) > limits.EDITABLE_BYTES:
        raise LimitError(f"hunks make a file of more than {limits.EDITABLE_BYTES} bytes")
    return bytes(result)


def _changed_ranges(old: bytes, new: bytes, old_at: int = 0, new_at: int = 0) -> Iterator[_Range]:
    head = old.rfind(b"\n", 0, _common_prefix(old, new)) + 1
    tail = _common_suffix(old[head:], new[head:])
    old, new = old[head : len(old) - tail], new[head : len(new) - tail]
    old_at, new_at = old_at + head, new_at + head
    if cut := _shared_piece(old, new):
        i, j = cut
        yield from _changed_ranges(old[:i], new[:j], old_at, new_at)
        yield from _changed_ranges(old[i:], new[j:], old_at + i, new_at + j)
    else:
        for start, end, new_start, new_end in _changed_lines(old, new):
            yield old_at + start, old_at + end, new_at + new_start, new_at + new_end


def _shared_piece(old: bytes, new: bytes) -> tuple[int, int] | None:
    """Where a piece from the middle of `new` stands in each, if `old` has it once and not far off."""
    if min(len(old), len(new)) >= _WORTH_CUTTING:
        for eighths in (4, 3, 5, 2, 6):
            j = len(new) * eighths // 8
            i = old.find(piece := new[j : j + _PIECE])
            # A piece that has moved would part much else from its twin.
            lost = min(len(old), len(new)) - min(i, j) - min(len(old) - i, len(new) - j)
            if i >= 0 and lost <= _WORTH_CUTTING // 2 and old.find(piece, i + 1) < 0:
                return i, j
    return None


def _changed_lines(old: bytes, new: bytes) -> Iterator[_Range]:
    if _has_too_many_lines(old) or _has_too_many_lines(new):
        old_lines, new_lines = [old], [new]
    else:
        old_lines, new_lines = old.splitlines(True), new.splitlines(True)
    old_offsets = list(accumulate(map(len, old_lines), initial=0))
    new_offsets = list(accumulate(map(len, new_lines), initial=0))
    i = j = 0
    for match in [*matching_lines(old_lines, new_lines), Match(len(old_lines), len(new_lines), 0)]:
        start, end = old_offsets[i], old_offsets[match.old_start]
        new_start, new_end = new_offsets[j], new_offsets[match.new_start]
        before, after = old[start:end], new[new_start:new_end]
        if before != after:
            same_start = _common_prefix(before, after)
            same_end = _common_suffix(before[same_start:], after[same_start:])
            yield start + same_start, end - same_end, new_start + same_start, new_end - same_end
        i, j = match.old_start + match.length, match.new_start + match.length


def _has_too_many_lines(data: bytes) -> bool:
    return len(data) > _MOST_LINES and data.count(b"\n") + data.count(b"\r") > _MOST_LINES


def _common_prefix(left: bytes, right: bytes) -> int:
    shorter, same = min(len(left), len(right)), 0
    while same + _STRIDE < shorter and left[same : same + _STRIDE] == right[same : same + _STRIDE]:
        same += _STRIDE
    end = min(same + _STRIDE, shorter)
    return end - _bytes_from_difference(left[same:end], right[same:end], "big")


def _common_suffix(left: bytes, right: bytes) -> int:
    i, j = len(left), len(right)
    while min(i, j) > _STRIDE and left[i - _STRIDE : i] == right[j - _STRIDE : j]:
        i, j = i - _STRIDE, j - _STRIDE
    size = min(i, j, _STRIDE)
    return len(left) - i + size - _bytes_from_difference(left[i - size : i], right[j - size : j], "little")


def _bytes_from_difference(left: bytes, right: bytes, order: Literal["big", "little"]) -> int:
    """How many bytes are left from the first difference on, reading from the most significant end."""
    return ((int.from_bytes(left, order) ^ int.from_bytes(right, order)).bit_length() + 7) // 8
