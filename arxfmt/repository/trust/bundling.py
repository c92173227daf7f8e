"""What a bundle carries of a signed repository, beside its revisions and marks."""

from collections.abc import Iterator
from contextlib import suppress

from ...errors import ActionNeededError, DamagedError
from ...format import limits, names
from ..bucket import Place
from ..history import History
from ..replica import Replica
from .ancestry import descends
from .branch_pointers import PointerFile
from .keyring import Keyring
from .keys_copy import better_signatures
from .pointer import Pointer, successor
from .terms import terms_of
from .vouching import account_of, is_live, sign_pointer, turn_floors


def pointer_files(history: History) -> dict[str, bytes]:
    """The pointers that a copy of the branch needs, by their names in its directory."""
    replica = history.replica
    if not replica.trust.is_signed():
        return {}
    pointers = replica.trust.pointers(history.branch)
    account = account_of(history, pointers)
    found = [*account.basis, *pointers.load(pointers.newest_of_each())]
    if terms_of(replica).is_own:
        found += _own_pointer(history, account.state, pointers.keyring)
    return {str(one.name): one.file for one in found}


def has_newer_keys(source: Replica, other: Replica) -> bool:
    ours, theirs = source.trust.keyring(), other.trust.keyring()
    return bool(ours and theirs and ours.identity == theirs.identity and not theirs.succeeds(ours))


def renewed_signatures(source: Replica, other: Replica) -> Iterator[tuple[Place, bytes]]:
    """For the logs in `other` whose signer was removed or revoked, and that a member has signed anew."""
    keyring = source.trust.keyring()
    if keyring and keyring.has_former_signers() and other.trust.is_signed():
        for place, signature in better_signatures(source, keyring, other):
            if signature:
                yield place, signature


def has_older_keys(bundle: Replica, destination: Replica) -> bool:
    """A bundle is always behind the times, so that is no sign of an attack."""
    with suppress(DamagedError):
        theirs = destination.trust.keyring()
        data = bundle.optional_file(names.KEYS, limits.KEYS_BYTES)
        ours = Keyring.decode(data, theirs) if data and theirs else None
        return bool(ours and theirs and theirs.succeeds(ours))
    return False


def _own_pointer(history: History, state: Pointer, keyring: Keyring) -> list[PointerFile]:
    """Commits in a tree's own replica have no pointer until they leave it."""
    heads = [head.ref for head in history.heads() if is_live(history, state, head.ref)]
    former = [ref for ref in state.heads if descends(history, heads, ref)]
    retired = [ref for ref in state.heads if ref not in former and history.branch.is_dropped(ref)]
    if not retired and all(descends(history, state.heads, ref) for ref in heads):
        return []
    if not history.replica.trust.signing_key():
        raise ActionNeededError(
            f"only a member can put new commits of {history} into a signed bundle",
            "Make an unsigned repository with 'arx make-repo DIR', run 'arx push DIR', and bundle that with"
            " --from DIR. A member who merges the work signs it.",
        )
    known = state._replace(heads=(*former, *retired))
    floors = turn_floors(history, [*heads, *retired])
    return [sign_pointer(history.replica, successor(known, heads, retired, keyring.number, floors))]
