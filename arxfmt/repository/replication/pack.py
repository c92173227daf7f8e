"""Packs: an optional second copy of a bucket's small payloads, which a mirror gets in one request."""

from collections.abc import Mapping
from contextlib import suppress

from ...errors import AuthenticationError, DamagedError, MissingFileError
from ...format import limits, names
from ...format.chain import Payload
from ...format.records import decode_files, encode_files, sha256
from ...store import Store
from ..bucket import Bucket
from ..payloads import fetch_payload
from ..replica import Replica
from ..workspace import Workspace
from ..writer import check_writable

PACK = "pack"
PACK_BYTES = 16 * limits.MIB
# A larger payload takes longer to arrive than to ask for.
_PAYLOAD_BYTES = 64 * limits.KIB


def pack_path(bucket: Bucket) -> str:
    return names.join(bucket.path, PACK)


def encode_pack(files: Mapping[str, bytes]) -> bytes:
    """`files` are keyed by their paths from the bucket."""
    return encode_files("bucket pack", files)


def decode_pack(data: bytes) -> dict[str, bytes]:
    return decode_files(data, "bucket pack")


def read_pack(bucket: Bucket) -> dict[str, bytes]:
    """Empty if it is missing or damaged: the payloads themselves are the truth."""
    with suppress(MissingFileError, AuthenticationError, DamagedError):
        return decode_pack(bucket.branch.replica.storage.read(pack_path(bucket), PACK_BYTES))
    return {}


def packed(pack: Mapping[str, bytes], payload: Payload) -> bytes | None:
    data = pack.get(names.join(payload.directory, payload.file))
    return data if data is not None and (len(data), sha256(data)) == (payload.size, payload.sha256) else None


def write_packs(replica: Replica) -> int:
    """Make or renew the pack of each bucket that has logs.gz. Return how many were written."""
    check_writable(replica)
    replica.require()
    buckets = [
        one for branch in replica.all_branches() for one in branch.buckets() if one.has_all_logs_file()
    ]
    workspace, written = Workspace(replica, ""), 0
    workspace.open()
    try:
        with Store() as store, replica.observer.progress("Packing", len(buckets), "bucket") as advance:
            for bucket in buckets:
                if (files := _packed_anew(bucket, store)) is not None:
                    workspace.replace_files([[(pack_path(bucket), encode_pack(files))]])
                    written += 1
                advance(1)
    finally:
        workspace.close()
    return written


def _packed_anew(bucket: Bucket, store: Store) -> dict[str, bytes] | None:
    """None if the pack that is there is as it should be."""
    bucket.expect_logs(directories := sorted(bucket.summaries()))
    payloads, room = [], PACK_BYTES
    for payload in filter(None, (bucket.log(directory).payload for directory in directories)):
        if payload.size <= min(_PAYLOAD_BYTES, room - limits.KIB):
            payloads.append(payload)
            room -= payload.size + 64
    old = read_pack(bucket)

    def content(payload: Payload) -> bytes:
        data = packed(old, payload) or fetch_payload(bucket.branch, payload, store)
        assert isinstance(data, bytes)
        return data

    contents = bucket.branch.replica.fetcher.map(content, payloads)
    files = {names.join(one.directory, one.file): data for one, data in zip(payloads, contents, strict=True)}
    return None if files == old else files
