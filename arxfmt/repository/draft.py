"""Turning a tree into the directories of a new revision, ready to be written."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import accumulate, chain
from typing import NamedTuple

from ..errors import UsageError
from ..format import limits, names
from ..format.chain import Payload, links_to_keep, needs_snapshot
from ..format.compression import compress
from ..format.directory import DIRECTORY
from ..format.log import (
    Log,
    PathChange,
    Ref,
    SideLog,
    in_main_order,
    main_directory,
    revision_id,
    revision_number,
)
from ..format.patch_plan import PatchPlan, PatchTooLargeError
from ..format.records import Field
from ..format.snapshot import encode_snapshot
from ..format.tree import Node, Tree
from ..format.tree_diff import compare, compare_paths
from ..store import Store
from .payloads import IN_MEMORY_BYTES, Content
from .rebuild import Rebuilder
from .upload import RevisionDirectory, size_of

_MOST_LISTED_CHANGES = 1000
_MOST_LISTED_PATH_BYTES = 128 * limits.KIB
# Text shrinks about this much at best, so a larger plan will not make a small enough side patch.
_SIDE_PLAN_BYTES = 6 * limits.SIDE_PATCH_BYTES


class Description(NamedTuple):
    """All that a log says beyond the tree and the parents. Only `foreign` enters the id."""

    author: str
    date: datetime
    message: str
    extras: tuple[Field, ...] = ()
    foreign: str = ""


class Draft(NamedTuple):
    """`directories` start with the main one."""

    log: Log
    directories: list[RevisionDirectory]


class _Size(NamedTuple):
    entries: int
    bytes: int


def draft_revision(
    rebuilder: Rebuilder,
    tree: Tree,
    parents: Sequence[Log],
    description: Description,
    *,
    build_on: Log | None = None,
    snapshot: bool = False,
) -> Draft:
    """The tree must be in the rebuilder's store. The patch continues the chain of `build_on`, by default the
    main parent; a root, or with `snapshot` any revision, gets a rev.tgz.
    """
    store = rebuilder.store
    refs = tuple(parent.ref for parent in parents)
    if len(set(refs)) != len(refs) or len(refs) > limits.PARENTS:
        raise UsageError(f"a revision takes at most {limits.PARENTS} parents, each once", "Merge in steps.")
    ref = Ref(
        revision_id(tree.hash, (parent.id for parent in refs), description.foreign), revision_number(refs)
    )
    first = rebuilder.tree(parents[0]) if parents else Tree(store)
    size = _size_after(parents[0] if parents else None, first, tree)
    directory = main_directory(ref.id, refs)

    patch = None
    if parents and not snapshot:
        patch = _plan_patch(rebuilder, build_on or parents[refs.index(in_main_order(refs)[0])], tree, size)
    if patch:
        kept, plan = patch
        file, archive = names.PATCH, plan.encode(kept[-1].number, kept[-1].directory)
    else:
        kept, file, archive = (), names.SNAPSHOT, encode_snapshot(tree)
        size = _measure(tree, tree.walk()) if parents else size
    content, payload = pack_payload(
        archive, store, Payload(ref.number, directory, file, 0, "", 0, tree.hash, size.bytes)
    )

    changes = _list_changes(first, tree)
    path_bytes = accumulate(len(change.path + change.old_path) for change in changes[:_MOST_LISTED_CHANGES])
    listed = sum(total <= _MOST_LISTED_PATH_BYTES for total in path_bytes)
    log = Log(
        id=ref.id,
        number=ref.number,
        tree=tree.hash,
        parents=refs,
        entries=size.entries,
        chain=(*kept, payload),
        changes=tuple(changes[:listed]),
        changes_omitted=len(changes) - listed,
        **description._asdict(),
    )
    files: dict[str, Content] = {file: content, names.LOG: (data := log.encode())}
    if signature := rebuilder.history.replica.trust.sign(data):
        files[names.SIGNATURE] = signature
    main = RevisionDirectory(ref.number, directory, files, temporary=True)
    sides = [_draft_side(log, parents[refs.index(parent)], tree, store) for parent in log.side_parents]
    return Draft(log, [main, *sides])


def bare_side(log: Log, parent: Ref) -> RevisionDirectory:
    """A side directory with no patch, which the main log alone is enough to make."""
    side = SideLog(log.ref, parent.id, log.directory)
    return RevisionDirectory(log.number, side.directory, {names.LOG: side.encode()})


def _draft_side(log: Log, parent: Log, tree: Tree, store: Store) -> RevisionDirectory:
    bare = bare_side(log, parent.ref)
    if not store.has_directory(parent.tree):
        return bare
    try:
        plan = PatchPlan(Tree(store, parent.tree), tree, most_bytes=_SIDE_PLAN_BYTES)
    except PatchTooLargeError:
        return bare
    blank = log.payload._replace(directory=bare.name, file=names.PATCH)
    content, payload = pack_payload(plan.encode(parent.number, parent.directory), store, blank)
    if payload.size > limits.SIDE_PATCH_BYTES:
        return bare
    side = SideLog(log.ref, parent.id, log.directory, payload)
    return bare._replace(files={names.PATCH: content, names.LOG: side.encode()})


def _plan_patch(
    rebuilder: Rebuilder, parent: Log, tree: Tree, size: _Size
) -> tuple[tuple[Payload, ...], PatchPlan] | None:
    """The links to keep and the patch on top of them, or None if it is time for a snapshot."""
    plan = PatchPlan(rebuilder.tree(parent), tree)
    kept = parent.chain[: links_to_keep(parent.chain, plan.size)]
    if len(kept) < len(parent.chain):
        plan = PatchPlan(rebuilder.tree_of_link(kept), tree)
    return None if needs_snapshot(kept, plan.size, size.entries, size.bytes) else (kept, plan)


def _measure(tree: Tree, nodes: Iterable[Node]) -> _Size:
    sizes = [0 if node.kind == DIRECTORY else tree.objects.size(node.hash) for node in nodes]
    return _Size(len(sizes), sum(sizes))


def _size_after(parent: Log | None, before: Tree, after: Tree) -> _Size:
    changes = list(compare_paths(before, after))
    gone = _measure(before, (old for old, _ in changes if old))
    come = _measure(after, (new for _, new in changes if new))
    old = _Size(parent.entries, parent.payload.tree_bytes) if parent else _Size(0, 0)
    size = _Size(
        max(old.entries - gone.entries, 0) + come.entries, max(old.bytes - gone.bytes, 0) + come.bytes
    )
    if size.entries > limits.TREE_ENTRIES:
        raise UsageError(f"a tree holds at most {limits.TREE_ENTRIES} entries", "Split the project.")
    return size


def _list_changes(before: Tree, after: Tree) -> list[PathChange]:
    listed = []
    for change in compare(before, after):
        if change.old and change.renamed:
            listed.append(PathChange("rename", change.path, change.old.path))
        else:
            action = "add" if change.old is None else "delete" if change.new is None else "modify"
            listed.append(PathChange(action, change.path))
    return listed


def pack_payload(archive: Iterable[bytes], store: Store, blank: Payload) -> tuple[Content, Payload]:
    """Compress into memory, or when large into the store's spool, and fill in the sizes and hash."""
    unpacked = 0
    hasher = hashlib.sha256()

    def counted() -> Iterator[bytes]:
        nonlocal unpacked
        for chunk in archive:
            unpacked += len(chunk)
            yield chunk

    def hashed() -> Iterator[bytes]:
        for chunk in compress(counted()):
            hasher.update(chunk)
            yield chunk

    content = _collect(hashed(), store)

    return content, blank._replace(size=size_of(content), sha256=hasher.hexdigest(), unpacked=unpacked)


def _collect(chunks: Iterator[bytes], store: Store) -> Content:
    held = bytearray()
    for chunk in chunks:
        held += chunk
        if len(held) > IN_MEMORY_BYTES:
            path = store.spool_path(f"draft-{os.urandom(8).hex()}")
            try:
                with open(path, "wb") as file:
                    file.writelines(chain([bytes(held)], chunks))
            except BaseException:
                path.unlink(missing_ok=True)
                raise
            return path
    return bytes(held)
