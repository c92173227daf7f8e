"""Line differences as a person would draw them, on top of the format's bounded matching."""

from collections import Counter
from collections.abc import Iterator, Sequence
from io import BytesIO
from typing import NamedTuple

from ..format import limits
from ..format.directory import Objects
from ..format.line_diff import Match, matching_lines

Lines = Sequence[bytes]

# No run of changed lines slides further, so that many equal lines cannot make the work quadratic.
_LONGEST_SLIDE = 200
# Past this a second matching costs much memory, and the first has used unique lines already.
_MOST_LINES_MATCHED_TWICE = 200_000
_SNIFFED_BYTES = 8000


class Hunk(NamedTuple):
    """The old lines from `old_start` up to `old_end` give way to those from `new_start` up to `new_end`."""

    old_start: int
    old_end: int
    new_start: int
    new_end: int


def split_lines(data: bytes) -> list[bytes]:
    """Only a line feed ends a line, and it stays on it."""
    return BytesIO(data).readlines()


def read_text(objects: Objects, digest: str) -> bytes | None:
    """None for a content that is binary, or too large to hold in memory."""
    if objects.size(digest) > limits.EDITABLE_BYTES:
        return None
    data = objects.read(digest)
    return None if b"\0" in data[:_SNIFFED_BYTES] else data


def diff_lines(old: Lines, new: Lines, *, anchored: bool = True) -> list[Hunk]:
    """`anchored` matches the lines that are unique first; without it the fewest lines change."""
    matches = matching_lines(old, new)
    if anchored and matches and len(old) + len(new) <= _MOST_LINES_MATCHED_TWICE:
        matches = _better(matches, _anchored_matches(old, new), old)
    removed, added = _changed_flags(matches, len(old), len(new))
    _slide(old, removed, added)
    _slide(new, added, removed)
    return list(_hunks(removed, added))


def _anchored_matches(old: Lines, new: Lines) -> list[Match]:
    old_counts, new_counts = Counter(old), Counter(new)
    left = [at for at, line in enumerate(old) if old_counts[line] == 1 == new_counts[line]]
    right = [at for at, line in enumerate(new) if old_counts[line] == 1 == new_counts[line]]
    runs = matching_lines([old[at] for at in left], [new[at] for at in right])
    anchors = [Match(left[i + step], right[j + step], 1) for i, j, length in runs for step in range(length)]
    matches: list[Match] = []
    x = y = 0
    for anchor in [*anchors, Match(len(old), len(new), 0)]:
        if x < anchor.old_start and y < anchor.new_start:
            between = matching_lines(old[x : anchor.old_start], new[y : anchor.new_start])
            matches += (Match(x + i, y + j, length) for i, j, length in between)
        matches.append(anchor)
        x, y = anchor.old_start + 1, anchor.new_start + 1
    return matches


def _better(shortest: list[Match], anchored: list[Match], old: Lines) -> list[Match]:
    """One unique line that moved far must not cost the match of all the text that it passed."""

    def kept_text(matches: list[Match]) -> int:
        return sum(len(line.strip()) for start, _, length in matches for line in old[start : start + length])

    return anchored if kept_text(anchored) >= 0.9 * kept_text(shortest) else shortest


def _changed_flags(matches: list[Match], old_count: int, new_count: int) -> tuple[bytearray, bytearray]:
    """1 for each changed line, and a last 0 that ends every run."""
    removed, added = bytearray(b"\1" * old_count + b"\0"), bytearray(b"\1" * new_count + b"\0")
    for old_start, new_start, length in matches:
        removed[old_start : old_start + length] = added[new_start : new_start + length] = bytes(length)
    return removed, added


def _runs(changed: bytearray) -> Iterator[tuple[int, int, int]]:
    """The start and end of each run of changed lines, and how many unchanged lines come before it."""
    end = unchanged = 0
    while (start := changed.find(1, end)) >= 0:
        unchanged += start - end
        end = changed.find(0, start)
        yield start, end, unchanged


def _hunks(removed: bytearray, added: bytearray) -> Iterator[Hunk]:
    old_runs = {unchanged: end - start for start, end, unchanged in _runs(removed)}
    new_runs = {unchanged: end - start for start, end, unchanged in _runs(added)}
    gone = come = 0
    for unchanged in sorted(old_runs.keys() | new_runs.keys()):
        old_start, new_start = unchanged + gone, unchanged + come
        gone += old_runs.get(unchanged, 0)
        come += new_runs.get(unchanged, 0)
        yield Hunk(old_start, unchanged + gone, new_start, unchanged + come)


def _slide(lines: Lines, changed: bytearray, other: bytearray) -> None:
    """Where equal lines leave a choice, join runs, face a change on the other side, or follow the layout."""
    facing = {unchanged for _, _, unchanged in _runs(other)}
    end = unchanged = 0
    while (start := changed.find(1, end)) >= 0:
        unchanged += start - end
        start, end, unchanged = _join_neighbours(lines, changed, start, unchanged)
        room = 0
        while room < min(start, _LONGEST_SLIDE) and not changed[start - room - 1]:
            if lines[start - room - 1] != lines[end - room - 1]:
                break
            room += 1
        if room:
            choices = [up for up in range(room + 1) if unchanged - up in facing][:1] or range(room + 1)
            up = min(choices, key=lambda up: _cut_cost(lines, start - up) + _cut_cost(lines, end - up))
            changed[start:end] = bytes(end - start)
            start, end, unchanged = start - up, end - up, unchanged - up
            changed[start:end] = b"\1" * (end - start)


def _join_neighbours(lines: Lines, changed: bytearray, start: int, unchanged: int) -> tuple[int, int, int]:
    """Slide a run up and then down as far as it goes, taking in each run that it meets."""
    end = changed.find(0, start)
    steps = 0
    while steps < _LONGEST_SLIDE and start and lines[start - 1] == lines[end - 1]:
        changed[start - 1], changed[end - 1] = 1, 0
        start, end, unchanged, steps = changed.rfind(0, 0, start) + 1, end - 1, unchanged - 1, steps + 1
    steps += _LONGEST_SLIDE
    while steps and end < len(lines) and lines[start] == lines[end]:
        changed[start], changed[end] = 0, 1
        start, end, unchanged, steps = start + 1, changed.find(0, end), unchanged + 1, steps - 1
    return start, end, unchanged


def _cut_cost(lines: Lines, at: int) -> int:
    """How odd it looks for a change to start or end before this line: best is shallow, after a blank one."""
    if at == len(lines):
        return 0
    following = next((line for line in lines[at : at + 8] if line.strip()), b"")
    indent = len(following[: len(following) - len(following.lstrip())].expandtabs())
    if not lines[at].strip():
        return 4 * indent + 2
    return 4 * indent + (3 if at and lines[at - 1].strip() else 0)
