"""How tree entries become members of a payload's tar archive, and back."""

from collections.abc import Iterator

from ..errors import DamagedError, LimitError, UsageError
from . import limits
from .directory import DIRECTORY, EMPTY_DIRECTORY, FILE, LINK, SYMLINK, Objects
from .paths import check_stored_path, show_path
from .records import Field, decode_fields, quote, unquote
from .tar import Member, TarReader
from .tree import Node


def member_of(objects: Objects, node: Node) -> Member:
    """A link shows as an empty directory."""
    if node.kind in (DIRECTORY, LINK):
        return Member(node.path, DIRECTORY)
    if node.kind == SYMLINK:
        return Member(node.path, SYMLINK, target=symlink_target(objects, node))
    return Member(node.path, node.kind, objects.size(node.hash))


def encode_node(objects: Objects, node: Node) -> Iterator[bytes]:
    member = member_of(objects, node)
    return member.encode(objects.chunks(node.hash) if member.size else ())


def symlink_target(objects: Objects, node: Node) -> bytes:
    if 0 < objects.size(node.hash) <= limits.PATH_BYTES and b"\0" not in (target := objects.read(node.hash)):
        return target
    raise UsageError(
        f"the symlink {show_path(node.path)} has an empty, over-long or binary target",
        "Remove or correct it.",
    )


def link_word(objects: Objects, node: Node) -> str:
    if not 0 < objects.size(node.hash) <= limits.LINK_BYTES:
        raise UsageError(f"the link {show_path(node.path)} is empty or too long", "Use a shorter URL.")
    return quote(objects.read(node.hash))


def encode_own_member(path: bytes, data: bytes) -> Iterator[bytes]:
    return Member(path, FILE, len(data)).encode([data])


def check_manifest_size(manifest: bytes) -> bytes:
    if len(manifest) > limits.MANIFEST_BYTES:
        raise UsageError("too many paths change or have moved for one revision", "Commit them in parts.")
    return manifest


def expect_own_member(archive: TarReader, path: bytes) -> int:
    member = archive.next_member()
    if member is None or (member.path, member.kind) != (path, FILE):
        raise DamagedError(f"it lacks the member {path.decode()}")
    return member.size


def read_manifest(archive: TarReader, path: bytes, title: str) -> list[Field]:
    size = expect_own_member(archive, path)
    if size > limits.MANIFEST_BYTES:
        raise LimitError(f"{path.decode()} is larger than {limits.MANIFEST_BYTES} bytes")
    return decode_fields(archive.read(size), title, most=limits.MANIFEST_FIELDS)


def parse_path(word: str) -> bytes:
    return check_stored_path(unquote(word))


def parse_file_id(word: str) -> bytes:
    file_id = unquote(word)
    if not file_id.startswith(b"/") or b"\0" in file_id or len(file_id) > limits.FILE_ID_BYTES:
        raise ValueError(f"{word[:80]!r} is not a file id")
    return file_id


class Intake:
    """Adds what a payload holds to the objects, and stops at the size that its log declares for the tree."""

    def __init__(self, objects: Objects, tree_bytes: int) -> None:
        self.objects = objects
        self._bytes_left = tree_bytes
        self._entries_left = limits.TREE_ENTRIES

    def count(self, size: int) -> None:
        """Account for one entry."""
        self._bytes_left -= size
        self._entries_left -= 1
        if self._bytes_left < 0:
            raise LimitError("it makes a larger tree than its log declares")
        if self._entries_left < 0:
            raise LimitError(f"it makes a tree of more than {limits.TREE_ENTRIES} entries")

    def add_member(self, archive: TarReader, member: Member) -> str:
        self.count(member.size + len(member.target))
        if member.kind == DIRECTORY:
            return EMPTY_DIRECTORY
        if member.size > limits.EDITABLE_BYTES:
            return self.objects.add_chunks(archive.stream(member.size))
        return self.objects.add(member.target or archive.read(member.size))

    def add_link(self, word: str) -> str:
        content = unquote(word)
        if not 0 < len(content) <= limits.LINK_BYTES:
            raise ValueError("a link is empty or too long")
        self.count(len(content))
        return self.objects.add(content)
