"""A repository's heads as git refs."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

from ..errors import DamagedError, LimitError, StorageError
from ..format import limits, names
from ..format.log import Log, Ref
from ..format.marks import KEEP
from ..format.records import (
    Field,
    decode_record,
    encode_record,
    parse_count,
    parse_hash,
    quote,
    sha256,
    to_bytes,
    to_text,
    unquote,
)
from ..repository import trust
from ..repository.branch import Branch
from ..repository.history import History
from ..repository.replica import Replica
from ..repository.workspace import Workspace
from .bridge import Bridge
from .git_commits import imported_id
from .git_objects import COMMIT, GIT_ID, TAG, object_id, tag_target
from .ref_names import HEADS, MAIN_LINES, fork_ref, name_refs

# Fewer branches than this are read as quickly one by one.
FEWEST_FOR_SUMMARY = 8


class Tip(NamedTuple):
    """One head. `holder` is the branch that has its directory; `tag` is its annotated tag's id, if any."""

    branch: str
    holder: str
    ref: Ref
    commit: str
    tag: str = ""

    @property
    def target(self) -> str:
        return self.tag or self.commit

    def encode(self, listing_hash: str) -> str:
        branch, holder = (f"/{quote(to_bytes(name))}" for name in (self.branch, self.holder))
        return " ".join(map(str, (branch, listing_hash, holder, *self.ref, self.commit, self.tag or "-")))

    @classmethod
    def decode(cls, value: str) -> "Tip":
        """Raises ValueError."""
        first, _, second, revision, number, commit, tag = value.split(" ")[:7]
        if not (GIT_ID.fullmatch(commit) and (tag == "-" or GIT_ID.fullmatch(tag))):
            raise ValueError("it has a malformed git id")
        branch, holder = (to_text(unquote(word[1:])) for word in (first, second))
        return cls(branch, holder, Ref(parse_hash(revision), parse_count(number)), commit, tag.strip("-"))


def tag_fields(tags: tuple[bytes, ...]) -> tuple[bytes, tuple[Field, ...]]:
    """The body and fields of a keep mark for tag objects, each of which names the next."""
    if not tags:
        return b"", ()
    inner = [("git-inner-tag", quote(tag, spaces=True)) for tag in tags[1:]]
    return tags[0], (("git-tag", object_id(TAG, tags[0])), *inner)


def read_tags(history: History, head: Ref, commit_id: str) -> tuple[bytes, ...]:
    """The tag objects in a head's keep mark, checked to lead to its commit."""
    mark = history.standing_mark(history.branch.bucket(head.number), head.short)
    if not mark or mark.kind != KEEP or not (expected := dict(mark.extras).get("git-tag")):
        return ()
    tags = (mark.body, *(unquote(value) for key, value in mark.extras if key == "git-inner-tag"))
    named = [(expected, TAG), *map(tag_target, tags)]
    if named != [*((object_id(TAG, tag), TAG) for tag in tags), (commit_id, COMMIT)]:
        raise DamagedError(
            f"the git tag in {history} does not lead to its revision, {head}",
            "Push the tag again, with --force.",
        )
    return tags


class Refs:
    """Read once. With `only`, just that branch is."""

    def __init__(self, bridge: Bridge, only: str | None = None) -> None:
        self._bridge, self._replica = bridge, bridge.replica
        self._seen = bridge.cache.facts(f"branches {self._replica.url}")
        self.unpublished: set[str] = set()  # branches whose hints, or marks, a writer has not finished
        self.unfinished: set[str] = set()  # tags that a push began, but did not mark
        self._unlisted: set[str] = set()  # those that the listings above them are behind on
        self.with_buckets: set[str] = set()  # of those that were read, also the deleted ones
        self.summary: list[str] = []  # of the branches that have no sub-branch
        self._replica.expect(only)
        self._replica.require()
        if only is None and self._replica.trust.is_signed():
            trust.check_none_vanished(self._replica)  # or git would prune it
        tips = self._read_all() if only is None else self._tips_of(self._replica.branch(only))
        if self._replica.settings.write_once:  # which has no hints to be behind
            self.unpublished = set(self.unfinished)
        self.heads: dict[str, list[Tip]] = {}
        for tip in tips:
            self.heads.setdefault(tip.branch, []).append(tip)
        self.names = name_refs(self.heads)
        self.tips = {ref: self.heads[branch][0] for branch, ref in self.names.items()}
        for branch, ref in self.names.items():
            for tip in self.heads[branch][1:]:
                # A native revision and its copy from git are one commit.
                if tip.commit != self.tips[ref].commit:
                    self.tips.setdefault(fork_ref(ref, tip.ref.id), tip)

    def in_order(self) -> list[tuple[str, Tip]]:
        """The main line first, and tags last."""
        return sorted(self.tips.items(), key=lambda item: main_line_first(item[1].branch, item[1].ref.number))

    def default(self) -> str | None:
        """What HEAD points to: the branch that arx takes when none is named, or else the longest."""
        return next((ref for ref, _ in self.in_order() if ref.startswith(HEADS)), None)

    def expect_tags(self, tips: Sequence[Tip]) -> None:
        """Ask at once for all that `read_tags` will need."""
        for tip in tips:
            self._replica.expect(tip.branch)
        self._expect([self._replica.branch(tip.branch) for tip in tips])

    def _read_all(self) -> list[Tip]:
        """Level by level, so that the requests for all branches of a level go out together."""
        tips: list[Tip] = []
        read: list[Branch] = []
        level = [self._replica.branch("")]
        while level:
            self._expect(level)
            read += level
            if len(read) > limits.BRANCHES:
                raise LimitError(f"{self._replica.url} has more than {limits.BRANCHES} branches")
            unknown = []
            for branch in level:
                tips += self._tips_of(branch)
                unknown += self._unknown_children(branch, tips)
            for parent, segment in unknown:
                Branch(
                    self._replica, segment, names.join(parent.directory, parent.children[segment])
                ).expect()
            level = [self._child(parent, segment) for parent, segment in unknown]
        return tips

    def _unknown_children(self, branch: Branch, tips: list[Tip]) -> list[tuple[Branch, str]]:
        """Add the heads of those whose listings are as they were when last read, here or by a writer."""
        segments = list(branch.children) if branch.name.count("/") + 1 < limits.BRANCH_DEPTH else []
        unknown = [one for one in segments if not self._recall(branch, one, self._seen, tips)]
        if len(unknown) >= FEWEST_FOR_SUMMARY and not self._replica.trust.is_signed():
            unknown = [one for one in unknown if not self._recall(branch, one, self._published, tips)]
        return [(branch, segment) for segment in unknown]

    def _recall(self, parent: Branch, segment: str, known: Mapping[str, str], tips: list[Tip]) -> bool:
        replica, name = self._replica, names.join(parent.name, segment)
        if replica.storage.local_root or replica.pending():
            return False
        # Names and signed pointers tell more than a listing does. Tags are many, and seldom change.
        if (replica.storage.can_list or replica.trust.is_signed()) and not names.is_tag(name):
            return False
        key = f"/{quote(to_bytes(name))}"
        lines = known[key].split("\n")
        with suppress(ValueError):
            if all(line.startswith(f"{key} {_hinted_hash(parent, segment) or '?'} ") for line in lines):
                tips += [Tip.decode(line) for line in lines]
                self.summary += lines
                return True
        return False

    @cached_property
    def _published(self) -> Mapping[str, str]:
        lines: dict[str, list[str]] = {}
        with suppress(DamagedError):
            for line in decode_record(_read_summary(self._replica), "git refs").all("head"):
                lines.setdefault(line.partition(" ")[0], []).append(line)
        return defaultdict(str, {key: "\n".join(found) for key, found in lines.items()})

    def _child(self, parent: Branch, segment: str) -> Branch:
        child = self._replica.branch(names.join(parent.name, segment))
        listing_hash = sha256(child.listing_bytes) if child.hint else ""
        if parent.name in self._unlisted or _hinted_hash(parent, segment) != listing_hash:
            self._unlisted.add(child.name)
            self.unpublished.add(child.name)
        return child

    def _expect(self, branches: Iterable[Branch]) -> None:
        marked = []
        for branch in branches:
            for head in branch.hint.heads if branch.hint else ():
                holder = branch if head.lender is None else self._replica.branch(head.lender)
                holder.bucket(head.ref.number).expect_log(head.directory)
                if _may_have_tags(branch.name):
                    marked.append(branch.bucket(head.ref.number))
                    marked[-1].expect()
        for bucket in marked:
            for name in bucket.standing.values():
                self._replica.fetcher.expect_file(names.join(bucket.path, str(name)), limits.MARK_BYTES)

    def _tips_of(self, branch: Branch) -> list[Tip]:
        history = self._replica.history(branch.name)
        heads = history.heads()
        self.with_buckets.update([branch.name] if branch.bucket_starts else [])
        tips = [self._tip(history, log) for log in heads]
        if names.is_tag(branch.name) and any(
            imported_id(log) and not _is_kept(branch, log.ref) for log in heads
        ):
            self.unfinished.add(branch.name)
            self.unpublished.add(branch.name)
        elif [head.ref for head in (branch.hint.heads if branch.hint else ())] != [log.ref for log in heads]:
            self.unpublished.add(branch.name)
        elif branch.name and not branch.children:
            lines = [tip.encode(sha256(branch.listing_bytes)) for tip in tips]
            self._seen.keep(f"/{quote(to_bytes(branch.name))}", "\n".join(lines))
            self.summary += lines
        return tips

    def _tip(self, history: History, log: Log) -> Tip:
        commit = self._bridge.commit_id(history, log)
        tags = read_tags(history, log.ref, commit) if _may_have_tags(history.name) else ()
        holder = history.place(log).bucket.branch.name
        return Tip(history.name, holder, log.ref, commit, object_id(TAG, tags[0]) if tags else "")


def renew_summary(bridge: Bridge) -> None:
    """Write the hint that saves readers four requests for each tag. Nothing is lost if that fails."""
    replica = bridge.replica
    if replica.settings.write_once or replica.trust.is_signed():
        return
    with suppress(StorageError, DamagedError):
        lines = sorted(Refs(bridge).summary, key=lambda line: line.partition(" ")[0])
        data = encode_record("git refs", [("head", line) for line in lines])
        if data != _read_summary(replica):
            workspace = Workspace(replica, "")
            workspace.open()
            workspace.replace_files([[(names.GIT_REFS, data)]])
            workspace.close()


def _read_summary(replica: Replica) -> bytes:
    with suppress(LimitError):
        return replica.optional_file(names.GIT_REFS, limits.LISTING_BYTES, fresh=True) or b""
    return b""


def main_line_first(branch: str, length: int) -> tuple[int, bool, int, str]:
    """A sort key: the usual names, then the other branches and then the tags, each by falling length."""
    rank = MAIN_LINES.index(branch) if branch in MAIN_LINES else len(MAIN_LINES)
    return rank, _may_have_tags(branch), -length, branch


def _is_kept(branch: Branch, ref: Ref) -> bool:
    return ref.short in branch.bucket(ref.number).standing


def _may_have_tags(branch: str) -> bool:
    return names.is_tag(branch) or branch.startswith("refs/")


def _hinted_hash(parent: Branch, segment: str) -> str:
    hint = parent.hint.branches.get(parent.children[segment]) if parent.hint else None
    return hint.listing_hash if hint else ""
