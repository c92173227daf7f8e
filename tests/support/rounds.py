"""Counting rounds of requests without a clock."""

from contextlib import contextmanager
from unittest import mock

from arxfmt.repository.fetcher import Fetcher, Job
from arxfmt.storage.remote import RemoteStorage


@contextmanager
def counting_rounds():
    """Yield a list that gets each round's paths. Background requests wait until one of them is needed."""
    rounds, waiting = [], []
    in_round = False
    run, download = Job.run, RemoteStorage.download

    def as_round(work):
        nonlocal in_round
        if in_round:
            return work()
        in_round = True
        rounds.append([])
        try:
            while waiting:
                run(waiting.pop(0))
            return work()
        finally:
            in_round = False
            if not rounds[-1]:
                rounds.pop()

    def counted_download(storage, path, *arguments, **options):
        def work():
            rounds[-1].append(path)
            return download(storage, path, *arguments, **options)

        return as_round(work)

    with (
        mock.patch.object(Fetcher, "_submit", lambda _, job: waiting.append(job)),
        mock.patch.object(Job, "run", lambda job: job._work and as_round(lambda: run(job))),
        mock.patch.object(RemoteStorage, "download", counted_download),
    ):
        yield rounds
