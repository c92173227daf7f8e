"""The local git repository, through git's own commands."""

import os
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import IO, NoReturn, Self

from ..errors import ActionNeededError, StorageError
from ..format import limits
from ..format.records import to_bytes, to_text


class GitError(StorageError):
    """A git command failed."""


class LocalGit:
    """The repository that GIT_DIR names. Objects are read as stored, past any replacement or graft."""

    def __init__(self) -> None:
        self._environment = {
            **os.environ,
            "GIT_NO_REPLACE_OBJECTS": "1",
            "GIT_GRAFT_FILE": os.path.join(os.environ.get("GIT_DIR", ""), "arx", "no-grafts"),
        }
        self._readers: dict[str, subprocess.Popen[bytes]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for process in self._readers.values():
            with suppress(OSError), process:
                pass

    @cached_property
    def directory(self) -> Path | None:
        """None outside a repository, as with ls-remote. Work trees share it."""
        with suppress(GitError):
            if "GIT_DIR" in os.environ:
                return Path(os.fsdecode(self.run("rev-parse", "--git-common-dir").rstrip(b"\r\n"))).absolute()
        return None

    def run(self, *arguments: str, given: Iterable[bytes] = ()) -> bytes:
        """The command must read all that is given before it prints much."""
        import tempfile

        with tempfile.TemporaryFile() as errors, self._start(arguments, errors) as process:
            assert process.stdin
            with suppress(BrokenPipeError):
                process.stdin.writelines(given)
            output, _ = process.communicate()
            if process.returncode:
                errors.seek(0)
                said = "; ".join(to_text(errors.read(2000)).splitlines())
                raise GitError(f"git {arguments[0]} failed: {said}", "Check the git repository: git fsck")
        return output

    def has(self, git_id: str) -> bool:
        return self._ask("--batch-check", git_id) is not None

    def resolve(self, name: str) -> tuple[str, bytes]:
        """The id and kind of what a name stands for."""
        git_id, kind, _ = self._ask("--batch-check", name) or self._missing(name)
        return git_id, kind

    def read(self, git_id: str, kind: bytes) -> bytes:
        return b"".join(self.chunks(git_id, kind))

    def chunks(self, git_id: str, kind: bytes) -> Iterator[bytes]:
        """Take them all before asking for another object."""
        _, found, size = self._ask("--batch", git_id) or self._missing(git_id)
        output = self._readers["--batch"].stdout
        assert output
        while size:
            chunk = output.read(min(size, limits.MIB)) or self._missing(git_id)
            size -= len(chunk)
            yield chunk
        output.read(1)
        if found != kind:
            raise GitError(f"the git object {git_id} is no {kind.decode()}", "Check the repository: git fsck")

    def checks_fetched_objects(self) -> bool:
        for key in ("fetch.fsckObjects", "transfer.fsckObjects"):
            with suppress(GitError):
                return self.run("config", "--type=bool", key).strip() == b"true"
        return False

    def shallow_commits(self) -> set[str]:
        assert self.directory
        with suppress(FileNotFoundError):
            return set((self.directory / "shallow").read_text().split())
        return set()

    def change_shallow_commits(self, *, add: Iterable[str] = (), remove: Iterable[str] = ()) -> None:
        assert self.directory
        path = self.directory / "shallow"
        with _locked(path) as lock:
            commits = self.shallow_commits().union(add).difference(remove)
            if commits:
                lock.write_bytes("".join(f"{commit}\n" for commit in sorted(commits)).encode())
                lock.replace(path)
            else:
                path.unlink(missing_ok=True)
                lock.unlink()

    def _start(
        self, arguments: Iterable[str], errors: IO[bytes] | None, **variables: str
    ) -> "subprocess.Popen[bytes]":
        pipe = subprocess.PIPE
        environment = self._environment | variables
        return subprocess.Popen(["git", *arguments], stdin=pipe, stdout=pipe, stderr=errors, env=environment)

    def _ask(self, option: str, name: str) -> tuple[str, bytes, int] | None:
        if option not in self._readers:
            # A partial clone may fetch what it is to push, but not what it is only asked about.
            lazy = {"GIT_NO_LAZY_FETCH": "1"} if option == "--batch-check" else {}
            self._readers[option] = self._start(["cat-file", option], None, **lazy)
        process = self._readers[option]
        assert process.stdin and process.stdout
        with suppress(BrokenPipeError):
            process.stdin.write(to_bytes(name) + b"\n")
            process.stdin.flush()
        words = process.stdout.readline().split() or self._missing(name)
        return (words[0].decode(), words[1], int(words[2])) if words[-1].isdigit() else None

    def _missing(self, name: str) -> NoReturn:
        raise GitError(f"git cannot read the object {name}", "Check the git repository: git fsck")


@contextmanager
def _locked(path: Path) -> Iterator[Path]:
    """Git's own way: the lock file becomes the new content."""
    lock = path.with_name(path.name + ".lock")
    try:
        lock.touch(exist_ok=False)
    except FileExistsError:
        raise ActionNeededError(
            f"{lock} exists, so another git command may be running", "Wait for it, or else delete that file."
        ) from None
    try:
        yield lock
    except BaseException:
        lock.unlink(missing_ok=True)
        raise
