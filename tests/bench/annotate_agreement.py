"""Annotate the most often changed files of a git history, with arx and with `git blame`, and compare."""

import os
import re
import sys
import time
from collections import Counter
from pathlib import Path

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parent.parent)

from arxfmt.history.ancestry import Graph
from arxfmt.history.annotate import Annotator
from arxfmt.history.annotations import AnnotationCache
from arxfmt.store import Store
from bench.imported import argument_parser, imported


def busiest_files(history, count):
    """The head's text files by how many commits changed them under their present names."""
    texts = set(history.git("grep", "-Ilz", "", "main").stdout.replace(b"main:", b"").split(b"\0")) - {b""}
    changes = Counter(history.git("log", "--format=", "--name-only", "-z", "main").stdout.split(b"\0"))
    return sorted(texts, key=lambda path: (-changes[path], path))[:count]


def blamed_revisions(history, path):
    blame = history.git("blame", "--line-porcelain", "main", "--", path).stdout
    return [
        history.logs[commit.decode()].ref for commit in re.findall(rb"^([0-9a-f]{40}) \d+ \d+", blame, re.M)
    ]


def main(arguments=None):
    parser = argument_parser(__doc__)
    parser.add_argument("--files", type=int, default=20, help="how many files")
    parser.add_argument("--differences", action="store_true", help="print each line on which the two differ")
    args = parser.parse_args(arguments)
    agreed = total = blank = 0
    with imported(args.repository, args.work) as history:
        for path in busiest_files(history, args.files):
            started = time.process_time()
            with Store() as store:
                annotator = Annotator(Graph([history.history], store), AnnotationCache(store))
                lines, origins = annotator.annotate(history.history.newest(), path)
            seconds = time.process_time() - started
            rows = enumerate(zip(lines, origins, blamed_revisions(history, path), strict=True), 1)
            differing = [
                (at, line, ours.source.ref, ref) for at, (line, ours, ref) in rows if ours.source.ref != ref
            ]
            blank += sum(not line.strip() for _, line, _, _ in differing)
            agreed, total = agreed + len(lines) - len(differing), total + len(lines)
            print(
                f"{len(lines) - len(differing):6} of {len(lines):5}  {seconds:5.1f} s  {os.fsdecode(path)}",
                flush=True,
            )
            for at, line, ours, theirs in differing if args.differences else ():
                print(f"    {at:5}  arx {ours}  git {theirs}  {line[:70]!r}")
    print(f"{agreed} of {total} lines agree ({agreed / max(total, 1):.2%}); {blank} of the others are blank.")
    return int(agreed < 0.95 * total)


if __name__ == "__main__":
    sys.exit(main())
