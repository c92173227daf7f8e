"""Sending a tree's revisions to other repositories, and fetching theirs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from ..errors import ActionNeededError, ArxError, NoRepositoryError, OutOfDateError, UnreachableError
from ..format import names
from ..format.log import Ref
from ..repository import trust
from ..repository.replica import Replica
from ..repository.replication.mirror import ensure_destination, mirror
from ..repository.replication.transfer import Transfer
from ..repository.writer import check_writable
from ..store.database import StoreDamagedError
from .homes import has_outbox, is_embedded, open_home, open_source, open_stand_in, stored_url, use_own_key
from .outbox import check_adds_no_head, discard_outbox, send, waiting_revisions
from .project import ProjectTree
from .relocation import moved_to
from .state import OUTBOX, Remote, Source


class Exchanged(NamedTuple):
    url: str
    revisions: list[Ref]


def meeting_places(project: ProjectTree, *, write: bool) -> list[str]:
    """The repositories that the tree meets, its usual one first."""
    state = project.state
    urls = [*([] if is_embedded(project) else [state.url]), *(remote.url for remote in state.remotes)]
    if write and state.write_url:
        urls[:1] = [state.write_url]
    if not urls:
        raise ActionNeededError(
            "this tree names no other repository", "Give a URL, or add one with 'arx remote add'."
        )
    return list(dict.fromkeys(urls))


def open_place(project: ProjectTree, url: str) -> Replica:
    main_url = (
        next(iter(dict(project.state.remotes).values()), url) if is_embedded(project) else project.state.url
    )
    return open_stand_in(project, url, main_url)


def push(
    project: ProjectTree,
    destination: Replica,
    branch: str | None = None,
    *,
    every_branch: bool = False,
    fork: bool = False,
) -> Exchanged:
    """Send the tree's branch, as `branch` if given, and fill an empty place. `fork` allows a new head."""
    check_writable(destination)
    use_own_key(project, destination)
    state, url = project.state, stored_url(project.root, destination.url)
    name = state.branch if branch is None else branch
    is_home = not is_embedded(project) and url in (state.url, state.write_url)
    sent: list[Ref] = []
    if every_branch or not is_home:
        with _advising_rescue(project), open_home(project) as source:
            if source.url != destination.url and not (
                is_home and source.url == project.resolve_url(state.url)
            ):
                sent += _copy(source, destination, None if every_branch else {state.branch: name}, fork)
    if has_outbox(project):
        with open_source(project, Source(OUTBOX, state.branch)) as local:
            home = destination.choose_branch(name, may_be_new=True)
            if not fork:
                check_adds_no_head(home, waiting_revisions(local))
            sent += (log.ref for log in send(local, home, project.store))
        if is_home and name == state.branch and not every_branch:
            discard_outbox(project.root)
    if is_embedded(project) and not state.remotes and not state.write_url:
        project.save(state._replace(remotes=(Remote("origin", url),)))
    return Exchanged(destination.url, sent)


def push_everywhere(project: ProjectTree, *, fork: bool = False) -> tuple[list[Exchanged], list[ArxError]]:
    """Every branch to every place that takes writes. One that fails does not stop the others."""
    done, failures = [], []
    for url in meeting_places(project, write=True):
        try:
            with open_place(project, url) as destination:
                if destination.storage.can_write:
                    done.append(push(project, destination, every_branch=True, fork=fork))
                else:
                    project.observer.note(f"passing over {destination.url}, which can only be read")
        except StoreDamagedError:
            raise
        except ArxError as error:
            failures.append(error)
    if not done and not failures:
        with open_place(project, meeting_places(project, write=True)[0]) as first:
            check_writable(first)
    home = project.resolve_url(project.state.write_url or project.state.url)
    if has_outbox(project) and any(one.url == home for one in done):
        discard_outbox(project.root)
    return done, failures


def pull(project: ProjectTree, source: Replica, branch: str | None = None) -> Exchanged:
    """Copy all of the source into the tree's repository, or only `branch`, into the tree's branch."""
    state = project.state
    own = [] if is_embedded(project) else [state.url, state.write_url]
    if stored_url(project.root, source.url) in own and branch in (None, state.branch):
        return Exchanged(source.url, [])
    with open_home(project, write=True) as home:
        is_remote = stored_url(project.root, source.url) in dict(state.remotes).values()
        if home.storage.local_root is None and not is_remote:
            raise ActionNeededError(
                f"this tree has no history of its own, so the pull would publish them at {home.url}",
                "If you mean that, use 'arx mirror'. To take their changes into this tree, use 'arx merge'.",
            )
        if branch is None:
            copied = mirror(source, home, web=False)
            home.refresh(keep_logs=True)
            if (holder := moved_to(home, source, state.branch)) is not None:
                project.observer.warn(f"{_gone(source, state.branch, holder)}; run 'arx switch ,{holder}'")
        else:
            copied = Transfer(source, home, {source.choose_branch(branch).name: state.branch}).run()
    return Exchanged(source.url, list(copied.revisions))


@contextmanager
def _advising_rescue(project: ProjectTree) -> Iterator[None]:
    try:
        yield
    except (NoRepositoryError, UnreachableError) as error:
        if has_outbox(project):
            error.hint = (
                "If the tree's repository is gone for good, save the local commits from the tree's top with"
                f" 'arx mirror {OUTBOX} URL'; then run 'arx config url URL' and 'arx push'."
            )
        raise


def _without_removed(
    source: Replica, destination: Replica, branches: dict[str, str] | None
) -> dict[str, str] | None:
    """A stale tree must not bring back what was moved or deleted at the destination."""
    wanted = branches or {branch.name: branch.name for branch in source.all_branches()}
    kept = dict(wanted)
    for name, new_name in wanted.items():
        if name == new_name and (holder := moved_to(source, destination, name)) is not None:
            problem, way_out = _gone(destination, name, holder), f"Run 'arx pull' and 'arx switch ,{holder}'"
        elif ref := trust.revived_by_push(source.history(name), destination.history(new_name)):
            problem = f"a member deleted revision {ref} of {destination.branch(new_name)}"
            way_out = f"Remove it here too, with 'arx unpull {ref}' or 'arx delete-branch'"
        else:
            continue
        if branches:
            raise ActionNeededError(problem, f"{way_out}; or pass --fork to start it anew.")
        destination.observer.warn(f"{problem}, so it is not pushed; --fork starts it anew")
        del kept[name]
    return branches if kept == wanted else kept


def _gone(replica: Replica, name: str, holder: str) -> str:
    shown = [f"the branch {one}" if one else "the default branch" for one in (name, holder)]
    return f"at {replica.url}, the revisions of {shown[0]} now stand in {shown[1]}"


def _copy(source: Replica, destination: Replica, branches: dict[str, str] | None, fork: bool) -> list[Ref]:
    source.require()
    ensure_destination(source, destination)
    trust.expect_healing(destination)
    if not fork:
        branches = _without_removed(source, destination, branches)
    transfer = Transfer(source, destination, branches, as_member=True)
    for name in () if fork or transfer.is_empty else branches.values() if branches else source.branch_names():
        if transfer.adds_head(name) and names.is_tag(name):
            raise OutOfDateError(
                f"the tag {destination.branch(name)} names another revision there",
                f"Run 'arx pull {destination.url}', and choose one with 'arx tag --force NAME REVISION'.",
            )
        if transfer.adds_head(name):
            raise OutOfDateError(
                f"the push would add a head to {destination.branch(name)}",
                f"Check that it is the same project. Then run 'arx pull {destination.url}', 'arx merge' and"
                " 'arx commit' first; or pass --fork to make a second head.",
            )
    revisions = list(transfer.run().revisions)
    destination.refresh(keep_logs=True)
    return revisions
