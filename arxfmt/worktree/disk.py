"""Small durable steps on the local disk, and what its file system can do."""

import os
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from pathlib import Path

CONTROL = "_arx"


def write_whole(path: Path, chunks: Iterable[bytes], *, durable: bool = True) -> None:
    """The file appears whole or not at all."""
    partial = path.with_name(f"partial-{os.urandom(6).hex()}")
    try:
        with open(partial, "wb") as file:
            file.writelines(chunks)
            file.flush()
            if durable:
                os.fsync(file.fileno())
        os.replace(partial, path)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise
    if durable:
        sync_directory(path.parent)


def sync_directory(path: Path | bytes) -> None:
    with suppress(OSError):  # Windows, and some network file systems, cannot
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def remove_all(path: Path) -> None:
    """For what arx itself made. It may be missing."""
    if path.is_dir() and not path.is_symlink():
        import shutil

        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


class Abilities:
    """Found out on first need, by trying in `directory`. With no writable one, the system decides."""

    def __init__(self, directory: Path | None) -> None:
        self._probe = directory and directory / f"probe-{os.getpid()}"

    @cached_property
    def executables(self) -> bool:
        probe = self._probe
        if probe is None or not os.access(probe.parent, os.W_OK):
            return os.name != "nt"
        probe.touch()
        try:
            before = probe.stat().st_mode
            with suppress(OSError):
                probe.chmod(before ^ 0o100)
            return probe.stat().st_mode != before
        finally:
            probe.unlink()

    @cached_property
    def symlinks(self) -> bool:
        probe = self._probe
        if probe is None or not os.access(probe.parent, os.W_OK):
            return os.name != "nt"
        probe.unlink(missing_ok=True)
        try:
            probe.symlink_to("nothing")
        except OSError as error:
            if is_disk_full(error):
                raise
            return False
        probe.unlink()
        return True


def is_disk_full(error: OSError) -> bool:
    import errno

    return error.errno in (errno.ENOSPC, errno.EDQUOT)
