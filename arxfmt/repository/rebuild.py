"""Getting a revision's tree into the local store, by fetching and applying its chain."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ..errors import DamagedError, IncompleteError, UntrustedError
from ..format import limits
from ..format.chain import Payload
from ..format.log import Log, link_ref
from ..format.tree import Tree
from ..storage.base import Advance
from ..store import Store
from ..store.database import StoreDamagedError
from .branch import Branch
from .fetcher import Job
from .history import History
from .payloads import IN_MEMORY_BYTES, Content, fetch_payload, payload_path, unpack_payload
from .revisions import HEAD, resolve_revision
from .survey import hinted_place

_MOST_FALLBACKS = 64


class Rebuilder:
    """Trees come back checked against their hashes. The caller commits the store."""

    def __init__(self, history: History, store: Store) -> None:
        self.history = history
        self.store = store
        self._replica = history.replica
        self._downloads: dict[tuple[str, str], Job[Content]] = {}
        self._holders: dict[str, Branch] = {}
        self._advance: Advance | None = None

    def expect_newest(self) -> None:
        """Ask for the newest head's log and chain together, going by the listing."""
        branch, hint = self.history.branch, self.history.branch.hint
        if hint is None or not hint.heads or self._replica.storage.local_root is not None:
            return
        place = hinted_place(branch, hint.heads[0])
        place.bucket.expect_log(place.directory)
        links = hint.chain[: limits.PATCHES_WRITTEN + 1]
        for payload, lender in links:
            self._holders[payload.directory] = branch if lender is None else self._replica.branch(lender)
        for payload in self._missing_links([link.payload for link in links]):
            # No log has confirmed these sizes yet.
            if payload.size <= IN_MEMORY_BYTES:
                self._download(payload, self._holders[payload.directory])
        # Last, as it waits for `keys`, which may show that the log's signature is needed too.
        self._replica.trust.expect_heads(branch)
        place.bucket.expect_log(place.directory)

    def expect(self, log: Log) -> None:
        """Start fetching the small links that `tree` will need for a log that the history gave."""
        if self._replica.storage.local_root is None:
            likely = self.history.place(log).bucket.branch
            for link in self._missing_links(log.chain)[: limits.PATCHES_WRITTEN + 1]:
                if link.size <= IN_MEMORY_BYTES:
                    self._download(link, self._holders.setdefault(link.directory, likely))

    def revision(self, name: str | None) -> tuple[Log, Tree]:
        """The revision that a person named. No name, or "head", means `newest`."""
        if name is None or name.lower() == HEAD:
            return self.newest()
        log = resolve_revision(self.history, name)
        return log, self.tree(log)

    def newest(self) -> tuple[Log, Tree]:
        """The newest head, or with a warning the newest revision whose files are all there."""
        self.expect_newest()
        head = self.history.newest()
        try:
            return head, self.tree(head)
        except IncompleteError as error:
            for log in islice(self._older_candidates(head), _MOST_FALLBACKS):
                with suppress(IncompleteError):
                    tree = self.tree(log)
                    self._replica.observer.warn(
                        f"revision {head.ref} is incomplete ({error.message}); using the newest complete"
                        f" revision, {log.ref}"
                    )
                    return log, tree
            raise

    def tree(self, log: Log) -> Tree:
        if not self.store.has_directory(log.tree) and self.history.find(log.ref):
            # Another replica's log may describe another payload.
            log = self.history.log(log.ref)
            self._holders[log.directory] = self.history.place(log).bucket.branch
        return self._build(log.chain, limits.PATCHES_READ)

    def tree_of_link(self, chain: Sequence[Payload]) -> Tree:
        """The tree that the start of some revision's chain gives."""
        try:
            return self._follow(chain)
        except DamagedError as error:
            return self._through_own_log(chain[-1], error, limits.PATCHES_READ)

    def _older_candidates(self, head: Log) -> Iterator[Log]:
        starts = [*head.parents, *(other.ref for other in self.history.heads()[1:])]
        return self.history.walk(starts, limit=_MOST_FALLBACKS)

    def _build(self, chain: Sequence[Payload], depth: int) -> Tree:
        try:
            return self._follow(chain)
        except DamagedError as error:
            if len(chain) == 1:
                raise
            self._through_own_log(chain[-2], error, depth)
            return self._follow(chain)

    def _through_own_log(self, link: Payload, error: DamagedError, depth: int) -> Tree:
        """A chain is only a hint: this replica may store one of its revisions in another way."""
        if depth and not isinstance(error, StoreDamagedError | UntrustedError):
            log = self.history.find(link_ref(link))
            if log is not None and log.tree == link.tree:
                return self._build(log.chain, depth - 1)
        raise error

    def _missing_links(self, chain: Sequence[Payload]) -> Sequence[Payload]:
        for position in reversed(range(len(chain))):
            if self.store.has_directory(chain[position].tree):
                return chain[position + 1 :]
        return chain

    def _follow(self, chain: Sequence[Payload]) -> Tree:
        missing = self._missing_links(chain)
        if missing:
            total = sum(link.size for link in missing)
            with self._replica.observer.progress("Downloading", total, "B") as self._advance:
                likely = self._holders.get(chain[-1].directory, self.history.branch)
                for link in missing[: limits.PATCHES_WRITTEN + 1]:
                    self._download(link, self._holders.setdefault(link.directory, likely))
                for position in range(len(chain) - len(missing), len(chain)):
                    self._apply(chain[position], chain[position - 1] if position else None, likely)
        return Tree(self.store, chain[-1].tree)

    def _apply(self, link: Payload, base: Payload | None, likely: Branch) -> None:
        holder = self._holders.setdefault(link.directory, likely)
        try:
            content = self._download(link, holder).result()
        except IncompleteError:
            found = self.history.find_unchecked(link_ref(link))
            if found is None:
                raise
            holder = self._holders[link.directory] = found.place.bucket.branch
            content = self._download(link, holder).result()
        try:
            with self._replica.blaming(payload_path(holder, link)):
                unpack_payload(content, link, base, self.store)
        finally:
            del self._downloads[holder.name, link.sha256]
            if isinstance(content, Path) and self._replica.storage.local_root is None:
                content.unlink(missing_ok=True)

    def _download(self, link: Payload, holder: Branch) -> Job[Content]:
        key = (holder.name, link.sha256)
        if key not in self._downloads:
            advance = self._advance

            def work() -> Content:
                return fetch_payload(holder, link, self.store, advance)

            on_disk = self._replica.storage.local_root is not None
            self._downloads[key] = Job(work) if on_disk else self._replica.fetcher.start(work)
        return self._downloads[key]
