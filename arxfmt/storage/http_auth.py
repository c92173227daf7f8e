"""Answering a web server's demand for Basic, Digest or bearer credentials."""

import base64
import hashlib
import os
import re
import threading
from urllib.parse import urlsplit

from requests.utils import parse_dict_header

from arxfmt.errors import AuthenticationError
from arxfmt.storage import failures
from arxfmt.storage.credentials import Credentials, Login

_DIGESTS = {"MD5": "md5", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}
_CHALLENGE = re.compile(r"(?:^|,)\s*(Basic|Digest|Bearer|Negotiate|NTLM)(?=[\s,]|$)", re.IGNORECASE)


class HttpAuthenticator:
    """Shared by all threads, so that one challenge serves every later request."""

    def __init__(self, credentials: Credentials, host: str, encrypted: bool) -> None:
        self._credentials, self._host = credentials, host
        self._lock = threading.Lock()
        self._token = credentials.token
        # Unasked, Basic saves a round trip, but in the clear it would give away what Digest protects.
        self._login = credentials.known() if encrypted else None
        self._digest: dict[str, str] | None = None
        self._count = 0
        self.refusal: AuthenticationError | None = None

    def header(self, method: str, url: str) -> str | None:
        with self._lock:
            if self._token:
                return f"Bearer {self._token.encode().decode('latin-1')}"
            if not self._login:
                return None
            if self._digest is None:
                return "Basic " + base64.b64encode(_bytes(":".join(self._login))).decode()
            self._count += 1
            return _digest_header(self._login, self._digest, self._count, method, url)

    def answer(self, demand: str, sent: str | None, final: bool) -> None:
        """Prepare to repeat a request that got 401, or raise if that would be no use."""
        offers = _challenges(demand)
        digest = offers.get("digest")
        if self._token and (not offers.keys() & {"basic", "digest"} or not self._credentials.known()):
            raise AuthenticationError(f"{self._host} refused the token", "Check ARX_TOKEN.")
        if not offers.keys() & {"basic", "digest"}:
            raise AuthenticationError(
                f"{self._host} wants {' or '.join(offers) or 'some kind of'} authentication",
                "arx speaks Basic, Digest and, through ARX_TOKEN, bearer tokens.",
            )
        login = self._credentials.require()
        refused = (sent or "").startswith("Digest " if digest else "Basic ")
        if final or (refused and (digest or {}).get("stale", "").lower() != "true"):
            self.refusal = failures.wrong_password(self._host, login.user)
            raise self.refusal
        with self._lock:
            if (digest or {}).get("nonce") != (self._digest or {}).get("nonce"):
                self._count = 0
            self._token, self._login, self._digest = None, login, digest


def _challenges(demand: str) -> dict[str, dict[str, str]]:
    pieces = _CHALLENGE.split(demand)
    offers: dict[str, dict[str, str]] = {}
    for scheme, text in zip(pieces[1::2], pieces[2::2], strict=True):
        parsed = parse_dict_header(text.strip())  # type: ignore[no-untyped-call]
        fields = {key.lower(): value or "" for key, value in parsed.items()}
        if fields.get("algorithm", "MD5").upper().removesuffix("-SESS") in _DIGESTS:
            offers.setdefault(scheme.lower(), fields)
    return offers


def _digest_header(login: Login, challenge: dict[str, str], count: int, method: str, url: str) -> str:
    """requests keeps Digest state per thread, which would cost every connection a challenge of its own."""
    algorithm = challenge.get("algorithm", "MD5")

    def digest(*parts: str) -> str:
        name = _DIGESTS[algorithm.upper().removesuffix("-SESS")]
        return hashlib.new(name, ":".join(parts).encode("latin-1")).hexdigest()

    user, password = (_bytes(part).decode("latin-1") for part in login)
    target = urlsplit(url)
    uri = target.path + (f"?{target.query}" if target.query else "")
    realm, nonce = challenge.get("realm", ""), challenge.get("nonce", "")
    serial, client_nonce = f"{count:08x}", os.urandom(8).hex()
    secret = digest(user, realm, password)
    if algorithm.upper().endswith("-SESS"):
        secret = digest(secret, nonce, client_nonce)
    counted = (serial, client_nonce, "auth") if "qop" in challenge else ()
    quoted = {"username": user, "realm": realm, "nonce": nonce, "uri": uri}
    quoted["response"] = digest(secret, nonce, *counted, digest(method, uri))
    if "opaque" in challenge:
        quoted["opaque"] = challenge["opaque"]
    fields = [key + '="' + re.sub(r'(["\\])', r"\\\1", value) + '"' for key, value in quoted.items()]
    fields.append(f"algorithm={algorithm}")
    if counted:
        fields.append(f'qop=auth, nc={serial}, cnonce="{client_nonce}"')
    return "Digest " + ", ".join(fields)


def _bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")
