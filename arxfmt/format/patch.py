"""Applying the archive inside patch.tgz to its base tree."""

from collections.abc import Iterable

from ..errors import LimitError
from . import limits
from .delta import apply_hunks
from .directory import DIRECTORY, EMPTY_DIRECTORY, EXECUTABLE, FILE, LINK, Entry
from .members import Intake, expect_own_member, parse_file_id, parse_path, read_manifest
from .paths import show_path
from .records import Record, parse_count, parsing
from .tar import TarReader
from .tree import Tree
from .tree_editor import TreeEditor

OPERATIONS = b"_arx/patch"
HUNKS = b"_arx/hunks"

# The words of each operation, before its optional file id.
_WORDS = {"delete": 1, "dir": 1, "new": 1, "link": 2, "edit": 4}


def apply_patch(chunks: Iterable[bytes], base: Tree, base_directory: str, tree_bytes: int) -> Tree:
    archive = TarReader(chunks)
    with parsing("patch"):
        fields = read_manifest(archive, OPERATIONS, "patch")
        _, named_base = Record(fields, b"").one("base").split(" ")
        if named_base != base_directory:
            raise ValueError(f"its base is {named_base[:30]!r}, but its log says {base_directory}")
        application = _Application(archive, base, tree_bytes)
        for operation, value in fields:
            if operation in _WORDS:
                application.run(operation, value.split(" "))
        return application.finish()


class _Application:
    def __init__(self, archive: TarReader, base: Tree, tree_bytes: int) -> None:
        self._archive = archive
        self._base = base
        self._editor = TreeEditor(base)
        self._intake = Intake(base.objects, tree_bytes)
        self._hunk_bytes_left = expect_own_member(archive, HUNKS)
        self._whole: list[tuple[bytes, bytes]] = []

    def run(self, operation: str, words: list[str]) -> None:
        count = _WORDS[operation]
        if len(words) not in (count, count + 1):
            raise ValueError(f"{operation!r} has {len(words)} words")
        path = parse_path(words[0])
        file_id = parse_file_id(words[count]) if len(words) > count else b""
        if operation == "delete":
            self._editor.remove(path)
        elif operation == "new":
            self._whole.append((path, file_id))
        elif operation == "dir":
            self._intake.count(0)
            self._editor.put(path, Entry(DIRECTORY, EMPTY_DIRECTORY, file_id))
        elif operation == "link":
            self._editor.put(path, Entry(LINK, self._intake.add_link(words[1]), file_id))
        else:
            kind, source, length = words[1:count]
            if kind not in (FILE, EXECUTABLE):
                raise ValueError(f"{kind[:80]!r} is not a kind that can be edited")
            digest = self._edit(path if source == "." else parse_path(source), parse_count(length))
            self._editor.put(path, Entry(kind, digest, file_id))

    def finish(self) -> Tree:
        if self._hunk_bytes_left:
            raise ValueError("some of its hunks belong to no operation")
        for path, file_id in self._whole:
            member = self._archive.next_member()
            if member is None or member.path != path or member.kind == DIRECTORY:
                raise ValueError(f"the new file {show_path(path)} is not its next member")
            self._editor.put(
                path, Entry(member.kind, self._intake.add_member(self._archive, member), file_id)
            )
        if self._archive.next_member():
            raise ValueError("one of its members belongs to no operation")
        return self._editor.finish()

    def _edit(self, source_path: bytes, length: int) -> str:
        objects = self._base.objects
        source = self._base.get(source_path)
        if source is None or source.kind not in (FILE, EXECUTABLE):
            raise ValueError(f"its base has no file {show_path(source_path)}")
        size = objects.size(source.hash)
        if not length:
            self._intake.count(size)
            return source.hash
        if size > limits.EDITABLE_BYTES or length > min(self._hunk_bytes_left, 2 * limits.EDITABLE_BYTES):
            raise LimitError(f"the hunks for {show_path(source_path)} are too large")
        self._hunk_bytes_left -= length
        hunks = self._archive.read(length)
        data = apply_hunks(objects.read(source.hash), hunks)
        self._intake.count(len(data))
        return objects.add(data, like=source.hash, hunks=hunks)
