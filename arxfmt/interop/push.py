"""Pushing: reading commits from git, refusing what cannot be kept, and then moving the refs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from ..errors import ActionNeededError
from ..format import limits
from ..repository.create import ensure_repository
from .bridge import Bridge
from .git_objects import (
    COMMIT,
    GIT_ID,
    TAG,
    CannotKeepError,
    Commit,
    object_id,
    tag_target,
)
from .git_process import LocalGit
from .incoming import Incoming
from .ref_names import HEADS, TAGS
from .refs import Refs
from .tree_reader import TreeReader
from .update import FETCH_FIRST, NOT_FAST_FORWARD, TAG_EXISTS, Update, Updater

_ORDINARY_REFUSALS = (FETCH_FIRST, NOT_FAST_FORWARD, TAG_EXISTS)
# Commits that went to another repository are remembered too, and looking for each of them here would be slow.
_MOST_FALSE_MEMORIES = 4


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
    updates, refused = _Reader(git, incoming, refs).read(refspecs)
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
        self._trees = TreeReader(git, incoming.bridge.trees)
        self._false_memories = 0
        self._problems: dict[str, str] = {}  # why a commit, or one of its ancestors, cannot be kept

    def read(self, refspecs: Sequence[Refspec]) -> tuple[list[Update], dict[str, str]]:
        """The updates whose commits are ready, and the reason for each other ref."""
        updates, refused = [], {}
        for spec in refspecs:
            try:
                updates.append(self._update(spec))
            except ActionNeededError as error:
                refused[spec.ref] = error.message
        commits = self._unknown_commits({update.commit for update in updates if update.commit})
        observer = self._incoming.bridge.replica.observer
        with observer.progress("Reading commits", len(commits), "commits") as advance:
            while commits:
                self._add(*commits.pop())
                advance(1)
        for update in updates:
            if problem := update.commit and self._problem(update.commit):
                refused[update.ref] = problem
        return [update for update in updates if update.ref not in refused], refused

    def _update(self, spec: Refspec) -> Update:
        if not spec.source:
            return Update(spec.ref, None)
        old = self._tips.get(spec.ref)
        if old and not spec.force and not self._git.has(old.target):
            raise ActionNeededError(TAG_EXISTS if spec.ref.startswith(TAGS) else FETCH_FIRST)
        commit_id, tags = self._peel(spec.source)
        if tags and spec.ref.startswith(HEADS):
            raise CannotKeepError("a branch cannot point to a tag object")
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

    def _unknown_commits(self, tips: set[str]) -> list[tuple[str, Commit]]:
        """Children first."""
        known = [f"^{tip.commit}" for tip in self._tips.values() if self._git.has(tip.commit)]
        lines = [f"{name}\n".encode() for name in [*sorted(tips), *known]]
        listed = self._git.run("rev-list", "--topo-order", "--stdin", given=lines) if tips else b""
        found, wanted = [], set(tips)
        for commit_id in listed.decode().split():
            if commit_id in wanted and not self._is_remembered(commit_id):
                with self._noting_problem(commit_id):
                    data = self._git.read(commit_id, COMMIT)
                    if object_id(COMMIT, data) != commit_id:
                        raise CannotKeepError("it does not match its id")
                    found.append((commit_id, Commit.decode(data)))
                    wanted.update(found[-1][1].parents)
        return found

    def _add(self, commit_id: str, commit: Commit) -> None:
        if problem := next(filter(None, map(self._problem, commit.parents)), None):
            self._problems[commit_id] = problem
            return
        with self._noting_problem(commit_id):
            self._incoming.add(commit_id, commit, partial(self._trees.read, commit.tree))

    def _problem(self, commit_id: str) -> str | None:
        if commit_id in self._problems or self._incoming.locate(commit_id):
            return self._problems.get(commit_id)
        return f"commit {commit_id} is beyond this shallow clone; run 'git fetch --unshallow' first"

    @contextmanager
    def _noting_problem(self, commit_id: str) -> Iterator[None]:
        try:
            yield
        except CannotKeepError as error:
            self._problems[commit_id] = f"commit {commit_id} cannot be kept: {error.message}"

    def _is_remembered(self, commit_id: str) -> bool:
        if self._false_memories >= _MOST_FALSE_MEMORIES or not self._incoming.bridge.recall(commit_id):
            return False
        is_there = self._incoming.locate(commit_id, may_walk=False)
        self._false_memories += not is_there
        return is_there
