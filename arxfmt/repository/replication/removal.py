"""Deleting revisions and branches: the only jobs that take anything out of a repository."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from ...errors import ActionNeededError, NotFoundError, ReadOnlyError
from ...format import names
from ...format.log import Log, Ref, newest_first
from ...format.marks import KEEP
from .. import trust
from ..branch import Branch
from ..bucket import Bucket
from ..hints import mend_hints
from ..history import History
from ..pending import discard
from ..replica import Replica
from ..upkeep import update_listings
from ..workspace import Workspace
from ..writer import Writer, check_writable
from . import lending
from .jobs import removal_token, was_begun
from .pack import PACK, pack_path

_BUCKET_HINTS = (names.BUCKET_LOGS, PACK, names.LISTING)


def check_changeable(replica: Replica, what: str) -> None:
    check_writable(replica)
    if replica.settings.write_once:
        raise ReadOnlyError(
            f"{replica.url} is write-once, so nothing in it can be {what}",
            "'arx disapprove' retires a head there. Or mirror it to an ordinary repository, and change that.",
        )


def delete_revisions(
    replica: Replica, branch: str, refs: Iterable[Ref], *, hand_over: bool = False, author: str = ""
) -> None:
    """Refuses if one has a child that stays.

    `hand_over` is for a tree's own replica: borrowers get their own copies, and no key is needed.
    """
    check_changeable(replica, "deleted")
    history = replica.history(branch)
    logs = [history.log(ref) for ref in sorted(set(refs), key=newest_first)]
    if not logs:
        return
    _check_deletable(history, logs, hand_over)
    if hand_over:
        lending.hand_over(replica, branch, [log.ref for log in logs])
    with Writer(replica, branch, revision_id=removal_token("delete"), as_member=not hand_over) as writer:
        writer.thorough = True
        if heir := _heir(replica.history(branch), logs):
            writer.mark(heir, KEEP, author or logs[-1].author)
        trust.retire_revisions(writer, logs)
        for log in logs:
            _remove_revision(writer, log)
        shorts = {log.ref.short for log in logs}
        for bucket in {writer.branch.bucket(log.number) for log in logs}:
            if all(name[: names.SHORT_ID] in shorts for name in bucket.entries):
                replica.storage.remove_file(bucket.listing_path)
    if hand_over:
        update_listings(replica, reread=False)


def finish_deletion(replica: Replica, branch: str) -> bool:
    """Mend the hints after a deletion of revisions that was cut short. Return whether there was one."""
    token = removal_token("delete")
    if not was_begun(replica, branch, token):
        return False
    with Writer(replica, branch, revision_id=token, as_member=False):
        return True


def delete_branch(replica: Replica, name: str) -> dict[str, int]:
    """Its sub-branches stay. Return how many revisions were first copied into each branch that borrows."""
    check_changeable(replica, "deleted")
    token = removal_token("delete branch")
    branch = replica.branch(name)
    if not has_content(branch) and not was_begun(replica, name, token):
        below = ", ".join(names.join(name, segment) for segment in list(branch.children)[:5])
        raise NotFoundError(
            f"{replica.url} has no branch {name!r}" if name else f"{replica.url} has no default branch",
            f"Delete its sub-branches one by one: {below}" if below else "'arx browse' lists the branches.",
        )
    with trust.deleting_branches(replica, [name]) as finish:
        handed = lending.hand_over(replica, name)
        with rearranging(replica, name, token) as workspace:
            # The last head pointer continues the others, so a second try must still find them.
            remove_branch(replica.branch(name), workspace, keep_directory=trust.needs_pointers(replica))
            finish()
    return handed


@contextmanager
def rearranging(replica: Replica, branch: str, token: str) -> Iterator[Workspace]:
    """Afterwards every branch's hints are mended, since any may name this one as its lender.

    After a failure the entry stays in pending/, where it marks the hints as doubtful until a second try.
    """
    workspace = Workspace(replica, branch, token)
    earlier = [entry for entry in replica.pending() if entry.is_for(branch, token)]
    workspace.open()
    yield workspace
    mend_hints(replica, workspace, "", thorough=True, below=True)
    for entry in earlier:
        discard(replica.storage, entry.name)
    workspace.close()
    replica.refresh()


def has_content(branch: Branch) -> bool:
    return any(bucket.entries for bucket in branch.buckets())


def remove_branch(branch: Branch, workspace: Workspace, *, keep_directory: bool = False) -> None:
    """With the directories above it that hold nothing else."""
    replica = branch.replica
    keep_directory = keep_directory or not branch.name or bool(branch.children)
    if keep_directory or workspace.in_place:
        for bucket in reversed(branch.buckets()):
            _remove_bucket(bucket, workspace)
    if keep_directory:
        return
    while (parent := replica.branch(branch.name.rpartition("/")[0])).name and _holds_only(parent, branch):
        branch = parent
    if branch.is_present():
        _remove_directory(replica, branch.directory, workspace)


def _holds_only(parent: Branch, child: Branch) -> bool:
    own = {names.INDEX, names.LISTING, names.FULL_NAME, child.directory.rpartition("/")[2]}
    return all(item.name in own for item in parent.items)


def _remove_bucket(bucket: Bucket, workspace: Workspace) -> None:
    replica = bucket.branch.replica
    if workspace.in_place:
        # Without its log a directory is no revision, so none is ever seen with its payload gone.
        directories = filter(names.is_revision_directory, bucket.entries)
        paths = [names.join(bucket.path, directory, names.LOG) for directory in directories]
        paths += [names.join(bucket.path, hint) for hint in _BUCKET_HINTS]
        replica.fetcher.map(replica.storage.remove_file, paths)
    _remove_directory(replica, bucket.path, workspace)


def _remove_directory(replica: Replica, path: str, workspace: Workspace) -> None:
    """A rename makes it vanish at once, and it is deleted along with the workspace."""
    if workspace.in_place:
        replica.storage.remove_directory(path)
    else:
        replica.storage.rename(path, workspace.temporary_path())


def _check_deletable(history: History, logs: list[Log], hand_over: bool) -> None:
    doomed = {log.ref.short: log for log in logs}
    for log in logs:
        bucket = history.branch.bucket(log.number)
        if log.ref.short not in bucket.directories and log.ref.short not in bucket.standing:
            raise ActionNeededError(
                f"{history} only borrows revision {log.ref}, from {history.place(log).bucket.branch}",
                "Delete it there.",
            )
    for bucket in history.branch.buckets(logs[-1].number):
        bucket.expect_logs([one for short in bucket.directories for one in bucket.main_directories(short)])
        for short in bucket.directories.keys() - doomed.keys():
            found = bucket.main_log(short)
            for parent in found[1].parents if found else ():
                if found and parent.short in doomed:
                    raise ActionNeededError(
                        f"revision {parent} has a child, {found[1].ref}",
                        "Delete the children first, or retire the head with 'arx disapprove'.",
                    )
    refs = [log.ref for log in logs]
    for name, shorts in {} if hand_over else lending.borrowers(history.replica, history.branch, refs).items():
        raise ActionNeededError(
            f"{history.replica.branch(name)} builds on revision {doomed[shorts[0]].ref}, or names it",
            "Delete it there first, or retire it here with 'arx disapprove'.",
        )


def _heir(history: History, logs: list[Log]) -> Ref | None:
    """The parent that needs a keep to be a head, where the branch would otherwise be left without one."""
    doomed = {log.ref.short for log in logs}
    heads = [head.log for head in history.survey()]
    if not heads or any(head.ref.short not in doomed for head in heads) or names.is_tag(history.name):
        return None
    by_short = {log.ref.short: log for log in logs}
    heir = heads[0].ref
    while heir.short in by_short:
        if not by_short[heir.short].parents:
            return None
        heir = by_short[heir.short].parents[0]
    if heir.short in history.branch.bucket(heir.number).directories:
        return heir if history.branch.is_dropped(heir) else None
    rest = any(bucket.directories.keys() - doomed for bucket in history.branch.buckets())
    return heir if rest and history.find(heir) else None


def _remove_revision(writer: Writer, log: Log) -> None:
    """The main directory goes last, so that a second try still finds the revision."""
    replica, bucket = writer.replica, writer.branch.bucket(log.number)
    for name in bucket.marks:
        if name.short_id == log.ref.short:
            replica.storage.remove_file(names.join(bucket.path, str(name)))
    for derived in (bucket.logs_path, pack_path(bucket)):
        replica.storage.remove_file(derived)
    for directory in sorted(
        bucket.directories.get(log.ref.short, ()), key=lambda name: name == log.directory
    ):
        path = names.join(bucket.path, directory)
        if writer.workspace.in_place:
            replica.storage.remove_file(names.join(path, names.LOG))
        _remove_directory(replica, path, writer.workspace)
