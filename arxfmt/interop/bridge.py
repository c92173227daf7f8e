"""One repository as git sees it: the commit of each revision, and the revision of each commit."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from ..errors import DamagedError
from ..format.directory import EMPTY_DIRECTORY
from ..format.log import Log, Ref
from ..repository.fetcher import Job
from ..repository.history import History
from ..repository.payloads import IN_MEMORY_BYTES, Content, fetch_payload, payload_path, unpack_payload
from ..repository.rebuild import Rebuilder
from ..repository.replica import Replica
from .cache import Cache
from .git_commits import imported_id, native_rest, restore_commit
from .git_objects import COMMIT, Commit, object_id
from .git_trees import GitTrees, Oddities
from .tellings import Telling, Tellings, departures

_MOST_SAVED_HEADS = 8
_MOST_RETELLINGS = 1024

Found = tuple[History, Log]


class Twin(NamedTuple):
    """Another commit of a native revision than its usual one. An imported commit descends from it."""

    revision: str
    usual_id: str
    commit: Commit


class _Shape(NamedTuple):
    """A native revision's commit, but for its parents' ids."""

    tree: str
    parents: tuple[Ref, ...]
    rest: bytes


class Bridge:
    def __init__(self, replica: Replica, cache: Cache) -> None:
        self.replica = replica
        self.cache = cache
        self.store = cache.store
        self.trees = GitTrees(cache)
        self._native = cache.facts("native")
        self._commits: dict[str, str] = {}
        self._revisions = cache.facts("revisions")
        self._tellings = Tellings(replica)
        self.twins: dict[str, Twin] = {}  # by commit id: those that `commit` has needed

    def remember(self, commit_id: str, log: Log) -> None:
        self._commits[log.id] = commit_id
        if not imported_id(log):
            self._native.keep(_native_key(log), commit_id)
        self._revisions.keep(commit_id, f"{log.id} {log.number}")

    def recall(self, commit_id: str) -> Ref | None:
        """The revision that a commit had when last seen, in this repository or another."""
        words = self._revisions[commit_id].split()
        return Ref(words[0], int(words[1])) if words else None

    def commit_id(self, history: History, log: Log) -> str:
        """A native revision's takes its tree and its parents' commits, back to the nearest known ones."""
        if not self._note(log):
            for _, native in self.with_trees("Converting revisions", self._unconverted(history, log)):
                self.remember(object_id(COMMIT, self.commit(history, native).encode()), native)
        return self._commits[log.id]

    def commit(self, history: History, log: Log) -> Commit:
        """An imported revision's commit is checked against its id, and with it all its trees and blobs."""
        parents = [self.parent_id(history, parent) for parent in self.telling(history, log).parents]
        if not (expected := imported_id(log)):
            shape = self._shape(history, self.telling(history, log))
            return Commit(shape.tree, tuple(parents), shape.rest)
        tree = self.trees.tree_id(self.plain(history, log), Oddities.of(log))
        commit = restore_commit(log, tree, parents)
        if object_id(COMMIT, commit.encode()) == expected:
            return commit
        for twins in islice(self._retellings(history, log), _MOST_RETELLINGS):
            ids = {twin.revision: commit_id for commit_id, twin in twins.items()}
            commit = restore_commit(
                log, tree, [ids.get(ref.id, self._commits[ref.id]) for ref in log.parents]
            )
            if object_id(COMMIT, commit.encode()) == expected:
                self.twins |= twins
                return commit
        raise DamagedError(
            f"revision {log.ref} of {history} does not give the git commit {expected} that it names",
            "Its log, or a parent's, is not the one that was pushed. Fetch from another replica.",
        )

    def telling(self, history: History, log: Log) -> Telling:
        return Telling(log, log.parents) if imported_id(log) else self._tellings.usual(history, log)

    def parent_id(self, history: History, parent: Ref) -> str:
        return self._commits.get(parent.id) or self.commit_id(history, history.log(parent))

    def plain(self, history: History, log: Log) -> str:
        if not self.store.has_directory(log.tree):
            Rebuilder(history, self.store).tree(log)
        return self.trees.plain_of(log)

    def ancestry(
        self,
        history: History,
        start: Ref,
        is_wanted: Callable[[Ref], bool],
        is_last: Callable[[Log], bool] = lambda log: False,
        *,
        limit: int | None = None,
    ) -> Iterator[Log]:
        """Newest first, as far as parents are wanted. They are asked about after their child is yielded."""
        waiting = {start.id: start} if is_wanted(start) else {}
        logs = history.walk([start], limit=limit, expect_from=start.number) if waiting else iter(())
        for log in logs:
            if waiting.pop(log.id, None):
                yield log
                if not is_last(log):
                    parents = self.telling(history, log).parents
                    waiting.update((parent.id, parent) for parent in parents if is_wanted(parent))
            if not waiting:
                return
        for missing in waiting.values():
            history.log(missing)  # raises, since git needs the whole line

    def with_trees(self, label: str, revisions: Sequence[Found]) -> Iterator[Found]:
        """Yield each once its tree is in the store. Give parents first: then each takes one small file."""
        coming = {log.tree for _, log in revisions}
        started = ((history, log, self._start_download(history, log, coming)) for history, log in revisions)
        window = deque(islice(started, 4 * self.replica.storage.parallelism))
        with self.replica.observer.progress(label, len(revisions), "revisions") as advance:
            while window:
                window.extend(islice(started, 1))
                history, log, download = window.popleft()
                base = log.chain[-2] if len(log.chain) > 1 else None
                if download and (base is None or self.store.has_directory(base.tree)):
                    content, holder = download.result(), history.place(log).bucket.branch
                    with self.replica.blaming(payload_path(holder, log.payload)):
                        unpack_payload(content, log.payload, base, self.store)
                elif not self.store.has_directory(log.tree):
                    Rebuilder(history, self.store).tree(log)
                yield history, log
                advance(1)

    def save(self, heads: Iterable[Log] = ()) -> None:
        """Keep the trees that the next revisions after the first heads may be patches against."""
        chains = [link.tree for log in islice(heads, _MOST_SAVED_HEADS) for link in log.chain]
        trees = list(filter(self.store.has_directory, chains))
        self.cache.save([*trees, *map(self.trees.plain, trees)])

    def _note(self, log: Log) -> bool:
        """Whether the revision's commit is known without converting anything."""
        if log.id not in self._commits and (commit_id := imported_id(log) or self._native[_native_key(log)]):
            self._commits[log.id] = commit_id
            self._revisions.keep(commit_id, f"{log.id} {log.number}")
        return log.id in self._commits

    def _unconverted(self, history: History, start: Log) -> list[Found]:
        """Parents first."""
        logs = self.ancestry(history, start.ref, lambda ref: ref.id not in self._commits, self._note)
        return [(history, log) for log in logs if not self._note(log)][::-1]

    def _shape(self, history: History, telling: Telling) -> _Shape:
        log, parents = telling
        plain, before, before_plain = self.plain(history, log), EMPTY_DIRECTORY, EMPTY_DIRECTORY
        if parents:
            parent = history.log(parents[0])
            before, before_plain = parent.tree, self.plain(history, parent)
        # A revision that changes what git cannot see could otherwise share its commit with another.
        named = self.trees.carry_over(before, before_plain, plain) != log.tree
        return _Shape(self.trees.tree_id(plain, Oddities.of(log)), parents, native_rest(log, named=named))

    def _retellings(self, history: History, imported: Log) -> Iterator[dict[str, Twin]]:
        """Other commits that its native ancestors may have had for whoever pushed it."""

        def is_last(log: Log) -> bool:
            return log.id != imported.id and bool(imported_id(log))

        below = list(self.ancestry(history, imported.ref, lambda _: True, is_last))[::-1]
        natives = self.with_trees(
            "Converting revisions", [(history, one) for one in below if not imported_id(one)]
        )
        shapes = {log.id: self._shapes(history, log) for _, log in natives}
        for chosen in chain([{}], departures(shapes)):
            ids = {log.id: self.commit_id(history, log) for log in below}
            twins = {}
            for revision, (usual, *_) in shapes.items():
                tree, parents, rest = chosen.get(revision, usual)
                commit = Commit(tree, tuple(ids[parent.id] for parent in parents), rest)
                if (commit_id := object_id(COMMIT, commit.encode())) != ids[revision]:
                    twins[commit_id] = Twin(revision, ids[revision], commit)
                    ids[revision] = commit_id
            yield twins

    def _shapes(self, history: History, log: Log) -> list[_Shape]:
        at_hand = set(self.telling(history, log).parents)
        possible = (one for one in self._tellings.every(history, log) if at_hand.issuperset(one.parents))
        return list(dict.fromkeys(self._shape(history, telling) for telling in possible))

    def _start_download(self, history: History, log: Log, coming: set[str]) -> Job[Content] | None:
        """None where the whole chain is needed, or nothing."""
        base = log.chain[-2].tree if len(log.chain) > 1 else EMPTY_DIRECTORY
        has_base = base in coming or self.store.has_directory(base)
        if not has_base or log.payload.size > IN_MEMORY_BYTES or self.store.has_directory(log.tree):
            return None
        work = partial(fetch_payload, history.place(log).bucket.branch, log.payload, self.store)
        return Job(work) if self.replica.storage.local_root else self.replica.fetcher.start(work)


def _native_key(log: Log) -> str:
    """A revision that is deleted and made again keeps its id, but not its date."""
    return f"{log.id} {log.description_digest()}"
