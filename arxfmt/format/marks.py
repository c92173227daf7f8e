"""Marks: small files in a bucket that say something more about a revision, and never change."""

import re
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from ..errors import DamagedError
from .log import Log, Ref, decode_date, decode_log, encode_date
from .records import (
    Field,
    decode_record,
    encode_record,
    has_title,
    parse_count,
    parse_hash,
    parsing,
    quote,
    sha256,
    to_bytes,
    to_text,
    unquote,
)

KEEP = "k"  # the revision belongs to this branch, even if its directory stands in another
DROP = "d"  # the revision is no head of this branch
DESCRIBE = "l"  # another log for the revision

_NAME = re.compile(r"([0-9a-f]{15})-([kdl])(0|[1-9][0-9]{0,4})-([0-9a-f]{8})")
_WORDS = {KEEP: "keep", DROP: "drop"}
_KNOWN = frozenset({"id", "number", "action", "count", "author", "date"})


class MarkName(NamedTuple):
    short_id: str
    kind: str
    counter: int
    digest: str

    @property
    def rank(self) -> tuple[int, bool, str]:
        """The highest keep or drop holds. On equal counts a keep wins, as it hides nothing."""
        return self.counter, self.kind == KEEP, self.digest

    def __str__(self) -> str:
        return f"{self.short_id}-{self.kind}{self.counter}-{self.digest}"


class Mark(NamedTuple):
    """A keep or a drop. `body` is a reason, or whatever `extras` say that it is."""

    ref: Ref
    kind: str
    counter: int
    author: str
    date: datetime
    body: bytes = b""
    extras: tuple[Field, ...] = ()

    def encode(self) -> bytes:
        fields = [("id", self.ref.id), ("number", str(self.ref.number))]
        fields += [("action", _WORDS[self.kind]), ("count", str(self.counter))]
        fields += [("author", quote(to_bytes(self.author), spaces=True)), ("date", encode_date(self.date))]
        return encode_record("mark", [*fields, *self.extras], self.body)


def parse_mark_name(name: str) -> MarkName | None:
    found = _NAME.fullmatch(name)
    return MarkName(found[1], found[2], int(found[3]), found[4]) if found else None


def name_mark(content: Mark | Log, file: bytes) -> MarkName:
    kind, counter = (
        (DESCRIBE, content.edition) if isinstance(content, Log) else (content.kind, content.counter)
    )
    return MarkName(content.ref.short, kind, counter, sha256(file)[:8])


def standing_marks(marks: Iterable[MarkName]) -> dict[str, MarkName]:
    """The keep or drop that holds for each revision."""
    ordered = sorted(marks, key=lambda mark: mark.rank)
    return {mark.short_id: mark for mark in ordered if mark.kind != DESCRIBE}


def seal(data: bytes, signature: bytes | None) -> bytes:
    """Put a file and its detached signature, if it has one, into one file."""
    return encode_record("signed file", [("signature", quote(signature))], data) if signature else data


def unseal(file: bytes) -> tuple[bytes, bytes | None]:
    if not has_title(file, "signed file"):
        return file, None
    record = decode_record(file, "signed file")
    with parsing("signed file"):
        return record.body, unquote(record.one("signature"))


def decode_mark(name: MarkName, file: bytes) -> Mark | Log:
    data, _ = unseal(file)
    content = decode_log(data) if name.kind == DESCRIBE else _decode_keep_or_drop(data)
    if name_mark(content, file) != name:
        raise DamagedError("this mark stands under the wrong name")
    return content


def _decode_keep_or_drop(data: bytes) -> Mark:
    record = decode_record(data, "mark")
    with parsing("mark"):
        action = record.one("action")
        if action not in _WORDS.values():
            raise ValueError(f"{action[:80]!r} is neither keep nor drop")
        return Mark(
            Ref(parse_hash(record.one("id")), parse_count(record.one("number"))),
            action[0],
            parse_count(record.one("count")),
            to_text(unquote(record.one("author"))),
            decode_date(record.one("date")),
            record.body,
            record.others(_KNOWN),
        )
