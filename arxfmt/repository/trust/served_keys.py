"""Holding the keys that a location serves against those that were pinned for it."""

import time
from contextlib import suppress
from typing import TYPE_CHECKING

from ...errors import DamagedError, UnsupportedFormatError, UntrustedError
from ...format import limits, names
from .keyring import Keyring
from .keys_file import decode_keys
from .pins import Pins
from .terms import Terms, terms_of

if TYPE_CHECKING:
    from ..replica import Replica
    from .branch_pointers import BranchPointers

_RETRY_PAUSE = 0.2


def healing_hint(url: str) -> str:
    return (
        "If a cache or a copy is behind, try again. If the host was restored from a backup, a member heals it"
        " by pushing: 'arx push' from a clone, or 'arx mirror' from a newer replica."
        f" To accept it as it is: arx trust reset {url}"
    )


def pinned_keys(terms: Terms) -> Keyring | None:
    return keys_in(terms.pins) or keys_in(terms.inherited) or terms.confirmed


def keys_in(pins: Pins | None) -> Keyring | None:
    data = pins.keys() if pins else None
    changes = decode_keys(data) if data else []
    return Keyring(changes, len(changes)) if changes else None


def pin_keys(replica: "Replica", keyring: Keyring, pointers: "BranchPointers | None") -> None:
    terms = terms_of(replica)
    if terms.fingerprints and not terms.confirmed:
        if not _is_signed_for(replica, keyring, pointers):
            founder = keyring.key(next(filter(keyring.is_signed_for_by, keyring.versions)))
            raise UntrustedError(
                f"{replica.url} lists the key {' or '.join(terms.fingerprints)}, but nothing shows that its"
                " owner has signed for this repository, and anyone can list a key",
                "Give the key of someone who has committed there, or changed the members."
                f" The repository claims to be begun by {founder}.",
            )
        terms.confirmed = keyring
    if terms.pins and not terms.pins.exists() and not keyring.stands_in:
        terms.pins.keep_keys(keyring.encode())
        how = "as given" if terms.fingerprints else "on first use"
        if terms.pins.exists() and not keys_in(terms.inherited):
            replica.observer.note(f"Pinned the keys of {replica.url} {how}: {keyring.describe()}")


def check_creation(replica: "Replica", keys: bytes) -> None:
    pinned = pinned_keys(terms_of(replica))
    new = Keyring.decode(keys, pinned)
    if pinned and not (new and new.succeeds(pinned)):
        raise UntrustedError(
            f"{replica.url} held a repository signed by {pinned.describe()}, and now shows none",
            f"Fill it from a replica of that one; or, to start afresh there: arx trust reset {replica.url}",
        )


def _is_signed_for(replica: "Replica", keyring: Keyring, at_hand: "BranchPointers | None") -> bool:
    fingerprints = terms_of(replica).fingerprints

    def has_pointer(pointers: "BranchPointers") -> bool:
        return any(one.signer in fingerprints for one in pointers.load(pointers.names_by(fingerprints)))

    return (
        any(map(keyring.is_signed_for_by, fingerprints))
        or (at_hand is not None and has_pointer(at_hand))
        or any(has_pointer(replica.trust.pointers(branch)) for branch in replica.all_branches())
    )


def load_keyring(replica: "Replica") -> Keyring | None:
    """A cache may be stale, and some servers show a file as missing while it is replaced: so ask twice."""
    try:
        return _accept(replica)
    except DamagedError:
        if replica.storage.local_root is None:
            time.sleep(_RETRY_PAUSE)
        replica.fetcher.forget_file(replica.trust.keys_path())
        return _accept(replica)


def served_keyring(replica: "Replica", known: Keyring | None) -> Keyring | None:
    path = replica.trust.keys_path()
    try:
        data = replica.optional_file(path, limits.KEYS_BYTES, fresh=True)
        if data == b"":
            raise UntrustedError("it was emptied")
        return None if data is None else Keyring.decode(data, known)
    except UnsupportedFormatError:
        raise
    except DamagedError as error:
        named = replica.url_of(path)
        raise type(error)(
            error.message if named in error.message else f"{named}: {error.message}",
            "If a copy is under way, try again. Otherwise the owner runs: arx repair URL --from OTHER",
        ) from None


def newest_keys(
    replica: "Replica", offered: bytes | None, sample: tuple[bytes, bytes] | None
) -> bytes | None:
    """The keys that this user pinned for the location, if they fit it and those offered are no newer."""
    pinned = pinned_keys(terms_of(replica))
    if pinned is None or sample is None or not pinned.signer_or_none(*sample):
        return offered
    with suppress(DamagedError):
        if (served := served_keyring(replica, pinned)) and not pinned.succeeds(served):
            return offered
    other = Keyring.decode(offered, pinned) if offered else None
    return offered if other and other.succeeds(pinned) else pinned.encode()


def check_successor(url: str, served: Keyring | None, pinned: Keyring) -> None:
    keys = names.join(url.rstrip("/"), names.KEYS)
    start_afresh = f"Only if the owners confirm that they started afresh: arx trust reset {url}"
    if served is None:
        raise UntrustedError(
            f"{keys} was emptied or removed: this repository was signed by {pinned.describe()}",
            healing_hint(url),
        )
    if served.identity != pinned.identity:
        raise UntrustedError(
            f"{keys} was replaced: it is that of another repository, signed by {served.describe()},"
            f" and the keys pinned here are {pinned.describe()}",
            start_afresh,
        )
    if served.succeeds(pinned):
        return
    if pinned.succeeds(served):
        raise UntrustedError(
            f"{keys} was rolled back: it ends at change {served.number}, and change {pinned.number} was"
            " seen here",
            healing_hint(url),
        )
    raise UntrustedError(
        f"{keys} was replaced: it has other changes than the ones that were seen here",
        f"If two replicas changed their keys apart, a member runs 'arx keys join URL OTHER'. {start_afresh}",
    )


def _accept(replica: "Replica") -> Keyring | None:
    terms = terms_of(replica)
    pinned = pinned_keys(terms)
    served = served_keyring(replica, pinned)
    if pinned and served and pinned.tip != served.tip and pinned.succeeds(served):
        is_inherited = not (terms.pins and terms.pins.exists())
        if terms.healing or is_inherited:
            served = pinned
            served.stands_in = True
    if pinned:
        check_successor(replica.url, served, pinned)
    if served and (inherited := keys_in(terms.inherited)) and inherited.identity != served.identity:
        check_successor(replica.url, served, inherited)
    if terms.fingerprints and not (served and served.versions.keys() & set(terms.fingerprints)):
        found = f"its keys are {served.describe()}" if served else "it is not signed"
        raise UntrustedError(
            f"{replica.url} does not have the key {' or '.join(terms.fingerprints)}: {found}",
            "Check the address and the fingerprint with the owner.",
        )
    if served and pinned and served.tip != pinned.tip and terms.pins and terms.pins.exists():
        terms.pins.keep_keys(served.encode())
        _announce(replica, pinned, served)
    return served


def _announce(replica: "Replica", before: Keyring, after: Keyring) -> None:
    for verb, present, absent in (("joined", after, before), ("left", before, after)):
        for member in [member for member in present.members if member not in absent.members][:10]:
            replica.observer.note(f"{present.key(member)} has {verb} the members of {replica.url}")
