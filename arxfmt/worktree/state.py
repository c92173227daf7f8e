"""All that a project tree knows and cannot work out again. spec/project-tree.md fixes its bytes."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..errors import DamagedError, UnsupportedFormatError
from ..format import limits
from ..format.directory import KINDS
from ..format.log import Log, decode_log
from ..format.records import (
    Field,
    Record,
    decode_record,
    encode_record,
    parsing,
    quote,
    to_bytes,
    to_text,
    unquote,
)
from ..history.conflicts import Conflict
from .disk import CONTROL, write_whole
from .edits import REMOVE, Edit

EMBEDDED = f"{CONTROL}/repository"
OUTBOX = f"{CONTROL}/outbox"
_TITLE = "project tree"
_FORMAT = "1"
_COPIES = ("state", "state.copy")
_TEXTS = ("url", "write_url", "branch", "stamp", "message", "abortable", "redone")


class Source(NamedTuple):
    """A branch of some repository."""

    url: str
    branch: str


class Remote(NamedTuple):
    name: str
    url: str


class MergeParent(NamedTuple):
    """A further parent of the next commit. With a `url`, the commit brings its revisions from there."""

    log: Log
    url: str = ""
    branch: str = ""


class State(NamedTuple):
    """A URL that is a relative path starts at the tree's top."""

    url: str = EMBEDDED
    write_url: str = ""
    remotes: tuple[Remote, ...] = ()
    branch: str = ""
    subdirectory: bytes = b""  # the part of the project that the tree holds
    base: Log | None = None
    stamp: str = ""  # of the branch's listing, while the base is its only head
    forked_from: Source | None = None  # where the base stands, until a commit starts the branch
    edits: tuple[Edit, ...] = ()  # what was added, removed and moved since the base
    merges: tuple[MergeParent, ...] = ()
    extras: tuple[Field, ...] = ()  # for the next commit's log
    message: str = ""  # suggested for the next commit
    conflicts: tuple[Conflict, ...] = ()
    abortable: str = ""  # the parcel that aborting restores
    redone: str = ""  # the parcel that aborting sets aside again, by the name that it had
    missing: tuple[bytes, ...] = ()  # only in that parcel: what was versioned, and not on the disk

    @property
    def parents(self) -> list[Log]:
        """Those of the next commit."""
        return [*filter(None, [self.base]), *(merge.log for merge in self.merges)]

    @property
    def is_unsettled(self) -> bool:
        return bool(self.merges or self.extras or self.message or self.conflicts)

    def settled(self) -> "State":
        """With no merge, pick or conflict under way."""
        return self._replace(merges=(), extras=(), message="", conflicts=(), abortable="", redone="")

    def encode(self) -> bytes:
        fields = [("format", _FORMAT)]
        fields += [(key.replace("_", "-"), _words(text)) for key in _TEXTS if (text := getattr(self, key))]
        fields += [("remote", _words(*remote)) for remote in self.remotes]
        fields += [("subdirectory", _words(self.subdirectory))] if self.subdirectory else []
        fields += [("base", _words(_brief(self.base)))] if self.base else []
        fields += [("forked-from", _words(*self.forked_from))] if self.forked_from else []
        fields += [("edit", _words(*edit)) for edit in self.edits]
        fields += [("merge", _words(_brief(log), url, branch)) for log, url, branch in self.merges]
        fields += [("extra", _words(*extra)) for extra in self.extras]
        fields += [
            ("conflict", _words(*conflict[:-1], str(conflict.marker_width))) for conflict in self.conflicts
        ]
        fields += [("missing", _words(path)) for path in self.missing]
        return encode_record(_TITLE, fields)


def decode_state(data: bytes) -> State:
    record = decode_record(data, _TITLE)
    with parsing(_TITLE):
        if record.one("format") != _FORMAT:
            raise UnsupportedFormatError("a newer arx made this project tree", "Install a newer arx.")
        texts = {key: to_text(unquote(record.one(key.replace("_", "-"), ""))) for key in _TEXTS}
        sources = [Source(to_text(url), to_text(name)) for url, name in _rows(record, "forked-from")]
        return State(
            remotes=tuple(Remote(to_text(name), to_text(url)) for name, url in _rows(record, "remote")),
            subdirectory=unquote(record.one("subdirectory", "")),
            base=next((decode_log(log) for [log] in _rows(record, "base")), None),
            forked_from=sources[0] if sources else None,
            edits=tuple(map(_decode_edit, _rows(record, "edit"))),
            merges=tuple(
                MergeParent(decode_log(log), to_text(url), to_text(branch))
                for log, url, branch in _rows(record, "merge")
            ),
            extras=tuple((to_text(key), to_text(value)) for key, value in _rows(record, "extra")),
            conflicts=tuple(map(_decode_conflict, _rows(record, "conflict"))),
            missing=tuple(map(unquote, record.all("missing"))),
            **texts,
        )


def read_state(control: Path) -> tuple[State, bool]:
    """The state, and whether it had to be taken from the copy."""
    for name in _COPIES:
        with suppress(FileNotFoundError):
            try:
                return decode_state((control / name).read_bytes()), name != _COPIES[0]
            except UnsupportedFormatError:
                raise
            except DamagedError:
                continue
    raise DamagedError(
        f"{control / _COPIES[0]} and its copy are missing or damaged",
        f"Your files are not touched. Move {CONTROL} away but keep it, as it may hold a repository; then run"
        " 'arx init URL@REVISION' with the revision that the files came from.",
    )


def write_state(control: Path, data: bytes) -> None:
    for name in reversed(_COPIES):
        write_whole(control / name, [data])


def has_state(control: Path) -> bool:
    return any((control / name).is_file() for name in _COPIES)


def _brief(log: Log) -> bytes:
    return log._replace(changes=(), changes_omitted=0).encode()


def _words(*values: str | bytes) -> str:
    return " ".join(quote(value if isinstance(value, bytes) else to_bytes(value)) for value in values)


def _rows(record: Record, key: str) -> list[list[bytes]]:
    return [[unquote(word) for word in value.split(" ")] for value in record.all(key)]


def _decode_edit(words: list[bytes]) -> Edit:
    kind, path, content, file_id = words
    if to_text(kind) not in (*KINDS, REMOVE):
        raise ValueError(f"{kind[:80]!r} is no kind of edit")
    return Edit(to_text(kind), path, content, file_id)


def _decode_conflict(words: list[bytes]) -> Conflict:
    path, kind, detail, copy, digest, deleter, width = words
    if not 0 < int(width) <= limits.EDITABLE_BYTES:
        raise ValueError(f"{width[:80]!r} is no width of a marker")
    return Conflict(path, to_text(kind), to_text(detail), copy, to_text(digest), to_text(deleter), int(width))
