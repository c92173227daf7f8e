"""Merging two descendants of one text, line by line."""

import re
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from .conflicts import MARKER_WIDTH, THEIR_SIDE, Labels
from .lines import Hunk, Lines, diff_lines, split_lines

_MARKER_LIKE = re.compile(rb"<+(?= )|>+(?= )|=+(?=[\r\n]*$)")
# A marker needs a line of its own, so it says when the line end before it is not the side's.
_UNENDED = b" (no newline at end)"


class MergedText(NamedTuple):
    data: bytes
    conflicts: int
    marker_width: int


class _Clash(NamedTuple):
    ours: Lines
    theirs: Lines


def merge_text(
    base: bytes, ours: bytes, theirs: bytes, labels: Labels, narrowest: int = MARKER_WIDTH
) -> MergedText:
    """Changes that overlap or touch conflict, unless they are the same."""
    old, left, right = split_lines(base), split_lines(ours), split_lines(theirs)
    pieces: list[bytes | _Clash] = []
    done = 0
    for start, end, sides in _regions(diff_lines(old, left), diff_lines(old, right)):
        pieces += old[done:start]
        done = end
        original = old[start:end]
        mine, yours = (
            _version(lines, hunks, start, end) if hunks else original
            for lines, hunks in zip((left, right), sides, strict=True)
        )
        if mine == yours or original in (mine, yours):
            pieces += yours if mine == original else mine
        else:
            pieces += _narrowed(mine, yours)
    pieces += old[done:]
    conflicts = sum(isinstance(piece, _Clash) for piece in pieces)
    width = _unused_width(pieces, narrowest) if conflicts else narrowest
    newline = b"\r\n" if all(lines[0].endswith(b"\r\n") for lines in (left, right) if lines) else b"\n"
    texts = (
        _marked(piece, labels, width, newline) if isinstance(piece, _Clash) else piece for piece in pieces
    )
    return MergedText(b"".join(texts), conflicts, width)


def has_markers(data: bytes, width: int = MARKER_WIDTH) -> bool:
    """Whether a whole conflict, as `merge_text` writes it, stands in the text."""
    text = b"\n" + data
    start = text.find(b"\n%s " % (b"<" * width))
    middle = text.find(b"\n" + b"=" * width, start) if start >= 0 else -1
    return middle >= 0 and text.find(b"\n%s " % (b">" * width), middle) >= 0


def choose_side(data: bytes, side: str, width: int = MARKER_WIDTH) -> bytes | None:
    """The text with each conflict settled for one side. None if its markers do not say which is which."""
    kept: list[bytes] = []
    sides: list[list[bytes]] = []
    theirs, opening = side == THEIR_SIDE, b""
    for line in split_lines(data):
        if line.startswith(b"<" * width + b" "):
            if sides:
                return None
            sides, opening = [[]], line
        elif not sides:
            kept.append(line)
        elif line.rstrip(b"\r\n") == b"=" * width:
            sides.append([])
        elif not line.startswith(b">" * width + b" "):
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


def _narrowed(ours: Lines, theirs: Lines) -> list[bytes | _Clash]:
    """Lines that both sides start or end with stay outside the markers."""
    shorter = min(len(ours), len(theirs))
    head = next((at for at in range(shorter) if ours[at] != theirs[at]), shorter)
    tail = next((at for at in range(shorter - head) if ours[-1 - at] != theirs[-1 - at]), shorter - head)
    clash = _Clash(ours[head : len(ours) - tail], theirs[head : len(theirs) - tail])
    return [*ours[:head], clash, *ours[len(ours) - tail :]]


def _unused_width(pieces: list[bytes | _Clash], narrowest: int) -> int:
    """So that no line of the text itself, such as an example or an underline, is taken for a marker."""
    inside = [line for piece in pieces if isinstance(piece, _Clash) for side in piece for line in side]
    outside = [piece for piece in pieces if isinstance(piece, bytes) and piece[:1] != b"="]
    used = {found.end() for found in map(_MARKER_LIKE.match, [*inside, *outside]) if found}
    return next(width for width in count(narrowest) if width not in used)


def _marked(clash: _Clash, labels: Labels, width: int, newline: bytes) -> bytes:
    def inner(lines: Lines) -> list[bytes]:
        return [line if line.endswith(b"\n") else line + newline for line in lines]

    def marker(sign: bytes, label: str = "", lines: Lines = ()) -> bytes:
        words = b" ".join([sign * width, *label.encode("utf-8", "replace").split()])
        return words + (_UNENDED if lines and not lines[-1].endswith(b"\n") else b"") + newline

    ours, theirs = clash
    opening, closing = marker(b"<", labels.ours, ours), marker(b">", labels.theirs, theirs)
    return b"".join([opening, *inner(ours), marker(b"="), *inner(theirs), closing])
