"""Requests below one base URL: pooled connections, proxies, redirects and credentials."""

import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from email.utils import parsedate_to_datetime
from functools import cached_property
from ssl import SSLContext
from typing import Any
from urllib.parse import quote, urljoin, urlsplit

import requests
import urllib3
from requests.adapters import HTTPAdapter
from requests.structures import CaseInsensitiveDict
from requests.utils import get_environ_proxies, requote_uri, select_proxy

from arxfmt.errors import AuthenticationError, StorageError, UntrustedError
from arxfmt.storage import failures, tls
from arxfmt.storage.base import CHUNK
from arxfmt.storage.credentials import Credentials
from arxfmt.storage.host import Upload
from arxfmt.storage.http_auth import HttpAuthenticator
from arxfmt.storage.urls import Address, without_password

POOL_SIZE = 32
NETWORK_ERRORS = (requests.RequestException, urllib3.exceptions.HTTPError, OSError)
_MOST_HOPS = 12
_SHORT_BODY = 64 * 1024


class HttpClient:
    def __init__(
        self, address: Address, credentials: Credentials, timeout: float, ca_file: str | None
    ) -> None:
        self._encrypted = address.scheme in ("https", "davs")
        self._safer_scheme = address.scheme.removesuffix("s") + "s"
        authority = address._replace(host=address.host.encode("idna").decode()).authority
        self._base = f"http{'s' * self._encrypted}://{authority}{_quote(address.path)}"
        self._origin = _origin(self._base)
        self._credentials, self._timeout = credentials, timeout
        self._authenticator = HttpAuthenticator(credentials, address.authority, self._encrypted)
        self._adapter = _Adapter(ca_file)
        self._proxies: dict[tuple[str, str, int], dict[str, str]] = {}
        self.server = ""  # what the host last called itself
        self._gate: AbstractContextManager[object] = nullcontext()

    def url(self, path: str) -> str:
        return f"{self._base}/{_quote(path.lstrip('/'))}"

    @contextmanager
    def request(
        self,
        method: str,
        path: str,
        headers: Mapping[str, str] | None = None,
        *,
        body: bytes | Upload | None = None,
        destination: str | None = None,
    ) -> Iterator[requests.Response]:
        """Yield the final response, its body unread. A `path` with "//" in front is from the host's top."""
        try:
            response = self._follow(method, path, dict(headers or {}), body, destination)
            try:
                yield response
            finally:
                _release(response)
        except ValueError as error:
            raise failures.failed(self.url(path), "the host or the proxy settings gave a bad URL") from error
        except NETWORK_ERRORS as error:
            proxy = select_proxy(self._base, self._proxies_for(self._base))
            via = (
                f" through the proxy {without_password(proxy if '://' in proxy else 'http://' + proxy)}"
                if proxy
                else ""
            )
            raise tls.connection_failure(error, urlsplit(self._base).netloc + via) from error

    def close(self) -> None:
        self._adapter.close()

    def _follow(
        self,
        method: str,
        path: str,
        headers: dict[str, str],
        body: bytes | Upload | None,
        destination: str | None,
    ) -> requests.Response:
        url = urljoin(self._base, _quote(path[1:])) if path.startswith("//") else self.url(path)
        challenges = 0
        for _ in range(_MOST_HOPS):
            if destination is not None:
                headers["Destination"] = self.url(destination)
            authorization = self._authorization(method, url)
            response = self._send(method, url, headers, body, authorization)
            if response.status_code == 401 and self._is_home(url):
                _release(response)
                challenges += 1
                demand = response.headers.get("WWW-Authenticate", "")
                self._authenticator.answer(demand, authorization, final=challenges > 3)
            elif response.is_redirect:
                _release(response)
                target = self._redirect(method, url, response.headers["Location"])
                if method == "GET" and target == url + "/":
                    raise failures.missing(url)  # it is a directory
                if method != "GET" or response.status_code in (301, 308):
                    self._remember_move(path, target)
                url = target
            else:
                return response
        raise failures.failed(self.url(path), "the host redirects in a circle")

    def _send(
        self,
        method: str,
        url: str,
        headers: dict[str, str],
        body: bytes | Upload | None,
        authorization: str | None,
    ) -> requests.Response:
        # Prepared by hand: a Session spends more time on cookies and the environment than on a small GET.
        request = requests.PreparedRequest()
        request.method, request.url = method, url
        request.headers = CaseInsensitiveDict({"User-Agent": "arx", "Accept-Encoding": "identity", **headers})
        if authorization:
            request.headers["Authorization"] = authorization
        if isinstance(body, Upload):
            request.headers["Content-Length"] = str(body.size)  # many hosts answer a chunked PUT with 411
            request.body = _chunks(body)  # type: ignore[assignment]
        elif body is not None:
            request.headers["Content-Length"] = str(len(body))
            request.body = body
        with self._gate:
            response = self._adapter.send(
                request, stream=True, timeout=self._timeout, proxies=self._proxies_for(url)
            )
        self.server = response.headers.get("Server", "")
        if response.raw.version == 10 and isinstance(self._gate, nullcontext):
            # Such simple servers queue five connections, and each one more stalls for a second.
            self._gate = threading.Semaphore(5)
        return response

    def _authorization(self, method: str, url: str) -> str | None:
        if not self._is_home(url):
            return None
        if self._authenticator.refusal:  # more tries would only get the account locked
            raise self._authenticator.refusal
        header = self._authenticator.header(method, url)
        if header and url.startswith("http:") and not header.startswith("Digest"):
            proxy = select_proxy(url, self._proxies_for(url))
            self._credentials.warn_unencrypted(self._safer_scheme, proxy and urlsplit(proxy).hostname)
        return header

    def _is_home(self, url: str) -> bool:
        """Whether `url` is on the host that the user named, and so may see the credentials."""
        origin = _origin(url)
        return origin == self._origin or (
            self._origin == ("http", origin[1], 80) and origin == ("https", origin[1], 443)
        )

    def _redirect(self, method: str, url: str, location: str) -> str:
        target = requote_uri(urljoin(url, quote(location.encode("latin-1"), safe=bytes(range(33, 127)))))
        shown = without_password(target.partition("?")[0])
        if not target.startswith(("https://", url.partition("//")[0] + "//")):
            raise UntrustedError(
                f"{url} redirects to {shown}, which is not encrypted",
                "If you accept that, use that URL directly.",
            )
        if method != "GET" and not self._is_home(target):
            raise StorageError(f"{url} has moved to another host, {shown}", "Use the new URL.")
        return target

    def _remember_move(self, path: str, target: str) -> None:
        tail = "/" + _quote(path)
        if self._is_home(target) and target.endswith(tail) and "?" not in target:
            self._base = target.removesuffix(tail)

    def _proxies_for(self, url: str) -> dict[str, str]:
        origin = _origin(url)
        if origin not in self._proxies:
            self._proxies[origin] = get_environ_proxies(url)
        return self._proxies[origin]


class _Adapter(HTTPAdapter):
    """Loads the certificate authorities once, where requests would for each connection."""

    def __init__(self, ca_file: str | None) -> None:
        super().__init__(pool_maxsize=POOL_SIZE)
        self._ca_file = ca_file

    @cached_property
    def _context(self) -> SSLContext:
        return tls.verifying_context(self._ca_file)

    def build_connection_pool_key_attributes(self, request: Any, verify: Any, cert: Any = None) -> Any:
        host, pool = super().build_connection_pool_key_attributes(request, True, cert)
        if host["scheme"] == "https":
            pool["ssl_context"] = self._context
        return host, pool

    def cert_verify(self, conn: Any, url: Any, verify: Any, cert: Any) -> None:
        """The context verifies."""


def status_failure(response: requests.Response, where: str, *, writing: bool = False) -> StorageError:
    status = response.status_code
    detail = f"HTTP {status} {response.reason or ''}".strip()
    if status in (404, 410):
        return failures.missing(where)
    if status in (401, 407):
        asker = "the proxy" if status == 407 else "the host that it redirects to"
        return AuthenticationError(
            f"{where}: {asker} wants credentials ({detail})", "Put them in that host's own URL."
        )
    if writing and status in (403, 405, 501):
        return failures.denied(where, detail, writing=True)
    if status == 403:
        return AuthenticationError(
            f"you may not read {where} ({detail})", "Check the account, and the permissions on the host."
        )
    if status == 413:
        return StorageError(
            f"{where} is larger than the host accepts ({detail})",
            "Raise its upload limit: client_max_body_size in nginx, LimitRequestBody in Apache.",
        )
    if status == 507:
        return failures.disk_full(where, detail)
    if status in (423, 429) or (status == 503 and response.request.method != "MOVE"):
        return failures.busy(where, detail, _retry_after(response.headers.get("Retry-After", "")))
    if status == 408 or (status >= 500 and status != 501):
        return failures.unreachable(where, detail)
    return failures.failed(where, detail)


def http_date(text: str) -> float | None:
    try:
        return parsedate_to_datetime(text).timestamp()
    except (ValueError, OverflowError):
        return None


def _retry_after(text: str) -> float | None:
    if text.strip().isdecimal():
        return float(text)
    moment = http_date(text)
    return moment and moment - time.time()


def _release(response: requests.Response) -> None:
    """Read what is left of a short body, so that the connection can be used again."""
    left = response.raw.length_remaining
    if not response.raw.closed and (left <= _SHORT_BODY if left is not None else response.status_code != 200):
        with suppress(*NETWORK_ERRORS):
            response.raw.read(_SHORT_BODY + 1, decode_content=False)
    response.close()


def _chunks(upload: Upload) -> Iterator[bytes]:
    upload.file.seek(0)
    while chunk := upload.file.read(CHUNK):
        yield chunk
        upload.on_sent()


def _quote(path: str) -> str:
    return quote(path, safe="/@,:+=", errors="surrogateescape")


def _origin(url: str) -> tuple[str, str, int]:
    parts = urlsplit(url)
    return parts.scheme, parts.hostname or "", parts.port or (443 if parts.scheme == "https" else 80)
