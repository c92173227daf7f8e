"""Storing a revision that exists in another way: on another base, or whole."""

from collections.abc import Callable, Sequence

from ...format import names
from ...format.chain import Payload, links_to_keep, needs_snapshot
from ...format.log import Log
from ...format.patch_plan import PatchPlan
from ...format.snapshot import encode_snapshot
from ...format.tree import Tree
from ...store import Store
from ..draft import pack_payload
from ..payloads import Content


def store_anew(
    log: Log,
    tree: Tree,
    build_on: Log | None,
    tree_of_link: Callable[[Sequence[Payload]], Tree],
    store: Store,
) -> tuple[tuple[Payload, ...], Content]:
    """The revision's new chain, which continues that of `build_on` if it can, and its new payload."""
    kept: tuple[Payload, ...] = ()
    file, archive = names.SNAPSHOT, encode_snapshot(tree)
    if build_on:
        plan = PatchPlan(tree_of_link(build_on.chain), tree)
        links = build_on.chain[: links_to_keep(build_on.chain, plan.size)]
        plan = plan if links == build_on.chain else PatchPlan(tree_of_link(links), tree)
        if not needs_snapshot(links, plan.size, log.entries, log.payload.tree_bytes):
            kept, file, archive = links, names.PATCH, plan.encode(links[-1].number, links[-1].directory)
    content, payload = pack_payload(archive, store, log.payload._replace(file=file))
    return (*kept, payload), content
