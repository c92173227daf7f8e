"""Pushing: reading commits from git, refusing what cannot be kept, and then moving the refs."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from ..errors import ActionNeededError
from ..format import limits
from ..format.directory import DIRECTORY, LINK, Directory, Entry
from ..format.link import GitLink
from ..format.paths import join_path, show_path
from ..format.records import Field
from ..repository.create import ensure_repository
from .bridge import Bridge
from .git_objects import (
    BLOB,
    COMMIT,
    GIT_ID,
    TAG,
    TREE,
    CannotKeepError,
    Commit,
    object_id,
    tag_target,
    tree_entries,
)
from .git_process import LocalGit
from .git_trees import MODES, GitTrees, git_order, kind_of_mode, oddity
from .incoming import Incoming
from .ref_names import HEADS
from .refs import Refs
from .update import FETCH_FIRST, NOT_FAST_FORWARD, TAG_EXISTS, Update, Updater

_ORDINARY_REFUSALS = (FETCH_FIRST, NOT_FAST_FORWARD, TAG_EXISTS)
# Commits that went to another repository are remembered too, and looking for each of them here would be slow.
_MOST_FALSE_MEMORIES = 4

# An oddity's key, its path from some directory, and its value.
_Oddity = tuple[str, bytes, str]


class Refspec(NamedTuple):
    """An empty source deletes the ref."""

    source: str
    ref: str
    force: bool


def push(
    bridge: Bridge,
    git: LocalGit,
    refs: Refs | None,
    refspecs: Sequence[Refspec],
    author: str,
    *,
    dry_run: bool,
) -> Iterator[tuple[str, str | None]]:
    """Yield each ref when it is settled, with the reason if it was refused."""
    incoming = Incoming(bridge, refs)
    updater = Updater(incoming, refs, author)
    if refs:
        incoming.expect_branches(
            refs.with_buckets.intersection(updater.branch(spec.ref) for spec in refspecs)
        )
    reader = _Reader(git, incoming, refs)
    updates, refused = [], {}
    for spec in refspecs:
        try:
            updates.append(reader.read(spec))
        except ActionNeededError as error:
            refused[spec.ref] = error.message
    refused |= updater.refusals(updates)
    if unfit := [ref for ref, reason in refused.items() if reason not in _ORDINARY_REFUSALS]:
        refused = {spec.ref: f"not pushed, as {unfit[0]} is refused" for spec in refspecs} | refused
    yield from refused.items()

    accepted = [update for update in updates if update.ref not in refused]
    if dry_run or not accepted:
        yield from ((update.ref, None) for update in accepted)
        return
    if refs is None:
        ensure_repository(bridge.replica)
    yield from ((update.ref, None) for update in updater.apply_all(accepted))


class _Reader:
    def __init__(self, git: LocalGit, incoming: Incoming, refs: Refs | None) -> None:
        self._git, self._incoming = git, incoming
        self._tips = refs.tips if refs else {}
        self._known = {tip.commit for tip in self._tips.values() if git.has(tip.commit)}
        self._trees = _TreeReader(git, incoming.bridge.trees)
        self._false_memories = 0

    def read(self, spec: Refspec) -> Update:
        if not spec.source:
            return Update(spec.ref, None)
        old = self._tips.get(spec.ref)
        if old and not spec.force and not self._git.has(old.target):
            raise ActionNeededError(FETCH_FIRST if spec.ref.startswith(HEADS) else TAG_EXISTS)
        commit_id, tags = self._peel(spec.source)
        if tags and spec.ref.startswith(HEADS):
            raise CannotKeepError("a branch cannot point to a tag object")
        self._add_commits(commit_id)
        return Update(spec.ref, commit_id, tags, spec.force)

    def _peel(self, source: str) -> tuple[str, tuple[bytes, ...]]:
        git_id, kind = self._git.resolve(source)
        if not GIT_ID.fullmatch(git_id):
            raise CannotKeepError("arx keeps git repositories with SHA-1 ids, and this one has SHA-256 ids")
        tags: list[bytes] = []
        while kind == TAG:
            tags.append(self._git.read(git_id, TAG))
            target = tag_target(tags[-1])
            if target is None or sum(map(len, tags)) > limits.LOG_BYTES // 4:
                raise CannotKeepError(f"the tag {git_id} is malformed or too large")
            git_id, kind = target
        if kind != COMMIT:
            raise CannotKeepError(f"it names the {kind.decode()} {git_id}, and arx can only name commits")
        return git_id, tuple(tags)

    def _add_commits(self, tip: str) -> None:
        commits = self._unknown_commits(tip)
        observer = self._incoming.bridge.replica.observer
        with observer.progress("Reading commits", len(commits), "commits") as advance:
            for commit_id, commit in commits:
                for parent in commit.parents:
                    self._require(parent)
                try:
                    self._incoming.add(commit_id, commit, partial(self._trees.read, commit.tree))
                except CannotKeepError as error:
                    raise _cannot_keep(commit_id, error) from None
                advance(1)
        self._require(tip)
        self._known.add(tip)

    def _require(self, commit_id: str) -> None:
        if not self._incoming.locate(commit_id):
            raise CannotKeepError(
                f"commit {commit_id} is in neither this shallow clone nor the repository;"
                " run 'git fetch --unshallow' first"
            )

    def _unknown_commits(self, tip: str) -> list[tuple[str, Commit]]:
        """Parents first."""
        if tip in self._incoming:
            return []
        lines = [f"{tip}\n".encode(), *(f"^{commit}\n".encode() for commit in self._known)]
        found, wanted = [], {tip}
        for commit_id in self._git.run("rev-list", "--topo-order", "--stdin", given=lines).decode().split():
            if commit_id in wanted and not self._is_remembered(commit_id):
                data = self._git.read(commit_id, COMMIT)
                try:
                    if object_id(COMMIT, data) != commit_id:
                        raise CannotKeepError("it does not match its id")
                    found.append((commit_id, Commit.decode(data)))
                except CannotKeepError as error:
                    raise _cannot_keep(commit_id, error) from None
                wanted.update(found[-1][1].parents)
        return found[::-1]

    def _is_remembered(self, commit_id: str) -> bool:
        if self._false_memories >= _MOST_FALSE_MEMORIES or not self._incoming.bridge.recall(commit_id):
            return False
        is_there = self._incoming.locate(commit_id, may_walk=False)
        self._false_memories += not is_there
        return is_there


class _TreeReader:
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


def _cannot_keep(commit_id: str, error: CannotKeepError) -> CannotKeepError:
    return CannotKeepError(f"commit {commit_id} cannot be kept: {error.message}")
