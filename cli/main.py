"""The entry point: from arguments to a command, and from any failure to a message and an exit status."""

import gc
import os
import sys


def collect_garbage_rarely() -> None:
    """Trees and logs are many small tuples with no cycles, which the default walks over and over."""
    gc.set_threshold(100_000, 20, 20)


def main() -> None:
    if sys.argv[1:] == ["--version"]:  # before anything else is imported
        from arxfmt import __version__

        print(f"arx {__version__}")
        return
    collect_garbage_rarely()
    from .dispatch import run

    status = run(sys.argv[1:])
    # All is flushed and closed by now. An ordinary exit would wait for requests that nobody needs any more.
    os._exit(status)
