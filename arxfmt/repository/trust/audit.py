"""Finding and mending damage to `keys` and to head pointers."""

from collections.abc import Iterator

from ...errors import ArxError, DamagedError
from ..replica import Replica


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
