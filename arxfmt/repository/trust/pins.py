"""What this user has seen at each location: its keys, and the state of each branch."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ...errors import DamagedError, StorageError
from ...format.records import decode_record, encode_record, quote, sha256, to_bytes, to_text, unquote
from ...observer import Observer
from ...places import state_directory
from ...storage import urls

_KEYS = "keys"
_USUAL_PORTS = {"http": 80, "dav": 80, "https": 443, "davs": 443, "sftp": 22, "ftp": 21, "ftpes": 21}


class Pins:
    """One directory for a location. Each file in it is replaced whole, so processes need no lock."""

    def __init__(self, url: str, observer: Observer | None = None) -> None:
        self.location = location_of(url)
        self._observer = observer or Observer()
        self._directory = pins_directory() / sha256(to_bytes(self.location))[:32]

    def exists(self) -> bool:
        return os.path.exists(self._directory / _KEYS)

    def remembers(self) -> bool:
        """Heads can be remembered for a location that takes its keys from another."""
        return os.path.isdir(self._directory)

    def keys(self) -> bytes | None:
        return self._read(_KEYS)

    def keep_keys(self, data: bytes) -> None:
        self._write(_KEYS, data)

    def branch(self, name: str) -> bytes | None:
        return self._read(_file_for("branch", name))

    def branches(self) -> list[bytes]:
        return list(filter(None, (self._read(path.name) for path in self._directory.glob("branch-*"))))

    def keep_branch(self, name: str, data: bytes) -> None:
        self._write(_file_for("branch", name), data)

    def unfinished(self, branch: str) -> list[str]:
        """The short ids of the revisions that this user began to add to a branch, and has not vouched for."""
        with suppress(OSError, ValueError):
            return (self._directory / _file_for("writing", branch)).read_text().split()
        return []

    def add_unfinished(self, branch: str, short_id: str) -> None:
        with suppress(OSError), open(self._directory / _file_for("writing", branch), "a") as file:
            file.write(short_id + "\n")

    def clear_unfinished(self, branch: str) -> None:
        with suppress(OSError):
            (self._directory / _file_for("writing", branch)).unlink()

    def forget(self) -> bool:
        existed = self.exists()
        if self.remembers():
            import shutil

            shutil.rmtree(self._directory)
        return existed

    def _read(self, name: str) -> bytes | None:
        path = self._directory / name
        try:
            return decode_record(path.read_bytes(), "pin").body
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise StorageError(f"{path}: {error.strerror}", "Check its permissions.") from None
        except DamagedError:
            raise DamagedError(
                f"{path}, where arx keeps what it saw at {self.location}, is damaged",
                f"Start afresh with: arx trust reset {self.location}",
            ) from None

    def _write(self, name: str, data: bytes) -> None:
        temporary = self._directory / f"new-{os.urandom(6).hex()}"
        try:
            self._directory.mkdir(0o700, parents=True, exist_ok=True)
            with open(temporary, "wb") as file:
                file.write(encode_record("pin", [("location", quote(to_bytes(self.location)))], data))
                file.flush()
                os.fsync(file.fileno())
            os.replace(temporary, self._directory / name)
        except OSError as error:
            with suppress(OSError):
                temporary.unlink()
            self._observer.warn(
                f"cannot remember the keys and heads of {self.location} in {self._directory.parent}"
                f" ({error.strerror}), so a later change of keys or a rollback may go unnoticed"
            )


def pins_directory() -> Path:
    return state_directory() / "trust"


def location_of(url: str) -> str:
    """One spelling for a place. A login counts only where paths start in the user's home."""
    if urls.is_local(url):
        return os.path.abspath(urls.local_path(url))
    scheme = urls.scheme_of(url)
    _, login, rest = urls.split_login(urls.normalize(url))
    host, slash, path = rest.partition("/")
    host = host.lower().removesuffix(f":{_USUAL_PORTS.get(scheme)}")
    is_personal = login and (scheme.startswith("ftp") or path.startswith("~"))
    return f"{scheme}://{f'{login}@' if is_personal else ''}{host}{re.sub('/+', '/', slash + path)}"


def pinned_locations() -> Iterator[str]:
    for path in pins_directory().glob(f"*/{_KEYS}"):
        with suppress(OSError, ValueError, DamagedError):
            yield to_text(unquote(decode_record(path.read_bytes(), "pin").one("location")))


def forget_pin(url: str) -> bool:
    """Return whether the location was pinned."""
    return Pins(url).forget()


def _file_for(kind: str, branch: str) -> str:
    return f"{kind}-{sha256(to_bytes(branch))[:32]}"
