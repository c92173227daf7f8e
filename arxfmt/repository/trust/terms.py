"""What the caller has said about a replica, and the writes under way in it. It outlives `refresh`."""

import re
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from ...errors import UsageError
from .pins import Pins

if TYPE_CHECKING:
    from ..replica import Replica
    from .gpg import Gpg
    from .keyring import Keyring
    from .vouching import Intent

_OWN_PLACES = (("_arx", "repository"), ("_arx", "outbox"))


class Terms:
    def __init__(self, replica: "Replica") -> None:
        root = replica.storage.local_root
        # The replica inside a project tree is the user's own disk, and was checked as it was filled.
        self.is_own = root is not None and root.parts[-2:] in _OWN_PLACES
        self.pins = None if self.is_own else Pins(replica.url, replica.observer)
        self.inherited: Pins | None = None
        self.fingerprints: list[str] = []
        self.confirmed: Keyring | None = None  # the keys that one of the fingerprints has signed for
        self.healing = False
        self.preferred_key: str | None = None
        self.assumed: Keyring | None = None  # the keys that `arx sign` has yet to write
        self.signing_keys: dict[str, str | None] = {}  # by the last change of the keys
        self.intents: dict[str, Intent] = {}

    @cached_property
    def gpg(self) -> "Gpg":
        from .gpg import Gpg

        return Gpg()

    def demands_keys(self) -> bool:
        return bool(self.fingerprints) or any(pins and pins.exists() for pins in (self.pins, self.inherited))


def is_writing(replica: "Replica", branch: str) -> bool:
    intent = terms_of(replica).intents.get(branch)
    return intent is not None and intent.pending in replica.own_pending


_TERMS: "WeakKeyDictionary[Replica, Terms]" = WeakKeyDictionary()


def terms_of(replica: "Replica") -> Terms:
    if replica not in _TERMS:
        _TERMS[replica] = Terms(replica)
    return _TERMS[replica]


def pin_in_advance(replica: "Replica", fingerprints: Sequence[str]) -> None:
    """Accept the repository only if one of these keys has signed for it. Call it before reading."""
    if fingerprints:
        terms = terms_of(replica)
        terms.fingerprints, terms.is_own = [parse_fingerprint(text) for text in fingerprints], False
        terms.confirmed = None
        replica.trust.reload()


def inherit_pin(replica: "Replica", url: str) -> None:
    """The replica is another way to the repository at `url`, so the keys pinned there hold here too."""
    terms_of(replica).inherited = Pins(url, replica.observer)
    replica.trust.reload()


def keep_no_pins(replica: "Replica") -> None:
    """For a replica whose location means nothing, such as a temporary one."""
    terms_of(replica).pins = None


def expect_healing(replica: "Replica", healing: bool = True) -> None:
    """The caller is about to give the replica what it lacks, so do not refuse it for being behind."""
    terms_of(replica).healing = healing


def prefer_key(replica: "Replica", name: str | None) -> None:
    """Sign with this key, if it is a member's, before the one in the user's settings."""
    terms_of(replica).preferred_key = name


def needs_pointers(replica: "Replica") -> bool:
    """Whether a change of heads there takes a member's key."""
    return replica.trust.is_signed() and not terms_of(replica).is_own


def parse_fingerprint(text: str) -> str:
    digits = "".join(text.split()).upper().removeprefix("0X")
    if not re.fullmatch("[0-9A-F]{40}|[0-9A-F]{64}", digits):
        raise UsageError(
            f"{text!r} is not a whole fingerprint", "Give all 40 digits, as 'gpg --fingerprint' prints them."
        )
    return digits
