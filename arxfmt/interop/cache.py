"""What a git repository remembers between runs, so that the next one is short. All of it may be deleted."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Self

from ..errors import ActionNeededError, ReadOnlyError
from ..format.directory import DIRECTORY, Directory
from ..store import Store
from ..store.database import StoreDamagedError

_SCHEMA = (
    "CREATE TABLE IF NOT EXISTS git_facts (topic TEXT, key TEXT, value TEXT NOT NULL,"
    " PRIMARY KEY (topic, key)) WITHOUT ROWID"
)


class WorkStore(Store):
    """A scratch store that remembers which contents came as hunks, since those make git's deltas too."""

    def stored_hunks(self, digest: str) -> tuple[str, bytes] | None:
        """The content that this one is stored against, and the hunks that lead from there."""
        from zlib import decompress

        for base, deflated, data in self._select("base, deflated, data FROM contents", digest):
            if base is not None:
                return base.hex(), decompress(data) if deflated else data
        return None


class _LayeredStore(WorkStore):
    """Reads fall through to the saved store, which thus need not grow by a whole history."""

    def __init__(self, saved: Store) -> None:
        super().__init__()
        self._saved = saved

    def has_directory(self, digest: str) -> bool:
        return super().has_directory(digest) or self._saved.has_directory(digest)

    def has(self, digest: str) -> bool:
        return super().has(digest) or self._saved.has(digest)

    def directory(self, digest: str) -> Directory:
        try:
            return super().directory(digest)
        except StoreDamagedError:
            return self._saved.directory(digest)

    def size(self, digest: str) -> int:
        try:
            return super().size(digest)
        except StoreDamagedError:
            return self._saved.size(digest)

    def read(self, digest: str) -> bytes:
        try:
            return super().read(digest)
        except StoreDamagedError:
            return self._saved.read(digest)

    def chunks(self, digest: str) -> Iterator[bytes]:
        try:
            return super().chunks(digest)
        except StoreDamagedError:
            return self._saved.chunks(digest)


class Facts(dict[str, str]):
    """A table in memory, in front of one on disk. An unknown key gives the empty string."""

    def __init__(self, saved: Store | None, topic: str) -> None:
        self.topic = topic
        self.unsaved: dict[str, str] = {}
        any_row = "SELECT 1 FROM git_facts WHERE topic = ? LIMIT 1"
        self._saved = saved if saved and saved.database.query(any_row, [topic]) else None

    def __missing__(self, key: str) -> str:
        if self._saved:
            query = "SELECT value FROM git_facts WHERE topic = ? AND key = ?"
            for (value,) in self._saved.database.query(query, (self.topic, key)):
                self[key] = value
                return str(value)
        return ""

    def keep(self, key: str, value: str) -> None:
        """Set a value that later runs see too."""
        self[key] = self.unsaved[key] = value


class Cache:
    """With no directory it lasts for this run only."""

    def __init__(self, directory: Path | None = None) -> None:
        self._saved: Store | None = None
        # Reading must work in a git directory that may not be written.
        with suppress(OSError, ReadOnlyError):
            if directory:
                directory.mkdir(exist_ok=True)
                saved = Store(directory)
                saved.database.query(_SCHEMA)
                self._saved = saved
        self.store = _LayeredStore(self._saved) if self._saved else WorkStore()
        self._facts: dict[str, Facts] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.store.close()
        if self._saved:
            self._saved.close()

    def facts(self, topic: str) -> Facts:
        if topic not in self._facts:
            self._facts[topic] = Facts(self._saved, topic)
        return self._facts[topic]

    def pairs(self, kind: bytes) -> tuple[Facts, Facts]:
        """For blobs or trees: git's id by arx's hash, and the reverse. Only what the store holds is there."""
        return self.facts(f"git {kind.decode()}"), self.facts(f"arx {kind.decode()}")

    def save(self, trees: Iterable[str] = ()) -> None:
        """Write the kept facts, and those of these trees that are at hand, in one short transaction."""
        if self._saved is None:
            return
        # Another git command may be saving its own; the next run then does a little more.
        with suppress(ActionNeededError, ReadOnlyError):
            for digest in filter(self.store.has_directory, trees):
                self._save_directory(self._saved, digest)
            for facts in self._facts.values():
                rows = [(facts.topic, *fact) for fact in facts.unsaved.items()]
                self._saved.database.query_many("INSERT OR REPLACE INTO git_facts VALUES (?, ?, ?)", rows)
                facts.unsaved.clear()
            self._saved.commit()

    def _save_directory(self, saved: Store, digest: str) -> None:
        if not saved.has_directory(digest):
            directory = self.store.directory(digest)
            for kind, child, _ in directory.entries.values():
                if kind == DIRECTORY:
                    self._save_directory(saved, child)
                    continue
                if not saved.has(child):
                    saved.add_chunks(self.store.chunks(child))
                self._save_pair(b"blob", child)
            saved.add_directory(directory)
        self._save_pair(b"tree", digest)

    def _save_pair(self, kind: bytes, digest: str) -> None:
        git_ids, hashes = self.pairs(kind)
        if git_id := git_ids.get(digest):
            git_ids.keep(digest, git_id)
            hashes.keep(git_id, digest)
