"""Moving refs: writing the revisions that they need, and the marks that make the right ones heads."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from ..errors import UsageError
from ..format import names
from ..format.log import Log, Ref, newest_first
from ..format.marks import DROP, KEEP
from ..format.tree import Tree
from ..repository.branch import Branch
from ..repository.draft import bare_side, draft_revision
from ..repository.rebuild import Rebuilder
from ..repository.writer import Revision, Writer
from .git_objects import TAG, object_id
from .incoming import Held, Incoming
from .ref_names import TAGS, branch_of, is_ref_name
from .refs import FEWEST_FOR_SUMMARY, Refs, Tip, main_line_first, renew_summary, tag_fields

# Git knows these reasons, and gives its usual advice for them.
NOT_FAST_FORWARD, FETCH_FIRST, TAG_EXISTS = "non-fast forward", "fetch first", "already exists"


class Update(NamedTuple):
    """No commit deletes the ref. `tags` are its tag objects, the outermost first."""

    ref: str
    commit: str | None
    tags: tuple[bytes, ...] = ()
    force: bool = False

    @property
    def target(self) -> str | None:
        return object_id(TAG, self.tags[0]) if self.tags else self.commit


class Updater:
    """It goes by the heads that were listed, so one that another push adds meanwhile stays a head."""

    def __init__(self, incoming: Incoming, refs: Refs | None, author: str) -> None:
        self._incoming, self._author = incoming, author
        self._bridge, self._replica = incoming.bridge, incoming.bridge.replica
        self._tips = refs.tips if refs else {}
        self._heads = refs.heads if refs else {}
        self._unpublished = refs.unpublished if refs else set()
        self._unfinished = refs.unfinished if refs else set()
        self._in_use = {*refs.heads, *refs.with_buckets} if refs else set()
        self.written = 0

    def branch(self, ref: str) -> str:
        return self._tips[ref].branch if ref in self._tips else branch_of(ref)

    def changes(self, update: Update) -> bool:
        old = self._tips.get(update.ref)
        return update.target != (old.target if old else None) or (
            old is not None and old.branch in self._unpublished
        )

    def refusals(self, updates: Sequence[Update]) -> dict[str, str]:
        """Why each ref that must not move must not."""
        staying = self._tips.keys() - {update.ref for update in updates if update.commit is None}
        spellings = _Spellings(staying, self._in_use)
        refused = {}
        for update in self.in_order(updates):
            if update.commit is None:
                continue
            old = self._tips.get(update.ref)
            problem = self._move_problem(update, old) if old else spellings.claim(update.ref)
            if problem:
                refused[update.ref] = problem
        return refused

    def in_order(self, updates: Sequence[Update]) -> list[Update]:
        """The main line comes first, so that it holds what the others share with it."""

        def key(update: Update) -> tuple[bool, tuple[int, bool, int, str]]:
            length = self._incoming.number(update.commit) if update.commit else 0
            return update.commit is None, main_line_first(self.branch(update.ref), length)

        return sorted(updates, key=key)

    def apply_all(self, updates: Sequence[Update]) -> Iterator[Update]:
        """Yield each once its ref has moved."""
        heads = []
        with self._replica.observer.progress(
            "Writing revisions", len(self._incoming.new), "revisions"
        ) as advance:
            for update in self.in_order(updates):
                head = self._apply(update, advance) if self.changes(update) else None
                heads += [head] if head and not update.ref.startswith(TAGS) else []
                yield update
        has_tags = any(update.ref.startswith(TAGS) for update in updates)
        if len(updates) + (len(self._tips) if has_tags else 0) >= FEWEST_FOR_SUMMARY:
            renew_summary(self._bridge)
        self._bridge.save(heads)

    def _apply(self, update: Update, advance: Callable[[int], None]) -> Log | None:
        """Return the new head."""
        branch = self.branch(update.ref)
        line, starts = self._incoming.line_of(update.commit) if update.commit else ([], [])
        replaced = self._replaced(update, starts)
        with Writer(self._replica, branch) as writer:
            writer.thorough = branch in self._unpublished
            for log, holder in starts:
                self._lean_on(writer, log, holder)
            writer.add_all(self._revisions(branch, line, advance))
            head = self._incoming.held[update.commit].log if update.commit else None
            if head and self._needs_keep(update, writer.branch, head, is_new=bool(line)):
                body, fields = tag_fields(update.tags)
                writer.mark(head.ref, KEEP, self._author, body=body, extras=fields)
            if update.force or not head:
                replaced += self._outranking(update, head, replaced)
            # An old head with a new child in its own branch needs no mark.
            continued = {start.log.ref for start in starts} if line else set()
            self._retire(writer, {tip.ref for tip in replaced} - continued, head)
        return head

    def _needs_keep(self, update: Update, branch: Branch, head: Log, *, is_new: bool) -> bool:
        old = self._tips.get(update.ref)
        if old and old.target == update.target and branch.name not in self._unfinished:
            return False
        is_tip = is_new and not _was_there(branch, head.ref)
        return not is_tip or bool(update.tags) or names.is_tag(branch.name)

    def _move_problem(self, update: Update, old: Tip) -> str | None:
        if update.force or update.target == old.target:
            return None
        if update.ref.startswith(TAGS) and old.branch not in self._unfinished:
            return TAG_EXISTS
        assert update.commit
        return None if self._leads_to(old, self._incoming.line_of(update.commit)[1]) else NOT_FAST_FORWARD

    def _leads_to(self, tip: Tip, starts: Sequence[Held]) -> bool:
        return any(start.log.ref == tip.ref for start in starts) or any(
            self._replica.history(holder).is_ancestor(tip.ref, log.ref) for log, holder in starts
        )

    def _replaced(self, update: Update, starts: Sequence[Held]) -> list[Tip]:
        old = self._tips.get(update.ref)
        heads = self._heads.get(self.branch(update.ref), [])
        return [tip for tip in heads if (old and tip.commit == old.commit) or self._leads_to(tip, starts)]

    def _outranking(self, update: Update, head: Log | None, replaced: list[Tip]) -> list[Tip]:
        """The other heads that would take the name of a forced or deleted ref."""
        heads = self._heads.get(self.branch(update.ref), [])
        if not heads or heads[0] != self._tips.get(update.ref):
            return []
        others = [tip for tip in heads if tip not in replaced]
        found = [tip for tip in others if not head or newest_first(tip.ref) < newest_first(head.ref)]
        for tip in found:
            self._replica.observer.warn(f"{update.ref} had another head, {tip.commit}, which is retired too")
        return found

    def _lean_on(self, writer: Writer, log: Log, holder: str) -> None:
        if holder != writer.branch.name:
            writer.lenders.update(branch.name for branch in self._replica.history(holder).near_branches())
        elif log.side_parents:
            # A push that was cut short may have left a merge without them.
            writer.add([bare_side(log, parent) for parent in log.side_parents])

    def _revisions(self, branch: str, line: list[str], advance: Callable[[int], None]) -> Iterator[Revision]:
        incoming, store = self._incoming, self._bridge.store
        history = self._replica.history(branch)
        rebuilder = Rebuilder(history, store)
        for commit_id in line:
            new = incoming.new[commit_id]
            parents = [incoming.held[parent].log for parent in new.parents]
            tree = new.plain
            if parents:
                tree = self._bridge.trees.carry_over(parents[0].tree, incoming.plain(new.parents[0]), tree)
            draft = draft_revision(rebuilder, Tree(store, tree), parents, new.description)
            log = history.log(draft.log.ref) if _was_there(history.branch, draft.log.ref) else draft.log
            del incoming.new[commit_id]
            incoming.held[commit_id] = Held(log._replace(changes=()), branch)
            self._bridge.remember(commit_id, draft.log)
            self.written += 1
            advance(1)
            yield draft.directories

    def _retire(self, writer: Writer, heads: set[Ref], new_head: Log | None) -> None:
        name = writer.branch.name
        heads = heads - {new_head.ref} if new_head else heads
        if not heads:
            return
        # Keeps that a retired head hid would otherwise show again.
        current = {log.ref for log in self._replica.history(name).heads()}
        staying = {ref.short for ref in current - heads} | ({new_head.ref.short} if new_head else set())
        for bucket in writer.branch.buckets():
            kept = [mark for mark in bucket.standing.values() if mark.kind == KEEP]
            heads |= {bucket.mark(mark).ref for mark in kept if mark.short_id not in staying}
        for ref in sorted(heads):
            writer.mark(ref, DROP, self._author)


class _Spellings:
    """The names in use, to refuse a new one that git or a host could not hold beside them."""

    def __init__(self, refs: set[str], branches: Iterable[str]) -> None:
        self._refs = set(refs)
        self._below = {prefix: ref for ref in refs for prefix in _prefixes(ref)}
        self._folded = {prefix.casefold(): prefix for branch in branches for prefix in _prefixes(branch)}

    def claim(self, ref: str) -> str | None:
        """Take a name, or say why not."""
        if not is_ref_name(ref):
            return "git does not allow this name"
        try:
            names.branch_segments(branch_of(ref))
        except UsageError as error:
            return error.message
        if other := self._below.get(ref) or next(iter(self._refs.intersection(_prefixes(ref))), None):
            return f"{other} exists, and git cannot hold both"
        for prefix in _prefixes(branch_of(ref)):
            if (twin := self._folded.get(prefix.casefold(), prefix)) != prefix:
                return f"{prefix!r} differs only by case from {twin!r}, and many hosts cannot tell them apart"
        self._refs.add(ref)
        self._below.update(dict.fromkeys(_prefixes(ref), ref))
        self._folded.update({prefix.casefold(): prefix for prefix in _prefixes(branch_of(ref))})
        return None


def _was_there(branch: Branch, ref: Ref) -> bool:
    """Whether the branch had the revision before this writer began, perhaps as a retired one."""
    return branch.bucket(ref.number).main_log(ref.short) is not None


def _prefixes(name: str) -> list[str]:
    segments = name.split("/")
    return ["/".join(segments[:count]) for count in range(1, len(segments) + 1)]
