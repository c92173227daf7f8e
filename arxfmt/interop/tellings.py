"""What git is told of a native revision, whose id fixes neither its log nor whether its parents are here."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import NamedTuple, TypeVar

from ..format import names
from ..format.log import Log, Ref
from ..repository.history import History
from ..repository.replica import Replica
from ..repository.replication.holdings import Holdings

T = TypeVar("T")


class Telling(NamedTuple):
    """The log that gives a commit its author, date and message, and the parents that the commit has."""

    log: Log
    parents: tuple[Ref, ...]


class Tellings:
    def __init__(self, replica: Replica) -> None:
        self._replica = replica
        self._usual: dict[str, Telling] = {}
        self._everywhere = Holdings(replica)
        self._outside_tags = Holdings(replica, with_tags=False)

    def usual(self, history: History, log: Log) -> Telling:
        """By whoever made the revision first, so that making it again in another branch changes nothing."""
        if log.id not in self._usual:
            first = min(self._stored_logs(log) or [log], key=Log.precedence)._replace(changes=())
            self._usual[log.id] = Telling(first, self._parents_at_hand(history, first))
        return self._usual[log.id]

    def every(self, history: History, log: Log) -> list[Telling]:
        """The usual one, and then those that another replica, or this one earlier, may have given."""
        tellings = [self.usual(history, log)]
        for other in [log, *self._stored_logs(log), *history.other_logs(log)]:
            if not other.edition:
                tellings.append(Telling(other, other.parents))
                if other.payload.file == names.SNAPSHOT:
                    tellings.append(Telling(other, ()))
        return tellings

    def _stored_logs(self, log: Log) -> list[Log]:
        holders = [bucket.branch.name for bucket in self._outside_tags.copies(log.ref)]
        return list(filter(None, (self._replica.history(name).find(log.ref) for name in holders)))

    def _parents_at_hand(self, history: History, log: Log) -> tuple[Ref, ...]:
        """A fork, and a rescue from a project tree, start with a snapshot and lack what came before."""
        held = tuple(ref for ref in log.parents if self._everywhere.holder(ref, history.name) is not None)
        if not held and log.payload.file != names.SNAPSHOT:
            return log.parents  # they are lost, and reading them says so
        for ref in log.parents:
            if ref not in held:
                history.branch.bucket(ref.number).check_is_current()
                self._replica.observer.warn(
                    f"revision {log.ref} follows {ref}, which is not in {self._replica.url}, so git gets"
                    " the history from there on, with commit ids of its own"
                )
        return held


def departures(choices: Mapping[str, Sequence[T]]) -> Iterator[dict[str, T]]:
    """Each way to take other than the first choice for some keys, the fewest keys first."""
    keys = [key for key, options in choices.items() if len(options) > 1]
    for count in range(1, len(keys) + 1):
        for some in combinations(keys, count):
            for taken in product(*(choices[key][1:] for key in some)):
                yield dict(zip(some, taken, strict=True))
