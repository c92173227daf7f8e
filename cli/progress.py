"""A progress bar that appears only once work has proved slow, so that quick commands never load tqdm."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_QUIET_SECONDS = 0.5


@contextmanager
def progress_bar(label: str, total: int | None, unit: str) -> Iterator[Callable[[int], None]]:
    started, lock = time.monotonic(), threading.Lock()
    done = 0
    update: Callable[[int], object] | None = None

    def advance(amount: int) -> None:
        nonlocal done, update
        with lock:
            done += amount
            if update:
                update(amount)
            elif time.monotonic() - started > _QUIET_SECONDS:
                from tqdm import tqdm

                in_bytes = unit == "B"
                shown_unit = unit if in_bytes else f" {unit}"
                bar = tqdm(
                    desc=label, total=total, initial=done, unit=shown_unit, unit_scale=in_bytes, leave=False
                )
                stack.callback(bar.close)
                update = bar.update

    with ExitStack() as stack:
        try:
            yield advance
        finally:
            with lock:
                update = bool  # a download that is still running must not draw a new bar
