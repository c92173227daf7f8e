"""Reading a fast-import stream into a repository."""

from collections.abc import Mapping
from typing import IO, NamedTuple

from ..format.names import is_tag
from ..repository.create import ensure_repository
from ..repository.replica import Replica
from ..repository.writer import check_writable
from .bridge import Bridge
from .cache import Cache
from .incoming import Incoming
from .refs import Refs
from .stream_parser import StreamParser
from .stream_reader import StreamReader
from .update import Updater


class Imported(NamedTuple):
    """`branches` are those that moved, `refused` has a reason for each ref that did not."""

    commits: int
    new_revisions: int
    branches: list[str]
    refused: dict[str, str]
    marks: dict[int, str]


def fast_import(
    replica: Replica,
    source: IO[bytes],
    author: str,
    *,
    force: bool = False,
    marks: Mapping[int, str] | None = None,
) -> Imported:
    """The whole stream is read before anything is written. `author` is named in the marks of tags."""
    check_writable(replica)
    with Cache() as cache:
        bridge = Bridge(replica, cache)

        ensure_repository(replica)
        replica.trust.check_writer()
        refs = Refs(bridge)
        incoming = Incoming(bridge, refs)
        incoming.expect_branches(sorted(name for name in refs.with_buckets if not is_tag(name)))
        parser = StreamParser(StreamReader(source), incoming, refs.tips)
        parser.marks.update(marks or {})
        with replica.observer.progress("Reading", None, "commits") as advance:
            parser.run(advance)

        updater = Updater(incoming, refs, author)
        updates = [
            update._replace(force=force) for update in parser.updates.values() if updater.changes(update)
        ]
        refused = updater.refusals(updates)
        accepted = [update for update in updates if update.ref not in refused]
        branches = [updater.branch(update.ref) for update in updater.apply_all(accepted)]
        stored = {
            mark: commit for mark, commit in parser.marks.items() if mark and commit not in incoming.new
        }
        return Imported(parser.commits, updater.written, branches, refused, stored)
