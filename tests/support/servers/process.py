"""Starting and stopping a server program."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import pytest

USER, PASSWORD = "tester", "open-sesame"
IS_ROOT = os.geteuid() == 0
SERVER_UID, SERVER_GID = (54321, 54321) if IS_ROOT else (os.geteuid(), os.getegid())


class Server(NamedTuple):
    url: str  # of `directory`, with any password that it needs
    directory: Path
    port: int
    env: dict  # what a client needs in its environment
    work: Path  # configuration and logs; web servers log requests to work/"access.log"

    def activate(self):
        """Return a context in which this process, and its children, have `env`."""
        return mock.patch.dict(os.environ, self.env)

    def through(self, port):
        """Return the URL by way of a relay on another port."""
        return self.url.replace(f":{self.port}", f":{port}", 1)

    def adopt(self):
        """Let the server change the files that the test itself put into `directory`."""
        hand_over(self.directory)


def unavailable(what):
    if os.environ.get("ARX_TEST_REQUIRE_ALL") == "1":
        pytest.fail(f"{what} is not installed")
    pytest.skip(f"{what} is not installed")


def program(name):
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"], "/usr/sbin"])
    return shutil.which(name, path=path) or unavailable(name)


def needed_file(pattern):
    return next(Path("/").glob(pattern.lstrip("/")), None) or unavailable(pattern)


def client_env(**more):
    return {"no_proxy": "127.0.0.1", "NO_PROXY": "127.0.0.1", **{k: str(v) for k, v in more.items()}}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def hand_over(directory):
    if IS_ROOT:
        for path in (directory, *directory.rglob("*")):
            os.lchown(path, SERVER_UID, SERVER_GID)


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory(prefix="arx-server-") as name:
        work = Path(name).resolve()
        (work / "data").mkdir()
        for directory in (work, work / "data"):
            directory.chmod(0o755)
        yield work


@contextmanager
def running(work, command_for, *, unprivileged=False, env=None, largest_file=None):
    """Run `command_for(port)`, and yield the port once it listens. `largest_file` stands in for a quota."""
    account = (
        {"user": SERVER_UID, "group": SERVER_GID, "extra_groups": []} if unprivileged and IS_ROOT else {}
    )
    for _ in range(3):  # another process may take the port first
        port = free_port()
        quota = f'trap "" XFSZ; ulimit -f {(largest_file or 0) // 512}; exec "$@"'
        command = ["sh", "-c", quota, "sh"] if largest_file else []
        command += map(str, command_for(port))
        (work / "output.log").touch()
        if unprivileged:
            hand_over(work)
        with open(work / "output.log", "ab") as log:
            process = subprocess.Popen(
                command,
                env={**os.environ, **(env or {})},
                cwd=work,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **account,
            )
        try:
            if _listens(process, port):
                yield port
                return
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
    raise RuntimeError(f"{command[0]} did not start: {(work / 'output.log').read_text()[-2000:]}")


def _listens(process, port):
    deadline = time.monotonic() + 60
    while process.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return True
        time.sleep(0.02)
    return False


def write_config(path, text):
    path.write_text(text, encoding="utf-8")
    path.chmod(0o644)
    return path
