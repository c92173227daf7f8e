"""Between what a git commit says and what a log says. spec/git.md gives the mapping."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone

from ..format.log import Log
from ..format.records import Field, parse_count, parsing, quote, to_bytes, to_text, unquote
from ..repository.draft import Description
from .git_objects import GIT_ID, Commit

_FOREIGN = "git:"
_EPOCH = datetime.fromtimestamp(0, UTC)
_USUAL_REST = re.compile(rb"author ([^\n]*)\ncommitter ([^\n]*)\n((?:[^\n]+\n)*)\n(.*)", re.S)
_HEADER = re.compile(rb"([^\n]+(?:\n [^\n]*)*)\n")
_IDENTITY = re.compile(rb"(.*>) *(-?[0-9]{1,20})(?: +([+-])([0-9]{1,2})([0-9]{2})$)?")
_NAME_AND_ADDRESS = re.compile(r"([^<]*)<([^>]*)>.*", re.S)
_NOT_IN_IDENTITY = re.compile(r"[<>\n\0]")


def imported_id(log: Log) -> str | None:
    """The id of the commit that a revision was made from, or None for a native one."""
    commit = log.foreign.removeprefix(_FOREIGN)
    return commit if log.foreign.startswith(_FOREIGN) and GIT_ID.fullmatch(commit) else None


def describe(commit_id: str, commit: Commit, tree_fields: Sequence[Field] = ()) -> Description:
    """The log's fields for a commit, with `git-` ones for whatever the others do not reproduce."""
    usual = _USUAL_REST.fullmatch(commit.rest)
    identity, committer, headers, message = usual.groups() if usual else _salvage(commit.rest)
    person, date = split_identity(identity)
    author, text = _as_utf8(person, headers), _as_utf8(message, headers)
    kept = [("git-rest", commit.rest)]
    if usual:
        kept = [("git-author", identity)] if _identity(author, date) != identity else []
        kept += [("git-committer", committer)] if committer != identity else []
        kept += [("git-header", header) for header in _HEADER.findall(headers)]
        kept += [("git-message", message)] if text != message else []
    fields = [(key, quote(value, spaces=True)) for key, value in kept]
    distinct = list(dict.fromkeys(commit.parents))
    if len(distinct) < len(commit.parents):
        fields.append(("git-parents", " ".join(str(distinct.index(parent)) for parent in commit.parents)))
    return Description(to_text(author), date, to_text(text), (*fields, *tree_fields), _FOREIGN + commit_id)


def restore_commit(log: Log, tree: str, parents: Sequence[str]) -> Commit:
    """The inverse of `describe`. `parents` are the commits of the log's parents, in its order."""
    for positions in log.extra("git-parents")[:1]:
        with parsing(f"git-parents in the log of {log.ref}"):
            order = [parse_count(word) for word in positions.split(" ")]
            if set(order) != set(range(len(parents))):
                raise ValueError("it does not name each parent")
            parents = [parents[position] for position in order]
    return Commit(tree, tuple(parents), restore_rest(log))


def restore_rest(log: Log) -> bytes:
    def kept(key: str, default: bytes) -> bytes:
        return next(map(unquote, log.extra(key)), default)

    author = kept("git-author", _identity(to_bytes(log.author), log.date))
    headers = [b"author " + author, b"committer " + kept("git-committer", author)]
    headers += map(unquote, log.extra("git-header"))
    return kept("git-rest", b"\n".join(headers) + b"\n\n" + kept("git-message", to_bytes(log.message)))


def native_rest(log: Log, *, named: bool) -> bytes:
    """What a native revision's commit says. If `named`, a header tells it from any other revision's."""
    parts = _NAME_AND_ADDRESS.fullmatch(log.author)
    name, address = (
        _NOT_IN_IDENTITY.sub("", part).strip(" ") for part in (parts.groups() if parts else (log.author, ""))
    )
    identity = _identity(to_bytes(f"{name} <{address}>"), max(log.date, _EPOCH))
    message = to_bytes(log.message).replace(b"\0", b"")
    header = f"arx-revision {log.id}\n".encode() if named else b""
    ending = b"\n" if message and not message.endswith(b"\n") else b""
    return b"author %s\ncommitter %s\n%s\n%s%s" % (identity, identity, header, message, ending)


def split_rest(rest: bytes) -> tuple[dict[bytes, bytes], bytes]:
    """The first value of each header of a commit or tag, and the message."""
    head, _, message = rest.partition(b"\n\n")
    headers = [header.partition(b" ") for header in _HEADER.findall(head + b"\n")]
    return {key: value for key, _, value in reversed(headers)}, message


def split_identity(identity: bytes) -> tuple[bytes, datetime]:
    """The person and the date. A zone that no date can have reads as UTC, and such a time as 1970."""
    parts = _IDENTITY.match(identity)
    if parts is None:
        return identity, _EPOCH
    person, seconds, sign, hours, minutes = parts.groups()
    zone = UTC
    if sign and int(hours) < 24 and int(minutes) < 60:
        offset = timedelta(hours=int(hours), minutes=int(minutes))
        zone = timezone(-offset if sign == b"-" else offset)
    try:
        return person, (_EPOCH + timedelta(seconds=int(seconds))).astimezone(zone)
    except OverflowError:
        return person, _EPOCH


def _identity(person: bytes, date: datetime) -> bytes:
    return b"%s %d %s" % (person, (date - _EPOCH) // timedelta(seconds=1), date.strftime("%z").encode())


def _salvage(rest: bytes) -> tuple[bytes, bytes, bytes, bytes]:
    headers, message = split_rest(rest)
    return headers.get(b"author", b""), b"", b"", message


def _as_utf8(text: bytes, headers: bytes) -> bytes:
    if declared := re.search(rb"^encoding ([\w.-]+)$", headers, re.M):
        with suppress(LookupError, ValueError):
            return text.decode(declared[1].decode()).encode()
    return text
