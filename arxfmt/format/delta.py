"""Hunks: the byte ranges to replace so that one version of a file becomes another."""

import re
from collections.abc import Iterator
from itertools import accumulate

from ..errors import DamagedError, LimitError
from . import limits
from .line_diff import Match, matching_lines

_HEADER = re.compile(rb"([0-9]{1,9}) ([0-9]{1,9}) ([0-9]{1,9})\n")
# Repeating a shorter run of equal bytes costs less than another hunk's header.
_SHORTEST_GAP = 24
# Past this, lists of lines would take far more memory than the file.
_MOST_LINES = 400_000

_Range = tuple[int, int, int, int]


def make_hunks(old: bytes, new: bytes) -> bytes:
    ranges: list[_Range] = []
    for start, end, new_start, new_end in _changed_ranges(old, new):
        if ranges and start - ranges[-1][1] < _SHORTEST_GAP:
            start, _, new_start, _ = ranges.pop()
        ranges.append((start, end, new_start, new_end))
    return b"".join(b"%d %d %d\n%s" % (start, end, j - i, new[i:j]) for start, end, i, j in ranges)


def apply_hunks(old: bytes, hunks: bytes) -> bytes:
    result = bytearray()
    copied = offset = 0
    while offset < len(hunks):
        header = _HEADER.match(hunks, offset)
        if not header:
            raise DamagedError("a hunk has a malformed header")
        start, end, length = map(int, header.groups())
        offset = header.end() + length
        if not copied <= start <= end <= len(old) or offset > len(hunks):
            raise DamagedError("a hunk does not fit the file that it changes")
        result += old[copied:start]
        result += hunks[header.end() : offset]
        copied = end
    result += old[copied:]
    if len(result) > limits.EDITABLE_BYTES:
        raise LimitError(f"hunks make a file of more than {limits.EDITABLE_BYTES} bytes")
    return bytes(result)


def _changed_ranges(old: bytes, new: bytes) -> Iterator[_Range]:
    head = old.rfind(b"\n", 0, _common_prefix(old, new)) + 1
    tail = _common_suffix(old[head:], new[head:])
    old_part, new_part = old[head : len(old) - tail], new[head : len(new) - tail]
    if max(part.count(b"\n") + part.count(b"\r") for part in (old_part, new_part)) > _MOST_LINES:
        old_lines, new_lines = [old_part], [new_part]
    else:
        old_lines, new_lines = old_part.splitlines(True), new_part.splitlines(True)
    old_offsets = list(accumulate(map(len, old_lines), initial=head))
    new_offsets = list(accumulate(map(len, new_lines), initial=head))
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


def _common_prefix(left: bytes, right: bytes) -> int:
    low, high = 0, min(len(left), len(right))
    while low < high:
        middle = (low + high + 1) // 2
        if left[low:middle] == right[low:middle]:
            low = middle
        else:
            high = middle - 1
    return low


def _common_suffix(left: bytes, right: bytes) -> int:
    return _common_prefix(left[::-1], right[::-1])
