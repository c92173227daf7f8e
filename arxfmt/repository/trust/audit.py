"""Finding damage to `keys` and to head pointers, and branches that are gone."""

from collections.abc import Iterator

from ...errors import ArxError, DamagedError
from ..replica import Replica
from .pointer import Pointer
from .terms import terms_of


def trust_problems(replica: Replica) -> Iterator[tuple[str, ArxError]]:
    """Each file that is damaged, by its path. Reading heads and logs shows the rest."""
    try:
        if not replica.trust.is_signed():
            return
    except DamagedError as error:
        yield replica.trust.keys_path(), error
        return
    from .vouching import account_of

    for branch in replica.all_branches():
        pointers = replica.trust.pointers(branch)
        try:
            account = account_of(replica.history(branch.name), pointers)
        except DamagedError:
            continue
        for name in pointers.names:
            try:
                pointers.read_file(name)
            except DamagedError as error:
                # One that a valid pointer has overtaken costs nothing.
                if name.counter >= account.state.counter or name in {one.name for one in account.basis}:
                    yield pointers.path(name), error


def vanished_branches(replica: Replica) -> list[str]:
    """Those that this user saw with a head, and whose directories the host no longer shows."""
    pins = terms_of(replica).pins
    seen = [Pointer.decode(data) for data in (pins.branches() if pins else ())]
    return sorted(one.branch for one in seen if one.heads and not _is_shown(replica, one.branch))


def check_none_vanished(replica: Replica) -> None:
    """For a job that goes by the branches that the host shows, and so would not miss one by itself."""
    for name in vanished_branches(replica):
        replica.history(name).heads()


def _is_shown(replica: Replica, name: str) -> bool:
    parent, _, segment = name.rpartition("/")
    return not segment or segment in replica.branch(parent).children
