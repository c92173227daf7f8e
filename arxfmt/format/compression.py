"""Gzip as a stream, on several cores, and never unpacking more than was declared."""

import os
import struct
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from zlib_ng import zlib_ng

from ..errors import DamagedError, LimitError

_HEADER = b"\x1f\x8b\x08\0\0\0\0\0\0\xff"  # no name, time or system
_LAST_BLOCK = b"\x03\0"
_BLOCK_BYTES = 1 << 20
_PROBE_BYTES = 1 << 16
_LEVEL = 6


def compress(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """One gzip member, since browsers read no second one."""
    yield _HEADER
    checksum = size = 0
    for block, deflated in _deflate_all(_blocks(chunks)):
        checksum = zlib_ng.crc32(block, checksum)
        size += len(block)
        yield deflated
    yield _LAST_BLOCK + struct.pack("<II", checksum, size & 0xFFFFFFFF)


def decompress(chunks: Iterable[bytes], limit: int) -> Iterator[bytes]:
    inflater = zlib_ng.decompressobj(31)
    size = 0
    try:
        for chunk in chunks:
            while data := inflater.decompress(chunk, _BLOCK_BYTES):
                size += len(data)
                if size > limit:
                    raise LimitError(f"it unpacks to more than the {limit} bytes declared")
                yield data
                chunk = b"" if inflater.eof else inflater.unconsumed_tail
            if inflater.unused_data:
                raise DamagedError("bytes follow the end of its gzip stream")
    except zlib_ng.error as error:  # type: ignore[misc]  # the stub calls the class an instance
        raise DamagedError(f"it is not valid gzip ({error})") from None
    if not inflater.eof:
        raise DamagedError("its gzip stream is cut short")


def _blocks(chunks: Iterable[bytes]) -> Iterator[bytes]:
    held = bytearray()
    for chunk in chunks:
        held += chunk
        while len(held) >= _BLOCK_BYTES:
            yield bytes(held[:_BLOCK_BYTES])
            del held[:_BLOCK_BYTES]
    if held:
        yield bytes(held)


def _deflate_all(blocks: Iterator[bytes]) -> Iterator[tuple[bytes, bytes]]:
    first = list(islice(blocks, 2))
    if len(first) < 2:
        yield from map(_deflate, first)
        return
    from concurrent.futures import ThreadPoolExecutor

    workers = min(os.cpu_count() or 1, 8)
    with ThreadPoolExecutor(workers) as pool:
        submitted = (pool.submit(_deflate, block) for block in chain(first, blocks))
        running = deque(islice(submitted, 2 * workers))
        while running:
            yield running.popleft().result()
            running.extend(islice(submitted, 1))


def _deflate(block: bytes) -> tuple[bytes, bytes]:
    deflater = zlib_ng.compressobj(0 if _is_noise(block) else _LEVEL, zlib_ng.DEFLATED, -15)
    return block, deflater.compress(block) + deflater.flush(zlib_ng.Z_SYNC_FLUSH)


def _is_noise(block: bytes) -> bool:
    """Whether samples from all over a full block refuse to shrink, as media and archives do."""
    if len(block) < _BLOCK_BYTES:
        return False
    sample = b"".join(block[start : start + 2048] for start in range(0, len(block), _PROBE_BYTES))
    return len(zlib_ng.compress(sample, 2)) >= len(sample)
