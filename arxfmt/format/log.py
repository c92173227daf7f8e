"""A revision's identity, and the `log` files of its main and side directories."""

import re
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import pairwise
from typing import NamedTuple

from ..errors import UsageError
from . import limits, names
from .chain import Payload
from .records import (
    Field,
    decode_record,
    encode_fields,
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

_DATE = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[+-]\d\d:[0-5]\d", re.ASCII)
_KNOWN = frozenset(
    {"id", "number", "tree", "parent", "foreign", "author", "date", "edition", "entries"}
    | {"chain", "payload", "change", "changes-omitted"}
)


class Ref(NamedTuple):
    """Enough to find a revision: its id, or at least 15 digits of it, and its number."""

    id: str
    number: int

    @property
    def short(self) -> str:
        return self.id[: names.SHORT_ID]

    def __str__(self) -> str:
        return f"{self.number}.{self.id[:8]}"


class PathChange(NamedTuple):
    """`action` is add, delete, modify or rename; only a rename has an `old_path`."""

    action: str
    path: bytes
    old_path: bytes = b""


class Log(NamedTuple):
    """`parents` are in their author's order, and `changes` are against the first.

    `author` and `message` keep bytes that are not UTF-8 as surrogates.
    `extras` are optional fields, as written.
    """

    id: str
    number: int
    tree: str
    parents: tuple[Ref, ...]
    author: str
    date: datetime
    message: str
    entries: int
    chain: tuple[Payload, ...]
    changes: tuple[PathChange, ...] = ()
    changes_omitted: int = 0
    foreign: str = ""
    edition: int = 0
    extras: tuple[Field, ...] = ()

    @property
    def ref(self) -> Ref:
        return Ref(self.id, self.number)

    @property
    def subject(self) -> str:
        return self.message.strip().partition("\n")[0].rstrip()

    @property
    def payload(self) -> Payload:
        return self.chain[-1]

    @property
    def directory(self) -> str:
        return main_directory(self.id, self.parents)

    @property
    def side_parents(self) -> list[Ref]:
        return in_main_order(self.parents)[1:]

    def extra(self, key: str) -> list[str]:
        return [value for name, value in self.extras if name == key]

    def description_digest(self) -> str:
        """Equal for two logs of a revision exactly when their authors said the same."""
        order = [("parent", parent.id) for parent in self.parents]
        return sha256(encode_record("description", order + self._said(), to_bytes(self.message)))[:16]

    def precedence(self) -> tuple[int, datetime, str]:
        """Of several logs of one revision, the lowest describes it."""
        return -self.edition, self.date, self.description_digest()

    def encode(self) -> bytes:
        fields = [("id", self.id), ("number", str(self.number)), ("tree", self.tree)]
        fields += [("parent", f"{parent.id} {parent.number}") for parent in self.parents]
        fields += [("foreign", self.foreign)] if self.foreign else []
        fields += self._said()
        fields += [("edition", str(self.edition))] if self.edition else []
        fields.append(("entries", str(self.entries)))
        fields += [("chain", link.encode()) for link in self.chain[:-1]]
        fields.append(("payload", self.payload.encode()))
        for action, path, old_path in self.changes:
            fields.append(("change", f"{action} {quote(path)} {quote(old_path)}".rstrip(" ")))
        fields += [("changes-omitted", str(self.changes_omitted))] if self.changes_omitted else []
        data = encode_record("log", fields, to_bytes(self.message))
        if len(data) > limits.LOG_BYTES:
            raise UsageError(
                f"the log would be larger than {limits.LOG_BYTES} bytes", "Write a shorter message."
            )
        return data

    def _said(self) -> list[Field]:
        author = quote(to_bytes(self.author), spaces=True)
        return [("author", author), ("date", encode_date(self.date)), *self.extras]


class SideLog(NamedTuple):
    """Stands in a merge's directory for one of its other parents."""

    ref: Ref
    parent: str
    main: str
    payload: Payload | None = None

    @property
    def directory(self) -> str:
        return names.revision_directory(self.ref.id, self.parent)

    def encode(self) -> bytes:
        fields = [("id", self.ref.id), ("number", str(self.ref.number))]
        fields += [("parent", self.parent), ("main", self.main)]
        fields += [("payload", self.payload.encode())] if self.payload else []
        return encode_record("side log", fields)


def revision_id(tree: str, parent_ids: Iterable[str], foreign: str = "") -> str:
    fields = [("tree", tree), *(("parent", parent) for parent in sorted(parent_ids))]
    return sha256(encode_fields("revision", fields + ([("foreign", foreign)] if foreign else [])))


def link_ref(link: Payload) -> Ref:
    return Ref(link.directory[: names.SHORT_ID], link.number)


def revision_number(parents: Iterable[Ref]) -> int:
    return max((parent.number + 1 for parent in parents), default=0)


def newest_first(ref: Ref) -> tuple[int, str]:
    """A sort key."""
    return -ref.number, ref.id


def in_main_order(parents: Iterable[Ref]) -> list[Ref]:
    """The first is the main parent, whoever made the merge."""
    return sorted(parents, key=newest_first)


def main_directory(identifier: str, parents: Sequence[Ref]) -> str:
    return names.revision_directory(identifier, in_main_order(parents)[0].id if parents else None)


def encode_date(date: datetime) -> str:
    text = date.isoformat(timespec="seconds")
    if not _DATE.fullmatch(text):
        raise UsageError(f"the date {text} has no time zone in whole minutes", "Give it one, such as UTC.")
    return text


def decode_date(text: str) -> datetime:
    if not _DATE.fullmatch(text):
        raise ValueError(f"{text[:80]!r} is not a date")
    return datetime.fromisoformat(text)


def decode_any_log(data: bytes) -> Log | SideLog:
    return _decode_side_log(data) if has_title(data, "side log") else decode_log(data)


def decode_log(data: bytes) -> Log:
    record = decode_record(data, "log")
    with parsing("log"):
        log = Log(
            id=parse_hash(record.one("id")),
            number=parse_count(record.one("number")),
            tree=parse_hash(record.one("tree")),
            parents=tuple(map(_decode_parent, record.all("parent"))),
            author=to_text(unquote(record.one("author"))),
            date=decode_date(record.one("date")),
            message=to_text(record.body),
            entries=parse_count(record.one("entries")),
            chain=tuple(map(Payload.decode, [*record.all("chain"), record.one("payload")])),
            changes=tuple(map(_decode_change, record.all("change"))),
            changes_omitted=parse_count(record.one("changes-omitted", "0")),
            foreign=record.one("foreign", ""),
            edition=parse_count(record.one("edition", "0")),
            extras=record.others(_KNOWN),
        )
        _check_identity(log)
        _check_chain(log)
    return log


def _decode_parent(value: str) -> Ref:
    identifier, number = value.split(" ")
    return Ref(parse_hash(identifier), parse_count(number))


def _decode_change(value: str) -> PathChange:
    action, path, *rest = value.split(" ")
    return PathChange(action, unquote(path), unquote(rest[0]) if rest else b"")


def _check_identity(log: Log) -> None:
    if len({parent.short for parent in log.parents}) != len(log.parents) or len(log.parents) > limits.PARENTS:
        raise ValueError("it has too many parents, or one twice")
    if log.id != revision_id(log.tree, (parent.id for parent in log.parents), log.foreign):
        raise ValueError("its id is not that of its tree and parents")
    if log.number != revision_number(log.parents) or log.number > limits.REVISION_NUMBER:
        raise ValueError("its number does not follow from its parents'")
    if log.entries > limits.TREE_ENTRIES:
        raise ValueError(f"its tree has more than {limits.TREE_ENTRIES} entries")


def _check_chain(log: Log) -> None:
    if (log.payload.number, log.payload.directory, log.payload.tree) != (log.number, log.directory, log.tree):
        raise ValueError("its payload belongs to another revision")
    if len(log.chain) > limits.PATCHES_READ + 1:
        raise ValueError(f"its chain has more than {limits.PATCHES_READ} patches")
    in_order = all(a.number < b.number and b.file == names.PATCH for a, b in pairwise(log.chain))
    if log.chain[0].file != names.SNAPSHOT or not in_order:
        raise ValueError("its chain is not a snapshot followed by later patches")


def _decode_side_log(data: bytes) -> SideLog:
    record = decode_record(data, "side log")
    with parsing("side log"):
        payload = record.one("payload", "")
        return SideLog(
            Ref(parse_hash(record.one("id")), parse_count(record.one("number"))),
            parse_hash(record.one("parent")),
            names.parse_revision_directory(record.one("main")),
            Payload.decode(payload) if payload else None,
        )
