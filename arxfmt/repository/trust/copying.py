"""Carrying keys and head pointers from one replica to another. It needs no secret key."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from ...errors import DamagedError, UntrustedError
from ...format import names
from ...format.log import Ref
from ...format.readme import NO_KEYS
from ..history import History
from ..replica import Replica
from ..writer import Writer
from .terms import expect_healing, needs_pointers, terms_of

if TYPE_CHECKING:
    from .branch_pointers import PointerFile
    from .pointer import Pointer


def keys_for_copy(source: Replica) -> bytes:
    """The `keys` to make a new replica with."""
    keyring = source.trust.keyring()
    if terms_of(source).fingerprints:
        source.trust.settle()
    return keyring.encode() if keyring else NO_KEYS


def prepare_copy(source: Replica, destination: Replica, *, as_member: bool, thorough: bool) -> bool:
    """Bring the destination's keys up to the source's, and let it be behind what was seen there.

    Raises for replicas that cannot be combined. With `as_member`, the user signs what the members did not.
    `thorough` also looks for logs that were signed anew. Return whether keys or signatures were copied.
    """
    expect_healing(destination)
    if keyring := source.trust.keyring():
        from .audit import check_none_vanished
        from .keys_copy import copy_keys

        check_none_vanished(source)
        return copy_keys(source, keyring, destination, as_member=as_member, thorough=thorough)
    return False


def check_copy(
    source: History, destination: History, heads_after: Callable[[], set[str]], *, is_whole: bool
) -> None:
    """Raise unless a planned copy leads to the heads that the source's members vouch for.

    Marks name no branch, so a host could replay them. That matters where no pointer will decide afterwards.
    """
    if not needs_pointers(source.replica) or terms_of(source.replica).healing:
        return
    if (
        needs_pointers(destination.replica)
        and source.name == destination.name
        and _share_keys(source.replica, destination.replica)
    ):
        return
    vouched = {head.ref.short: head.ref for head in source.heads()}
    before, after = {head.log.ref.short for head in destination.survey()}, heads_after()
    gained = after - before - vouched.keys()
    lost = [
        short
        for short, ref in vouched.items()
        if is_whole and short not in after and (short in before or not destination.find_unchecked(ref))
    ]
    if gained or lost:
        fault = f"make a head of revision {min(gained)}" if gained else f"hide the head {vouched[lost[0]]}"
        raise UntrustedError(
            f"the files of {source} would {fault}, against its members' head pointers:"
            " they may be from another branch or repository",
            "If a cache or a copy is behind, try again. Otherwise tell the repository's owners.",
        )


def revived_by_push(source: History, destination: History) -> Ref | None:
    """A revision that a member deleted at the destination, and that the source's heads would bring back."""
    try:
        if not needs_pointers(destination.replica) or not _share_keys(source.replica, destination.replica):
            return None
    except DamagedError:
        return None  # the push mends the keys, or says why it cannot
    from .ancestry import descends
    from .vouching import state_of

    there, heads = state_of(destination), [head.ref for head in source.heads()]
    for ref in filter(there.retires, there.turns):
        if not descends(source, heads, ref) or descends(source, there.heads, ref):
            continue
        # After a disapproval the marks decide, and work may go on along the line.
        if not destination.branch.is_dropped(ref) and not descends(destination, there.heads, ref):
            return ref
    return None


def lacks_pointers(source: History, destination: History) -> bool:
    """Whether `copy_pointers` has anything to do."""
    if not _share_keys(source.replica, destination.replica):
        return False
    return bool(_lacking(source, destination)) or _needs_vouching(source, destination, [])


def copy_pointers(source: History, writer: Writer) -> bool:
    """Call it after the revisions and marks. A member vouches for the source's heads instead of copying.

    Return whether any was copied.
    """
    from_own = terms_of(source.replica).is_own
    intent = terms_of(writer.replica).intents.get(writer.branch.name)
    if intent is None:
        return False
    from .vouching import state_of, store_pointer

    destination = writer.replica.history(writer.branch.name)
    shared = _share_keys(source.replica, writer.replica)
    if shared and not intent.vouches:
        lacking = _lacking(source, destination)
        if from_own and _needs_vouching(source, destination, lacking):
            writer.replica.trust.check_writer()
            intent.vouches, intent.before = True, lacking
        _tell_of_deletions(source, destination, lacking)
        for one in lacking:
            store_pointer(writer, one)
        intent.has_copied = bool(lacking)
    if intent.vouches:
        intent.known += [state_of(source)] if shared and source.name == destination.name else []
        for head in source.heads():
            intent.offer(head.ref)
    return intent.has_copied


def _tell_of_deletions(source: History, destination: History, copied: "list[PointerFile]") -> None:
    from .pointer import combine
    from .vouching import state_of

    if not copied:
        return
    is_own = terms_of(destination.replica).is_own
    before = state_of(destination)
    after = combine(before, *(one.pointer for one in copied))
    for ref in (head.log.ref for head in destination.survey()):
        if not after.retires(ref) or before.retires(ref) or source.branch.is_dropped(ref):
            continue
        found = None if names.is_tag(source.name) else source.find_unchecked(ref)
        if found and found.place.bucket.branch.name != source.name:
            continue  # it was moved, or merged
        if is_own:
            destination.replica.observer.warn(
                f"a member deleted revision {ref} of {source}. This tree's repository keeps it, until"
                " 'arx unpull' or 'arx delete-branch' removes it"
            )
        else:
            destination.replica.observer.warn(
                f"a member deleted or gave up revision {ref} of {source}, so {destination} now hides it too."
                f" It is still stored; a member brings it back with:"
                f" arx sign --adopt {destination.branch.address}"
            )


def _share_keys(source: Replica, destination: Replica) -> bool:
    ours, theirs = source.trust.keyring(), destination.trust.keyring()
    return ours is not None and theirs is not None and ours.identity == theirs.identity


def _needs_vouching(source: History, destination: History, copied: "list[PointerFile]") -> bool:
    """Commits in a tree's own replica have no pointer until they leave it."""
    if not terms_of(source.replica).is_own or terms_of(destination.replica).is_own:
        return False
    from .ancestry import descends
    from .vouching import state_of

    there = state_of(destination)
    named = [*there.heads, *there.turns, *(ref for one in copied for ref in one.pointer.heads)]
    return any(
        head.ref not in named and not descends(destination, there.heads, head.ref) for head in source.heads()
    )


def _lacking(source: History, destination: History) -> "list[PointerFile]":
    """Each member's newest pointer and those that the heads rest on, unless the destination is past them."""
    from .vouching import account_of, state_of

    source.heads()
    if source.name != destination.name:
        return []
    ours, theirs = (history.replica.trust.pointers(history.branch) for history in (source, destination))
    account = account_of(source, ours)
    basis = {one.name for one in account.basis}
    newest = {name.member: name.counter for name in theirs.newest_of_each()}
    held = theirs.stored if destination.replica.storage.can_list else set(theirs.names)
    lacking = []
    for one in ours.load(sorted({*basis, *ours.newest_of_each()} - held)):
        is_older = one.name.counter < newest.get(one.name.member, 0)
        if is_older and (one.name not in basis or _is_covered(one.pointer, state_of(destination))):
            continue
        # A listing may be ahead of its files, and a tree's own replica may have unpulled a head.
        is_doubtful = one.name in basis or terms_of(source.replica).is_own
        live = (ref for ref in one.pointer.heads if not account.state.retires(ref))
        if not is_doubtful or all(map(source.find_unchecked, live)):
            lacking.append(one)
    return lacking


def _is_covered(pointer: "Pointer", state: "Pointer") -> bool:
    heads = all(ref in state.heads or ref.short in state.past or state.retires(ref) for ref in pointer.heads)
    return heads and all(turn <= state.turn(ref) for ref, turn in pointer.turns.items())
