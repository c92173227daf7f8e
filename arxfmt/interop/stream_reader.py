"""The lines, data blocks, paths and identities of a fast-import stream."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import IO

from ..errors import UsageError
from ..format import limits
from ..format.records import to_text

_LONGEST_LINE = limits.MIB
_QUOTED_PATH = re.compile(rb'"((?:[^"\\]|\\[abfnrtv"\\]|\\[0-3][0-7]{2})*)"')
_ESCAPE = re.compile(rb"\\([0-7]{3}|.)")
_LETTERS = dict(zip(b'abfnrtv"\\', b'\a\b\f\n\r\t\v"\\', strict=True))
_IDENTITY = re.compile(rb"((?:[^<>\0]* )?<[^<>\0]*>) (.+)")
_RAW_DATE = re.compile(rb"-?[0-9]+ [+-][0-9]+")
DATE_FORMATS = ("raw", "raw-permissive", "rfc2822", "now")


class StreamError(UsageError):
    """The stream is malformed, or asks for something that arx does not do."""


def shown(data: bytes) -> str:
    return repr(to_text(data[:80]))


class StreamReader:
    """`line_number` is that of the last line taken, counting those inside data."""

    def __init__(self, source: IO[bytes]) -> None:
        self.line_number = 0
        self.date_format = "raw"
        self._source = source
        self._breaks = 0
        self._ahead: tuple[bytes | None, int] | None = None

    def peek(self) -> bytes | None:
        """The next line that is no comment, or None at the end."""
        while self._ahead is None:
            number = self._breaks + 1
            line = self._raw_line()
            if line is None or not line.startswith(b"#"):
                self._ahead = line, number
        return self._ahead[0]

    def take(self) -> bytes | None:
        line = self.peek()
        assert self._ahead
        self.line_number, self._ahead = self._ahead[1], None
        return line

    def optional(self, word: bytes) -> bytes | None:
        """The rest of the next line, if it starts with this word."""
        line = self.peek()
        if line is None or not line.startswith(word + b" "):
            return None
        self.take()
        return line[len(word) + 1 :]

    def required(self, word: bytes) -> bytes:
        value = self.optional(word)
        if value is None:
            line = self.take()
            found = "the stream ends" if line is None else f"found {shown(line)}"
            raise StreamError(f"expected {word.decode()!r}, but {found}")
        return value

    def data(self) -> Iterator[bytes]:
        """The chunks of a data command. Take them all before anything else."""
        size = self.required(b"data")
        if size.startswith(b"<<"):
            yield from self._delimited(size[2:])
        elif size.isdigit() and len(size) < 20:
            yield from self.exactly(int(size))
        else:
            raise StreamError(f"{shown(size)} is not a size")
        if self.peek() == b"":
            self._ahead = None

    def text(self) -> bytes:
        """A message, or a signature."""
        held = bytearray()
        for chunk in self.data():
            held += chunk
            if len(held) > limits.LOG_BYTES:
                raise StreamError(f"this text is longer than {limits.LOG_BYTES} bytes")
        return bytes(held)

    def exactly(self, size: int) -> Iterator[bytes]:
        while size:
            chunk = self._source.read(min(size, limits.MIB))
            if not chunk:
                raise StreamError(f"the stream ends {size} bytes before the end of this data")
            size -= len(chunk)
            self._breaks += chunk.count(b"\n")
            yield chunk

    def identity(self, value: bytes) -> bytes:
        """An author, committer or tagger as git writes it into the object."""
        parts = _IDENTITY.fullmatch(value)
        if parts is None:
            raise StreamError(f"{shown(value)} is not a name, an <address> and a date")
        return b"%s%s %s" % (b" " if value.startswith(b"<") else b"", parts[1], self._date(parts[2]))

    def _date(self, text: bytes) -> bytes:
        if self.date_format.startswith("raw"):
            if not _RAW_DATE.fullmatch(text):
                raise StreamError(f"{shown(text)} is not seconds and a zone, such as '1700000000 +0100'")
            return text
        from email.utils import parsedate_to_datetime

        try:
            is_now = self.date_format == "now" and text == b"now"
            date = datetime.now().astimezone() if is_now else parsedate_to_datetime(to_text(text))
        except (ValueError, OverflowError):
            raise StreamError(f"{shown(text)} is not a date in the format {self.date_format}") from None
        date = date if date.tzinfo else date.replace(tzinfo=UTC)
        return f"{int(date.timestamp())} {date:%z}".encode()

    def _raw_line(self) -> bytes | None:
        line = self._source.readline(_LONGEST_LINE)
        if line and not line.endswith(b"\n"):
            # A line that was cut short may well read as another, valid one.
            if line == b"done":
                return line
            self.line_number = self._breaks + 1
            raise StreamError(
                "this line is too long" if len(line) == _LONGEST_LINE else "the stream ends here"
            )
        self._breaks += bool(line)
        return line[:-1] if line else None

    def _delimited(self, delimiter: bytes) -> Iterator[bytes]:
        at_start = True
        while (piece := self._source.readline(_LONGEST_LINE)) != delimiter + b"\n" or not at_start:
            if not piece:
                raise StreamError(f"the stream ends before the delimiter {shown(delimiter)}")
            at_start = piece.endswith(b"\n")
            self._breaks += at_start
            yield piece
        self._breaks += 1


def split_path(text: bytes, *, is_last: bool = True) -> tuple[bytes, bytes]:
    """A path, quoted as in C or not, and what follows it."""
    if not text.startswith(b'"'):
        path, _, rest = (text, b"", b"") if is_last else text.partition(b" ")
        return path, rest
    quoted = _QUOTED_PATH.match(text)
    rest = text[quoted.end() :] if quoted else b""
    if quoted is None or rest[:1] != (b"" if is_last else b" "):
        raise StreamError(f"the path {shown(text)} is not quoted properly")
    return _ESCAPE.sub(_unescape, quoted[1]), rest[1:]


def quote_path(path: bytes) -> bytes:
    if not re.search(rb'[\x00-\x20"\\\x7f]', path):
        return path
    return b'"%s"' % re.sub(rb'[\x00-\x1f"\\\x7f]', lambda found: b"\\%03o" % found[0][0], path)


def _unescape(found: re.Match[bytes]) -> bytes:
    return bytes([int(found[1], 8) if len(found[1]) == 3 else _LETTERS[found[1][0]]])
