"""Reading from any static web host."""

import itertools
import re
import zlib
from collections.abc import Generator, Iterator
from typing import Any

from requests import Response

from arxfmt.errors import MissingFileError, ReadOnlyError, StorageError
from arxfmt.storage import failures
from arxfmt.storage.base import CHUNK, Item
from arxfmt.storage.credentials import Credentials
from arxfmt.storage.host import Host
from arxfmt.storage.http_client import POOL_SIZE, HttpClient, status_failure
from arxfmt.storage.urls import Address

_GZIP_NAMES = (".tgz", ".gz")
_GZIP_MAGIC = b"\x1f\x8b"
_WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*<(!doctype|html|head|body|meta|script|!--|\?xml|h1|title)", re.I)


class HttpHost(Host):
    """Alone of the hosts it is no fsspec filesystem: that import would slow every `get` and `update`."""

    can_list = False
    can_write = False
    parallelism = POOL_SIZE

    def __init__(
        self,
        url: str,
        address: Address,
        credentials: Credentials,
        *,
        timeout: float | None = None,
        ca_file: str | None = None,
    ) -> None:
        super().__init__(url, timeout)
        self.address = address
        self.client = HttpClient(address, credentials, self.timeout, ca_file)

    def stream(self, path: str, start: int, limit: int, fresh: bool) -> Generator[bytes, None, None]:
        # No conditional GET: servers answer 304 for a same-size change within one second.
        headers = {"Cache-Control": "no-cache", "Pragma": "no-cache"} if fresh else {}
        if start:
            headers["Range"] = f"bytes={start}-"
        elif not path.endswith(_GZIP_NAMES):
            headers["Accept-Encoding"] = "gzip"
        with self.client.request("GET", path, headers) as response:
            if start and response.status_code == 416:
                return
            skip = start - self._first_offset(response, path)
            for index, chunk in enumerate(_content(response, path)):
                if index == 0 and _is_stand_in_page(response, path, chunk):
                    raise self._stand_in_failure(path)
                if skip < len(chunk):
                    yield chunk[max(skip, 0) :]
                skip -= len(chunk)

    def items(self, path: str) -> list[Item]:
        raise StorageError(
            f"{self.url} cannot list directories", "Use a URL that can write, such as sftp://."
        )

    def close(self) -> None:
        self.client.close()

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise read_only(self.url)

    upload = mkdir = move = move_over = rm_file = remove_tree = _refuse

    def _first_offset(self, response: Response, path: str) -> int:
        """Where in the file the body starts: some hosts ignore Range."""
        name = path.rpartition("/")[2]
        variant = response.headers.get("Content-Location", "").rpartition("/")[2]
        if response.status_code in (300, 406) or variant.startswith(name + "."):
            raise failures.missing(self.where(path))  # Apache's MultiViews offers log.sig for log
        if response.status_code in (200, 203):
            return 0
        asked = response.request.headers.get("Range", "")
        offset = re.match(r"bytes (\d{1,19})-", response.headers.get("Content-Range", ""))
        if response.status_code == 206 and offset and asked == f"bytes={offset[1]}-":
            return int(offset[1])
        raise status_failure(response, self.where(path))

    def _stand_in_failure(self, path: str) -> StorageError:
        """Many static hosts say "not found" with a page and status 200."""
        return MissingFileError(
            f"{self.where(path)} is a web page, not a repository's file",
            "Check the URL, and that no login page stands in the way.",
        )


def read_only(url: str) -> ReadOnlyError:
    dav = re.sub(r"^http", "dav", url)
    return ReadOnlyError(
        f"{url} is read-only: a plain web address cannot be written to",
        f"Write through the host's sftp:// or ftpes:// URL, or through {dav} if it has WebDAV.",
    )


def _is_stand_in_page(response: Response, path: str, start: bytes) -> bool:
    return (
        response.headers.get("Content-Type", "").startswith("text/html")
        and not path.endswith((".html", ".htm"))
        and _WEB_PAGE.match(start) is not None
    )


def _content(response: Response, path: str) -> Iterator[bytes]:
    """The file's own bytes. "Content-Encoding: gzip" on a tarball mostly just describes the tarball."""
    chunks: Iterator[bytes] = response.raw.stream(CHUNK, decode_content=False)
    encoding = response.headers.get("Content-Encoding", "identity").lower()
    if encoding == "identity":
        return chunks
    if not set(encoding.replace("x-", "").replace(",", " ").split()) <= {"gzip"}:
        raise failures.failed(response.url, f"the host sends an encoding that was not asked for, {encoding}")
    head = b""
    while len(head) < 1024 and (chunk := next(chunks, b"")):
        head += chunk
    chunks = itertools.chain([head], chunks)
    if path.endswith(_GZIP_NAMES) and not _unzips_to_gzip(head):
        return chunks
    return _unzip(chunks, response.url)


def _unzips_to_gzip(head: bytes) -> bool:
    try:
        return zlib.decompressobj(31).decompress(head, 2) == _GZIP_MAGIC
    except zlib.error:
        return False


def _unzip(chunks: Iterator[bytes], url: str) -> Iterator[bytes]:
    """In bounded pieces, so that the caller's limit stops a bomb."""
    inflater = zlib.decompressobj(31)
    try:
        for chunk in chunks:
            if inflater.eof:
                break
            while piece := inflater.decompress(chunk, CHUNK):
                yield piece
                chunk = inflater.unconsumed_tail
    except zlib.error as error:
        raise failures.failed(url, "the host's compression is broken") from error
    if not inflater.eof:
        raise failures.unreachable(url, "the answer was cut short")
