"""Signing as one of a repository's members."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from ...config import setting
from ...errors import ActionNeededError, UntrustedError
from ...format import names
from ...format.records import has_title
from ..upload import bytes_of
from .gpg import Gpg, NoGpgError
from .keyring import Keyring
from .terms import terms_of

if TYPE_CHECKING:
    from ..replica import Replica
    from ..upload import RevisionDirectory
    from ..writer import Writer


class NotAMemberError(UntrustedError):
    """The user holds no secret key of a member."""


def signing_key(replica: "Replica", keyring: Keyring) -> str | None:
    """None only in a tree's own replica, where anyone may commit."""
    terms = terms_of(replica)
    if keyring.tip not in terms.signing_keys:
        try:
            key = keyring.key(choose_key(replica, keyring))
        except (NotAMemberError, NoGpgError):
            if not terms.is_own:
                raise
            replica.observer.warn(
                "you are not a member of this signed repository, so your commits stay unsigned"
            )
            terms.signing_keys[keyring.tip] = None
            return None
        if key.state != "valid":
            raise ActionNeededError(
                f"your key {key} is {key.state} in the keys of {replica.url}",
                "Extend it and run 'arx keys refresh', or have a member add a new one.",
            )
        terms.signing_keys[keyring.tip] = key.fingerprint
    return terms.signing_keys[keyring.tip]


def admit(writer: "Writer", keyring: Keyring, directory: "RevisionDirectory") -> "RevisionDirectory":
    data, signature = (bytes_of(directory.files.get(file, b"")) for file in (names.LOG, names.SIGNATURE))
    try:
        if not has_title(data, "side log"):
            keyring.signer(data, signature)
        return directory
    except UntrustedError as error:
        if not writer.as_member:
            raise UntrustedError(
                f"{writer.replica.url} is signed, and cannot take revision"
                f" {directory.number}.{directory.name[:8]}: {error.message}",
                "A member can merge or push it, and so sign it.",
            ) from None
    return directory._replace(
        files={**directory.files, names.SIGNATURE: writer.replica.trust.sign(data) or b""}
    )


def choose_key(replica: "Replica", keyring: Keyring, *, unless: Sequence[str] = ()) -> str:
    """Of the members whose secret keys the user holds: a valid one, the preferred one, the one added last."""
    terms = terms_of(replica)
    held = terms.gpg.secret_keys()
    mine = [member for member in reversed(keyring.members) if member in held]
    if not mine:
        raise NotAMemberError(
            f"you are not a member of {replica.url}: it is signed, and you hold none of its members' keys",
            f"Ask a member to run 'arx keys add' with your public key. The members are {keyring.describe()}.",
        )
    name = terms.preferred_key or setting("signing-key")
    preferred = terms.gpg.find(name).fingerprint if name else None
    chosen = min(mine, key=lambda key: (keyring.key(key).state != "valid", key in unless, key != preferred))
    if preferred not in (None, chosen, *unless):
        replica.observer.warn(f"signing-key {name} is no valid member here; signing as {keyring.key(chosen)}")
    return chosen


def checked_signature(gpg: Gpg, data: bytes, fingerprint: str, check: Callable[[bytes], object]) -> bytes:
    """A signature that readers would refuse must never be stored, so `check` raises for it."""
    objection = ""
    for signature in gpg.sign(data, fingerprint):
        try:
            check(signature)
        except UntrustedError as error:
            objection = error.message
        else:
            return signature
    raise ActionNeededError(
        f"readers would refuse what gpg signed with the key {fingerprint}: {objection}",
        "If you have extended the key or given it a new subkey, run: arx keys refresh",
    )
