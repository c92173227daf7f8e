"""Trees in memory, as the store on disk would slow a fuzzer down many times."""

from arxfmt.format.delta import make_hunks
from arxfmt.format.directory import EMPTY_DIRECTORY, Directory
from arxfmt.format.records import sha256


class MemoryObjects:
    def __init__(self, start=None):
        self._all = dict(start._all) if start else {EMPTY_DIRECTORY: Directory({})}

    def read(self, digest):
        return self._all[digest]

    directory = read

    def add_directory(self, directory):
        self._all[digest := sha256(directory.encode())] = directory
        return digest

    def size(self, digest):
        return len(self._all[digest])

    def chunks(self, digest):
        return iter([self._all[digest]])

    def hunks(self, old, new):
        return make_hunks(self._all[old], self._all[new])

    def add(self, data, **_):
        self._all[digest := sha256(data)] = data
        return digest

    def add_chunks(self, chunks, **_):
        return self.add(b"".join(chunks))
