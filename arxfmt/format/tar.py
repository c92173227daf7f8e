"""The small part of GNU tar that payloads use: files, directories and symlinks, with no times or owners."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ..errors import DamagedError, LimitError
from . import limits
from .directory import DIRECTORY, EXECUTABLE, FILE, SYMLINK

BLOCK = 512
END = bytes(2 * BLOCK)

_TYPE_AND_MODE = {
    FILE: (b"0", 0o644),
    EXECUTABLE: (b"0", 0o755),
    SYMLINK: (b"2", 0o777),
    DIRECTORY: (b"5", 0o755),
}
_LONG_NAME, _LONG_TARGET = b"L", b"K"
_MAGIC = b"ustar  \0"
_NO_OWNER = (b"0" * 7 + b"\0") * 2
_NO_TIME = b"0" * 11 + b"\0"


class Member(NamedTuple):
    path: bytes
    kind: str
    size: int = 0
    target: bytes = b""

    def header(self) -> bytes:
        name = self.path + b"/" if self.kind == DIRECTORY else self.path
        flag, mode = _TYPE_AND_MODE[self.kind]
        own = _header_block(name, flag, mode, self.size, self.target)
        return _long_value(_LONG_TARGET, self.target) + _long_value(_LONG_NAME, name) + own

    def encode(self, content: Iterable[bytes] = ()) -> Iterator[bytes]:
        yield self.header()
        yield from content
        yield bytes(-self.size % BLOCK)

    def encoded_size(self) -> int:
        long_values = _long_value(_LONG_NAME, self.path + b"/" * (self.kind == DIRECTORY))
        long_values += _long_value(_LONG_TARGET, self.target)
        return len(long_values) + BLOCK + self.size + -self.size % BLOCK


def _long_value(flag: bytes, value: bytes) -> bytes:
    if len(value) <= 100:
        return b""
    size = len(value) + 1
    return _header_block(b"././@LongLink", flag, 0o644, size, b"") + value + bytes(1 + -size % BLOCK)


def _header_block(name: bytes, flag: bytes, mode: int, size: int, target: bytes) -> bytes:
    size_field = b"%011o\0" % size if size < 8**11 else b"\x80" + size.to_bytes(11, "big")
    front = name[:100].ljust(100, b"\0") + b"%07o\0" % mode + _NO_OWNER + size_field + _NO_TIME
    back = flag + target[:100].ljust(100, b"\0") + _MAGIC
    return (b"%s%06o\0 %s" % (front, sum(front) + sum(back) + 8 * 32, back)).ljust(BLOCK, b"\0")


class TarReader:
    """Reads members in order from a stream. The content of each must be taken before the next."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = iter(chunks)
        self._chunk = b""
        self._offset = 0
        self._padding = 0

    def next_member(self) -> Member | None:
        self.read(self._padding)
        long_values: dict[bytes, bytes] = {}
        while (block := self.read(BLOCK)) != END[:BLOCK]:
            flag, size, mode = _parse_header(block)
            self._padding = -size % BLOCK
            if flag not in (_LONG_NAME, _LONG_TARGET):
                name = long_values.get(_LONG_NAME) or _until_nul(block[:100])
                target = long_values.get(_LONG_TARGET) or _until_nul(block[157:257])
                return _member(name, flag, mode, size, target)
            if size > limits.PATH_BYTES + 2 or flag in long_values:
                raise LimitError(f"a tar member's name or target is longer than {limits.PATH_BYTES} bytes")
            long_values[flag] = _until_nul(self.read(size + self._padding))
        self._check_end()
        return None

    def read(self, size: int) -> bytes:
        end = self._offset + size
        if end > len(self._chunk):
            return b"".join(self.stream(size))
        data = self._chunk[self._offset : end]
        self._offset = end
        return data

    def stream(self, size: int) -> Iterator[bytes]:
        while size:
            if self._offset == len(self._chunk):
                chunk = next(self._chunks, None)
                if chunk is None:
                    raise DamagedError("its tar archive is cut short")
                self._chunk, self._offset = chunk, 0
            data = self._chunk[self._offset : self._offset + size]
            self._offset += len(data)
            size -= len(data)
            yield data

    def _check_end(self) -> None:
        # Draining the stream also makes gzip check its own trailer.
        if self._chunk[self._offset :].strip(b"\0") or any(chunk.strip(b"\0") for chunk in self._chunks):
            raise DamagedError("data follows the end of its tar archive")


def _until_nul(field: bytes) -> bytes:
    return field.partition(b"\0")[0]


def _octal(field: bytes) -> int:
    digits = field.strip(b"\0 ")
    if not digits or digits.strip(b"01234567"):
        raise DamagedError("a tar header holds a malformed number")
    return int(digits, 8)


def _parse_header(block: bytes) -> tuple[bytes, int, int]:
    if block[257:265] != _MAGIC:
        raise DamagedError("a tar header is not in the GNU format")
    size = int.from_bytes(block[125:136], "big") if block[124] == 0x80 else _octal(block[124:136])
    return block[156:157], size, _octal(block[100:108])


def _member(name: bytes, flag: bytes, mode: int, size: int, target: bytes) -> Member:
    if flag == b"0":
        return Member(name, EXECUTABLE if mode & 0o100 else FILE, size)
    if flag == b"5" and not size:
        return Member(name.removesuffix(b"/"), DIRECTORY)
    if flag == b"2" and not size and target:
        return Member(name, SYMLINK, target=target)
    raise DamagedError(
        f"a tar member is of the type {flag!r}, or has a size or target, that no tree can hold"
    )
