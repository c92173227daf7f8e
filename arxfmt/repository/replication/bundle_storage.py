"""A bundle file as read-only storage, laid over the replica that it is meant for."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NoReturn

from ...errors import DamagedError, LimitError, MissingFileError, ReadOnlyError
from ...format import names
from ...storage import Item, Storage, failures
from ...storage.base import CHUNK, Advance

_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    RuntimeError,
    ValueError,
    OverflowError,
)
# It shows readers that the hints underneath know nothing of the bundle.
_PENDING_ENTRY = Item("bundle", is_directory=True)


class BundleStorage(Storage):
    """The bundle's own names have no trailing periods, and fit a directory with or without one."""

    can_write = False

    def __init__(self, path: Path, under: Storage | None) -> None:
        self.url = str(path)
        self._under = under
        self._files: dict[str, zipfile.ZipInfo] = {}
        self._directories: dict[str, dict[str, Item]] = {}
        with self._reading():
            self._archive = zipfile.ZipFile(path)
        for member in self._archive.infolist():
            parts = member.filename.split("/")
            if len(parts) <= 20 and all(map(names.is_stored_name, parts)):
                self._note(parts, member)

    def list_directory(self, path: str) -> list[Item]:
        if path == names.PENDING:
            return [_PENDING_ENTRY]
        items = dict(self._directories.get(undotted(path), {}))
        for item in self._under.list_directory(path) if self._under else ():
            items[item.name.removesuffix(".")] = item
        return list(items.values())

    def download(
        self, path: str, sink: BinaryIO, limit: int, *, fresh: bool = False, advance: Advance | None = None
    ) -> None:
        member = self._files.get(undotted(path))
        if member is None:
            if self._under is None:
                raise MissingFileError(f"{self.url} does not hold {path}")
            return self._under.download(path, sink, limit, fresh=fresh, advance=advance)
        if member.file_size > limit:
            raise LimitError(f"{self.url}/{path} is longer than the {limit} bytes expected")
        sink.seek(0)
        sink.truncate()
        for chunk in self._chunks(member):
            sink.write(chunk)
            if advance:
                advance(len(chunk))

    def pass_over(self, path: str) -> None:
        """Show the file underneath instead of the bundle's."""
        del self._files[path]

    def close(self) -> None:
        """The storage underneath is its owner's to close."""
        self._archive.close()

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise ReadOnlyError(f"{self.url} is a bundle, which can only be read", "Mirror it into a repository.")

    write = make_directory = rename = replace = remove_file = remove_directory = _refuse

    def _note(self, parts: list[str], member: zipfile.ZipInfo) -> None:
        self._files[member.filename] = member
        for depth, name in enumerate(parts):
            is_directory = depth < len(parts) - 1
            item = Item(name, is_directory, 0 if is_directory else member.file_size)
            self._directories.setdefault("/".join(parts[:depth]), {})[name] = item

    def _chunks(self, member: zipfile.ZipInfo) -> Iterator[bytes]:
        with self._reading():
            if member.compress_type not in _METHODS or member.header_offset < 0:
                raise ValueError(f"{member.filename} is packed in a way that bundles do not use")
            with self._archive.open(member) as file:
                while chunk := file.read(CHUNK):
                    yield chunk

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except _FAULTS as error:
            raise DamagedError(
                f"{self.url} is not a bundle, or is damaged or cut short ({error})",
                "Copy it again, in binary mode, or have it made anew with 'arx bundle'.",
            ) from None
        except OSError as error:
            raise failures.from_os_error(error, self.url, writing=False) from error


def undotted(path: str) -> str:
    return "/".join(part.removesuffix(".") for part in path.split("/"))
