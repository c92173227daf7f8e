"""Reading git's trees into the store, as plain trees and their oddities."""

from ..format import limits
from ..format.directory import DIRECTORY, LINK, Directory, Entry
from ..format.link import GitLink
from ..format.paths import join_path, show_path
from ..format.records import Field
from .git_objects import BLOB, TREE, CannotKeepError, object_id, tree_entries
from .git_process import LocalGit
from .git_trees import MODES, GitTrees, git_order, kind_of_mode, oddity

# An oddity's key, its path from some directory, and its value.
_Oddity = tuple[str, bytes, str]


class TreeReader:
    def __init__(self, git: LocalGit, trees: GitTrees) -> None:
        self._git, self._trees, self._store = git, trees, trees.store
        self._entries: dict[tuple[bytes, bytes, bytes], Entry] = {}  # those with no oddity in or below them
        self._odd_trees: dict[str, tuple[str, list[_Oddity]]] = {}

    def read(self, tree_id: str) -> tuple[str, list[Field]]:
        plain, oddities = self._read(tree_id, b"")
        return plain, [oddity(*found) for found in oddities]

    def _read(self, tree_id: str, path: bytes) -> tuple[str, list[_Oddity]]:
        if plain := self._trees.tree_hashes[tree_id]:
            return plain, []
        if tree_id in self._odd_trees:
            return self._odd_trees[tree_id]
        data = self._git.read(tree_id, TREE)
        listed = tree_entries(data)
        if listed is None or object_id(TREE, data) != tree_id or path.count(b"/") > limits.PATH_DEPTH:
            raise CannotKeepError(f"the tree at {show_path(path)} is malformed, or nested too deeply")
        oddities: list[_Oddity] = []
        entries = {item[1]: self._entries.get(item) or self._entry(item, path, oddities) for item in listed}
        if len(entries) < len(listed):
            raise CannotKeepError(f"the tree at {show_path(path)} has a name twice")
        keys = [git_order(name, entry.kind) for name, entry in entries.items()]
        if keys != sorted(keys):
            positions = {key: position for position, key in enumerate(sorted(keys))}
            oddities.append(("git-order", b"", " ".join(str(positions[key]) for key in keys)))
        plain = self._store.add_directory(Directory(dict(sorted(entries.items()))))
        if oddities:
            self._odd_trees[tree_id] = plain, oddities
        else:
            self._trees.tree_hashes[tree_id], self._trees.tree_ids[plain] = plain, tree_id
        return plain, oddities

    def _entry(self, item: tuple[bytes, bytes, bytes], path: bytes, oddities: list[_Oddity]) -> Entry:
        mode, name, git_id = item[0], item[1], item[2].hex()
        kind = kind_of_mode(mode)
        if kind is None:
            raise CannotKeepError(f"{show_path(join_path(path, name))} has the mode {mode[:32].decode()}")
        below: list[_Oddity] = []
        if kind == DIRECTORY:
            digest, below = self._read(git_id, join_path(path, name))
        elif kind == LINK:
            digest = self._store.add(GitLink(git_id).encode())
        else:
            digest = self._trees.blob_hashes[git_id] or self._trees.add_blob(self._git.chunks(git_id, BLOB))
            if self._trees.blob_ids[digest] not in ("", git_id):
                raise CannotKeepError(f"the blob of {show_path(join_path(path, name))} does not match its id")
        is_odd = mode != MODES[kind] or (kind == DIRECTORY and not self._store.directory(digest).entries)
        oddities += [("git-mode", name, mode.decode())] if is_odd else []
        oddities += [(key, join_path(name, inner) if inner else name, value) for key, inner, value in below]
        if not (is_odd or below):
            self._entries[item] = Entry(kind, digest)
        return Entry(kind, digest)
