"""Object stores, and any other fsspec filesystem: written in place, since none promises an atomic rename."""

import errno
import posixpath
from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import Any, Self

import fsspec

from arxfmt.errors import ArxError, AuthenticationError, MissingFileError, StorageError, UsageError
from arxfmt.storage import failures, tls, urls
from arxfmt.storage.base import Item
from arxfmt.storage.host import Upload
from arxfmt.storage.host_filesystem import HostFileSystem

PART = 8 * 1024 * 1024
_BAD_KEYS = (
    "InvalidAccessKeyId",
    "SignatureDoesNotMatch",
    "ExpiredToken",
    "InvalidToken",
    "CredentialsError",
)
_BREAKS = ("Connect", "Timeout", "Payload", "IncompleteRead", "HTTPClientError", "ResponseStreaming")


class ForeignFileSystem(HostFileSystem):
    can_rename = False

    def __init__(self, url: str, inner: fsspec.AbstractFileSystem, root: str) -> None:
        super().__init__(url)
        self._inner, self._root = inner, root.rstrip("/") or root
        self._is_s3 = "s3" in inner.protocol
        # fsspec's asynchronous filesystems take calls from many threads; the others need not.
        self.parallelism = 16 if inner.async_impl else 1

    @classmethod
    def from_filesystem(cls, inner: fsspec.AbstractFileSystem, root: str) -> Self:
        if not isinstance(inner, fsspec.AbstractFileSystem):
            raise UsageError(
                f"a {type(inner).__name__} is no location", "Give a path, a URL or an fsspec filesystem."
            )
        root = inner._strip_protocol(root)
        return cls(urls.without_password(inner.unstrip_protocol(root)), inner, root)

    @classmethod
    def from_url(cls, url: str, options: Mapping[str, Any]) -> Self:
        scheme, shown = urls.scheme_of(url), urls.normalize(url)
        url = f"{scheme}://{url.partition('://')[2]}"
        try:
            fsspec.get_filesystem_class(scheme)
        except ImportError as error:
            hint = "Install arxfmt[s3]." if scheme == "s3" else str(error)
            raise UsageError(f"{scheme}:// needs a package that is not installed", hint) from error
        except ValueError as error:
            raise UsageError(
                f"{scheme}:// is not a known kind of URL",
                "Use a path, http(s), sftp, ftp, ftpes, ftps, dav(s), s3 or an installed fsspec protocol.",
            ) from error
        settings: dict[str, Any] = {"skip_instance_cache": True, "use_listings_cache": False}
        if scheme == "s3":
            from arxfmt.storage.s3 import open_bucket

            return cls(shown, *open_bucket(url, {**settings, **options}))
        with _translated(shown):
            return cls(shown, *fsspec.url_to_fs(url, **{**settings, **options}))

    def items(self, path: str) -> list[Item]:
        full = self._full(path)
        with _translated(self.where(path)):
            self._inner.invalidate_cache()
            entries = self._inner.ls(full, detail=True)
        return [_item(entry) for entry in entries if entry["name"].strip("/") != full.strip("/")]

    def stream(self, path: str, start: int, limit: int, fresh: bool) -> Generator[bytes, None, None]:
        full = self._full(path)
        with _translated(self.where(path)):
            if not self._is_s3:
                self._inner.invalidate_cache()
                with self._inner.open(full, "rb") as file:
                    file.seek(start)
                    yield from iter(lambda: file.read(PART), b"")
                return
            while True:  # a ranged GET spares the HEAD that `open` sends
                wanted = max(1, min(PART, limit + 1 - start))
                part = self._read_range(full, start, wanted)
                yield part
                start += len(part)
                if len(part) < wanted:
                    return

    def upload(self, path: str, upload: Upload) -> None:
        full = self._full(path)
        with _translated(self.where(path), writing=True):
            if upload.size <= PART:
                self._inner.pipe_file(full, upload.file.read())
                return upload.on_sent()
            # S3 takes 10,000 parts at most.
            file = self._inner.open(full, "wb", block_size=max(PART, upload.size // 9000))
            try:
                while part := upload.file.read(PART):
                    file.write(part)
                    upload.on_sent()
            except BaseException:
                with suppress(Exception):  # closing would publish the first half as the whole
                    file.discard()
                    file.closed = True
                raise
            file.close()

    def mkdir(self, path: str, create_parents: bool = False, **_: Any) -> None:
        if not self._is_s3:  # there it would try to create the bucket
            with _translated(self.where(path), writing=True), suppress(FileExistsError):
                self._inner.makedirs(self._full(path), exist_ok=True)

    def move(self, source: str, destination: str, is_directory: bool) -> None:
        raise StorageError(f"{self.url} cannot rename", "Write in place there.")

    def move_over(self, source: str, destination: str) -> None:
        self.pipe_file(destination, self.cat_file(source))
        self.rm_file(source)

    def rm_file(self, path: str) -> None:
        with _translated(self.where(path), writing=True):
            self._inner.rm_file(self._full(path))

    def remove_tree(self, path: str) -> None:
        # fsspec's recursive `rm` would read * and [ in the root as a pattern.
        for item in self.items(path):
            with suppress(MissingFileError):
                (self.remove_tree if item.is_directory else self.rm_file)(posixpath.join(path, item.name))
        if not self._is_s3:
            with _translated(self.where(path), writing=True):
                self._inner.rmdir(self._full(path))

    def close(self) -> None:
        """fsspec ends a filesystem's connections when it is collected."""

    def _full(self, path: str) -> str:
        return posixpath.join(self._root, path) if path else self._root

    def _read_range(self, full: str, start: int, size: int) -> bytes:
        try:
            data: bytes = self._inner.cat_file(full, start=start, end=start + size)
        except OSError as error:
            if _code(error) != "InvalidRange":  # which is how S3 says "end of file"
                raise
            return b""
        return data


def _item(entry: dict[str, Any]) -> Item:
    is_directory = entry["type"] == "directory"
    stamp = next(filter(None, map(entry.get, ("LastModified", "last_modified", "mtime", "created"))), None)
    modified = stamp.timestamp() if isinstance(stamp, datetime) else stamp
    return Item(
        posixpath.basename(entry["name"].rstrip("/")),
        is_directory,
        0 if is_directory else entry.get("size") or 0,
        modified if isinstance(modified, int | float) else None,
    )


def _response(error: BaseException) -> dict[str, Any]:
    response = getattr(error.__cause__ or error, "response", None)
    return response if isinstance(response, dict) else {}


def _code(error: BaseException) -> str:
    return str(_response(error).get("Error", {}).get("Code") or type(error.__cause__ or error).__name__)


@contextmanager
def _translated(where: str, *, writing: bool = False) -> Iterator[None]:
    try:
        yield
    except ArxError:
        raise
    except Exception as error:  # each filesystem has errors of its own
        raise _explain(error, where, writing) from error


def _explain(error: Exception, where: str, writing: bool) -> ArxError:
    code = _code(error)
    status = _response(error).get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
    if code.endswith(_BAD_KEYS):
        return AuthenticationError(
            f"{where} refused the access keys, or none were found ({code})",
            "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or ~/.aws/credentials.",
        )
    if code == "NoSuchBucket":
        return StorageError(f"the bucket of {where} does not exist", "Check its name, or create it first.")
    if status in (429, 503):
        return failures.busy(where, code)
    if status == 507 or "Quota" in code:
        return failures.disk_full(where, code)
    if status >= 500 or "SSL" in code or any(word in code for word in _BREAKS):
        return tls.connection_failure(error, where)
    if isinstance(error, NotImplementedError) and writing:
        error = OSError(errno.EROFS, "this kind of filesystem cannot write")
    if isinstance(error, OSError):
        return failures.from_os_error(error, where, writing=writing)
    return failures.failed(where, error)
