"""Commits on their way in: which of them the repository holds already, and what the others will be."""

from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

from ..format import limits, names
from ..format.directory import EMPTY_DIRECTORY
from ..format.log import Log, in_main_order, revision_number
from ..format.records import Field
from ..repository.bucket import Bucket
from ..repository.draft import Description
from ..repository.history import History
from .bridge import Bridge, Found
from .git_commits import describe
from .git_objects import CannotKeepError, Commit
from .refs import Refs

# Leaves room in a log for its chain and its list of changes.
_MOST_DESCRIPTION_BYTES = limits.LOG_BYTES // 2
# After so many commits that were there already, more are likely, and whole buckets of logs are fetched.
_HITS_BEFORE_BULK = 8


class Held(NamedTuple):
    """A commit that has a revision, and the branch that holds its directory."""

    log: Log
    holder: str


class New(NamedTuple):
    parents: tuple[str, ...]
    number: int
    plain: str
    description: Description


class Incoming:
    """`new` is in the order of adding, parents first. Nothing here writes to the repository."""

    def __init__(self, bridge: Bridge, refs: Refs | None) -> None:
        """`refs` is None if there is no repository yet."""
        self.bridge = bridge
        self.held: dict[str, Held] = {}
        self.new: dict[str, New] = {}
        self._replica = bridge.replica
        tips = [tip for _, tip in refs.in_order()] if refs else []
        self._tips = {tip.commit: tip for tip in tips}
        self._reach: dict[str, int] = {}  # the highest number that a branch is known to lend or hold
        for tip in tips:
            self._reach[tip.holder] = max(self._reach.get(tip.holder, 0), tip.ref.number)
        self._children: dict[Bucket, dict[str, list[str]]] = {}
        self._prefetched: set[Bucket] = set()
        self._everything = self._walk_everything()
        self._walked: dict[str, Found] = {}

    def __contains__(self, commit_id: str) -> bool:
        return commit_id in self.new or commit_id in self.held

    def expect_branches(self, branches: Collection[str]) -> None:
        """Look among these branches' retired revisions too."""
        self._reach.update(dict.fromkeys(branches, limits.REVISION_NUMBER))

    def number(self, commit_id: str) -> int:
        return self.new[commit_id].number if commit_id in self.new else self.held[commit_id].log.number

    def plain(self, commit_id: str) -> str:
        if commit_id in self.new:
            return self.new[commit_id].plain
        log, holder = self.held[commit_id]
        return self.bridge.plain(self._replica.history(holder), log)

    def locate(self, commit_id: str, *, may_walk: bool = True) -> bool:
        """Whether the commit is known. One that is no head, and was never seen, takes a walk."""
        if commit_id in self:
            return True
        found = self._recalled(commit_id) or self._walked.get(commit_id)
        while may_walk and not found and (step := next(self._everything, None)):
            self._walked[step[0]] = step[1]
            found = self._walked.get(commit_id)
        if found:
            self._hold(commit_id, *found)
        return found is not None

    def add(self, commit_id: str, commit: Commit, convert: Callable[[], tuple[str, Sequence[Field]]]) -> None:
        """Its parents must be known. `convert` gives its plain tree and that tree's oddities, if need be."""
        parents = tuple(dict.fromkeys(commit.parents))
        if commit_id in self or (self.held.keys() >= set(parents) and self._find(commit_id, parents)):
            return
        if len(parents) > limits.PARENTS:
            raise CannotKeepError(f"it has more than {limits.PARENTS} parents")
        plain, oddities = convert()
        self.bridge.trees.check_storable(self.plain(parents[0]) if parents else EMPTY_DIRECTORY, plain)
        description = describe(commit_id, commit, oddities)
        said = len(commit.rest) + sum(len(value) + 12 for _, value in description.extras)
        if said > _MOST_DESCRIPTION_BYTES or len(description.extras) > limits.RECORD_FIELDS // 2:
            raise CannotKeepError("its message, headers and unusual modes would not fit a log")
        number = max((self.number(parent) + 1 for parent in parents), default=0)
        self.new[commit_id] = New(parents, number, plain, description)

    def line_of(self, commit_id: str) -> tuple[list[str], list[Held]]:
        """The new commits that lead to one, parents first, and the revisions that they start from."""
        seen, waiting = {commit_id: None}, [commit_id]
        while waiting:
            if new := self.new.get(waiting.pop()):
                fresh = [parent for parent in new.parents if parent not in seen]
                seen.update(dict.fromkeys(fresh))
                waiting += fresh
        line = [one for one in self.new if one in seen] if commit_id in self.new else []
        return line, [self.held[one] for one in seen if one not in self.new]

    def _hold(self, commit_id: str, history: History, log: Log) -> None:
        self.held[commit_id] = Held(log._replace(changes=()), history.place(log).bucket.branch.name)

    def _recalled(self, commit_id: str) -> Found | None:
        tip = self._tips.get(commit_id)
        ref = tip.ref if tip else self.bridge.recall(commit_id)
        if ref is None or not self._reach:
            return None
        history = self._replica.history(tip.holder if tip else next(iter(self._reach)))
        log = history.find(ref)
        return (history, log) if log and self.bridge.commit_id(history, log) == commit_id else None

    def _walk_everything(self) -> Iterator[tuple[str, Found]]:
        seen: set[str] = set()
        for tip in self._tips.values():
            history = self._replica.history(tip.holder)
            for log in self.bridge.ancestry(history, tip.ref, lambda ref: ref.id not in seen):
                seen.add(log.id)
                yield self.bridge.commit_id(history, log), (history, log._replace(changes=()))

    def _find(self, commit_id: str, parents: Sequence[str]) -> bool:
        """Look among the children of its main parent. Names show those, so a miss reads no log."""
        refs = in_main_order(self.held[parent].log.ref for parent in parents)
        number, main = revision_number(refs), refs[0].short if refs else names.NO_PARENT
        for holder in [holder for holder, reach in self._reach.items() if reach >= number]:
            history = self._replica.history(holder)
            for branch in history.near_branches():
                for short in self._children_in(branch.bucket(number)).get(main, ()):
                    found = branch.bucket(number).main_log(short)
                    if found and {*found[1].parents} == {*refs}:
                        log = history.log(found[1].ref)
                        if self.bridge.commit_id(history, log) == commit_id:
                            self._hold(commit_id, history, log)
                            return True
        return False

    def _children_in(self, bucket: Bucket) -> dict[str, list[str]]:
        if bucket not in self._children:
            children = self._children[bucket] = {}
            for short, directories in bucket.directories.items():
                for directory in directories:
                    children.setdefault(directory[names.SHORT_ID :], []).append(short)
        if len(self.held) > _HITS_BEFORE_BULK and bucket not in self._prefetched:
            self._prefetched.add(bucket)
            bucket.expect_logs(
                [name for short in bucket.directories for name in bucket.main_directories(short)]
            )
        return self._children[bucket]
