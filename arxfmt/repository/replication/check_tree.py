"""What a tree's hash does not show: that its file ids are unique, and that its log declares its true size."""

from pathlib import Path

from ...errors import DamagedError
from ...format.chain import Payload
from ...format.directory import DIRECTORY
from ...format.paths import show_path
from ...format.tree import Tree, written_ids
from ...format.tree_diff import compare_paths
from ...store import Store
from ...store.cache import RecentCache
from ..payloads import Content

_REMEMBERED = 500_000


class TreeCheck:
    """Costs in proportion to what changed, as it remembers the measures of directories."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._measures: RecentCache[tuple[int, int, int]] = RecentCache(_REMEMBERED)
        self._sizes: dict[str, int] = {}

    def check(self, tree: Tree, base: Tree, entries: int, payload: Payload) -> None:
        """`base` has passed already."""
        count, size, written = self._measure(tree.hash)
        if (count, size) != (entries, payload.tree_bytes):
            raise DamagedError(
                f"it declares {entries} entries of {payload.tree_bytes} bytes, not {count} of {size}"
            )
        if not written:
            return
        owners = written_ids(self._store, tree.hash)
        if written != len(owners):
            raise DamagedError("two entries of its tree have the same file id")
        for _, node in compare_paths(base, tree):
            if node and (
                owners.get(node.id, node.path) != node.path or _has_default_twin(tree, node.written_id)
            ):
                raise DamagedError(
                    f"{show_path(node.path)} shares its file id with another entry of the tree"
                )

    def _measure(self, digest: str) -> tuple[int, int, int]:
        """How many entries, bytes and written ids there are below a directory."""
        if (known := self._measures.get(digest)) is not None:
            return known
        entries = self._store.directory(digest).entries
        count, size, written = len(entries), 0, 0
        for kind, content, written_id in entries.values():
            written += bool(written_id)
            if kind == DIRECTORY:
                below = self._measure(content)
                count, size, written = count + below[0], size + below[1], written + below[2]
            else:
                size += self._sizes[content] if content in self._sizes else self._size(content)
        self._measures.put(digest, (count, size, written), 1)
        return count, size, written

    def _size(self, digest: str) -> int:
        if len(self._sizes) > _REMEMBERED:
            self._sizes.clear()
        return self._sizes.setdefault(digest, self._store.size(digest))


def check_unpacked_size(content: Content, payload: Payload) -> None:
    """Unpacking has checked gzip's own count, so that is the truth."""
    if isinstance(content, Path):
        with open(content, "rb") as file:
            file.seek(-4, 2)
            content = file.read(4)
    if int.from_bytes(content[-4:], "little") != payload.unpacked % 2**32:
        raise DamagedError(
            f"it declares {payload.unpacked} bytes for {payload.file} unpacked, which is too many"
        )


def _has_default_twin(tree: Tree, file_id: bytes) -> bool:
    """Whether an entry has this written id as its default one."""
    parent_id, _, name = file_id.rpartition(b"/")
    parent = tree.find(parent_id) if file_id else None
    if parent is None or parent.kind != DIRECTORY:
        return False
    entry = tree.objects.directory(parent.hash).entries.get(name)
    return entry is not None and not entry.written_id
