"""A host as an fsspec filesystem, whose paths are relative to the repository's root."""

import io
from contextlib import closing
from typing import Any

from fsspec import AbstractFileSystem

from arxfmt.storage.host import Host, Upload


class HostFileSystem(Host, AbstractFileSystem):  # type: ignore[misc]
    cachable = False  # fsspec's instance cache would hand out closed connections

    def ls(self, path: str, detail: bool = True, **_: Any) -> list[Any]:
        entries = [
            {
                "name": f"{path}/{item.name}".lstrip("/"),
                "type": "directory" if item.is_directory else "file",
                "size": item.size,
                "mtime": item.modified,
            }
            for item in self.items(path)
        ]
        return entries if detail else [entry["name"] for entry in entries]

    def cat_file(self, path: str, start: int | None = None, end: int | None = None, **_: Any) -> bytes:
        with closing(self.stream(path, 0, 2**62, False)) as chunks:
            return b"".join(chunks)[start:end]

    def pipe_file(self, path: str, value: bytes, **_: Any) -> None:
        self.upload(path, Upload(io.BytesIO(value), len(value), 0, lambda: None))
