"""Running the arx command from tests."""

import contextlib
import io
import json
import os
import subprocess
import sys
from typing import NamedTuple
from unittest import mock

from arx_cli.dispatch import run


class Result(NamedTuple):
    status: int
    raw: bytes
    err: str

    @property
    def out(self):
        return self.raw.decode("utf-8", "surrogateescape")

    @property
    def json(self):
        return json.loads(self.raw)


def _checked(result, status):
    assert status is None or result.status == status, f"exit {result.status}\n{result.out}\n{result.err}"
    return result


def arx(*arguments, cwd=None, status=0, stdin=b""):
    """Run in this process, which is quick. `status=None` accepts any."""
    streams = [io.TextIOWrapper(io.BytesIO(data), "utf-8", write_through=True) for data in (stdin, b"", b"")]
    with (
        contextlib.chdir(cwd or os.getcwd()),
        mock.patch.multiple(sys, stdin=streams[0], stdout=streams[1], stderr=streams[2]),
    ):
        code = run([os.fsdecode(word) if not isinstance(word, int) else str(word) for word in arguments])
    return _checked(Result(code, streams[1].buffer.getvalue(), streams[2].buffer.getvalue().decode()), status)


def arx_process(*arguments, cwd=None, status=0, stdin=b"", env=None, **options):
    """Run as a process of its own. `env` is added to this one's."""
    command = [sys.executable, "-m", "arx_cli", *map(os.fsdecode, arguments)]
    environment = {**os.environ, **(env or {})}
    done = subprocess.run(command, cwd=cwd, input=stdin, env=environment, capture_output=True, **options)
    return _checked(Result(done.returncode, done.stdout, done.stderr.decode()), status)
