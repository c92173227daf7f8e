"""The names of a repository's own files and directories."""

import re

from ..errors import UsageError
from . import limits
from .records import sha256, to_bytes, to_text

README = "README"
KEYS = "keys"
INDEX = "index"
LISTING = "listing"
PENDING = "pending"
LOG = "log"
SIGNATURE = "log.sig"
SNAPSHOT = "rev.tgz"
PATCH = "patch.tgz"
BUCKET_LOGS = "logs.gz"
FULL_NAME = "arx-name"
GIT_REFS = "arx-git-refs"

TAGS = "tags"
BUCKET_SIZE = 256
SHORT_ID = 15
NO_PARENT = "0" * SHORT_ID

_RESERVED = re.compile(r"readme|keys|index|listing|pending|index\.html|web\.config|arx-.*|[0-9]+", re.I)
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com[0-9]|lpt[0-9])(\..*)?", re.I)
_STORED = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,30}")
_ORDINARY = re.compile(r"[A-Za-z0-9]([A-Za-z0-9_.-]{0,28}[A-Za-z0-9_-])?")
_BUCKET = re.compile(r"0|[1-9][0-9]{0,9}")
_REVISION_DIRECTORY = re.compile(r"[0-9a-f]{30}")
_ESCAPED, _SHORTENED = "x--", "y--"


def join(*parts: str) -> str:
    return "/".join(part for part in parts if part)


def is_stored_name(name: str) -> bool:
    return _STORED.fullmatch(name) is not None


def bucket_of(number: int) -> int:
    return number - number % BUCKET_SIZE


def is_bucket(name: str) -> bool:
    return _BUCKET.fullmatch(name) is not None and int(name) % BUCKET_SIZE == 0


def revision_directory(revision_id: str, parent_id: str | None) -> str:
    return revision_id[:SHORT_ID] + (parent_id or NO_PARENT)[:SHORT_ID]


def is_revision_directory(name: str) -> bool:
    return _REVISION_DIRECTORY.fullmatch(name) is not None


def parse_revision_directory(word: str) -> str:
    if not is_revision_directory(word):
        raise ValueError(f"{word[:80]!r} is not the name of a revision directory")
    return word


def is_tag(branch: str) -> bool:
    return branch.startswith(TAGS + "/")


def branch_segments(branch: str) -> list[str]:
    """Split a branch's name at its slashes. The default branch, "", has no segments."""
    segments = branch.split("/") if branch else []
    if "" in segments:
        raise UsageError(f"the branch name {branch!r} has an empty part", "Remove the extra slash.")
    if len(segments) > limits.BRANCH_DEPTH or len(to_bytes(branch)) > limits.PATH_BYTES:
        raise UsageError(
            f"the branch name {branch[:80]!r} is too long",
            f"Use at most {limits.BRANCH_DEPTH} parts and {limits.PATH_BYTES} bytes.",
        )
    return segments


def branch_stem(segment: str) -> str:
    """The name of one segment's directory, without the trailing period."""
    if (
        _ORDINARY.fullmatch(segment)
        and not _RESERVED.fullmatch(segment)
        and not _WINDOWS_DEVICE.fullmatch(segment)
        and not segment.lower().startswith((_ESCAPED, _SHORTENED))
    ):
        return segment
    data = to_bytes(segment)
    escaped = _ESCAPED + re.sub(b"[^A-Za-z0-9-]", lambda found: b"_%02x" % found[0][0], data).decode()
    if len(escaped) <= 30:
        return escaped
    return f"{_SHORTENED}{re.sub(b'[^A-Za-z0-9-]', b'', data)[:10].decode()}-{sha256(data)[:16]}"


def is_shortened(directory: str) -> bool:
    """Whether a branch directory's name is not enough to tell the branch's."""
    return directory.startswith(_SHORTENED)


def is_branch_directory(name: str) -> bool:
    return is_stored_name(name) and (is_shortened(name) or branch_segment(name) is not None)


def branch_segment(directory: str) -> str | None:
    """The segment that a directory stands for, or None if it is no branch or is shortened."""
    stem = segment = directory.removesuffix(".")
    if stem.startswith(_ESCAPED):
        escaped = to_bytes(stem[len(_ESCAPED) :])
        segment = to_text(re.sub(b"_([0-9a-f]{2})", lambda found: bytes([int(found[1], 16)]), escaped))
    return segment if names_segment(directory, segment) else None


def names_segment(directory: str, segment: str) -> bool:
    return segment != "" and "/" not in segment and branch_stem(segment) == directory.removesuffix(".")
