"""One line of an ignore file, matched against bytes as git matches it."""

import re
from typing import NamedTuple

from ..format import limits

_TOKEN = re.compile(rb"\\.|\*+|\[[!^]?+\]?+(?:\[:\w+:\]|\\.|[^]\\])*+\]|.", re.S)
_IN_BRACKETS = re.compile(rb"\[:(\w+):\]|\\?(.)(?:-\\?(.))?", re.S)
_CLASSES = {
    b"alnum": rb"0-9A-Za-z",
    b"alpha": rb"A-Za-z",
    b"blank": rb" \t",
    b"cntrl": rb"\x00-\x1f\x7f",
    b"digit": rb"0-9",
    b"graph": rb"!-~",
    b"lower": rb"a-z",
    b"print": rb" -~",
    b"punct": rb"!-/:-@\[-`{-~",
    b"space": rb" \t\n\r",
    b"upper": rb"A-Z",
    b"xdigit": rb"0-9A-Fa-f",
}
_NOTHING = rb"(?!)"


class Rule(NamedTuple):
    """It is matched against a path from its file's directory if `anchored`, and otherwise against a name."""

    pattern: bytes
    ignores: bool
    anchored: bool
    directories_only: bool
    needs: bytes  # text that any match holds, so that most patterns are never compiled

    def matches(self, path: bytes, name: bytes, is_directory: bool) -> bool:
        subject = path if self.anchored else name
        if self.needs not in subject or (self.directories_only and not is_directory):
            return False
        return re.fullmatch(self.pattern, subject, re.S) is not None


def parse_rule(line: bytes) -> Rule | None:
    if line.startswith(b"#") or len(line) > 2 * limits.PATH_BYTES:
        return None
    tokens: list[bytes] = []
    for found in _TOKEN.finditer(line.removeprefix(b"!")):
        if found[0] == b"[":  # never closed, so nothing matches
            return None
        tokens.append(found[0])
    while tokens[-1:] == [b" "]:
        tokens.pop()
    if directories_only := tokens[-1:] == [b"/"]:
        tokens.pop()
    if not tokens:
        return None
    segments: list[list[bytes]] = [[]]
    for token in tokens[tokens[0] == b"/" :]:
        if token in (b"/", b"\\/"):
            segments.append([])
        else:
            segments[-1].append(token)
    runs = b"".join(token if len(token) == 1 and token not in b"*?/" else b"\0" for token in tokens)
    needs = max(runs.split(b"\0"), key=len)
    anchored = len(segments) > 1 or tokens[0] == b"/"
    return Rule(_translate(segments), not line.startswith(b"!"), anchored, directories_only, needs)


def _translate(segments: list[list[bytes]]) -> bytes:
    """Only the last wildcard of each sort may backtrack, so that no pattern takes exponential time."""
    groups = [b""]
    for position, tokens in enumerate(segments, 1):
        is_last = position == len(segments)
        if len(tokens) == 1 and tokens[0].startswith(b"**") and len(segments) > 1:
            groups.append(b"[^/]+" if is_last else b"")
        else:
            groups[-1] += _join_wild(_name_pieces(tokens), b"[^/]*?") + (b"" if is_last else b"/")
    return _join_wild(groups, b"(?:[^/]+/)*?")


def _name_pieces(tokens: list[bytes]) -> list[bytes]:
    pieces = [b""]
    for token in tokens:
        if token.startswith(b"*"):
            pieces.append(b"")
        elif token == b"\\":  # with nothing to escape
            pieces[-1] += _NOTHING
        elif token.startswith(b"["):
            pieces[-1] += _brackets(token[1:-1])
        else:
            pieces[-1] += b"[^/]" if token == b"?" else re.escape(token[-1:])
    return pieces


def _join_wild(pieces: list[bytes], wildcard: bytes) -> bytes:
    first, *rest = pieces
    middle = b"".join(b"(?>%s%s)" % (wildcard, piece) for piece in rest[:-1])
    return first + middle + (wildcard + rest[-1] if rest else b"")


def _brackets(inside: bytes) -> bytes:
    negated = inside[:1] in b"!^"
    members = b""
    for name, low, high in _IN_BRACKETS.findall(inside[negated:]):
        if name and name not in _CLASSES:
            return _NOTHING
        members += _CLASSES[name] if name else b"\\x%02x-\\x%02x" % (low[0], max(low, high)[0])
    return b"(?!/)[%s%s]" % (b"^" * negated, members) if members else _NOTHING
