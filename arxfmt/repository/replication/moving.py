"""Renaming a branch. No log names its branch, so no hash or signature changes."""

from collections.abc import Mapping

from ...errors import ActionNeededError, NotFoundError, UsageError
from ...format import names
from .. import trust
from ..branch import Branch
from ..history import History
from ..replica import Replica
from ..writer import Writer
from .cargo import Cargo, Damage, MarkFile, Parcel
from .delivery import Delivery
from .jobs import removal_token, was_begun
from .removal import check_changeable, has_content, rearranging, remove_branch


def move_branch(replica: Replica, old: str, new: str) -> None:
    """A named branch's sub-branches move along. Asking again finishes a move that was cut short."""
    check_changeable(replica, "moved")
    if old == new or (old and new.startswith(old + "/")):
        raise UsageError(f"the branch {old!r} cannot move onto itself, or below itself", "Give another name.")
    token = removal_token("move", new)
    sources = replica.all_branches(old) if old else [replica.branch("")]
    moves = {one.name: names.join(new, one.name[len(old) :].removeprefix("/")) for one in sources}
    if any(name == old or name.startswith(old + "/") for name in moves.values() if old):
        raise UsageError(f"a sub-branch of {old!r} would take its place", "Move it by way of a third name.")
    if not was_begun(replica, old, token):
        if not any(map(has_content, sources)):
            raise NotFoundError(f"{replica.url} has no branch {old!r}", "'arx browse' lists the branches.")
        for name in moves.values():
            _check_is_free(replica.branch(name))
    with trust.moving_branch(replica, old, new) as finish, rearranging(replica, old, token) as workspace:
        source, target = replica.branch(old), replica.branch(new)
        if _can_rename(source, target) and not workspace.in_place:
            Writer(replica, new).make_branch_directory(replica.branch(new.rpartition("/")[0]))
            replica.storage.rename(source.directory, target.directory)
        else:
            _copy(replica, moves, token)
        for name in reversed(moves):
            replica.refresh(keep_logs=True)
            remove_branch(replica.branch(name), workspace)
        finish()


def _check_is_free(target: Branch) -> None:
    if has_content(target):
        raise ActionNeededError(
            f"{target} exists already", "Choose another name, or delete that branch first."
        )
    target.check_case()


def _can_rename(source: Branch, target: Branch) -> bool:
    """A shortened name has a file inside the directory, which could not change in the same step."""
    return (
        bool(source.name and target.name)
        and source.is_present()
        and not target.is_present()
        and not any(names.is_shortened(one.directory.rpartition("/")[2]) for one in (source, target))
    )


def _copy(replica: Replica, moves: Mapping[str, str], token: str) -> None:
    cargo = Cargo()
    for old, new in moves.items():
        _add_branch(replica.history(old), replica.branch(new), cargo)
    Delivery(replica, cargo, Damage(), token).run()


def _add_branch(history: History, target: Branch, cargo: Cargo) -> None:
    new = target.name
    buckets = history.branch.buckets()
    for bucket in buckets:
        bucket.expect_logs([name for name in bucket.entries if names.is_revision_directory(name)])
    for bucket in buckets:
        held = target.bucket(bucket.start).summaries()
        for short, directories in bucket.directories.items():
            if not held.keys() >= set(directories) and (found := bucket.main_log(short)):
                cargo.add(Parcel.of(new, history, history.log(found[1].ref)))
        for name in bucket.marks:
            cargo.add_mark(MarkFile(new, bucket.mark(name).ref, name, bucket.mark_file(name)))
    for lender in history.near_branches()[1:]:
        cargo.note_lender(new, lender.name)
