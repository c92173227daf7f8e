"""Seeded projects and histories that compress about as source code does."""

import random
import string

from .programs import AUTHOR

_SEED = random.Random(0)
_WORDS = ["".join(_SEED.choices(string.ascii_lowercase, k=_SEED.randint(2, 10))) for _ in range(1500)]
_LINES = [
    ("    " * _SEED.randint(0, 3) + " ".join(_SEED.choices(_WORDS[: 60 + n // 4], k=5)) + "\n").encode()
    for n in range(6000)
]
_FIRST_DATE = 1_600_000_000


class Project:
    """Text files, `per_directory` to a directory, which `edit` changes a few lines at a time."""

    def __init__(self, files, *, lines=60, per_directory=25):
        self._random = random.Random(files)
        self.files = {
            f"part{n // per_directory}/file{n}.txt": self._text(n, self._random.randint(1, 2 * lines))
            for n in range(files)
        }
        self._paths = list(self.files)

    def edit(self, count):
        """Return the paths that changed. Sizes stay about the same."""
        paths = self._random.sample(self._paths, count)
        for path in paths:
            lines = self.files[path].splitlines(keepends=True)
            at = self._random.randrange(len(lines))
            lines[at : at + 3] = [self._text(self._random.getrandbits(40), len(lines[at : at + 3]) - 1)]
            self.files[path] = b"".join(lines)
        return paths

    def write(self, directory, paths=None):
        for path in paths or self.files:
            (directory / path).parent.mkdir(parents=True, exist_ok=True)
            (directory / path).write_bytes(self.files[path])

    def _text(self, label, lines):
        return b"# %d\n" % label + b"".join(self._random.choices(_LINES, k=lines))


def write_history(file, revisions, *, files=200, branches=1, large_file=b""):
    """A fast-import stream. Branches fork from main's last revisions; the second adds any `large_file`."""
    project = Project(files)

    def commit(number, branch, changes, parent):
        stamp = f"{AUTHOR} {_FIRST_DATE + 600 * number} +0000"
        file.write(f"commit refs/heads/{branch}\nmark :{number}\ncommitter {stamp}\n".encode())
        file.write(_data(b"Change %d\n" % number) + (b"from :%d\n" % parent if parent else b""))
        for path, content in changes.items():
            file.write(b"M 100644 inline %s\n" % path.encode() + _data(content))

    def edits():
        return {path: project.files[path] for path in project.edit(2)}

    commit(1, "main", project.files, None)
    for number in range(2, revisions + 1):
        commit(
            number, "main", {"large.bin": large_file} if large_file and number == 2 else edits(), number - 1
        )
    for side in range(1, branches):
        commit(revisions + side, f"topic{side}", edits(), max(1, revisions - side))


def write_noise(path, size):
    """A file that does not compress."""
    source = random.Random(size)
    with open(path, "wb") as file:
        for start in range(0, size, 1 << 20):
            file.write(source.randbytes(min(1 << 20, size - start)))


def _data(content):
    return b"data %d\n%s\n" % (len(content), content)
