"""The revisions that a log shows: by range, path, author, text and date."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import takewhile
from typing import NamedTuple

from ..errors import NotFoundError
from ..format import limits, names
from ..format.log import Log, Ref
from ..format.marks import DESCRIBE
from ..format.paths import show_path
from ..repository.history import History
from ..store import Store


class Filter(NamedTuple):
    """`author` and `text` are looked for anywhere in the author and the message, in any case."""

    author: str = ""
    text: str = ""
    since: datetime | None = None
    until: datetime | None = None
    no_merges: bool = False

    def accepts(self, log: Log) -> bool:
        return (
            self.author.casefold() in log.author.casefold()
            and self.text.casefold() in log.message.casefold()
            and (self.since is None or log.date >= self.since)
            and (self.until is None or log.date <= self.until)
            and not (self.no_merges and len(log.parents) > 1)
        )


def described(history: History, logs: Iterable[Log]) -> Iterator[Log]:
    """The logs as amended. A bucket's amendments are all requested when the first of its logs comes."""
    seen = set()
    for log in logs:
        bucket = history.branch.bucket(log.number)
        if bucket not in seen:
            seen.add(bucket)
            for mark in bucket.marks:
                if mark.kind == DESCRIBE:
                    history.replica.fetcher.expect_file(names.join(bucket.path, str(mark)), limits.MARK_BYTES)
        yield history.described(log)


def path_history(
    history: History, store: Store, path: bytes, within: list[Log] | None = None
) -> Iterator[tuple[Log, list[Ref]]]:
    """The revisions that changed a path under any of its names, each with the nearest earlier ones.

    The name is that at the end of the range `within` or, if it is unknown there, at the heads.
    """
    from .ancestry import Graph
    from .bases import tips
    from .lineage import Lineage

    lineage = Lineage(Graph([history], store))
    for starts in (tips(within or []), history.heads()):
        if any(lineage.last_change(log.ref, path) for log in starts):
            break
    else:
        raise NotFoundError(
            f"no revision of {history} has {show_path(path)}", "Check the path; 'arx ls' lists the files."
        )
    steps = lineage.walk((log.ref for log in starts), path)
    if within is None:
        return steps
    ids, lowest = {log.id for log in within}, min((log.number for log in within), default=0)
    return (step for step in takewhile(lambda step: step[0].number >= lowest, steps) if step[0].id in ids)
