"""Adding many revisions, with uploads side by side and commits in order."""

from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial

from ..format import limits, names
from .fetcher import Job
from .landing import Landing, Staged
from .upload import Revision, RevisionDirectory, size_of

_FEWEST_TOGETHER = 8
# An interruption loses at most the batches that are on their way.
_BATCH_BYTES = 8 * limits.MIB


def land_all(landing: Landing, revisions: Iterable[Revision]) -> None:
    """Parents have to land first, so each revision's rename takes a round trip; a batch takes just one."""
    fetcher = landing.replica.fetcher
    window: deque[tuple[Revision, Job[list[Staged]], bool]] = deque()

    def land_until(waiting: int) -> None:
        while len(window) > waiting:
            directories, job, together = window[0]
            (landing.commit_together if together else landing.commit)(job.result())
            window.popleft()
            _release(directories)

    try:
        for batch in _batches(revisions):
            directories = [directory for revision in batch for directory in revision]
            if len(directories) >= _FEWEST_TOGETHER and not landing.workspace.in_place:
                # The next batch is gathered while this one is uploaded.
                land_until(0)
                window.append(
                    (directories, fetcher.start(partial(landing.stage_together, directories)), True)
                )
                continue
            for revision in batch:
                window.append((revision, fetcher.start(partial(landing.stage, revision)), False))
                land_until(2 * landing.replica.storage.parallelism)
        land_until(0)
    except Exception:
        for waiting, job, _ in reversed(window):
            job.cancel()
            _release(waiting)
        raise


def _release(directories: Iterable[RevisionDirectory]) -> None:
    for directory in directories:
        directory.release()


def _batches(revisions: Iterable[Revision]) -> Iterator[list[Revision]]:
    """Runs of revisions for one bucket. A large revision goes alone, so that its upload can resume."""
    batch: list[Revision] = []
    total = 0
    for revision in filter(None, revisions):
        size = sum(size_of(content) for directory in revision for content in directory.files.values())
        same_bucket = batch and names.bucket_of(revision[0].number) == names.bucket_of(batch[0][0].number)
        if batch and (total + size > _BATCH_BYTES or not same_bucket):
            yield batch
            batch, total = [], 0
        batch.append(revision)
        total += size
    if batch:
        yield batch
