"""Matching two sequences of lines, in near-linear time whatever they hold."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

# The exact algorithm takes one bit for each pair of lines, so it is given at most this many of each.
_WINDOW = 4096
_ANCHORING_DEPTH = 3


class Match(NamedTuple):
    old_start: int
    new_start: int
    length: int


def matching_lines(old: Sequence[bytes], new: Sequence[bytes]) -> list[Match]:
    """Runs of equal lines, in order on both sides."""
    codes: dict[bytes, int] = {}
    left = [codes.setdefault(line, len(codes)) for line in old]
    right = [codes.setdefault(line, len(codes)) for line in new]
    matches: list[Match] = []
    _match(left, right, 0, 0, _ANCHORING_DEPTH, matches)
    return matches


def _record(matches: list[Match], old_start: int, new_start: int, length: int) -> None:
    if not length:
        return
    if matches:
        last = matches[-1]
        if (last.old_start + last.length, last.new_start + last.length) == (old_start, new_start):
            matches[-1] = Match(last.old_start, last.new_start, last.length + length)
            return
    matches.append(Match(old_start, new_start, length))


def _match(left: list[int], right: list[int], x: int, y: int, depth: int, matches: list[Match]) -> None:
    """Match two slices that start at lines x and y."""
    shorter = min(len(left), len(right))
    head = next((i for i in range(shorter) if left[i] != right[i]), shorter)
    tail = next((i for i in range(shorter - head) if left[-1 - i] != right[-1 - i]), shorter - head)
    _record(matches, x, y, head)
    old, new = left[head : len(left) - tail], right[head : len(right) - tail]
    if old and new and not set(old).isdisjoint(new):
        if len(old) * len(new) <= _WINDOW**2:
            _match_exactly(old, new, x + head, y + head, matches)
        elif depth and (anchors := _anchors(old, new)):
            _match_between(anchors, old, new, x + head, y + head, depth - 1, matches)
        else:
            _match_in_windows(old, new, x + head, y + head, matches)
    _record(matches, x + len(left) - tail, y + len(right) - tail, tail)


def _match_exactly(left: list[int], right: list[int], x: int, y: int, matches: list[Match]) -> None:
    from rapidfuzz.distance import Indel

    for block in Indel.editops(left, right).as_matching_blocks():
        _record(matches, x + block.a, y + block.b, block.size)


def _match_between(
    anchors: list[tuple[int, int]],
    left: list[int],
    right: list[int],
    x: int,
    y: int,
    depth: int,
    matches: list[Match],
) -> None:
    i = j = 0
    for next_i, next_j in anchors:
        if i < next_i and j < next_j:
            _match(left[i:next_i], right[j:next_j], x + i, y + j, depth, matches)
        _record(matches, x + next_i, y + next_j, 1)
        i, j = next_i + 1, next_j + 1
    _match(left[i:], right[j:], x + i, y + j, depth, matches)


def _match_in_windows(left: list[int], right: list[int], x: int, y: int, matches: list[Match]) -> None:
    count = -(-max(len(left), len(right)) // _WINDOW)
    for window in range(count):
        i, i_end = len(left) * window // count, len(left) * (window + 1) // count
        j, j_end = len(right) * window // count, len(right) * (window + 1) // count
        _match(left[i:i_end], right[j:j_end], x + i, y + j, 0, matches)


def _anchors(left: list[int], right: list[int]) -> list[tuple[int, int]]:
    """The longest rising run of lines that stand exactly once on each side."""
    left_counts, right_counts = Counter(left), Counter(right)
    position = {line: j for j, line in enumerate(right) if right_counts[line] == 1 == left_counts[line]}
    pairs = [(i, position[line]) for i, line in enumerate(left) if line in position]
    lowest_ends: list[int] = []
    run_lengths = []
    for _, j in pairs:
        length = bisect_left(lowest_ends, j)
        lowest_ends[length : length + 1] = [j]
        run_lengths.append(length)
    anchors = []
    wanted = len(lowest_ends) - 1
    for pair, length in zip(reversed(pairs), reversed(run_lengths), strict=True):
        if length == wanted:
            anchors.append(pair)
            wanted -= 1
    return anchors[::-1]
