"""What every protocol provides."""

import math
import os
from collections.abc import Callable, Generator
from typing import Any, BinaryIO, NamedTuple

from arxfmt.errors import MissingFileError, UsageError
from arxfmt.storage.base import Item

DEFAULT_TIMEOUT = 30.0
LONGEST_LISTING = 64 * 1024 * 1024


class Upload(NamedTuple):
    """The bytes of `file` from `start` up to `size` are to be sent; the host holds those before."""

    file: BinaryIO
    size: int
    start: int
    on_sent: Callable[[], None]  # to be called after each piece


class Host:
    """One attempt at each operation, below one root, from any thread, raising only arx's errors."""

    can_list = True
    can_write = True
    can_rename = True
    may_serve_index_pages = False
    can_resume_upload = False
    upload_window = 0  # how many of an upload's last bytes may reach the file out of order
    parallelism = 8

    def __init__(self, url: str, timeout: float | None = None) -> None:
        super().__init__()
        self.url = url
        self.timeout = timeout or configured_timeout()

    def where(self, path: str) -> str:
        return f"{self.url}/{path}" if path else self.url

    def items(self, path: str) -> list[Item]:
        raise NotImplementedError

    def stream(self, path: str, start: int, limit: int, fresh: bool) -> Generator[bytes, None, None]:
        """Yield a file from `start` on. The caller takes `limit` bytes at most: read no further ahead."""
        raise NotImplementedError

    def upload(self, path: str, upload: Upload) -> None:
        raise NotImplementedError

    def mkdir(self, path: str, create_parents: bool = False, **_: Any) -> None:
        raise NotImplementedError

    def rm_file(self, path: str) -> None:
        raise NotImplementedError

    def move(self, source: str, destination: str, is_directory: bool) -> None:
        """Rename without overwriting."""
        raise NotImplementedError

    def move_over(self, source: str, destination: str) -> None:
        raise NotImplementedError

    def remove_tree(self, path: str) -> None:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError

    def mode(self, path: str) -> int | None:
        return None

    def find_item(self, path: str) -> Item | None:
        """Unlike fsspec's `exists`, never take a failure for absence."""
        parent, _, name = path.rpartition("/")
        try:
            return next((item for item in self.items(parent) if item.name == name), None)
        except MissingFileError:
            return None


def configured_timeout() -> float:
    text = os.environ.get("ARX_TIMEOUT")
    try:
        seconds = float(text) if text else DEFAULT_TIMEOUT
    except ValueError:
        seconds = math.nan
    if not 0 < seconds <= 86400:
        raise UsageError(f"ARX_TIMEOUT is {text!r}", "Set it to a number of seconds, such as 60.")
    return seconds


def is_entry_name(name: str) -> bool:
    """Whether a listed name stands for something inside the directory."""
    return name not in ("", ".", "..") and "/" not in name
