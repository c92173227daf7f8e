"""A repository's members, as its changes of keys leave them, and whose signatures count."""

from collections.abc import Sequence
from contextlib import suppress

from ...errors import UntrustedError
from .base import FormerSignerError
from .keys_file import Change, SignedChange, decode_keys, encode_keys, kept_digest
from .openpgp import PublicKey, Signature


class Keyring:
    """The first `trusted` changes are taken as checked. Each later one must be signed by a member."""

    def __init__(self, changes: Sequence[SignedChange], trusted: int = 0) -> None:
        self.changes: list[SignedChange] = []
        self.members: list[str] = []
        self.kept: set[str] = set()
        self.versions: dict[str, list[bytes]] = {}  # of each key, former members' too
        self.stands_in = False  # for older keys that the host serves
        self._owners: dict[str, set[str]] = {}
        self._parsed: dict[str, PublicKey] = {}
        for position, signed in enumerate(changes):
            self._follow(signed, checked=position >= trusted)

    @classmethod
    def decode(cls, data: bytes, known: "Keyring | None" = None) -> "Keyring | None":
        """None for an unsigned repository. What it shares with `known` is not checked again."""
        changes = decode_keys(data)
        shared = 0
        for ours, theirs in zip(changes, known.changes if known else (), strict=False):
            if ours.file != theirs.file:
                break
            shared += 1
        return cls(changes, shared) if changes else None

    def encode(self) -> bytes:
        return encode_keys(self.changes)

    @property
    def identity(self) -> str:
        """The same in every copy of the repository, and in no other."""
        return self.changes[0].digest

    @property
    def tip(self) -> str:
        return self.changes[-1].digest

    @property
    def number(self) -> int:
        return self.changes[-1].change.number

    def extended(self, signed: SignedChange) -> "Keyring":
        return Keyring([*self.changes, signed], len(self.changes))

    def key(self, fingerprint: str) -> PublicKey:
        if fingerprint not in self._parsed:
            key = PublicKey(self.versions[fingerprint])
            if key.fingerprint != fingerprint:
                raise UntrustedError(f"the key listed as {fingerprint} is another, {key.fingerprint}")
            self._parsed[fingerprint] = key
        return self._parsed[fingerprint]

    def describe(self, most: int = 3) -> str:
        more = f" and {len(self.members) - most} more" if len(self.members) > most else ""
        return ", ".join(str(self.key(member)) for member in self.members[:most]) + more

    def signer(self, data: bytes, signature: bytes | None) -> str:
        """The fingerprint of the member who signed. The error says why there is none."""
        if not signature:
            raise UntrustedError("its signature is missing")
        parsed = Signature(signature)
        owners = sorted(self._owners.get(parsed.key_id, ()))
        if not owners:
            raise UntrustedError(f"it is signed by a stranger: the key {parsed.issuer} is not a member's")
        signer = next((owner for owner in owners if self.key(owner).has_signed(data, parsed)), None)
        if signer is None:
            owner = self.key(owners[0])
            raise (FormerSignerError if owner.state == "revoked" else UntrustedError)(owner.objection(parsed))
        if signer not in self.members and kept_digest(data) not in self.kept:
            raise FormerSignerError(
                f"it is signed by {self.key(signer)}, who was removed, and it is not part of the history"
                " from before the removal"
            )
        return signer

    def signer_or_none(self, data: bytes, signature: bytes | None) -> str | None:
        with suppress(UntrustedError):
            return self.signer(data, signature)
        return None

    def refuses_more_than(self, older: "Keyring") -> bool:
        """Whether a key was removed or revoked since."""
        renewed = [key for key in older.versions if self.versions.get(key) != older.versions[key]]
        return bool(set(older.members) - set(self.members)) or any(
            self.key(key).state == "revoked" for key in renewed if key in self.versions
        )

    def has_former_signers(self) -> bool:
        return any(key not in self.members or self.key(key).state == "revoked" for key in self.versions)

    def is_signed_for_by(self, fingerprint: str) -> bool:
        """Anyone can list a public key, so only a signature shows that its owner stands behind the list."""
        return fingerprint in self.versions and any(
            self.key(fingerprint).has_signed(signed.data, Signature(signed.signature or b""))
            for signed in self.changes
        )

    def succeeds(self, other: "Keyring") -> bool:
        """Whether a reader who trusts `other` may go on to this one. Each succeeds itself."""
        tip = other.tip
        return self.identity == other.identity and any(
            signed.digest == tip
            or (
                tip in signed.change.joins
                and other.signer_or_none(signed.data, signed.signature) in other.members
            )
            for signed in reversed(self.changes)
        )

    def _follow(self, signed: SignedChange, *, checked: bool) -> None:
        change = signed.change
        # A member whose key has run out signs with the very extension that the change brings.
        for fingerprint, key_ids, armored in change.blocks:
            self.versions.setdefault(fingerprint, []).append(armored)
            self._parsed.pop(fingerprint, None)
            for key_id in key_ids:
                self._owners.setdefault(key_id, set()).add(fingerprint)
        if checked:
            try:
                self._check(signed)
            except UntrustedError as error:
                raise UntrustedError(f"change {change.number} is not valid: {error.message}") from None
        self.members = self._members_after(change)
        self.kept |= change.kept
        self.changes.append(signed)

    def _members_after(self, change: Change) -> list[str]:
        return [key for key in dict.fromkeys([*self.members, *change.added]) if key not in change.removed]

    def _check(self, signed: SignedChange) -> None:
        change = signed.change
        if self.changes and (change.follows != self.tip or change.number <= self.number):
            raise UntrustedError("it does not follow the change before it")
        if not self._members_after(change) or not all(key in self.versions for key in change.added):
            raise UntrustedError("it leaves no member, or adds one without a key")
        if not signed.signature:
            raise UntrustedError("its signature is missing")
        parsed = Signature(signed.signature)
        allowed = self._owners.get(parsed.key_id, set()).intersection(self.members or change.added)
        if not allowed:
            raise UntrustedError(f"it is signed by a stranger: the key {parsed.issuer} was not a member's")
        if not any(self.key(owner).has_signed(signed.data, parsed) for owner in allowed):
            raise UntrustedError(self.key(min(allowed)).objection(parsed))
