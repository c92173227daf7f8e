"""Proving that one revision descends from another. Directory names do not: the host chooses them."""

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

from ...errors import UntrustedError
from ...format import names
from ...format.log import Log, Ref, link_ref

if TYPE_CHECKING:
    from ..history import History

# A leap stops this far above the target, which may be on a line that was merged later.
_MARGIN = names.BUCKET_SIZE
_WORTH_A_STEP = 64


def descends(history: "History", starts: Iterable[Ref], target: Ref) -> bool:
    """A revision counts as its own ancestor."""
    starts = list(starts)
    if target in starts:
        return True
    later = [log for ref in starts if ref.number > target.number and (log := _log_of(history, ref))]
    if any(target in log.parents for log in later):
        return True
    nearer = [_leap(history, log, target.number + _MARGIN) for log in later]
    return _walks_to(history, nearer, target) or (nearer != later and _walks_to(history, later, target))


def _log_of(history: "History", ref: Ref) -> Log | None:
    """An id is a hash over the parents' ids, so it proves them with no signature."""
    found = history.find_unchecked(ref)
    return found.log if found and found.log.id == ref.id else None


def _leap(history: "History", log: Log, lowest: int) -> Log:
    """An early ancestor, in few steps: the chain in a signed log names ancestors too."""
    start, steps = log.number, 0
    with suppress(UntrustedError):
        # Each step takes a round of requests, so short ones lose to reading whole buckets at once.
        while log.number > lowest + _MARGIN and steps < 4 + (start - log.number) // _WORTH_A_STEP:
            log = history.log(log.ref)
            links = [link_ref(link) for link in log.chain[:-1]]
            refs = [ref for ref in [*links, *log.parents] if ref.number >= lowest]
            earlier = history.find(min(refs, key=lambda ref: ref.number)) if refs else None
            if earlier is None:
                break
            log, steps = earlier, steps + 1
    return log


def _walks_to(history: "History", starts: list[Log], target: Ref) -> bool:
    waiting = [parent for log in starts for parent in log.parents if parent.number >= target.number]
    if target not in waiting and (above := [ref for ref in waiting if ref.number > target.number]):
        history.expect_ancestors(above, None, target.number + 1)
    seen = set(waiting)
    while waiting and target not in seen:
        ref = waiting.pop()
        if ref.number > target.number and (log := _log_of(history, ref)):
            waiting += [parent for parent in log.parents if parent not in seen]
            seen.update(log.parents)
    return target in seen
