"""A signed repository, and ways to meddle with it as its host could."""

import shutil
from contextlib import contextmanager
from itertools import count

import pysequoia
import pytest

from arxfmt.repository.trust import gpg
from support.cli import arx


class Project:
    def __init__(self, people, directory, *flags, owner=None, signed=True):
        self.people, self.directory = people, directory
        self.owner = (owner or people.new("Owner")).use()
        self.repo = directory / "repo"
        self._names = count()
        arx("make-repo", self.repo, "--no-web", *flags, *(["--key", self.owner.fingerprint] * signed))

    def new_path(self, stem):
        return self.directory / f"{stem}-{next(self._names)}"

    def publish(self, text, branch="main", *, repo=None, status=0):
        source = self.new_path("source")
        source.mkdir()
        (source / "file").write_text(text)
        return arx("publish", source, f"{repo or self.repo},{branch}", "-m", text, status=status)

    def add_member(self, name):
        member = self.people.new(name)
        arx("keys", "add", self.repo, member.public_file())
        return member

    def get(self, address=None, *flags):
        tree = self.new_path("tree")
        arx("get", address or self.repo, tree, *flags)
        return tree

    def text(self, address=None):
        return arx("cat", address or self.repo, "file").out

    def heads(self, address=None):
        return sorted(head["message"].strip() for head in arx("heads", address or self.repo, "--json").json)

    def revision(self, message, branch="main.", repo=None):
        """The directory of the revision with that message."""
        logs = ((repo or self.repo) / branch).glob("[0-9]*/*/log")
        [found] = [log.parent for log in logs if f"\n\n{message}\n".encode() in log.read_bytes()]
        return found

    def pointers(self, branch="main."):
        return sorted((self.repo / branch).glob("arx-*-*-*"))

    def backup(self):
        return shutil.copytree(self.repo, self.new_path("backup"))

    def restore(self, backup):
        shutil.rmtree(self.repo)
        shutil.copytree(backup, self.repo)

    def mend_listings(self):
        """As a host would: with no key, and no memory."""
        with acting_as(self.people.reader()):
            arx("update-listing", self.repo)


class QuickGpg:
    """Signs inside this process, with the key that was made last, for tests that need many signatures."""

    def __init__(self, patch):
        self.keys = []
        patch.setattr(gpg.Gpg, "secret_keys", lambda _: [self.fingerprint()])
        patch.setattr(gpg.Gpg, "sign", lambda _, data, __: [self.sign(data)])

    def new_key(self, path):
        self.keys.append(pysequoia.Tsk.generate(f"Member {len(self.keys)} <member@example.org>"))
        path.write_text(str(self.keys[-1].extract_certificate()))
        return path

    def fingerprint(self):
        return self.keys[-1].extract_certificate().fingerprint.upper()

    def sign(self, data):
        mode = pysequoia.SignatureMode.DETACHED
        return pysequoia.sign(self.keys[-1].signer(), data, mode=mode, armor=False)


@contextmanager
def acting_as(person):
    with pytest.MonkeyPatch.context() as patch:
        for name, value in person.env.items():
            patch.setenv(name, value)
        yield person


def commit_in(tree, text, *flags, status=0):
    (tree / "file").write_text(text)
    return arx("commit", "-m", text, *flags, cwd=tree, status=status)


def files_in(directory):
    """Everything but a tree's own data."""
    paths = (path for path in directory.rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in paths if "_arx" not in path.relative_to(directory).parts}
