"""The hints: `listing` in a bucket and in a branch, `index`, and a bucket's `logs.gz`."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ..errors import UsageError
from . import limits, names
from .chain import Payload
from .log import Log, Ref, SideLog
from .marks import parse_mark_name
from .records import (
    Field,
    decode_files,
    decode_record,
    encode_files,
    encode_record,
    parse_count,
    parse_hash,
    parsing,
    quote,
    sha256,
    to_bytes,
    to_text,
    unquote,
)

MAIN, SIDE, DAMAGED = "revision", "side", "damaged"
_LOGS_FILE_STEP = 32
_BRANCH_FIELDS = frozenset({"head", "chain", "bucket", "branch", "lender"})


class Summary(NamedTuple):
    """What a bucket's listing says of one revision directory. Only a main one has more than a role."""

    role: str
    number: int = 0
    description: str = ""
    signed: bool = False

    @classmethod
    def of(cls, log: Log | SideLog, signed: bool) -> "Summary":
        return cls(MAIN, log.number, log.description_digest(), signed) if isinstance(log, Log) else cls(SIDE)


class BucketListing(NamedTuple):
    directories: Mapping[str, Summary]
    marks: frozenset[str]
    derived: frozenset[str] = frozenset()

    @property
    def names(self) -> frozenset[str]:
        return self.marks.union(self.directories)

    def encode(self) -> bytes:
        fields = []
        for name, (role, number, description, signed) in sorted(self.directories.items()):
            details = f" {number} {description} {'signed' if signed else 'unsigned'}" if role == MAIN else ""
            fields.append((role, name + details))
        fields += [("mark", name) for name in sorted(self.marks)]
        fields += [("derived", name) for name in sorted(self.derived)]
        return encode_record("bucket listing", fields)

    @classmethod
    def decode(cls, data: bytes) -> "BucketListing":
        record = decode_record(data, "bucket listing")
        directories = {}
        with parsing("bucket listing"):
            for role, value in record.fields:
                if role == MAIN:
                    name, number, description, signed = value.split(" ")[:4]
                    summary = Summary(MAIN, parse_count(number), description, signed == "signed")
                    directories[names.parse_revision_directory(name)] = summary
                elif role in (SIDE, DAMAGED):
                    directories[names.parse_revision_directory(value)] = Summary(role)
        marks = frozenset(filter(parse_mark_name, record.all("mark")))
        return cls(directories, marks, frozenset(filter(names.is_stored_name, record.all("derived"))))


class HeadHint(NamedTuple):
    """`lender` names the branch that holds the directory, when that is another."""

    ref: Ref
    directory: str
    lender: str | None = None


class LinkHint(NamedTuple):
    payload: Payload
    lender: str | None = None


class BucketHint(NamedTuple):
    listing_hash: str
    names_digest: str


class SubBranchHint(NamedTuple):
    listing_hash: str
    segment: str


class BranchListing(NamedTuple):
    """`heads` are newest first, and `chain` is the first one's. `branches` are keyed by directory."""

    heads: tuple[HeadHint, ...] = ()
    chain: tuple[LinkHint, ...] = ()
    buckets: Mapping[int, BucketHint] = {}
    branches: Mapping[str, SubBranchHint] = {}
    lenders: tuple[str, ...] = ()
    extras: tuple[Field, ...] = ()

    def encode(self) -> bytes:
        fields = [
            ("head", f"{ref.number} {directory} {ref.id}{_lender_suffix(lender)}")
            for ref, directory, lender in self.heads
        ]
        fields += [("chain", payload.encode() + _lender_suffix(lender)) for payload, lender in self.chain]
        fields += [("bucket", f"{start} {' '.join(hint)}") for start, hint in sorted(self.buckets.items())]
        fields += [
            ("branch", f"{directory} {digest} {quote(to_bytes(segment))}")
            for directory, (digest, segment) in sorted(self.branches.items())
        ]
        fields += [("lender", _lender_suffix(lender)[1:]) for lender in sorted(self.lenders)]
        return encode_record("branch listing", [*fields, *self.extras])

    @classmethod
    def decode(cls, data: bytes) -> "BranchListing":
        record = decode_record(data, "branch listing")
        with parsing("branch listing"):
            return cls(
                tuple(map(_decode_head, record.all("head"))),
                tuple(LinkHint(Payload.decode(v), _optional_lender(v, 8)) for v in record.all("chain")),
                dict(map(_decode_bucket, record.all("bucket"))),
                dict(map(_decode_sub_branch, record.all("branch"))),
                tuple(map(_decode_lender, record.all("lender"))),
                record.others(_BRANCH_FIELDS),
            )


def names_digest(entries: Iterable[str]) -> str:
    """Lets a reader who can list a bucket check the branch's listing without reading the bucket's."""
    return sha256("\n".join(sorted(entries)).encode())[:16]


def encode_index(listing: bytes) -> bytes:
    return f"arx index\n{sha256(listing)}\n".encode()


def encode_full_name(segment: str) -> bytes:
    return encode_record("branch name", [("name", quote(to_bytes(segment)))])


def decode_full_name(data: bytes) -> str:
    with parsing("branch name"):
        return to_text(unquote(decode_record(data, "branch name").one("name")))


def is_full(directories: Mapping[str, Summary]) -> bool:
    return any((summary.number + 1) % names.BUCKET_SIZE == 0 for summary in directories.values())


def covered_by_logs_file(directories: Mapping[str, Summary]) -> dict[str, Summary]:
    """The directories whose logs belong in logs.gz. It grows in steps, so that few commits rewrite it."""
    numbers = {name[: names.SHORT_ID]: s.number for name, s in directories.items() if s.role == MAIN}
    end = (max(numbers.values(), default=0) + 1) // _LOGS_FILE_STEP * _LOGS_FILE_STEP
    covered = {
        name: summary
        for name, summary in directories.items()
        if summary.role != DAMAGED and numbers.get(name[: names.SHORT_ID], end) < end
    }
    return covered if len(covered) >= _LOGS_FILE_STEP else {}


def encode_bucket_logs(files: Mapping[str, bytes]) -> bytes:
    """`files` are keyed by their paths from the bucket."""
    from .compression import compress

    return b"".join(compress([encode_files("bucket logs", files)]))


def decode_bucket_logs(data: bytes) -> dict[str, bytes]:
    from .compression import decompress

    return decode_files(b"".join(decompress([data], limits.BUCKET_LOGS_BYTES)), "bucket logs")


def _lender_suffix(lender: str | None) -> str:
    return "" if lender is None else " /" + quote(to_bytes(lender))


def _decode_lender(word: str) -> str:
    lender = to_text(unquote(word.removeprefix("/")))
    try:
        names.branch_segments(lender)
    except UsageError as error:
        raise ValueError(error.message) from None
    return lender


def _optional_lender(value: str, position: int) -> str | None:
    words = value.split(" ")
    return _decode_lender(words[position]) if len(words) > position else None


def _decode_head(value: str) -> HeadHint:
    number, directory, identifier = value.split(" ")[:3]
    ref = Ref(parse_hash(identifier), parse_count(number))
    return HeadHint(ref, names.parse_revision_directory(directory), _optional_lender(value, 3))


def _decode_bucket(value: str) -> tuple[int, BucketHint]:
    start, listing_hash, digest = value.split(" ")[:3]
    if not names.is_bucket(start):
        raise ValueError(f"{start[:80]!r} is not a bucket")
    return int(start), BucketHint(parse_hash(listing_hash), digest)


def _decode_sub_branch(value: str) -> tuple[str, SubBranchHint]:
    directory, listing_hash, word = value.split(" ")[:3]
    segment = to_text(unquote(word))
    if not names.names_segment(directory, segment):
        raise ValueError(f"{directory[:80]!r} is not the directory of the branch {segment[:80]!r}")
    return directory, SubBranchHint(parse_hash(listing_hash), segment)
