"""Giving new entries their ids, and noticing which of them are old ones that were moved."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from ..format.directory import DIRECTORY, EMPTY_DIRECTORY, Objects
from ..format.paths import join_path
from ..format.tree import Node, Tree, default_id, written_ids
from ..format.tree_editor import TreeEditor


def new_node(path: bytes, kind: str, digest: str = EMPTY_DIRECTORY) -> Node:
    return Node(path, kind, digest, b"", b"")


def with_entries(tree: Tree, base: Tree, nodes: Iterable[Node], ids: Mapping[bytes, bytes] = {}) -> Tree:
    """Add the nodes, each after its directory, at paths that are free.

    One gets the id that `ids` has for its path, or that the base had there, unless that is in use. A fresh
    id is none of the base's, which would look like a move.
    """
    editor = TreeEditor(tree)
    given: set[bytes] = set()
    reserved = set(ids.values())
    taken = (
        reserved | written_ids(tree.objects, tree.hash).keys() | written_ids(base.objects, base.hash).keys()
    )
    directories: dict[bytes, bytes] = {}
    for node in nodes:
        file_id = ids.get(node.path, b"")
        if not file_id and (old := base.get(node.path)) and _same_sort(old, node) and old.id not in reserved:
            file_id = old.id
        if not file_id or file_id in given or tree.find(file_id):
            parent = node.path.rpartition(b"/")[0]
            if parent not in directories:
                directories[parent] = (tree.get(parent) or tree.root).id
            file_id = default = default_id(directories[parent], node.name)
            suffix = 1
            while file_id in taken or file_id in given:
                suffix += 1
                file_id = b"%s//%d" % (default, suffix)
        given.add(file_id)
        if node.kind == DIRECTORY:
            directories[node.path] = file_id
        editor.set(node.path, node.kind, EMPTY_DIRECTORY if node.kind == DIRECTORY else node.hash, file_id)
    return editor.finish()


def moved_ids(objects: Objects, removed: Sequence[Node], added: Sequence[Node]) -> dict[bytes, bytes]:
    """For each added path that a removed entry became, that entry's id."""
    if not removed or not added:
        return {}
    from ..history.similarity import pair_similar

    gone, come = {node.path: node for node in removed}, {node.path: node for node in added}
    sources = {new.path: old.path for old, new in pair_similar(objects, removed, added)}
    used = set(sources.values())
    for (old, new), _ in _votes(sources, gone, come).most_common():
        if old not in used and new not in sources:
            sources[new] = old
            used.add(old)
    for node in added:  # what says nothing itself, such as an empty file, goes with its directory
        if node.path not in sources and (directory := sources.get(node.path.rpartition(b"/")[0])):
            twin = gone.get(join_path(directory, node.name))
            if twin and twin.path not in used and _same_sort(twin, node):
                sources[node.path] = twin.path
                used.add(twin.path)
    return {new: gone[old].id for new, old in sources.items()}


def _votes(
    sources: Mapping[bytes, bytes], gone: Mapping[bytes, Node], come: Mapping[bytes, Node]
) -> Counter[tuple[bytes, bytes]]:
    """How many moved files speak for each removed directory having become an added one."""
    votes: Counter[tuple[bytes, bytes]] = Counter()
    for new, old in sources.items():
        while True:
            (old, _, old_name), (new, _, new_name) = old.rpartition(b"/"), new.rpartition(b"/")
            if old_name != new_name or old not in gone or new not in come:
                break
            votes[old, new] += 1
    return votes


def _same_sort(old: Node, new: Node) -> bool:
    return (old.kind == DIRECTORY) == (new.kind == DIRECTORY)
