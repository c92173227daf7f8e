"""Working out the archive inside patch.tgz: the operations that turn one tree into another."""

from collections.abc import Iterator
from functools import cached_property

from . import limits, tar
from .directory import DIRECTORY, EXECUTABLE, FILE, LINK
from .members import check_manifest_size, encode_node, encode_own_member, link_word, member_of
from .patch import HUNKS, OPERATIONS
from .records import Field, encode_fields, quote
from .tree import Node, Tree
from .tree_diff import compare_paths

_REGULAR = (FILE, EXECUTABLE)
# All hunks of a patch are held in memory; files past this are stored whole.
_MOST_HUNK_BYTES = 48 * limits.MIB
# For a new file this large it pays to search the whole base for a twin.
_WORTH_A_SEARCH = 64 * limits.KIB
_FIXED_BYTES = 4 * tar.BLOCK


class PatchTooLargeError(Exception):
    """Planning stopped at the size that the caller gave."""


class PatchPlan:
    """Knows its size before anything is compressed, so that a writer can weigh it and drop it.

    Both trees are in the same objects.
    """

    def __init__(self, base: Tree, tree: Tree, *, most_bytes: int | None = None) -> None:
        self._base, self._objects = base, tree.objects
        self._operations: list[Field] = []
        self._hunks: list[bytes] = []
        self._hunk_bytes = 0
        self._whole: list[Node] = []
        self.size = _FIXED_BYTES  # of the archive, to within its padding

        changes = list(compare_paths(base, tree))
        sources = [old for old, _ in changes if old and old.kind in _REGULAR]
        self._by_hash = {node.hash: node for node in sources}
        self._by_id = {node.id: node for node in sources}
        self._gone_by_name = {
            old.name: old for old, new in changes if old and old.kind in _REGULAR and not new
        }
        for old, new in changes:
            if old and not new:
                self._add("delete", quote(old.path))
        for old, new in changes:
            if new and not (old and _same_entry(old, new)):
                self._plan_entry(old, new)
            if most_bytes is not None and self.size > most_bytes:
                raise PatchTooLargeError

    def encode(self, base_number: int, base_directory: str) -> Iterator[bytes]:
        fields = [("base", f"{base_number} {base_directory}"), *self._operations]
        yield from encode_own_member(OPERATIONS, check_manifest_size(encode_fields("patch", fields)))
        yield from tar.Member(HUNKS, FILE, self._hunk_bytes).encode(self._hunks)
        for node in self._whole:
            yield from encode_node(self._objects, node)
        yield tar.END

    def _add(self, operation: str, *words: str) -> None:
        value = " ".join(word for word in words if word)
        self._operations.append((operation, value))
        self.size += len(operation) + len(value) + 2

    def _plan_entry(self, old: Node | None, new: Node) -> None:
        path, file_id = quote(new.path), quote(new.written_id)
        if new.kind == DIRECTORY:
            self._add("dir", path, file_id)
        elif new.kind == LINK:
            self._add("link", path, link_word(self._objects, new), file_id)
        elif new.kind in _REGULAR and (edit := self._find_edit(old, new)):
            source, hunks = edit
            source_word = "." if source.path == new.path else quote(source.path)
            self._add("edit", path, new.kind, source_word, str(len(hunks)), file_id)
            self._hunks.append(hunks)
            self._hunk_bytes += len(hunks)
            self.size += len(hunks)
        else:
            self._add("new", path, file_id)
            self._whole.append(new)
            self.size += member_of(self._objects, new).encoded_size()

    def _find_edit(self, old: Node | None, new: Node) -> tuple[Node, bytes] | None:
        """A file of the base, and the hunks that make `new` from it, if that beats storing it whole."""
        size = self._objects.size(new.hash)
        if twin := self._by_hash.get(new.hash):
            return twin, b""
        source = self._by_id.get(new.id) or old or self._gone_by_name.get(new.name)
        if source is None or source.kind not in _REGULAR:
            twin = self._all_by_hash.get(new.hash) if size >= _WORTH_A_SEARCH else None
            return (twin, b"") if twin else None
        larger = max(size, self._objects.size(source.hash))
        if larger > limits.EDITABLE_BYTES or self._hunk_bytes > _MOST_HUNK_BYTES:
            return None
        hunks = self._objects.hunks(source.hash, new.hash)
        return (source, hunks) if len(hunks) < size + 64 else None

    @cached_property
    def _all_by_hash(self) -> dict[str, Node]:
        return {node.hash: node for node in self._base.walk() if node.kind in _REGULAR}


def _same_entry(old: Node, new: Node) -> bool:
    same_content = old.kind == new.kind and (old.kind == DIRECTORY or old.hash == new.hash)
    return same_content and old.written_id == new.written_id
