"""The content of a link entry: a pinned reference to another project's revision."""

import re
from typing import NamedTuple

from .log import Ref
from .records import Record, decode_fields, encode_fields, parse_count, parse_hash, parsing, quote, unquote


class ProjectLink(NamedTuple):
    """`location` may be relative to the repository that holds the link. No branch means the usual one."""

    location: str
    branch: str | None
    ref: Ref

    def encode(self) -> bytes:
        fields = [("location", quote(self.location.encode()))]
        fields += [] if self.branch is None else [("branch", "/" + quote(self.branch.encode()))]
        return encode_fields("link", [*fields, ("id", self.ref.id), ("number", str(self.ref.number))])


class GitLink(NamedTuple):
    """A git submodule's commit."""

    commit: str

    def encode(self) -> bytes:
        return encode_fields("link", [("git", self.commit)])


def decode_link(data: bytes) -> ProjectLink | GitLink:
    record = Record(decode_fields(data, "link"), b"")
    with parsing("link"):
        if commit := record.one("git", ""):
            if not re.fullmatch("[0-9a-f]{40}|[0-9a-f]{64}", commit):
                raise ValueError(f"{commit[:80]!r} is not a git commit")
            return GitLink(commit)
        branch = record.one("branch", "")
        return ProjectLink(
            unquote(record.one("location")).decode(),
            unquote(branch[1:]).decode() if branch else None,
            Ref(parse_hash(record.one("id")), parse_count(record.one("number"))),
        )
