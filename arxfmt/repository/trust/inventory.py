"""Every log and mark that a repository holds, with its signature."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from ...errors import DamagedError
from ...format import names
from ...format.listing import MAIN
from ...format.marks import MarkName, unseal
from ..bucket import Bucket


class Text(NamedTuple):
    """`name` is a mark's, or a main directory's."""

    name: MarkName | str
    data: bytes
    signature: bytes | None


def texts_in(bucket: Bucket) -> Iterator[Text]:
    """Damaged ones are left out."""
    directories = [name for name, summary in bucket.summaries().items() if summary.role == MAIN]
    bucket.expect_logs(directories)
    for directory in directories:
        with suppress(DamagedError):
            bucket.log(directory)
            data, signature = (bucket.file(directory, file) for file in (names.LOG, names.SIGNATURE))
            yield Text(directory, data or b"", signature)
    for mark in bucket.marks:
        with suppress(DamagedError):
            bucket.mark(mark)
            yield Text(mark, *unseal(bucket.mark_file(mark)))
