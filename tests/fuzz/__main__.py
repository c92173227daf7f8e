"""Lets `python tests/fuzz` run the fuzzer."""

import sys
from pathlib import Path

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parent.parent)

    from fuzz.runner import main

    sys.exit(main())
