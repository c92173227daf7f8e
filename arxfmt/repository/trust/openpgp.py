"""Reading public keys and checking signatures, inside this process and against given keys alone."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import cached_property, reduce

import pysequoia
from pysequoia.packet import PacketPile, Tag

from ...errors import UntrustedError

_KEY_TAGS = (Tag.PublicKey, Tag.PublicSubkey)


class Signature:
    def __init__(self, data: bytes) -> None:
        try:
            [_] = PacketPile.from_bytes(data)
            self.packet = pysequoia.Sig.from_bytes(data)
        except (RuntimeError, ValueError):
            raise UntrustedError("its signature was changed: it is not one OpenPGP signature") from None
        self.issuer = (self.packet.issuer_fingerprint or self.packet.issuer_key_id or "").upper()
        self.key_id = self.issuer[:16] if len(self.issuer) == 64 else self.issuer[-16:]


class PublicKey:
    """All versions of one key as one. The older self-signatures show that it was valid back then."""

    def __init__(self, versions: Sequence[bytes]) -> None:
        with _reading_key():
            self._cert = reduce(pysequoia.Cert.merge, map(pysequoia.Cert.from_bytes, versions))
        self.fingerprint = self._cert.fingerprint.upper()

    def __str__(self) -> str:
        return f"{self.name} ({self.fingerprint})".lstrip()

    @cached_property
    def name(self) -> str:
        try:
            return next(map(str, self._cert.user_ids), "")
        except RuntimeError:
            return ""

    @property
    def expires(self) -> datetime | None:
        try:
            return self._cert.expiration
        except RuntimeError:
            return None

    @property
    def state(self) -> str:
        """`valid`, `expired`, `revoked`, or `unusable` for one that rests on weak or unknown algorithms."""
        if self._cert.is_revoked:
            return "revoked"
        try:
            expires = self._cert.expiration
        except RuntimeError:
            return "unusable"
        return "expired" if expires and expires < datetime.now(UTC) else "valid"

    @property
    def key_ids(self) -> list[str]:
        with _reading_key():
            packets = PacketPile.from_bytes(bytes(self._cert))
            # The id comes first, as asking a packet of an unknown kind for its tag fails.
            return [packet.key_id.upper() for packet in packets if packet.key_id and packet.tag in _KEY_TAGS]

    def armored(self) -> bytes:
        """Without comment lines, which hold names as their owners wrote them."""
        with _reading_key():
            lines = str(self._cert).encode().split(b"\n")
        return b"\n".join([lines[0], *lines[lines.index(b"") :]])

    def has_signed(self, data: bytes, signature: Signature) -> bool:
        """The key must have been valid when the signature was made, and never revoked as compromised."""
        try:
            result = pysequoia.verify(bytes=data, store=lambda _: [self._cert], signature=signature.packet)
        except RuntimeError:
            return False
        return bool(result.valid_sigs)

    def objection(self, signature: Signature) -> str:
        """The likeliest reason why `has_signed` said no."""
        made, expires = signature.packet.created, self.expires
        if self.state == "revoked":
            return f"it is signed by {self}, whose key is revoked"
        if self.state == "unusable":
            return f"it is signed by {self}, whose key rests on a weak or unsupported algorithm"
        if made and expires and made > expires:
            return f"it was signed on {made:%Y-%m-%d} by {self}, whose key expired on {expires:%Y-%m-%d}"
        if made and made > datetime.now(UTC):
            return f"its signature is dated {made:%Y-%m-%d %H:%M} UTC, which by this clock is in the future"
        changed = f"it or its signature was changed: the signature by {self} does not match"
        by_subkey = not self.fingerprint.endswith(signature.issuer)
        return changed + (", or its subkey is revoked or had expired" if by_subkey else "")


def split_keys(data: bytes) -> list[PublicKey]:
    """The public part of each key in an export, less what others have certified. Empty if it is none."""
    try:
        return [_own_part(cert) for cert in pysequoia.Cert.split_bytes(data)]
    except RuntimeError:
        return []


def split_signatures(data: bytes) -> list[bytes]:
    """gpg adds a signature for each `local-user` in its configuration."""
    packets = list(PacketPile.from_bytes(data))
    return [data] if len(packets) == 1 else list(map(bytes, packets))


def _own_part(cert: pysequoia.Cert) -> PublicKey:
    packets = list(PacketPile.from_bytes(bytes(cert)))
    own = [p for p in packets if p.tag != Tag.Signature or p.issuer_key_id in (None, packets[0].key_id)]
    return PublicKey([bytes(pysequoia.Cert.from_packets(own))])


@contextmanager
def _reading_key() -> Iterator[None]:
    """pysequoia takes in keys that it cannot write out, or whose parts it cannot name."""
    try:
        yield
    except RuntimeError as error:
        reason = str(error).partition("\n")[0]
        raise UntrustedError(f"a public key cannot be read: {reason}") from None
