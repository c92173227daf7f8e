"""Watching storage, and making it fail."""

import socket
import threading
from contextlib import suppress

from arxfmt.errors import StorageError, UnreachableError
from arxfmt.observer import Observer
from arxfmt.storage import Storage


class Recorder(Observer):
    """Keeps what it is told, and answers questions as it was told to."""

    def __init__(self, secrets=(), agrees=False):
        self.requests, self.warnings, self.notes, self.questions = [], [], [], []
        self._secrets, self._agrees = list(secrets), agrees

    def request(self, verb, url):
        self.requests.append((verb, url))

    def warn(self, message):
        self.warnings.append(message)

    def note(self, message):
        self.notes.append(message)

    def ask_secret(self, prompt):
        self.questions.append(prompt)
        return self._secrets.pop(0) if self._secrets else None

    def confirm(self, question):
        self.questions.append(question)
        return self._agrees


class Killed(BaseException):
    """Stands for the end of the process."""


class FaultyStorage(Storage):
    """Passes operations on to real storage, one at a time, and fails at number `at`, counted from 0.

    "before" and "after": the process dies there, so nothing later reaches the storage.
    "request lost" and "reply lost": that operation alone fails, undone or done.
    """

    FAULTS = ("before", "after", "request lost", "reply lost")

    def __init__(self, inner, at=None, fault="before"):
        assert fault in self.FAULTS
        self.operations = []
        self.struck = False
        self._inner, self._at, self._fault = inner, at, fault
        self._lock = threading.Lock()
        for name in ("url", "can_list", "can_write", "can_rename", "parallelism"):
            setattr(self, name, getattr(inner, name))

    def _operation(name):
        def run(self, *arguments, **options):
            with self._lock:
                dies = self._fault in ("before", "after")
                if self.struck and dies:
                    raise Killed
                strikes = len(self.operations) == self._at
                self.operations.append((name, arguments[0]))
                if not strikes:
                    return getattr(self._inner, name)(*arguments, **options)
                self.struck = True
                if self._fault in ("after", "reply lost"):
                    with suppress(StorageError):
                        getattr(self._inner, name)(*arguments, **options)
                raise Killed if dies else UnreachableError(f"{self._fault} in {name}")

        return run

    list_directory = _operation("list_directory")
    download = _operation("download")
    write = _operation("write")
    make_directory = _operation("make_directory")
    rename = _operation("rename")
    replace = _operation("replace")
    remove_file = _operation("remove_file")
    remove_directory = _operation("remove_directory")

    def close(self):
        """The real storage is its owner's to close."""


class Relay:
    """A TCP relay to a port on 127.0.0.1. It counts connections and bytes, and can break or go silent."""

    def __init__(self, target):
        self.connections = self.cuts = 0
        self.carried = {"up": 0, "down": 0}
        self.silent = False
        self._target, self._cut = target, None
        self._sockets = []
        self._listener = socket.create_server(("127.0.0.1", 0), backlog=128)
        self.port = self._listener.getsockname()[1]

    def cut_after(self, way, size):
        """Break the connection that would carry the total past `size` more bytes, "up" or "down"."""
        self._cut = (way, self.carried[way] + size)

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        _hang_up(self._listener, *self._sockets)

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                self.connections += 1
                server = socket.create_connection(("127.0.0.1", self._target))
                self._sockets += [client, server]
                for source, sink, way in ((client, server, "up"), (server, client, "down")):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pump, args=(source, sink, way), daemon=True).start()

    def _pump(self, source, sink, way):
        with suppress(OSError):
            while data := source.recv(65536):
                if self._cut and self._cut[0] == way and self.carried[way] + len(data) > self._cut[1]:
                    self._cut = None
                    self.cuts += 1
                    break
                self.carried[way] += len(data)
                if not self.silent:
                    sink.sendall(data)
        _hang_up(source, sink)


def _hang_up(*sockets):
    for connection in sockets:
        with suppress(OSError):
            connection.shutdown(socket.SHUT_RDWR)
        connection.close()
