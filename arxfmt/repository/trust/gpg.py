"""The user's own gpg and agent, which hold the secret keys. Nothing here changes the keyring."""

import os
import sys
from contextlib import suppress
from functools import cached_property
from typing import Any

from ...errors import ActionNeededError, NotFoundError, UsageError
from .openpgp import PublicKey, split_keys, split_signatures

_OPTIONS = ["--no-auto-key-locate", "--no-auto-key-retrieve", "--no-auto-check-trustdb"]
# Whatever gpg.conf says, a signature covers the exact bytes and does not run out.
_SIGNING_OPTIONS = ["--no-armor", "--no-textmode", "--default-sig-expire", "0"]


class NoGpgError(ActionNeededError):
    """The program is not installed."""


class Gpg:
    @cached_property
    def _program(self) -> Any:
        import gnupg

        name, environment = os.environ.get("ARX_GPG", "gpg"), dict(os.environ)
        with suppress(OSError, AttributeError, ValueError):
            # gpg's own input is a pipe, so the agent has to be told where to ask for a passphrase.
            environment.setdefault("GPG_TTY", os.ttyname(sys.stdin.fileno()))
        try:
            program = gnupg.GPG(gpgbinary=name, options=_OPTIONS, env=environment)
        except (OSError, ValueError):
            raise NoGpgError(
                f"signing needs GnuPG, and {name!r} could not be run",
                "Install it, or set ARX_GPG to its path.",
            ) from None
        return program

    def secret_keys(self) -> list[str]:
        """The fingerprints of the primary keys."""
        return [key["fingerprint"] for key in self._program.list_keys(secret=True)]

    def find(self, name: str) -> PublicKey:
        """The one key in the user's keyring that an id, fingerprint or address names."""
        if not name.strip() or name.startswith("-"):
            raise UsageError(f"{name!r} does not name a key", "Give its fingerprint, id or address.")
        found = self.export([name])
        if not found:
            raise NotFoundError(
                f"gpg has no key {name!r}",
                "See 'gpg --list-keys'; import it, or make one with 'gpg --gen-key'.",
            )
        usable = [key for key in found if key.state == "valid"] or found
        if len(usable) > 1:
            raise UsageError(
                f"{name!r} fits {len(usable)} keys", f"Give a fingerprint: {'; '.join(map(str, usable))}"
            )
        return usable[0]

    def export(self, names: list[str]) -> list[PublicKey]:
        data = self._program.export_keys(names, armor=False)
        return split_keys(data) if data else []

    def sign(self, data: bytes, fingerprint: str) -> list[bytes]:
        """Detached signatures, of which one is by that key. gpg picks the subkey."""
        options = [*_SIGNING_OPTIONS, "--local-user", fingerprint]
        result = self._program.sign(data, detach=True, binary=True, clearsign=False, extra_args=options)
        if result.returncode or not result.data:
            said = [
                line.removeprefix("gpg: ") for line in result.stderr.splitlines() if line.startswith("gpg: ")
            ]
            raise ActionNeededError(
                f"gpg could not sign with the key {fingerprint}: {said[-1] if said else 'it gave no reason'}",
                f"See why with: echo test | gpg --sign --armor --local-user {fingerprint}",
            )
        return split_signatures(result.data)
