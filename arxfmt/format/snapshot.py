"""The archive inside rev.tgz: a whole tree."""

from collections.abc import Iterable, Iterator

from . import tar
from .directory import DIRECTORY, LINK, Entry, Objects
from .members import (
    Intake,
    check_manifest_size,
    encode_node,
    encode_own_member,
    link_word,
    parse_file_id,
    parse_path,
    read_manifest,
)
from .paths import check_stored_path, show_path
from .records import Field, encode_fields, parsing, quote
from .tree import Tree
from .tree_editor import TreeEditor

_MANIFEST = b"_arx/snapshot"


def encode_snapshot(tree: Tree) -> Iterator[bytes]:
    fields: list[Field] = []
    for node in tree.walk():
        if node.written_id:
            fields.append(("id", f"{quote(node.path)} {quote(node.id)}"))
        if node.kind == LINK:
            fields.append(("link", f"{quote(node.path)} {link_word(tree.objects, node)}"))
    yield from encode_own_member(_MANIFEST, check_manifest_size(encode_fields("snapshot", fields)))
    for node in tree.walk():
        yield from encode_node(tree.objects, node)
    yield tar.END


def decode_snapshot(chunks: Iterable[bytes], objects: Objects, tree_bytes: int) -> Tree:
    archive = tar.TarReader(chunks)
    intake = Intake(objects, tree_bytes)
    editor = TreeEditor(Tree(objects))
    with parsing("snapshot"):
        notes: dict[str, dict[bytes, str]] = {"id": {}, "link": {}}
        for key, value in read_manifest(archive, _MANIFEST, "snapshot"):
            if key in notes:
                path, word = value.split(" ")
                notes[key][parse_path(path)] = word
        while member := archive.next_member():
            if editor.entry(check_stored_path(member.path)):
                raise ValueError(f"{show_path(member.path)} stands twice")
            if member.kind == DIRECTORY and member.path in notes["link"]:
                entry = Entry(LINK, intake.add_link(notes["link"][member.path]))
            else:
                entry = Entry(member.kind, intake.add_member(archive, member))
            if member.path in notes["id"]:
                entry = entry._replace(written_id=parse_file_id(notes["id"][member.path]))
            editor.put(member.path, entry)
    return editor.finish()
