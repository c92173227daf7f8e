"""Running arx and its peers as whole processes, apart from the user's settings and caches."""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

from .slow_link import Traffic

AUTHOR = "Tester <tester@example.org>"
_SETTINGS = {
    "LC_ALL": "C.UTF-8",
    "no_proxy": "127.0.0.1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "GIT_CONFIG_NOSYSTEM": "1",
    "HGRCPATH": "",
    "BRZ_SSH": "openssh",
    **dict.fromkeys(("ARX_AUTHOR", "HGUSER", "BRZ_EMAIL"), AUTHOR),
}
_GIT_CONFIG = """[user]
name = Tester
email = tester@example.org
[init]
defaultBranch = main
[safe]
directory = *
"""


class BenchError(Exception):
    """A program failed, or its result is wrong."""


class MissingProgramError(BenchError):
    pass


class Sample(NamedTuple):
    seconds: float
    peak_mib: float | None
    traffic: Traffic | None
    output: bytes


def require(condition, problem):
    if not condition:
        raise BenchError(problem)


class Programs:
    """A command is a list of words. `shell` joins several into one."""

    def __init__(self, work, arx=None):
        self.home = work / "home"
        self._work = work
        self._arx = os.path.abspath(arx) if arx else shutil.which("arx", path=os.path.dirname(sys.executable))
        self._time = shutil.which("time") if sys.platform == "linux" else None
        (self.home / "bin").mkdir(parents=True)
        (self.home / ".gitconfig").write_text(_GIT_CONFIG)
        if ssh := shutil.which("ssh"):
            # OpenSSH finds the real home whatever HOME says.
            keys = self.home / ".ssh"
            options = ["-i", keys / "id_ed25519", "-o", f"UserKnownHostsFile={keys / 'known_hosts'}"]
            words = [ssh, "-F", "none", "-o", "BatchMode=yes", "-o", "IdentitiesOnly=yes", *options]
            (self.home / "bin/ssh").write_text(f'#!/bin/sh\nexec {shlex.join(map(str, words))} "$@"\n')
            (self.home / "bin/ssh").chmod(0o755)

    def find(self, name):
        path = self._arx if name == "arx" and self._arx else shutil.which(name)
        if path is None:
            raise MissingProgramError(f"{name} is not installed")
        return path

    def shell(self, joiner, *commands):
        return ["sh", "-c", f" {joiner} ".join(shlex.join(self._words(command)) for command in commands)]

    def run(self, *command, **options):
        """For setting up and checking. Return what it prints."""
        return self.measure(*command, **options).output

    def measure(self, *command, cwd=None, link=None, stdin=None, env=None):
        """Slow the link down, and give the program empty caches."""
        words = self._words(command)
        with (
            tempfile.TemporaryDirectory(dir=self._work) as cold,
            open(stdin or os.devnull, "rb") as source,
            link.slowed() if link else nullcontext(),
        ):
            peak = Path(cold, "peak")
            # A child of this process would start from this process's own peak.
            wrapper = [self._time, "-f", "%M", "-o", peak] if self._time else []
            environment = self._environment(cold) | (env or {})
            start = time.perf_counter()
            done = subprocess.run(
                wrapper + words, cwd=cwd or self._work, stdin=source, env=environment, capture_output=True
            )
            seconds = time.perf_counter() - start
            said = (done.stderr or done.stdout)[-1500:].decode(errors="replace").strip()
            require(done.returncode == 0, f"{shlex.join(words)} exited with {done.returncode}: {said}")
            peak_mib = int(peak.read_text()) / 1024 if self._time else None
            return Sample(seconds, peak_mib, link.traffic() if link else None, done.stdout)

    def _words(self, command):
        return [self.find(command[0]), *map(str, command[1:])]

    def _environment(self, cold):
        # brz takes the first python3 on the path for its own, so a virtual environment must not be on it.
        path = os.pathsep.join([str(self.home / "bin"), os.defpath, os.environ["PATH"]])
        state = dict.fromkeys(("XDG_CACHE_HOME", "XDG_STATE_HOME"), cold)
        return {**_SETTINGS, **state, "HOME": str(self.home), "PATH": path, "TMPDIR": tempfile.gettempdir()}
