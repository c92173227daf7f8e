"""OpenPGP keys, and gpg homes that hold them.

    from support.keys import people  # noqa: F401  (a fixture)

    def test_something(people, tmp_path):
        owner = people.new("Owner").use()   # from here on gpg, and arx's pins, are the owner's
        arx("make-repo", tmp_path / "repo", "--key", owner.fingerprint)
        people.reader().use()               # no key, and has seen nothing yet

Outside pytest: `with People(directory, os.environ.__setitem__) as people`.
"""

import shutil
import subprocess
import tempfile
from contextlib import AbstractContextManager
from pathlib import Path

import pytest

from support.servers import program


class Person:
    def __init__(self, home, state, set_variable):
        self.home, self.state, self._set_variable = home, state, set_variable
        self.fingerprint = None

    @property
    def env(self):
        return {"GNUPGHOME": str(self.home), "XDG_STATE_HOME": str(self.state)}

    def use(self):
        for name, value in self.env.items():
            self._set_variable(name, value)
        return self

    def gpg(self, *arguments, data=b"", passphrase="", at=None):
        """`at` is a time such as 20200101T000000, for gpg to take as now."""
        command = ["gpg", "--homedir", self.home, "--batch", "--no-tty", "--no-auto-check-trustdb"]
        command += ["--pinentry-mode", "loopback", "--passphrase", passphrase]
        command += ["--faked-system-time", f"{at}!"] if at else []
        done = subprocess.run([*command, *arguments], input=data, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    def make_key(self, name, *, algorithm="ed25519", usage="sign", expires="never", **options):
        user = f"{name} <{name.lower()}@example.org>"
        status = self.gpg("--status-fd", "1", "--quick-gen-key", user, algorithm, usage, expires, **options)
        self.fingerprint = status.split(b"KEY_CREATED")[1].split()[1].decode()
        return self.fingerprint

    def sign(self, data, **options):
        return self.gpg("--detach-sign", "--local-user", self.fingerprint, data=data, **options)

    def public_file(self):
        path = self.home / "public.asc"
        path.write_bytes(self.gpg("--export", "--armor", self.fingerprint))
        return path

    def live_at(self, time):
        """Make the gpg that arx runs take this as now. None ends that."""
        (self.home / "gpg.conf").write_text(f"faked-system-time {time}!\n" if time else "")

    def revoke(self, *, compromised=True):
        answers = f"y\n{1 if compromised else 2}\n\ny\n".encode()
        arguments = ["--no-batch", "--command-fd", "0", "--armor", "--gen-revoke", self.fingerprint]
        self.gpg("--import", data=self.gpg(*arguments, data=answers))


class People(AbstractContextManager):
    """Leaving the context stops the agents of these homes, and no other."""

    def __init__(self, directory, set_variable):
        program("gpg")
        self._directory, self._set_variable = Path(directory), set_variable
        self._homes = []

    def reader(self):
        # An agent's socket needs a short path.
        home = Path(tempfile.mkdtemp(prefix="gpg-"))
        (home / "gpg-agent.conf").write_text("disable-scdaemon\ns2k-count 65536\n")
        self._homes.append(home)
        return Person(home, self._directory / f"state-{len(self._homes)}", self._set_variable)

    def new(self, name, **options):
        person = self.reader()
        person.make_key(name, **options)
        return person

    def elsewhere(self, person):
        """The same key, on a machine that has seen nothing yet."""
        other = self.reader()
        other.home, other.fingerprint = person.home, person.fingerprint
        return other

    def __exit__(self, *_):
        for home in self._homes:
            if (home / "pubring.kbx").exists():
                subprocess.run(["gpgconf", "--homedir", home, "--kill", "gpg-agent"], capture_output=True)
                subprocess.run(["gpgconf", "--homedir", home, "--remove-socketdir"], capture_output=True)
            shutil.rmtree(home, ignore_errors=True)


@pytest.fixture
def people(tmp_path_factory, monkeypatch):
    with People(tmp_path_factory.mktemp("people"), monkeypatch.setenv) as people:
        yield people
