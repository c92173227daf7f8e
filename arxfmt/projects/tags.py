"""Tags: branches under tags/ that keep one revision. A collection is a tag of a revision made of links."""

from ..errors import ActionNeededError, UsageError
from ..format import names
from ..format.log import Log
from ..format.marks import DROP, KEEP
from ..format.records import to_bytes
from ..format.tree import Tree
from ..repository.commit import commit_tree
from ..repository.draft import Description
from ..repository.history import History
from ..repository.replica import Replica
from ..repository.writer import Writer
from ..store import Store


def tag_branch(name: str) -> str:
    """The branch of a tag. Its name may be given with or without tags/."""
    short = name.removeprefix(f"{names.TAGS}/")
    if not short.strip() or "," in short or "@" in short or "://" in short:
        raise UsageError(
            f"{name!r} cannot name a tag",
            "Give a name such as v1.0, with no comma or @, before the revision.",
        )
    names.branch_segments(branch := f"{names.TAGS}/{short}")
    return branch


def list_tags(replica: Replica) -> dict[str, History]:
    """By name, without tags/."""
    replica.expect(names.TAGS)
    replica.require()
    histories = [replica.history(branch.name) for branch in replica.all_branches(names.TAGS)[1:]]
    for history in histories:
        history.expect_heads()
    return {
        history.name.removeprefix(f"{names.TAGS}/"): history
        for history in histories
        if history.exists() and history.heads()
    }


def tag_revision(
    source: History, log: Log, name: str, author: str, reason: str = "", *, force: bool = False
) -> bool:
    """Name a revision that `source` gave, and return whether anything changed."""
    tag = source.replica.history(tag_branch(name))
    lender = source.place(log).bucket.branch.name
    if [head.id for head in tag.heads()] == [log.id] and not _is_unfinished(tag):
        return False
    _check_is_free(tag, force or [head.id for head in tag.heads()] == [log.id])
    with Writer(tag.replica, tag.name) as writer:
        writer.lenders |= {lender} - {tag.name}
        writer.mark(log.ref, KEEP, author, body=to_bytes(reason))
        _drop_others(writer, tag, log, author)
    return True


def tag_collection(
    tag: History, store: Store, tree: Tree, description: Description, *, force: bool = False
) -> tuple[Log, bool]:
    """Make a tree of links the tag's revision. Return it, and whether anything changed."""
    heads = tag.heads()
    is_same = [head.tree for head in heads] == [tree.hash]
    if is_same and not _is_unfinished(tag):
        return heads[0], False
    _check_is_free(tag, force or is_same)
    if is_same:
        log = heads[0]
    else:
        earlier = [head for head in heads if tag.holds(head.ref)]
        log = commit_tree(tag, store, tree, earlier[:1], description, fork=True)
    tag = tag.replica.history(tag.name)
    if is_same or [head.id for head in tag.heads()] != [log.id]:
        with Writer(tag.replica, tag.name) as writer:
            writer.mark(log.ref, KEEP, description.author)
            _drop_others(writer, tag, log, description.author)
    return log, True


def _is_unfinished(tag: History) -> bool:
    """Whether an interrupted try may have left the hints behind the marks."""
    return any(entry.concerns(tag.name) for entry in tag.replica.pending())


def _check_is_free(tag: History, force: bool) -> None:
    short = tag.name.removeprefix(f"{names.TAGS}/")
    if tag.heads() and not force:
        raise ActionNeededError(
            f"the tag {short!r} already names revision {tag.heads()[0].ref}",
            "Choose another name, or move it with --force.",
        )
    if tag.replica.history(short).exists():
        tag.replica.observer.warn(f"a branch is called {short!r} too, so get the tag as URL,{tag.name}")


def _drop_others(writer: Writer, tag: History, log: Log, author: str) -> None:
    """A keep below a head counts too: it would come back as a head once that is dropped."""
    others = {head.ref for head in tag.heads()}
    for bucket in tag.branch.buckets():
        others |= {bucket.mark(mark).ref for mark in bucket.standing.values() if mark.kind == KEEP}
    for ref in sorted(others - {log.ref}):
        writer.mark(ref, DROP, author)
