"""Building histories with the real git, and reaching repositories through git-remote-arx."""

import os
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

PERSON = b"Tester <tester@example.org>"
IDENTITY = PERSON + b" 1700000000 +0100"


def need_tools(*names):
    missing = [name for name in names if not shutil.which(name)]
    if missing and not os.environ.get("ARX_TEST_REQUIRE_ALL"):
        pytest.skip(f"{', '.join(missing)} is not installed")
    assert not missing


def environment():
    people = {
        f"GIT_{role}_{key}": value
        for role in ("AUTHOR", "COMMITTER")
        for key, value in (("NAME", "Tester"), ("EMAIL", "tester@example.org"), ("DATE", "1700000000 +0100"))
    }
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    return {**os.environ, **people, "PATH": path, "LC_ALL": "C"}


def remote(location):
    return f"arx::{location}"


class Git:
    def __init__(self, path):
        self.path = Path(path)

    @classmethod
    def init(cls, path, *options):
        Git(Path(path).parent).run("init", "-q", "-b", "main", *options, path)
        return cls(path)

    @classmethod
    def clone(cls, location, path, *options):
        Git(Path(path).parent).run("clone", *options, remote(location), path)
        return cls(path)

    def run(self, *arguments, stdin=b"", ok=True):
        done = subprocess.run(
            ["git", *map(str, arguments)], cwd=self.path, input=stdin, env=environment(), capture_output=True
        )
        done.err = done.stderr.decode(errors="replace")
        assert (done.returncode == 0) == ok and "Traceback" not in done.err, done.err
        return done

    def __call__(self, *arguments, **options):
        return self.run(*arguments, **options).stdout.decode(errors="surrogateescape").strip()

    def push(self, location, *arguments, ok=True):
        """Return what git said."""
        return self.run("push", remote(location), *arguments, ok=ok).err

    def commit(self, files=None, message="A change"):
        """Each value is text, or None to remove the file."""
        for name, text in (files or {}).items():
            path = self.path / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink() if text is None else path.write_text(text)
        self("add", "-A")
        self("commit", "-q", "--allow-empty", "-m", message)
        return self("rev-parse", "HEAD")

    def grow(self, count, branch="main"):
        """Add many commits quickly. The work tree is left behind."""
        start = self.refs().get(f"refs/heads/{branch}")
        stream = b""
        for number in range(count):
            text = b"%s %d %s\n" % (branch.encode(), number, (start or "").encode())
            stream += b"commit refs/heads/%s\ncommitter %s\ndata 5\nStep\n" % (branch.encode(), IDENTITY)
            stream += b"from %s\n" % start.encode() if start and not number else b""
            stream += b"M 644 inline file%d\ndata %d\n%s\n" % (number % 7, len(text), text)
        self("fast-import", "--quiet", stdin=stream)
        return self("rev-parse", branch)

    def write(self, kind, data):
        return self("hash-object", "-w", "--literally", "-t", kind, "--stdin", stdin=data)

    def tree(self, *entries):
        """Each is a mode, a name and an id, written in the order given."""
        lines = (b"%s %s\0%s" % (mode, name, bytes.fromhex(git_id)) for mode, name, git_id in entries)
        return self.write("tree", b"".join(lines))

    def raw_commit(self, tree, parents=(), rest=None):
        head = f"tree {tree}\n" + "".join(f"parent {parent}\n" for parent in parents)
        usual = b"author %s\ncommitter %s\n\nA change\n" % (IDENTITY, IDENTITY)
        return self.write("commit", head.encode() + (usual if rest is None else rest))

    def refs(self, *patterns):
        return dict(
            line.split()
            for line in self("for-each-ref", "--format=%(refname) %(objectname)", *patterns).split("\n")
            if line
        )

    def remote_refs(self, location):
        return dict(
            line.split("\t")[::-1] for line in self("ls-remote", remote(location)).split("\n") if line
        )

    def objects(self):
        """Every object that a ref leads to. It fails if one is missing."""
        return {line[:40] for line in self("rev-list", "--objects", "--all").split("\n")}

    def log(self, *arguments):
        return self("rev-list", *(arguments or ["HEAD"])).split()
