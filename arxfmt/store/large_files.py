"""Contents too large for the database, each in a file named by its hash."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

CHUNK_BYTES = 1 << 20


def read_chunks(path: Path) -> Iterator[bytes]:
    with open(path, "rb") as file:
        while chunk := file.read(CHUNK_BYTES):
            yield chunk


def write_large_file(directory: Path, chunks: Iterable[bytes], *, durable: bool) -> tuple[str, int]:
    """Return the hash and size. The file appears whole or not at all."""
    directory.mkdir(exist_ok=True)
    partial = directory / f"partial-{os.urandom(8).hex()}"
    hasher = hashlib.sha256()
    try:
        with open(partial, "wb") as file:
            for chunk in chunks:
                hasher.update(chunk)
                file.write(chunk)
            size = file.tell()
            file.flush()
            if durable:
                os.fsync(file.fileno())
        os.replace(partial, directory / hasher.hexdigest())
    finally:
        partial.unlink(missing_ok=True)
    return hasher.hexdigest(), size
