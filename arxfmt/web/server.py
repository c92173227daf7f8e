"""A web server for one repository, on any storage, that only this machine can reach."""

import io
import re
import shutil
import socketserver
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import BinaryIO, cast

from ..errors import ArxError, MissingFileError, UsageError
from ..format import names
from ..observer import Observer
from ..storage import Storage
from . import PAGE, SCRIPT, viewer_files

_LARGEST_FILE = 512 << 20  # the viewer opens nothing larger
_IN_MEMORY = 8 << 20
# Any other name is a foreign site's, pointed at this machine. The port differs behind a tunnel.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?", re.IGNORECASE)
_MEDIA_TYPES = {PAGE: "text/html; charset=utf-8", SCRIPT: "text/javascript"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


class ViewerServer(socketserver.ThreadingTCPServer):
    """`mended_hints` gives the hints that the storage lacks or has wrong. Each visit asks it anew."""

    daemon_threads = True
    allow_reuse_address = sys.platform != "win32"  # there it would let two programs share the port
    request_queue_size = 64

    def __init__(
        self,
        storage: Storage,
        observer: Observer,
        mended_hints: Callable[[], Mapping[str, bytes]],
        port: int = 0,
    ) -> None:
        self.observer = observer
        self._storage = storage
        self._viewer = viewer_files(storage.url)
        self._mended_hints = mended_hints
        self._hints: Mapping[str, bytes] = {}
        self._mending = threading.Lock()
        # Transports keep a connection for each thread, so the threads that read must be few and last.
        self._readers = ThreadPoolExecutor(storage.parallelism)
        try:
            super().__init__(("127.0.0.1", port), _Handler)
        except (OSError, OverflowError) as error:
            raise UsageError(
                f"cannot listen on port {port}: {error}", "Choose another with --port."
            ) from error
        self.url = f"http://127.0.0.1:{self.server_address[1]}/"

    def server_close(self) -> None:
        super().server_close()
        self._readers.shutdown(wait=False, cancel_futures=True)

    def handle_error(self, request: object, client_address: object) -> None:
        error = sys.exception()
        if not isinstance(error, ConnectionError):  # browsers hang up on what they no longer need
            self.observer.warn(f"a request failed: {error}")

    def fetch(self, path: str, sink: BinaryIO) -> None:
        if path in self._viewer:
            sink.write(self._viewer[path])
        elif self._is_inside(path):
            self._readers.submit(self._read, path, sink).result()
        else:
            raise MissingFileError(f"{path} is not in the repository")

    def _read(self, path: str, sink: BinaryIO) -> None:
        if path == names.LISTING:
            with self._mending:
                self._hints = self._mended_hints()
        if (hint := self._hints.get(path)) is not None:
            sink.write(hint)
        else:
            self._storage.download(path, sink, _LARGEST_FILE, fresh=True)

    def _is_inside(self, path: str) -> bool:
        """No stored name starts with a period or needs decoding. A symlink may still lead out."""
        if not all(map(names.is_stored_name, path.split("/"))):
            return False
        root = self._storage.local_root
        try:
            return root is None or (root / path).resolve().is_relative_to(root.resolve())
        except (OSError, RuntimeError):  # a loop of symlinks
            return False


class _Handler(BaseHTTPRequestHandler):
    server: ViewerServer
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = 120

    def do_GET(self) -> None:
        if not _OWN_HOST.fullmatch(self.headers.get("Host", "")):
            self.send_error(HTTPStatus.FORBIDDEN, explain=f"Open {self.server.url}")
            return
        path = self.path.partition("?")[0].removeprefix("/") or PAGE
        with tempfile.SpooledTemporaryFile(_IN_MEMORY) as spool:
            try:
                self.server.fetch(path, cast(BinaryIO, spool))
            except MissingFileError:
                self.send_error(HTTPStatus.NOT_FOUND)
            except ArxError as error:
                self.server.observer.warn(error.message)
                self.send_error(HTTPStatus.BAD_GATEWAY)
            else:
                self._send(path, cast(BinaryIO, spool))

    do_HEAD = do_GET

    def _send(self, path: str, body: BinaryIO) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", _MEDIA_TYPES.get(path, "application/octet-stream"))
        self.send_header("Content-Length", str(body.seek(0, io.SEEK_END)))
        for name, value in _HEADERS.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            body.seek(0)
            shutil.copyfileobj(body, self.wfile)

    def log_message(self, format: str, *args: object) -> None:
        """The storage reports each request to the observer already."""
