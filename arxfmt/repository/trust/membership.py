"""Beginning a repository's keys, and changing who its members are."""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from ...errors import ActionNeededError, NotFoundError, UntrustedError, UsageError
from ...format import limits
from ...format.marks import seal, unseal
from ...usertext import decode_user_text
from ..replica import Replica
from ..writer import check_writable
from .gpg import Gpg
from .inventory import texts_in
from .keyring import Keyring
from .keys_file import Change, KeyBlock, SignedChange, kept_digest
from .keys_update import KeysChangedError, replace_keys, stored_keys
from .openpgp import PublicKey, split_keys
from .signer import checked_signature, choose_key
from .terms import terms_of

_RETRY_PAUSES = (0.1, 0.3, 0.6, 1.0)
_NOTHING = Change(0, "")


class Member(NamedTuple):
    key: PublicKey
    is_removed: bool = False


def initial_keys(key_ids: Sequence[str]) -> bytes:
    """The `keys` of a new repository. Each is a file or a key in the keyring; one must be the user's."""
    return first_keyring(Gpg(), key_ids).encode()


def first_keyring(gpg: Gpg, key_ids: Sequence[str]) -> Keyring:
    keys, held = find_keys(gpg, key_ids), gpg.secret_keys()
    _check_usable(keys)
    mine = [key.fingerprint for key in keys if key.fingerprint in held]
    if not mine:
        raise ActionNeededError(
            f"gpg has no secret key for {', '.join(map(str, keys))}",
            "Name a key of your own too; 'gpg --list-secret-keys' shows them.",
        )
    added = tuple(key.fingerprint for key in keys)
    return _signed(
        gpg, Keyring([]), Change(1, os.urandom(32).hex(), tuple(map(_block, keys)), added), mine[0]
    )


def find_keys(gpg: Gpg, names: Sequence[str]) -> list[PublicKey]:
    """Each name is a file of exported keys, or else a key in the user's keyring."""
    found = [
        key for name in names for key in (_read_keys(name) if os.path.isfile(name) else [gpg.find(name)])
    ]
    return list({key.fingerprint: key for key in found}.values())


def members(replica: Replica) -> list[Member]:
    """Former ones too. Empty for an unsigned repository."""
    keyring = replica.trust.keyring()
    replica.trust.settle()
    return (
        [Member(keyring.key(key), key not in keyring.members) for key in keyring.versions] if keyring else []
    )


def check_are_members(replica: Replica, names: Sequence[str]) -> None:
    for key in find_keys(terms_of(replica).gpg, names):
        if key.fingerprint not in _signed_keyring(replica).members:
            raise ActionNeededError(
                f"{replica.url} is signed already, and {key} is not a member",
                "A member adds it with 'arx keys add'.",
            )


def add_members(replica: Replica, names: Sequence[str]) -> list[PublicKey]:
    """Return the keys that were added, or renewed because they were members already."""
    keys = find_keys(terms_of(replica).gpg, names)

    def plan(keyring: Keyring) -> Change:
        new = [key for key in keys if key.fingerprint not in keyring.members]
        _check_usable([_merged(keyring, key) for key in new])
        return _NOTHING._replace(blocks=_news(keyring, keys), added=tuple(key.fingerprint for key in new))

    change = _change_keys(replica, plan)
    changed = {*change.added, *(block.fingerprint for block in change.blocks)}
    return [key for key in keys if key.fingerprint in changed]


def refresh_members(replica: Replica, names: Sequence[str] = ()) -> list[PublicKey]:
    """Take in new dates, subkeys and revocations: of these keys, or of all that the user's keyring has."""
    gpg, keyring = terms_of(replica).gpg, _signed_keyring(replica)
    keys = find_keys(gpg, names) if names else gpg.export(list(keyring.versions))
    if strangers := [key for key in keys if key.fingerprint not in keyring.versions]:
        raise NotFoundError(f"{strangers[0]} is not a member of {replica.url}", "Use 'arx keys add'.")
    change = _change_keys(replica, lambda now: _NOTHING._replace(blocks=_news(now, keys)))
    return [_signed_keyring(replica).key(block.fingerprint) for block in change.blocks]


def remove_members(replica: Replica, names: Sequence[str]) -> list[PublicKey]:
    """What they signed in the history so far stays valid, and nothing else of theirs."""
    keys = [_find_member(_signed_keyring(replica), name, replica.url) for name in names]

    def plan(keyring: Keyring) -> Change:
        removed = tuple(member for member in keyring.members if member in {key.fingerprint for key in keys})
        if len(removed) == len(keyring.members):
            raise ActionNeededError(
                f"that would leave {replica.url} with no member", "Add another key first."
            )
        kept = frozenset(map(kept_digest, _signed_by(replica, keyring, removed))) - keyring.kept
        return _NOTHING._replace(removed=removed, kept=kept)

    _change_keys(replica, plan)
    return keys


def join_keys(replica: Replica, other: Replica) -> bool:
    """Take in the changes of keys that another replica had meanwhile. Return whether there were any."""
    theirs = _signed_keyring(other)

    def plan(ours: Keyring) -> Change:
        if ours.identity != theirs.identity:
            raise UsageError(f"{other.url} is not a replica of {replica.url}", "Check the addresses.")
        had = {digest for signed in ours.changes for digest in (signed.digest, *signed.change.joins)}
        apart = [signed for signed in theirs.changes if signed.digest not in had]
        for signed in apart:
            signer = theirs.signer_or_none(signed.data, signed.signature)
            if signer in ours.versions and signer not in ours.members:
                raise UntrustedError(
                    f"change {signed.change.number} in {other.url} is signed by {ours.key(signer)}, who was"
                    f" removed from {replica.url}",
                    "If that change is wanted, join the other way round.",
                )
        if apart and not set(terms_of(replica).gpg.secret_keys()) & set(ours.members) & set(theirs.members):
            raise ActionNeededError(
                f"you are not a member of {other.url}, so its readers would not follow your change",
                "Someone who is a member of both joins them.",
            )
        changes = [signed.change for signed in apart]
        named = dict.fromkeys(key for change in changes for key in (*change.added, *change.removed))
        return Change(
            max((change.number for change in changes), default=0),
            "",
            tuple(block for change in changes for block in change.blocks),
            tuple(key for key in named if key in theirs.members and key not in ours.versions),
            tuple(key for key in named if key not in theirs.members),
            frozenset(theirs.kept - ours.kept),
            tuple(digest for signed in apart for digest in (*signed.change.joins, signed.digest)),
        )

    outsiders = [key for key in _signed_keyring(replica).members if key not in theirs.members]
    return _change_keys(replica, plan, outsiders) != _NOTHING


def _change_keys(replica: Replica, plan: Callable[[Keyring], Change], unfit: Sequence[str] = ()) -> Change:
    """If another change comes between, this one is planned and signed anew. `unfit` keys come last."""
    check_writable(replica)
    for pause in _RETRY_PAUSES:
        with suppress(KeysChangedError):
            return _try_change(replica, plan, unfit)
        time.sleep(pause)
        replica.refresh()
    return _try_change(replica, plan, unfit)


def _try_change(replica: Replica, plan: Callable[[Keyring], Change], unfit: Sequence[str]) -> Change:
    gpg, keyring = terms_of(replica).gpg, _signed_keyring(replica)
    expected = stored_keys(replica)
    choose_key(replica, keyring)
    replica.trust.settle()
    change = plan(keyring)
    if change != _NOTHING:
        change = change._replace(number=max(change.number, keyring.number) + 1, follows=keyring.tip)
        # The change itself may bring the news that one of the user's keys is extended, or revoked.
        news = SignedChange(change._replace(added=(), removed=()), b"", None, b"")
        renewed = Keyring([*keyring.changes, news], len(keyring.changes) + 1)
        changed = _signed(
            gpg, keyring, change, choose_key(replica, renewed, unless=[*change.removed, *unfit])
        )
        replace_keys(replica, expected, changed.encode(), changed.number)
    return change


def _signed(gpg: Gpg, keyring: Keyring, change: Change, fingerprint: str) -> Keyring:
    data = change.encode()

    def extended(signature: bytes) -> Keyring:
        return keyring.extended(SignedChange.decode(seal(data, signature)))

    return extended(checked_signature(gpg, data, fingerprint, extended))


def _signed_keyring(replica: Replica) -> Keyring:
    keyring = replica.trust.keyring()
    if keyring is None:
        raise ActionNeededError(
            f"{replica.url} is not signed, so it has no members",
            f"Sign it: arx sign {replica.url} --key KEYID",
        )
    return keyring


def _signed_by(replica: Replica, keyring: Keyring, fingerprints: Sequence[str]) -> Iterator[bytes]:
    """The heads are checked first: what a host withholds now would be lost for good."""
    is_compromised = any(keyring.key(key).state == "revoked" for key in keyring.versions)
    for branch in replica.all_branches():
        if not is_compromised:
            replica.history(branch.name).heads()
        pointers = replica.trust.pointers(branch)
        for one in pointers.load(pointers.names_by(fingerprints)):
            yield unseal(one.file)[0]
        for bucket in branch.buckets():
            for _, data, signature in texts_in(bucket):
                if keyring.signer_or_none(data, signature) in fingerprints:
                    yield data


def _find_member(keyring: Keyring, name: str, url: str) -> PublicKey:
    digits = "".join(name.split()).upper().removeprefix("0X")
    keys = list(map(keyring.key, keyring.members))
    found = [key for key in keys if len(digits) >= 8 and key.fingerprint.endswith(digits)]
    found = found or [key for key in keys if f"<{name.strip('<>').casefold()}>" in key.name.casefold()]
    found = found or [key for key in keys if name.strip() and name.casefold() in key.name.casefold()]
    if not found:
        raise NotFoundError(f"{url} has no member {name!r}", "'arx keys list' shows them.")
    if len(found) > 1:
        raise UsageError(
            f"{name!r} fits {len(found)} members", f"Give a fingerprint: {'; '.join(map(str, found[:10]))}"
        )
    return found[0]


def _read_keys(path: str) -> list[PublicKey]:
    with open(path, "rb") as file:
        data = file.read(limits.KEYS_BYTES)
    keys = split_keys(data)
    if data[:1] < b"\x80" or not keys:
        with suppress(UsageError):
            keys = [
                key for block in _armored_blocks(decode_user_text(data, path)) for key in split_keys(block)
            ]
    if not keys:
        raise UsageError(f"{path} holds no OpenPGP public key", "Make one with: gpg --export --armor KEYID")
    return keys


def _armored_blocks(text: str) -> list[bytes]:
    text = "\n".join(line.strip() for line in text.split("\n"))
    return [f"-----BEGIN PGP{block}\n".encode() for block in text.split("-----BEGIN PGP")[1:]]


def _check_usable(keys: Sequence[PublicKey]) -> None:
    for key in keys:
        if key.state != "valid":
            hint = "Use an Ed25519, NIST or RSA key of 2,048 bits or more, whose self-signature is not SHA-1."
            raise ActionNeededError(
                f"the key {key} is {key.state}",
                hint if key.state == "unusable" else "Renew it, or use another.",
            )


def _block(key: PublicKey) -> KeyBlock:
    return KeyBlock(key.fingerprint, tuple(key.key_ids), key.armored())


def _merged(keyring: Keyring, key: PublicKey) -> PublicKey:
    return PublicKey([*keyring.versions.get(key.fingerprint, ()), key.armored()])


def _news(keyring: Keyring, keys: Sequence[PublicKey]) -> tuple[KeyBlock, ...]:
    return tuple(
        _block(key)
        for key in keys
        if key.fingerprint not in keyring.versions
        or _merged(keyring, key).armored() != keyring.key(key.fingerprint).armored()
    )
