"""Merging two descendants of one text, line by line."""

from collections.abc import Iterator
from typing import NamedTuple

from .conflicts import THEIR_SIDE, Labels
from .lines import Hunk, Lines, diff_lines, split_lines

MARKER_WIDTH = 7
# A marker needs a line of its own, so it says when the line end before it is not the side's.
_UNENDED = b" (no newline at end)"


class MergedText(NamedTuple):
    data: bytes
    conflicts: int


def merge_text(
    base: bytes, ours: bytes, theirs: bytes, labels: Labels, marker_width: int = MARKER_WIDTH
) -> MergedText:
    """Changes that overlap or touch conflict, unless they are the same."""
    old, left, right = split_lines(base), split_lines(ours), split_lines(theirs)
    newline = b"\r\n" if all(lines[0].endswith(b"\r\n") for lines in (left, right) if lines) else b"\n"
    merged: list[bytes] = []
    done = conflicts = 0
    for start, end, sides in _regions(diff_lines(old, left), diff_lines(old, right)):
        merged += old[done:start]
        done = end
        original = old[start:end]
        mine, yours = (
            _version(lines, hunks, start, end) if hunks else original
            for lines, hunks in zip((left, right), sides, strict=True)
        )
        if mine == yours or original in (mine, yours):
            merged += yours if mine == original else mine
        else:
            merged += _marked(mine, yours, labels, marker_width, newline)
            conflicts += 1
    return MergedText(b"".join([*merged, *old[done:]]), conflicts)


def has_markers(data: bytes) -> bool:
    """Whether a whole conflict, as `merge_text` writes it, stands in the text."""
    text = b"\n" + data
    start = text.find(b"\n<<<<<<< ")
    middle = text.find(b"\n=======", start) if start >= 0 else -1
    return middle >= 0 and text.find(b"\n>>>>>>> ", middle) >= 0


def choose_side(data: bytes, side: str) -> bytes | None:
    """The text with each conflict settled for one side. None if its markers do not say which is which."""
    kept: list[bytes] = []
    sides: list[list[bytes]] = []
    theirs, opening = side == THEIR_SIDE, b""
    for line in split_lines(data):
        if line.startswith(b"<<<<<<< "):
            if sides:
                return None
            sides, opening = [[]], line
        elif not sides:
            kept.append(line)
        elif line.rstrip(b"\r\n") == b"=======":
            sides.append([])
        elif not line.startswith(b">>>>>>> "):
            sides[-1].append(line)
        elif len(sides) == 2:
            _, unended, newline = (line if theirs else opening).rpartition(_UNENDED)
            kept.append(b"".join(sides[theirs]).removesuffix(newline if unended else b""))
            sides = []
        else:
            return None
    return None if sides else b"".join(kept)


def _regions(ours: list[Hunk], theirs: list[Hunk]) -> Iterator[tuple[int, int, list[list[Hunk]]]]:
    """Stretches of the base that hunks cover without a gap, each with the hunks of both sides."""
    start = end = -1
    sides: list[list[Hunk]] = []
    for hunk, side in sorted([*((hunk, 0) for hunk in ours), *((hunk, 1) for hunk in theirs)]):
        if hunk.old_start > end:
            if sides:
                yield start, end, sides
            start, sides = hunk.old_start, [[], []]
        end = max(end, hunk.old_end)
        sides[side].append(hunk)
    if sides:
        yield start, end, sides


def _version(lines: Lines, hunks: list[Hunk], start: int, end: int) -> Lines:
    first, last = hunks[0], hunks[-1]
    return lines[first.new_start - (first.old_start - start) : last.new_end + (end - last.old_end)]


def _marked(ours: Lines, theirs: Lines, labels: Labels, width: int, newline: bytes) -> list[bytes]:
    """Lines that both sides start or end with stay outside the markers."""
    shorter = min(len(ours), len(theirs))
    head = next((at for at in range(shorter) if ours[at] != theirs[at]), shorter)
    tail = next((at for at in range(shorter - head) if ours[-1 - at] != theirs[-1 - at]), shorter - head)

    def inner(lines: Lines) -> list[bytes]:
        return [line if line.endswith(b"\n") else line + newline for line in lines[head : len(lines) - tail]]

    def marker(sign: bytes, label: str = "", lines: Lines = ()) -> bytes:
        is_unended = not tail and len(lines) > head and not lines[-1].endswith(b"\n")
        words = b" ".join([sign * width, *label.encode("utf-8", "replace").split()])
        return words + _UNENDED * is_unended + newline

    return [
        *ours[:head],
        marker(b"<", labels.ours, ours),
        *inner(ours),
        marker(b"="),
        *inner(theirs),
        marker(b">", labels.theirs, theirs),
        *ours[len(ours) - tail :],
    ]
