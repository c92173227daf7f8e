"""Following links to the revisions that they pin."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from ..errors import ActionNeededError, ArxError, LimitError, NotFoundError
from ..format.directory import DIRECTORY, LINK
from ..format.link import ProjectLink, decode_link
from ..format.log import Log
from ..format.paths import is_within, join_path, show_path
from ..format.tree import Tree
from ..format.tree_editor import TreeEditor
from ..observer import Observer
from ..repository.history import History
from ..repository.rebuild import Rebuilder
from ..repository.replica import Replica
from ..storage import open_storage, urls
from ..store import Store
from .locations import Consent, link_base, origin, resolve_location

_DEEPEST = 16
_MOST_LINKS = 1000


class Source(NamedTuple):
    """A branch on the way from the project that the user named down to a link."""

    url: str
    branch: str

    def __str__(self) -> str:
        return f"{self.url},{self.branch}" if self.branch else self.url


Trail = tuple[Source, ...]


class Pinned(NamedTuple):
    """A link's revision, found. Its own source ends the trail."""

    history: History
    log: Log
    trail: Trail


def links_in(tree: Tree) -> dict[bytes, ProjectLink]:
    """By path. A git submodule's link leads nowhere that arx can read, and is left out."""

    def below(path: bytes, digest: str) -> Iterator[tuple[bytes, str]]:
        for name, entry in tree.objects.directory(digest).entries.items():
            if entry.kind == LINK:
                yield join_path(path, name), entry.hash
            elif entry.kind == DIRECTORY:
                yield from below(join_path(path, name), entry.hash)

    decoded = {path: decode_link(tree.objects.read(digest)) for path, digest in below(b"", tree.hash)}
    return {path: link for path, link in decoded.items() if isinstance(link, ProjectLink)}


class LinkReader(ExitStack):
    """Opens each repository once, and fetches into one store, so that what two links share comes once.

    `typed` is the location as the user gave it: its password also serves links to the same host.
    """

    def __init__(
        self, observer: Observer, consent: Consent, typed: str = "", store: Store | None = None
    ) -> None:
        super().__init__()
        self.observer, self.consent = observer, consent
        self._store, self._typed = store, typed
        self._replicas: dict[str, Replica] = {}
        self._followed = 0

    def adopt(self, replica: Replica) -> None:
        """Use a replica that is open already. The caller closes it."""
        self._replicas[replica.url] = replica

    def follow(self, path: bytes, link: ProjectLink, trail: Trail) -> Pinned:
        with naming_link(path):
            self.count(trail)
            url = resolve_location(link.location, trail[-1].url)
            history, log = _find(self._open(url, trail), link)
            return Pinned(history, log, extend_trail(trail, Source(url, history.name)))

    def fetch(self, path: bytes, pinned: Pinned) -> Tree:
        with naming_link(path):
            self._store = self._store or self.enter_context(Store())
            return Rebuilder(pinned.history, self._store).tree(pinned.log)

    def count(self, trail: Trail) -> None:
        self._followed += 1
        if len(trail) > _DEEPEST or self._followed > _MOST_LINKS:
            raise LimitError(
                f"there are more than {_MOST_LINKS} links, or links more than {_DEEPEST} deep",
                "Pass --no-links.",
            )

    def expand(self, tree: Tree, trail: Trail, within: bytes = b"", *, only: bytes = b"") -> Tree:
        """The tree with each link, at any depth, replaced by its files. Its file ids may clash."""
        editor = TreeEditor(tree)
        for path, link in links_in(tree).items():
            whole = join_path(within, path)
            if is_within(whole, only) or is_within(only, whole):
                pinned = self.follow(whole, link, trail)
                inner = self.expand(self.fetch(whole, pinned), pinned.trail, whole, only=only)
                editor.set(path, DIRECTORY, inner.hash)
        return editor.finish()

    def _open(self, url: str, trail: Trail) -> Replica:
        self.consent.require(url, trail[-1].url)
        if url not in self._replicas:
            at_home = all(origin(source.url) == origin(url) for source in trail)
            storage = open_storage(self.with_login(url) if at_home else url, self.observer, trusted=at_home)
            self._replicas[url] = self.enter_context(Replica(storage, self.observer))
        return self._replicas[url]

    def with_login(self, url: str) -> str:
        prefix, login, _ = urls.split_login(self._typed)
        if login and origin(urls.normalize(self._typed)) == origin(url):
            return f"{prefix}{login}@{urls.split_login(url)[2]}"
        return url


def expand_links(
    tree: Tree, history: History, allowed: Iterable[str], typed: str = "", only: bytes = b""
) -> Tree:
    """For an export of the part `only` of a tree in a store."""
    assert isinstance(tree.objects, Store)
    observer = history.replica.observer
    with LinkReader(observer, Consent(observer, allowed), typed, tree.objects) as reader:
        reader.adopt(history.replica)
        return reader.expand(tree, (Source(link_base(history.replica.url), history.name),), only=only)


def extend_trail(trail: Trail, source: Source) -> Trail:
    if source in trail:
        raise ActionNeededError(
            f"the links go round in a cycle: {' -> '.join(map(str, [*trail, source]))}",
            "Remove one of these links, or pass --no-links.",
        )
    return (*trail, source)


def _find(replica: Replica, link: ProjectLink) -> tuple[History, Log]:
    """The id decides. The branch only says where to look first, as it may have been renamed since."""
    replica.expect(link.branch)
    replica.require()
    history = replica.choose_branch(link.branch, may_be_new=True)
    log = history.find(link.ref)
    if log is None:
        raise NotFoundError(
            f"{replica.url} has no revision {link.ref}",
            "Push or mirror that revision there, or pass --no-links.",
        )
    if not history.exists():
        history = replica.history(history.place(log).bucket.branch.name)
    history.heads()  # which a signed repository's members must vouch for
    return history, history.log(link.ref)


@contextmanager
def naming_link(path: bytes) -> Iterator[None]:
    try:
        yield
    except ArxError as error:
        error.message = f"cannot follow the link {show_path(path)}: {error.message}"
        error.args = (error.message,)
        raise
