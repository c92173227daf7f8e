"""The bytes of `keys`: a line of signed changes, each with the public keys that it brings."""

import hashlib
import re
from binascii import b2a_base64
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from ...format.marks import unseal
from ...format.records import decode_record, encode_record, parse_count, parse_hash, parsing, sha256

_TITLE = "key change"
_DIGESTS_IN_A_LINE = 50


class KeyBlock(NamedTuple):
    """`key_ids` are those of the key and its subkeys, so that a reader parses only the keys that it needs."""

    fingerprint: str
    key_ids: tuple[str, ...]
    armored: bytes


class Change(NamedTuple):
    """`follows` is the hash of the change before; in the first one it is random."""

    number: int
    follows: str
    blocks: tuple[KeyBlock, ...] = ()
    added: tuple[str, ...] = ()
    removed: tuple[str, ...] = ()
    kept: frozenset[str] = frozenset()
    joins: tuple[str, ...] = ()

    def encode(self) -> bytes:
        fields = [("number", str(self.number)), ("follows", self.follows)]
        fields += [("joins", digest) for digest in self.joins]
        fields += [("add", fingerprint) for fingerprint in self.added]
        fields += [("remove", fingerprint) for fingerprint in self.removed]
        kept = iter(sorted(self.kept))
        while line := " ".join(islice(kept, _DIGESTS_IN_A_LINE)):
            fields.append(("keep", line))
        fields += [("key", " ".join([name, str(len(data)), *ids])) for name, ids, data in self.blocks]
        return encode_record(_TITLE, fields, b"".join(block.armored for block in self.blocks))


class SignedChange(NamedTuple):
    change: Change
    data: bytes
    signature: bytes | None
    file: bytes

    @property
    def digest(self) -> str:
        return sha256(self.data)

    @classmethod
    def decode(cls, file: bytes) -> "SignedChange":
        data, signature = unseal(file)
        record = decode_record(data, _TITLE)
        with parsing(_TITLE):
            keys = [value.split(" ") for value in record.all("key")]
            texts = _pieces(record.body, (size for _, size, *_ in keys))
            change = Change(
                parse_count(record.one("number")),
                parse_hash(record.one("follows")),
                tuple(
                    KeyBlock(_fingerprint(words[0]), tuple(words[2:]), text)
                    for words, text in zip(keys, texts, strict=True)
                ),
                tuple(map(_fingerprint, record.all("add"))),
                tuple(map(_fingerprint, record.all("remove"))),
                frozenset(" ".join(record.all("keep")).split()),
                tuple(map(parse_hash, record.all("joins"))),
            )
        return cls(change, data, signature, file)


def encode_keys(changes: Iterable[SignedChange]) -> bytes:
    files = [change.file for change in changes]
    return encode_record("keys", [("change", str(len(file))) for file in files], b"".join(files))


def decode_keys(data: bytes) -> list[SignedChange]:
    """Empty for an unsigned repository. No signature is checked here."""
    record = decode_record(data, "keys")
    with parsing("keys"):
        sizes = record.all("change")
        return list(map(SignedChange.decode, _pieces(record.body, sizes))) if sizes else []


def kept_digest(data: bytes) -> str:
    """How a change names a signed text that stays valid when its signer is removed."""
    return b2a_base64(hashlib.sha256(data).digest()[:18], newline=False).decode()


def _pieces(body: bytes, sizes: Iterable[str]) -> list[bytes]:
    pieces, offset = [], 0
    for size in map(parse_count, sizes):
        pieces.append(body[offset : offset + size])
        offset += size
    if offset != len(body):
        raise ValueError("its parts do not add up to its body")
    return pieces


def _fingerprint(word: str) -> str:
    if not re.fullmatch("[0-9A-F]{40}|[0-9A-F]{64}", word):
        raise ValueError(f"{word[:80]!r} is not a fingerprint")
    return word
