"""Finished annotations, and their table in the local store."""

import json
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

from ..format.log import Log, Ref
from ..format.records import to_bytes, to_text
from ..store import Store
from .lines import split_lines

# Another layout takes another name.
_TABLE = "annotations_1"


class Source(NamedTuple):
    """A revision that wrote lines, and the file's path in it."""

    ref: Ref
    path: bytes
    author: str
    date: datetime
    subject: str


def source_of(log: Log, path: bytes) -> Source:
    return Source(log.ref, path, log.author, log.date, log.subject)


class Origin(NamedTuple):
    """`line` counts from 0, in the file as it was then."""

    source: Source
    line: int


class Annotation(NamedTuple):
    lines: list[bytes]
    origins: list[Origin]


class AnnotationCache:
    """The store's owner commits it."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self._query = store.database.query
        columns = "path BLOB, revision TEXT, number INTEGER, data TEXT, UNIQUE (path, revision)"
        self._query(f"CREATE TABLE IF NOT EXISTS {_TABLE} ({columns})")

    def revisions(self, path: bytes) -> list[Ref]:
        return [
            Ref(*row) for row in self._query(f"SELECT revision, number FROM {_TABLE} WHERE path = ?", (path,))
        ]

    def has(self, revision: str, path: bytes) -> bool:
        return bool(self._query(f"SELECT 1 FROM {_TABLE} WHERE path = ? AND revision = ?", (path, revision)))

    def get(self, revision: str, path: bytes) -> Annotation | None:
        for (data,) in self._query(
            f"SELECT data FROM {_TABLE} WHERE path = ? AND revision = ?", (path, revision)
        ):
            with suppress(ValueError, TypeError, IndexError):
                digest, rows, pairs = json.loads(data)
                sources = [
                    Source(Ref(*ref), to_bytes(name), author, datetime.fromisoformat(date), subject)
                    for ref, name, author, date, subject in rows
                ]
                lines = split_lines(self.store.read(digest))
                if len(lines) == len(pairs):
                    return Annotation(lines, [Origin(sources[position], line) for position, line in pairs])
        return None

    def put(self, ref: Ref, path: bytes, annotation: Annotation) -> None:
        positions: dict[Source, int] = {}
        pairs = [(positions.setdefault(source, len(positions)), line) for source, line in annotation.origins]
        rows = [
            (one.ref, to_text(one.path), one.author, one.date.isoformat(), one.subject) for one in positions
        ]
        data = json.dumps([self.store.add(b"".join(annotation.lines)), rows, pairs], separators=(",", ":"))
        self._query(f"INSERT OR REPLACE INTO {_TABLE} VALUES (?, ?, ?, ?)", (path, *ref, data))
