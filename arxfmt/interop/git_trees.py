"""Between arx's trees and git's.

A *plain* tree holds just what git sees: no written ids, no links to arx projects, and no empty directory
that git does not list. With its `Oddities` it stands for exactly one git tree.
"""

from collections.abc import Iterable

from ..errors import DamagedError
from ..format import limits
from ..format.directory import DIRECTORY, EMPTY_DIRECTORY, EXECUTABLE, FILE, LINK, SYMLINK, Directory, Entry
from ..format.link import GitLink, decode_link
from ..format.log import Log
from ..format.paths import join_path, path_problem, show_path
from ..format.records import Field, parse_count, parsing, quote, unquote
from ..format.tree import Tree
from ..format.tree_diff import compare_paths
from ..format.tree_editor import TreeEditor
from ..store.cache import RecentCache
from .cache import Cache
from .git_objects import BLOB, GIT_ID, TREE, CannotKeepError, object_id, streamed_id

MODES = {FILE: b"100644", EXECUTABLE: b"100755", SYMLINK: b"120000", DIRECTORY: b"40000", LINK: b"160000"}
_KINDS_BY_TYPE = {0o100000: FILE, 0o120000: SYMLINK, 0o040000: DIRECTORY, 0o160000: LINK}
_LONGEST_TARGET = 4096


def kind_of_mode(mode: bytes) -> str | None:
    if not mode or len(mode) > 32 or mode.strip(b"01234567"):
        return None
    kind = _KINDS_BY_TYPE.get(int(mode, 8) & 0o170000)
    return EXECUTABLE if kind == FILE and int(mode, 8) & 0o100 else kind


def git_order(name: bytes, kind: str) -> bytes:
    """The key by which git sorts a tree."""
    return name + b"/" if kind == DIRECTORY else name


class Oddities:
    """Where a git tree is not as git writes one today: in an entry's mode, or in a directory's order."""

    def __init__(self, fields: Iterable[Field] = ()) -> None:
        self.modes: dict[bytes, bytes] = {}
        self.orders: dict[bytes, list[int]] = {}
        self.directories: set[bytes] = set()  # those with an oddity in or below them
        for key, value in fields:
            if key in ("git-mode", "git-order"):
                with parsing(key):
                    self._add(key, *value.split(" "))

    @staticmethod
    def of(log: Log) -> "Oddities":
        oddities = Oddities(log.extras)
        return oddities if oddities.directories else USUAL

    def _add(self, key: str, word: str, *values: str) -> None:
        path = unquote(word.removeprefix("/"))
        if key == "git-order":
            self.orders[path] = [parse_count(value) for value in values]
            self.directories.add(path)
        else:
            [self.modes[path]] = map(str.encode, values)
        while path:
            path = path.rpartition(b"/")[0]
            self.directories.add(path)


def oddity(key: str, path: bytes, value: str) -> Field:
    return key, f"/{quote(path)} {value}"


USUAL = Oddities()


class GitTrees:
    """Each directory and content is converted once."""

    def __init__(self, cache: Cache) -> None:
        self.store = cache.store
        self.blob_ids, self.blob_hashes = cache.pairs(BLOB)
        self.tree_ids, self.tree_hashes = cache.pairs(TREE)
        self._plain: dict[str, str] = {}
        self._lines: RecentCache[list[bytes]] = RecentCache(100_000)

    def add_blob(self, chunks: Iterable[bytes]) -> str:
        """Store a content, and return its hash."""
        digest = self.store.add_chunks(chunks)
        self.blob_id(digest)
        return digest

    def plain(self, digest: str, oddities: Oddities = USUAL, path: bytes = b"") -> str:
        """The hash of what git sees of a directory."""
        is_odd = path in oddities.directories
        if not is_odd and digest in self._plain:
            return self._plain[digest]
        entries = self.store.directory(digest).entries
        seen = dict(entries)
        for name, (kind, child, written_id) in entries.items():
            if kind == DIRECTORY:
                below = join_path(path, name)
                seen[name] = Entry(kind, self.plain(child, oddities, below))
                if seen[name].hash == EMPTY_DIRECTORY and below not in oddities.modes:
                    del seen[name]
            elif kind == LINK and not self.submodule(child):
                del seen[name]
            elif written_id:
                seen[name] = Entry(kind, child)
        plain = digest if seen == entries else self.store.add_directory(Directory(seen))
        if not is_odd:
            self._plain[digest] = plain
        return plain

    def plain_of(self, log: Log) -> str:
        """The revision's tree must be in the store."""
        return self.plain(log.tree, Oddities.of(log))

    def submodule(self, digest: str) -> str | None:
        link = decode_link(self.store.read(digest))
        return link.commit if isinstance(link, GitLink) and GIT_ID.fullmatch(link.commit) else None

    def blob_id(self, digest: str) -> str:
        if not (git_id := self.blob_ids[digest]):
            git_id = streamed_id(BLOB, self.store.size(digest), self.store.chunks(digest))
            self.blob_ids[digest], self.blob_hashes[git_id] = git_id, digest
        return git_id

    def tree_id(self, plain: str, oddities: Oddities = USUAL, path: bytes = b"") -> str:
        is_odd = path in oddities.directories
        if is_odd or not (git_id := self.tree_ids[plain]):
            git_id = object_id(TREE, b"".join(self.tree_lines(plain, oddities, path)))
            if not is_odd:
                self.tree_ids[plain], self.tree_hashes[git_id] = git_id, plain
        return git_id

    def tree_lines(self, plain: str, oddities: Oddities = USUAL, path: bytes = b"") -> list[bytes]:
        """The entries of the git tree for a plain directory."""
        is_odd = path in oddities.directories
        if not is_odd and (recent := self._lines.get(plain)) is not None:
            return recent
        lines = {}
        for name, (kind, digest, _) in self.store.directory(plain).entries.items():
            if kind == DIRECTORY:
                key, git_id = name + b"/", self.tree_id(digest, oddities, join_path(path, name))
            elif kind == LINK:
                key, git_id = name, self.submodule(digest) or ""
            else:
                key, git_id = name, self.blob_ids[digest] or self.blob_id(digest)
            mode = _odd_mode(oddities, join_path(path, name), kind) if is_odd else MODES[kind]
            lines[key] = b"%s %s\0%s" % (mode, name, bytes.fromhex(git_id))
        ordered = [lines[key] for key in sorted(lines)]
        if order := oddities.orders.get(path):
            if sorted(order) != list(range(len(ordered))):
                raise DamagedError(f"the git-order of {show_path(path)} does not name each entry once")
            return [ordered[position] for position in order]
        if not is_odd:
            self._lines.put(plain, ordered, len(ordered) + 1)
        return ordered

    def carry_over(self, parent: str, parent_plain: str, plain: str) -> str:
        """The parent's tree with the changes that git sees, so that ids, empty directories and links stay."""
        if parent == parent_plain:
            return plain
        changes = list(compare_paths(Tree(self.store, parent_plain), Tree(self.store, plain)))
        editor = TreeEditor(Tree(self.store, parent))
        for old, new in changes:
            if old and not new:
                editor.remove(old.path)
        for _, new in changes:
            if new:
                editor.set(new.path, new.kind, EMPTY_DIRECTORY if new.kind == DIRECTORY else new.hash)
        return editor.finish().hash

    def check_storable(self, parent_plain: str, plain: str) -> None:
        changes = compare_paths(Tree(self.store, parent_plain), Tree(self.store, plain))
        for count, (old, new) in enumerate(changes):
            if count > 2 * limits.TREE_ENTRIES:
                raise CannotKeepError(f"its tree has more than {limits.TREE_ENTRIES} entries")
            problem = path_problem(new.path) if new and not old else None
            if new and new.kind == SYMLINK and not self._is_target(new.hash):
                problem = f"a symlink's target has 1 to {_LONGEST_TARGET} bytes and no NUL"
            if new and problem:
                raise CannotKeepError(f"{show_path(new.path)} cannot be versioned: {problem}")

    def _is_target(self, digest: str) -> bool:
        return 0 < self.store.size(digest) <= _LONGEST_TARGET and b"\0" not in self.store.read(digest)


def _odd_mode(oddities: Oddities, path: bytes, kind: str) -> bytes:
    mode = oddities.modes.get(path, MODES[kind])
    if kind_of_mode(mode) != kind:
        raise DamagedError(f"the git-mode of {show_path(path)} does not fit its kind")
    return mode
