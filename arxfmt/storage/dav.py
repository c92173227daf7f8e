"""WebDAV: reading as over HTTP, plus PUT, MKCOL, MOVE, DELETE and PROPFIND."""

from typing import Any
from urllib.parse import unquote, urlsplit
from xml.etree import ElementTree

from requests import Response

from arxfmt.errors import MissingFileError, ReadOnlyError, StorageError
from arxfmt.storage import failures
from arxfmt.storage.base import CHUNK, Item
from arxfmt.storage.host import LONGEST_LISTING, Upload
from arxfmt.storage.host_filesystem import HostFileSystem
from arxfmt.storage.http import HttpHost
from arxfmt.storage.http_client import http_date, status_failure

_PROPERTIES = (
    b'<?xml version="1.0" encoding="utf-8"?><propfind xmlns="DAV:">'
    b"<prop><resourcetype/><getcontentlength/><getlastmodified/></prop></propfind>"
)
_DONE = (200, 201, 204)
# Servers use each of these for a missing parent, a lost race and a refusal alike.
_UNCLEAR = (207, 400, 403, 404, 409, 412, 423, 500)


class DavFileSystem(HttpHost, HostFileSystem):
    protocol = ("dav", "davs")
    can_list = True
    can_write = True
    may_serve_index_pages = True
    parallelism = 16

    def items(self, path: str) -> list[Item]:
        found = self._properties(_directory(path), depth=1)
        # The directory itself comes too. Behind a proxy its address need not be the one asked for.
        own = min(found, key=len, default=None)
        return [item for href, item in found.items() if href != own]

    def find_item(self, path: str) -> Item | None:
        try:
            return next(iter(self._properties(path, depth=0).values()), None)
        except MissingFileError:
            return None
        except failures.IndexPageError:  # as the site's top directory often does
            return Item(path.strip("/").rpartition("/")[2], is_directory=True)

    def upload(self, path: str, upload: Upload) -> None:
        response = self._change("PUT", path, {"Content-Type": "application/octet-stream"}, body=upload)
        if response.status_code not in _DONE:
            raise self._write_failure(response, path)

    def mkdir(self, path: str, create_parents: bool = False, **_: Any) -> None:
        if create_parents:
            return self._make_with_parents(f"{self.address.path}/{path}".rstrip("/"))
        response = self._change("MKCOL", _directory(path))
        if response.status_code in (*_DONE, 405):  # if 405 meant "read-only", the next write says so
            return
        if response.status_code not in _UNCLEAR or not self.find_item(_directory(path)):
            raise self._write_failure(response, path)

    def move(self, source: str, destination: str, is_directory: bool) -> None:
        old, new = (_directory(path) if is_directory else path for path in (source, destination))
        response = self._move(old, new, overwrite="F")
        if response.status_code in _DONE:
            return
        if response.status_code in _UNCLEAR and self.find_item(new):
            raise failures.taken(self.where(destination))
        raise self._move_failure(response, old, destination)

    def move_over(self, source: str, destination: str) -> None:
        response = self._move(source, destination, overwrite="T")
        if response.status_code in _DONE:
            return
        failure = self._move_failure(response, source, destination)
        if response.status_code in _UNCLEAR and not isinstance(failure, MissingFileError | ReadOnlyError):
            # These servers delete and then rename, and another writer came between.
            raise failures.busy(self.where(destination), f"HTTP {response.status_code}")
        raise failure

    def rm_file(self, path: str) -> None:
        self._delete(path)

    def remove_tree(self, path: str) -> None:
        self._delete(_directory(path))

    def _move(self, source: str, destination: str, overwrite: str) -> Response:
        if "?" in self.address.path and "WsgiDAV" in self.client.server:
            raise StorageError(
                f"{self.url} has a ? in its path, and WsgiDAV would move files to the part before it",
                "Choose a name without one.",
            )
        return self._change("MOVE", source, {"Overwrite": overwrite}, destination=destination)

    def _delete(self, path: str) -> None:
        response = self._change("DELETE", path)
        if response.status_code in (*_DONE, 404):
            return
        if response.status_code not in _UNCLEAR or self.find_item(path):
            raise status_failure(response, self.where(path), writing=True)

    def _make_with_parents(self, absolute: str) -> None:
        address = f"/{absolute}/" if absolute else "//"
        if self.find_item(address):
            return
        response = self._change("MKCOL", address)
        if response.status_code in _UNCLEAR and absolute:
            self._make_with_parents(absolute.rpartition("/")[0])
            response = self._change("MKCOL", address)
        if response.status_code not in _DONE and not self.find_item(address):
            raise status_failure(response, self.url, writing=True)

    def _change(
        self, method: str, path: str, headers: dict[str, str] | None = None, **extra: Any
    ) -> Response:
        with self.client.request(method, path, headers, **extra) as response:
            return response

    def _properties(self, path: str, depth: int) -> dict[str, Item]:
        headers = {"Depth": str(depth), "Content-Type": "application/xml", "Accept-Encoding": "gzip"}
        where = self.url if path.startswith("//") else self.where(path)
        with self.client.request("PROPFIND", path, headers, body=_PROPERTIES) as response:
            if response.status_code == 207:
                return _parse_listing(response, where)
        if response.status_code not in (200, 405, 501):
            raise status_failure(response, where)
        page = f"{path}index.html"
        if path[-1:] in ("", "/") and self._change("PROPFIND", page, {"Depth": "0"}).status_code == 207:
            raise failures.behind_index_page(where)
        raise StorageError(
            f"{self.url} does not speak WebDAV (HTTP {response.status_code} to PROPFIND)",
            "Read through its http(s):// URL, or switch WebDAV on (nginx: also dav_ext_methods).",
        )

    def _write_failure(self, response: Response, path: str) -> StorageError:
        parent = path.rpartition("/")[0]
        if response.status_code in _UNCLEAR and not self.find_item(_directory(parent)):
            return failures.missing(self.where(parent))
        if response.status_code == 404:  # the parent is there, so this is no answer about a missing file
            return failures.failed(self.where(path), "HTTP 404 to a write")
        return status_failure(response, self.where(path), writing=True)

    def _move_failure(self, response: Response, source: str, destination: str) -> StorageError:
        if response.status_code in _UNCLEAR and not self.find_item(source):
            return failures.missing(self.where(source))
        return self._write_failure(response, destination)

    def _stand_in_failure(self, path: str) -> StorageError:
        return failures.failed(self.where(path), "the host sent a web page in place of the file")


def _directory(path: str) -> str:
    return f"{path}/" if path else ""


def _parse_listing(response: Response, where: str) -> dict[str, Item]:
    parser = ElementTree.XMLParser()
    size = 0
    try:
        for chunk in response.raw.stream(CHUNK, decode_content=True):
            size += len(chunk)
            if size > LONGEST_LISTING:
                raise failures.too_long(where, LONGEST_LISTING)
            parser.feed(chunk)
        answer = parser.close()
    except (ElementTree.ParseError, LookupError) as error:
        raise failures.unreachable(where, "its listing is cut short, or is not XML") from error
    found = dict(filter(None, map(_parse_entry, answer.iterfind("{DAV:}response"))))
    if not found and not answer.findall("{DAV:}response"):
        raise failures.failed(where, "its listing names nothing, not even the directory")
    return found


def _parse_entry(entry: ElementTree.Element) -> tuple[str, Item] | None:
    if " 404" in entry.findtext("{DAV:}status", ""):
        return None
    href = entry.findtext("{DAV:}href", "").strip()
    if "://" in href[:8]:
        href = href[len(urlsplit(href).scheme) + 3 :].partition("/")[2]
    href = unquote(href, errors="surrogateescape").strip("/")
    is_directory = entry.find(".//{DAV:}resourcetype/{DAV:}collection") is not None
    length = entry.findtext(".//{DAV:}getcontentlength", "").strip()
    size = int(length) if length.isdecimal() and not is_directory else 0
    modified = http_date(entry.findtext(".//{DAV:}getlastmodified", ""))
    return href, Item(href.rpartition("/")[2], is_directory, size, modified)
