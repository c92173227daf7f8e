"""Reading spec/vectors."""

import json
from pathlib import Path

VECTORS = Path(__file__).parents[2] / "spec" / "vectors"


def vectors(name):
    return json.loads((VECTORS / f"{name}.json").read_text())


def raw(text):
    return text.encode("latin-1")


def lay_out_repository(location):
    """Write the vectors' repository, and return its files by path."""
    given = vectors("repository")
    files = {path: raw("".join(lines)) for path, lines in given["files"].items()}
    files |= {path: (VECTORS / name).read_bytes() for path, name in given["payloads"].items()}
    for path, data in files.items():
        (location / path).parent.mkdir(parents=True, exist_ok=True)
        (location / path).write_bytes(data)
    return files
