"""Moving and deleting on purpose, so that readers do not take it for a host's doing."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from ...format import names
from ...format.heads import find_heads
from ...format.log import Log, Ref
from ..replica import Replica
from ..writer import Writer
from .branch_pointers import PointerFile
from .heads import remembered
from .pointer import Pointer, combine
from .terms import needs_pointers
from .vouching import declare, next_pointer, remove_pointers, sign_pointer, state_of, store_pointer

# Writes the last pointers. Call it while pending/ still shows the job, so that a second try takes it up.
Finish = Callable[[], None]


@contextmanager
def moving_branch(replica: Replica, old: str, new: str) -> Iterator[Finish]:
    """Wrap the move of a branch and those below it; the default branch moves alone. It may be a rerun."""
    if not _may_sign_pointers(replica):
        yield lambda: None
        return
    moves = _moves(replica, old, new)
    arrivals = {name: one for name, target in moves.items() if (one := _arrival(replica, name, target))}
    endings = _endings(replica, list(moves))
    # Each travels with its directory, so that the branch is valid from the moment of the rename.
    for name, arrival in arrivals.items():
        if replica.branch(name).bucket_starts:
            with Writer(replica, name, as_member=False) as writer:
                store_pointer(writer, arrival)
    yield from _declaring(replica, [*arrivals.values(), *endings])


@contextmanager
def deleting_branches(replica: Replica, branches: Sequence[str]) -> Iterator[Finish]:
    """Wrap their removal. Each is left with a pointer that names no head."""
    endings = _endings(replica, branches) if _may_sign_pointers(replica) else []
    yield from _declaring(replica, endings)


def retire_revisions(writer: Writer, logs: Sequence[Log]) -> None:
    """Call it before removing their directories. Their parents become heads, where nothing else follows."""
    replica = writer.replica
    if not logs or not _may_sign_pointers(replica):
        return
    history = replica.history(writer.branch.name)
    gone = {log.ref for log in logs}
    heads = [log.ref for log in history.heads() if log.ref not in gone]
    for parent in sorted({parent for log in logs for parent in log.parents} - gone):
        if _becomes_head(writer, parent, gone) and parent not in heads:
            heads.append(parent)
    if set(heads) != {log.ref for log in history.heads()}:
        declare(writer, sign_pointer(replica, next_pointer(history, heads)))


def _becomes_head(writer: Writer, parent: Ref, gone: set[Ref]) -> bool:
    shorts = {ref.short for ref in gone}
    buckets = writer.branch.buckets(parent.number)
    parents = {
        short: {name[names.SHORT_ID :] for name in directories}
        for bucket in buckets
        for short, directories in bucket.directories.items()
        if short not in shorts
    }
    standing = {
        short: mark for bucket in buckets for short, mark in bucket.standing.items() if short not in shorts
    }
    return parent.short in find_heads(parents, standing).heads


def _may_sign_pointers(replica: Replica) -> bool:
    """False where there are none. It raises for a user who could not sign them."""
    if needs_pointers(replica):
        replica.trust.check_writer()
    return needs_pointers(replica)


def _moves(replica: Replica, old: str, new: str) -> dict[str, str]:
    if not old:
        return {old: new}
    tops = [old, new] if new and _was_begun(replica, old) else [old]
    tails = {
        branch.name[len(top) :].removeprefix("/") for top in tops for branch in replica.all_branches(top)
    }
    return {names.join(old, tail): names.join(new, tail) for tail in sorted(tails)}


def _was_begun(replica: Replica, branch: str) -> bool:
    """Whether pending/ has an entry for the branch, or for one above it."""
    segments = names.branch_segments(branch)
    tops = ["/".join(segments[: depth + 1]) for depth in range(len(segments))] or [branch]
    return any(entry.concerns(top) for entry in replica.pending() for top in tops)


def _arrival(replica: Replica, old: str, new: str) -> PointerFile | None:
    source, target = replica.history(old), replica.history(new)
    if state_of(target).heads:
        return None
    if _was_begun(replica, old):
        # A first try may have removed some of the branch, or all of it.
        keyring = replica.trust.pointers(source.branch).keyring
        heads = state_of(source).heads or remembered(replica, keyring, old).heads
    else:
        heads = tuple(log.ref for log in source.heads())
    if not heads:
        return None
    here, there = next_pointer(source, heads), next_pointer(target, heads)
    return sign_pointer(replica, combine(there, here)._replace(heads=heads, turns=_turns(there, here)))


def _turns(there: Pointer, here: Pointer) -> dict[Ref, int]:
    """The heads are not retired under the new name, and what the branch had retired stays in its history."""
    return {**{ref: turn for ref, turn in here.turns.items() if ref not in here.heads}, **there.turns}


def _endings(replica: Replica, branches: Sequence[str]) -> list[PointerFile]:
    """Signed before anything is removed, since gpg may refuse. An earlier ending is carried on."""
    endings = [next_pointer(replica.history(name), []) for name in branches]
    return [sign_pointer(replica, ending) for ending in endings if ending.counter > 1]


def _declaring(replica: Replica, signed: list[PointerFile]) -> Iterator[Finish]:
    def finish() -> None:
        while signed:
            _declare_alone(replica, signed.pop(0))

    yield finish
    finish()


def _declare_alone(replica: Replica, signed: PointerFile) -> None:
    replica.refresh(keep_logs=True)
    with Writer(replica, signed.pointer.branch, as_member=False) as writer:
        writer.thorough = True
        pointers = replica.trust.pointers(writer.branch)
        declare(writer, signed)
        remove_pointers(pointers, [name for name in pointers.stored if name.counter < signed.name.counter])
