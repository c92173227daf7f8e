"""Deciding a branch's heads, from its pointers and from what this reader saw before."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...errors import UntrustedError
from ...format import names
from ...format.log import Log, Ref, newest_first
from .ancestry import descends
from .branch_pointers import Account, BranchPointers
from .keyring import Keyring
from .pointer import Pointer, combine
from .served_keys import healing_hint
from .terms import is_writing, terms_of

if TYPE_CHECKING:
    from ..history import History
    from ..replica import Replica

_MOST_LOOKS = 8


def checked_heads(history: "History", shown: list[Log]) -> tuple[list[Log], Account]:
    """A cache or another writer may be the cause of a refusal, so look again until nothing changes."""
    replica, view, seen = history.replica, history, None
    for look in range(_MOST_LOOKS):
        pointers = replica.trust.pointers(view.branch)
        try:
            heads, account = _decide(view, shown, pointers)
            break
        except UntrustedError:
            sight = (pointers.names, pointers.keyring.tip, [log.id for log in shown])
            if sight == seen or look == _MOST_LOOKS - 1:
                raise
            seen = sight
        replica.refresh(keep_logs=True)
        replica.trust.reload(anew=True)
        view = replica.history(history.name)
        shown = view.shown_heads()
    if view is not history:
        history.branch = view.branch
        heads = [history.log(head.ref) for head in heads]
    return heads, account


def remembered(replica: "Replica", keyring: Keyring, branch: str) -> Pointer:
    pins = terms_of(replica).pins
    data = pins.branch(branch) if pins else None
    seen = Pointer.decode(data) if data else None
    return seen if seen and seen.repository == keyring.identity else Pointer(keyring.identity, branch)


def remember(replica: "Replica", seen: Pointer, state: Pointer) -> None:
    state = combine(state, seen._replace(heads=()))._replace(heads=state.heads, past=())
    pins = terms_of(replica).pins
    if pins and state != seen and not terms_of(replica).assumed:
        pins.keep_branch(state.branch, state.encode())


def rollback(history: "History", seen: Pointer, state: Pointer) -> str:
    """How `state` falls behind what was seen, if it does."""
    if state.counter < seen.cut or any(
        seen.turn(ref) > state.turn(ref) and seen.retires(ref) for ref in state.heads
    ):
        return "a deletion that was seen here has been undone"
    for ref in seen.heads:
        retired = state.cut > seen.counter or state.turn(ref) > seen.turn(ref)
        if not (retired or ref.short in state.past or descends(history, state.heads, ref)):
            now = f"its newest revision is now {state.heads[0]}" if state.heads else "it is now gone"
            return f"revision {ref} was seen here, and {now}"
    return ""


def check_belongs(history: "History", log: Log, state: Pointer) -> None:
    known = log.ref.short in state.past or descends(history, state.heads, log.ref)
    if not known and not descends(history, state.turns, log.ref):
        raise UntrustedError(
            f"revision {log.ref} is not in the history that the members of {history} vouch for:"
            " it is from another branch or repository",
            "If a commit is under way, try again. Otherwise tell the owners.",
        )


def _decide(history: "History", shown: list[Log], pointers: BranchPointers) -> tuple[list[Log], Account]:
    replica = history.replica
    account = pointers.account_for([log.ref for log in shown])
    heads, missing = _find_heads(history, shown, account.state)
    state = account.state._replace(heads=tuple(log.ref for log in heads))
    seen = remembered(replica, pointers.keyring, history.name)
    if terms_of(replica).healing:
        if loss := rollback(history, seen, state):
            replica.observer.warn(f"{history} was rolled back ({loss}); a copy from a newer replica heals it")
        return heads, account._replace(state=state)
    _check_keys_are_current(replica, pointers.keyring, state)
    awaited = pointers.awaited(account.strays)
    if strays := [ref for ref in account.strays if ref not in awaited]:
        raise _unvouched(history, strays[0], pointers, missing)
    if missing:
        heads = _while_copying(history, shown, heads, account.state, missing)
        state = state._replace(heads=tuple(log.ref for log in heads), past=())
    if loss := rollback(history, seen, state):
        raise UntrustedError(f"{history} was rolled back: {loss}", healing_hint(replica.url))
    replica.trust.settle(pointers)
    if not missing:
        remember(replica, seen, state)
    if not is_writing(replica, history.name):
        _tell_what_is_hidden(history, awaited)
    return heads, account._replace(state=state)


def _check_keys_are_current(replica: "Replica", keyring: Keyring, state: Pointer) -> None:
    if state.keys > keyring.number:
        raise UntrustedError(
            f"{replica.url_of(names.KEYS)} was rolled back: it ends at change {keyring.number},"
            f" and a member has signed for change {state.keys}",
            healing_hint(replica.url),
        )


def _tell_what_is_hidden(history: "History", awaited: Sequence[Ref]) -> None:
    observer = history.replica.observer
    for ref in awaited:
        observer.warn(
            f"passing over revision {ref} of {history}: no head pointer names it yet. Its commit or copy is"
            " under way, or was interrupted and needs running again"
        )


def _find_heads(history: "History", shown: list[Log], state: Pointer) -> tuple[list[Log], list[Ref]]:
    """A head that is not shown may lie below another, or below a commit that has no pointer yet."""
    heads, missing = [log for log in shown if log.ref in state.heads], []
    for ref in state.heads:
        if not descends(history, (log.ref for log in heads), ref):
            if log := history.find(ref):
                heads.append(log)
            else:
                missing.append(ref)
    below = [log.ref for log in heads if log not in shown]
    heads = [log for log in heads if log.ref in below or not descends(history, below, log.ref)]
    return sorted(heads, key=lambda log: newest_first(log.ref)), missing


def _while_copying(
    history: "History", shown: list[Log], heads: list[Log], state: Pointer, missing: Sequence[Ref]
) -> list[Log]:
    """A listing may arrive before its files. Former heads then stand in, as they do without signatures."""
    hinted = {head.ref for head in history.branch.hint.heads} if history.branch.hint else set()
    heads = heads + [log for log in shown if log.ref.short in state.past and log not in heads]
    if not heads or not hinted.issuperset(missing) or history.replica.storage.can_list:
        raise UntrustedError(
            f"{history} was rolled back: a member's head pointer names revision {missing[0]}, which is gone",
            healing_hint(history.replica.url),
        )
    return sorted(heads, key=lambda log: newest_first(log.ref))


def _unvouched(
    history: "History", ref: Ref, pointers: BranchPointers, missing: Sequence[Ref]
) -> UntrustedError:
    if pointers.problems:
        name = max(pointers.problems)
        cause = f"{history.replica.url_of(pointers.path(name))}: {pointers.problems[name].message}"
    elif not pointers.names:
        cause = (
            "the branch's head pointers are missing, or it is a revision from another branch or repository"
        )
    elif any(lost.number > ref.number for lost in missing):
        cause = f"revision {missing[0]} is gone, so the branch was rolled back or this is from another branch"
    else:
        cause = "it may be a revision from another branch or repository"
    return UntrustedError(
        f"no member vouches for revision {ref} as a head of {history}: {cause}",
        "If a copy is under way, try again. Otherwise a member heals the host by pushing, or looks at the"
        " revision and accepts it with: arx sign --adopt URL",
    )
