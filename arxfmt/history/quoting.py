"""Paths as a git-style patch spells them."""

import re

_NAMED = {b"\a": b"a", b"\b": b"b", b"\t": b"t", b"\n": b"n", b"\v": b"v", b"\f": b"f", b"\r": b"r"}
_NAMED |= {b'"': b'"', b"\\": b"\\"}
_BY_NAME = {name: byte for byte, name in _NAMED.items()}
_NEEDS_ESCAPE = re.compile(rb'[\x00-\x1f"\\\x7f-\xff]')
_ESCAPE = re.compile(rb"\\([0-3][0-7]{2}|.)", re.S)
QUOTED = rb'"(?:[^"\\]|\\.)*"'


def quote_path(path: bytes) -> bytes:
    """A space gets quotes too, since `patch` cannot find the end of such a name in a header otherwise."""
    escaped = _NEEDS_ESCAPE.sub(lambda found: b"\\" + _NAMED.get(found[0], b"%03o" % found[0][0]), path)
    return b'"%s"' % escaped if escaped != path or b" " in path else path


def unquote_path(text: bytes) -> bytes:
    def unescaped(found: re.Match[bytes]) -> bytes:
        return bytes([int(found[1], 8)]) if len(found[1]) == 3 else _BY_NAME.get(found[1], found[1])

    return _ESCAPE.sub(unescaped, text[1:-1]) if re.fullmatch(QUOTED, text) else text
