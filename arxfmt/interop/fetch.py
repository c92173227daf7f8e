"""Fetching: which revisions git lacks, and their objects as one pack."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..errors import DamagedError, NotFoundError
from ..format import names
from ..format.delta import parse_hunks
from ..format.directory import DIRECTORY, LINK
from ..format.log import Log
from ..format.paths import join_path
from ..repository.history import History
from .bridge import Bridge, Found
from .git_commits import imported_id, restore_rest, split_identity, split_rest
from .git_objects import BLOB, COMMIT, TAG, TREE, object_id
from .git_process import LocalGit
from .git_trees import Oddities
from .incoming import Incoming
from .pack import Hunk, PackWriter
from .ref_names import HEADS, TAGS
from .refs import Refs, Tip, main_line_first, read_tags


class Depth(NamedTuple):
    """How much history a shallow fetch wants. With `relative`, `commits` counts from the present boundary."""

    commits: int | None = None
    relative: bool = False
    since: int | None = None
    excluded: tuple[str, ...] = ()


class _Side(NamedTuple):
    """A plain directory of one revision."""

    plain: str
    oddities: Oddities


def fetch(
    bridge: Bridge, git: LocalGit, refs: Refs, tips: Sequence[Tip], depth: Depth, *, follow_tags: bool
) -> None:
    """Git gets nothing until every commit has been checked against its id."""
    choice = _Choice(bridge, git, refs, depth)
    in_order = sorted(tips, key=lambda tip: main_line_first(tip.branch, tip.ref.number))
    heads = {tip: choice.take(tip) for tip in in_order}
    with tempfile.TemporaryFile(dir=git.directory) as spool:
        packer = _Packer(bridge, PackWriter(spool))
        cut = choice.cut_commits()
        lacking = sorted(choice.lacking.values(), key=lambda found: found[1].number)
        for history, log in bridge.with_trees("Receiving revisions", lacking):
            packer.add_commit(history, log, with_parents=bridge.commit_id(history, log) not in cut)
        for history, log in choice.deepened_joints():
            bridge.commit(history, log)  # which finds the twins that it needs
        cut |= packer.add_twins(git, cut | choice.still_shallow())
        wanted = [
            tip
            for tip in refs.tips.values()
            if tip.tag
            and (tip in heads or (follow_tags and tip.commit in packer.pack))
            and not git.has(tip.tag)
        ]
        refs.expect_tags(wanted)
        for tip in wanted:
            packer.add_tags(tip)
        # In this order, a fetch that is cut short leaves no commit whose missing parents git does not expect.
        if cut:
            git.change_shallow_commits(add=cut)
        if len(packer.pack):
            strict = ["--strict"] if git.checks_fetched_objects() else []
            git.run("index-pack", "--stdin", *strict, given=packer.pack.finished())
        if completed := choice.completed_commits():
            git.change_shallow_commits(remove=completed)
    bridge.save(log for tip, log in heads.items() if tip.branch == tip.holder and not tip.tag)


def find_commit(bridge: Bridge, refs: Refs, commit_id: str) -> Tip:
    """A commit that git asks for by its id, as for a submodule."""
    incoming = Incoming(bridge, refs)
    if not incoming.locate(commit_id):
        raise NotFoundError(
            f"{bridge.replica.url} has no commit {commit_id}", "'git ls-remote' lists its refs."
        )
    log, holder = incoming.held[commit_id]
    return Tip(holder, holder, log.ref, commit_id)


class _Choice:
    def __init__(self, bridge: Bridge, git: LocalGit, refs: Refs, depth: Depth) -> None:
        self.lacking: dict[str, Found] = {}
        self._bridge, self._git, self._depth = bridge, git, depth
        self._was_shallow = git.shallow_commits()
        self._reached: dict[str, tuple[str, tuple[str, ...]]] = {}  # each revision's commit and parents
        self._allowed: dict[str, float] = {}  # how many generations, its own included, are wanted from it
        self._had: list[Found] = []
        self._natives: set[str] = set()
        self._excluded = {short for name in depth.excluded for short in self._line_of(refs, name)}

    def take(self, tip: Tip) -> Log:
        history = self._bridge.replica.history(tip.holder)
        head = history.log(tip.ref)
        if self._bridge.commit_id(history, head) != tip.commit:
            raise _mislisted(history, tip)
        depth = self._depth
        allowed = math.inf if depth.commits is None or depth.relative else depth.commits
        if allowed > self._allowed.get(head.id, 0):
            self._allowed[head.id] = allowed
            self._walk(history, head)
        return head

    def cut_commits(self) -> set[str]:
        """Those whose parents are not fetched."""
        if self._depth == Depth():
            return set()
        reached = self._reached
        return {commit for commit, parents in reached.values() if not reached.keys() >= set(parents)}

    def completed_commits(self) -> set[str]:
        if self._depth == Depth():
            return set()
        whole = {commit for commit, _ in self._reached.values()} - self.cut_commits()
        twins = {commit for commit, twin in self._bridge.twins.items() if twin.usual_id in whole}
        return self._was_shallow & (whole | twins)

    def still_shallow(self) -> set[str]:
        return self._was_shallow - self.completed_commits()

    def deepened_joints(self) -> Iterator[Found]:
        """The imported commits that a shallow clone has already, right on top of native ones."""
        for history, log in self._had:
            if any(parent.id in self._natives for parent in log.parents):
                yield history, log

    def _walk(self, history: History, head: Log) -> None:
        """Children come before their parents, so a revision's allowance is final when its turn comes."""
        waiting = {head.id}
        limit = 1 if self._allowed[head.id] == 1 else None
        for log in self._bridge.ancestry(history, head.ref, lambda ref: ref.id in waiting, limit=limit):
            commit = self._bridge.commit_id(history, log)
            if log.id != head.id and self._is_left_out(log):
                continue
            parents = self._bridge.telling(history, log).parents
            self._reached[log.id] = commit, tuple(parent.id for parent in parents)
            if commit not in self.lacking and not self._git.has(commit):
                self.lacking[commit] = history, log._replace(changes=())
            elif self._depth == Depth():
                continue
            elif self._was_shallow and imported_id(log):
                self._had.append((history, log._replace(changes=())))
            if not imported_id(log):
                self._natives.add(log.id)
            allowed = self._allowed[log.id] - 1
            if self._depth.relative and commit in self._was_shallow:
                allowed = min(allowed, self._depth.commits or 0)
            for parent in parents:
                if allowed > self._allowed.get(parent.id, 0):
                    self._allowed[parent.id] = allowed
                    waiting.add(parent.id)

    def _is_left_out(self, log: Log) -> bool:
        if self._depth.since is not None:
            headers, _ = split_rest(restore_rest(log))
            if split_identity(headers.get(b"committer", b""))[1].timestamp() < self._depth.since:
                return True
        return log.ref.short in self._excluded

    def _line_of(self, refs: Refs, name: str) -> list[str]:
        for ref in (name, f"refs/{name}", TAGS + name, HEADS + name):
            if tip := refs.tips.get(ref):
                return list(self._bridge.replica.history(tip.holder).ancestors([tip.ref], far=True))
        raise NotFoundError(f"{self._bridge.replica.url} has no ref {name!r}", "'git ls-remote' lists them.")


class _Packer:
    def __init__(self, bridge: Bridge, pack: PackWriter) -> None:
        self.pack = pack
        self._bridge, self._trees, self._store = bridge, bridge.trees, bridge.store
        self._sides: dict[str, _Side] = {}

    def add_commit(self, history: History, log: Log, *, with_parents: bool) -> None:
        """The commit, and what its tree has that no parent's has."""
        data = self._bridge.commit(history, log).encode()
        commit_id = self._bridge.commit_id(history, log)
        if object_id(COMMIT, data) != commit_id:
            raise DamagedError(
                f"revision {log.ref} of {history} no longer gives the git commit {commit_id}",
                "If the repository was made anew, delete the directory 'arx' in the git directory.",
            )
        before = [
            self._sides.get(parent.id) or self._side(history, history.log(parent))
            for parent in (self._bridge.telling(history, log).parents if with_parents else ())
        ]
        self._add_tree(self._side(history, log), before, b"")
        self.pack.add(commit_id, COMMIT, len(data), [data])

    def add_twins(self, git: LocalGit, cut: set[str]) -> set[str]:
        """Each goes as far back as its usual commit, whose tree it shares. Return those at the boundary."""
        for commit_id, (_, usual_id, commit) in self._bridge.twins.items():
            if commit_id not in self.pack and (usual_id in self.pack or git.has(usual_id)):
                self.pack.add(commit_id, COMMIT, len(data := commit.encode()), [data])
        return {commit_id for commit_id, twin in self._bridge.twins.items() if twin.usual_id in cut}

    def add_tags(self, tip: Tip) -> None:
        history = self._bridge.replica.history(tip.branch)
        tags = read_tags(history, tip.ref, tip.commit)
        if not tags or object_id(TAG, tags[0]) != tip.tag:
            raise _mislisted(history, tip)
        for tag in tags:
            self.pack.add(object_id(TAG, tag), TAG, len(tag), [tag])

    def _side(self, history: History, log: Log) -> _Side:
        side = self._sides[log.id] = _Side(self._bridge.plain(history, log), Oddities.of(log))
        return side

    def _add_tree(self, new: _Side, before: list[_Side], path: bytes) -> None:
        tree_id = self._trees.tree_id(*new, path)
        earlier = [self._trees.tree_id(*side, path) for side in before]
        if tree_id in self.pack or tree_id in earlier:
            return
        lines = self._trees.tree_lines(*new, path)
        old_lines = [self._trees.tree_lines(*side, path) for side in before]
        entries = self._store.directory(new.plain).entries
        for line in sorted(set(lines).difference(*old_lines)):
            name = line[line.index(b" ") + 1 : -21]
            kind, digest, _ = entries[name]
            if kind == DIRECTORY:
                self._add_tree(
                    new._replace(plain=digest), list(self._below(before, name)), join_path(path, name)
                )
            elif kind != LINK:
                self._add_blob(line[-20:].hex(), digest)
        size = sum(map(len, lines))
        if earlier and self.pack.can_be_base(earlier[0]) and len(lines) == len(old_lines[0]):
            base_size = sum(map(len, old_lines[0]))
            self.pack.add_delta(tree_id, size, earlier[0], base_size, _changed_lines(old_lines[0], lines))
        else:
            self.pack.add(tree_id, TREE, size, [b"".join(lines)])

    def _below(self, sides: list[_Side], name: bytes) -> Iterator[_Side]:
        for side in sides:
            entry = self._store.directory(side.plain).entries.get(name)
            if entry and entry.kind == DIRECTORY:
                yield side._replace(plain=entry.hash)

    def _add_blob(self, blob_id: str, digest: str) -> None:
        if blob_id in self.pack:
            return
        size = self._store.size(digest)
        base, hunks = self._store.stored_hunks(digest) or ("", b"")
        if base and self.pack.can_be_base(base_id := self._trees.blob_ids[base]):
            base_size = self._store.size(base)
            self.pack.add_delta(blob_id, size, base_id, base_size, parse_hunks(hunks, base_size))
        else:
            self.pack.add(blob_id, BLOB, size, self._store.chunks(digest))


def _changed_lines(old: list[bytes], new: list[bytes]) -> Iterator[Hunk]:
    position = 0
    for before, after in zip(old, new, strict=True):
        if before != after:
            yield position, position + len(before), after
        position += len(before)


def _mislisted(history: History, tip: Tip) -> DamagedError:
    return DamagedError(
        f"{tip.branch!r} is not at {tip.target}, though it was listed so",
        f"Try again. If it stays so, delete {history.replica.url_of(names.GIT_REFS)}, which is only a hint.",
    )
