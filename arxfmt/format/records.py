"""The shape that all of the format's text files share: a title, fields, a body and a checksum."""

import hashlib
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from ..errors import DamagedError, LimitError, UnsupportedFormatError
from . import limits

Field = tuple[str, str]

_TRAILER_BYTES = len("end \n") + 64
_UNSAFE = "\x00-\x1f\x7f-\x9f%\udc80-\udcff"
_UNSAFE_IN_TEXT = re.compile(f"[{_UNSAFE}]")
_UNSAFE_IN_WORD = re.compile(f"[ {_UNSAFE}]")
_ESCAPE = re.compile(b"%([0-9A-F]{2})")
_HASH = re.compile("[0-9a-f]{64}")
_COUNT = re.compile("0|[1-9][0-9]{0,17}")


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def to_text(data: bytes) -> str:
    """Decode any bytes reversibly."""
    return data.decode("utf-8", "surrogateescape")


def to_bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def quote(data: bytes, *, spaces: bool = False) -> str:
    """Make any bytes one word of a field or, with `spaces`, the rest of its line."""
    unsafe = _UNSAFE_IN_TEXT if spaces else _UNSAFE_IN_WORD
    return unsafe.sub(lambda found: "".join(f"%{byte:02X}" for byte in to_bytes(found[0])), to_text(data))


def unquote(word: str) -> bytes:
    data = word.encode()
    return _ESCAPE.sub(lambda found: bytes([int(found[1], 16)]), data) if "%" in word else data


def parse_hash(word: str) -> str:
    if not _HASH.fullmatch(word):
        raise ValueError(f"{word[:80]!r} is not a sha256")
    return word


def parse_count(word: str) -> int:
    if not _COUNT.fullmatch(word):
        raise ValueError(f"{word[:80]!r} is not a number")
    return int(word)


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Report a malformed value as damage to `what`."""
    try:
        yield
    except (ValueError, OverflowError) as error:
        raise DamagedError(f"malformed {what}: {error}") from None


class Record(NamedTuple):
    fields: list[Field]
    body: bytes

    def all(self, key: str) -> list[str]:
        return [value for name, value in self.fields if name == key]

    def one(self, key: str, default: str | None = None) -> str:
        values = self.all(key)
        if len(values) == 1:
            return values[0]
        if values or default is None:
            raise ValueError(f"it needs exactly one {key!r} field")
        return default

    def others(self, known: Collection[str]) -> tuple[Field, ...]:
        return tuple(field for field in self.fields if field[0] not in known)


def has_title(data: bytes, title: str) -> bool:
    return data.startswith(f"arx {title}\n".encode())


def encode_fields(title: str, fields: Iterable[Field]) -> bytes:
    """A title and fields alone, for text inside a payload, whose hash covers it."""
    lines = [f"arx {title}", *(f"{key} {value}" for key, value in fields)]
    text = "\n".join(lines) + "\n"
    if text.count("\n") != len(lines):
        raise ValueError("a field holds an unquoted line break")
    return text.encode()


def decode_fields(
    data: bytes, title: str, features: Collection[str] = (), most: int = limits.RECORD_FIELDS
) -> list[Field]:
    _check_title(data, title)
    if data.count(b"\n") > most + 1:
        raise LimitError(f"this {title} has more than {most} fields")
    with parsing(title):
        if not data.endswith(b"\n"):
            raise ValueError("its last line is cut short")
        lines = data.decode().split("\n")[1:-1]
    fields = [(key, value) for key, _, value in (line.partition(" ") for line in lines)]
    for key, value in fields:
        if key == "requires" and value not in features:
            raise UnsupportedFormatError(
                f"this {title} requires the feature {value[:80]!r}, which this arx does not have",
                "Install a newer arx.",
            )
    return fields


def encode_record(title: str, fields: Iterable[Field], body: bytes = b"") -> bytes:
    data = encode_fields(title, fields) + (b"\n" + body + b"\n" if body else b"")
    return data + _trailer(data)


def decode_record(data: bytes, title: str, features: Collection[str] = ()) -> Record:
    _check_title(data, title)
    content = data[:-_TRAILER_BYTES]
    if data[-_TRAILER_BYTES:] != _trailer(content):
        raise DamagedError(f"this {title} was changed or cut short: its checksum does not match")
    head, blank, body = content.partition(b"\n\n")
    return Record(decode_fields(head + blank[:1], title, features), body[:-1])


def encode_files(title: str, files: Mapping[str, bytes]) -> bytes:
    """A record that holds other files, by their paths."""
    ordered = sorted(files.items())
    fields = [("file", f"{path} {len(data)}") for path, data in ordered]
    return encode_record(title, fields, b"".join(data for _, data in ordered))


def decode_files(data: bytes, title: str) -> dict[str, bytes]:
    record = decode_record(data, title)
    files, offset = {}, 0
    with parsing(title):
        for path, size in (value.split(" ") for value in record.all("file")):
            files[path] = record.body[offset : offset + parse_count(size)]
            offset += len(files[path])
    return files


def _trailer(content: bytes) -> bytes:
    return f"end {sha256(content)}\n".encode()


def _check_title(data: bytes, title: str) -> None:
    if not has_title(data, title):
        raise DamagedError(f"this is not an arx {title}: it starts with {data[:32]!r}")
