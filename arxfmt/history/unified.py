"""The difference between two trees as a git-style patch, which `patch -p1` and `git apply` take."""

import hashlib
import zlib
from collections.abc import Iterable, Iterator, Sequence

from ..format import limits
from ..format.directory import DIRECTORY, EXECUTABLE, FILE, LINK, SYMLINK, Objects
from ..format.link import GitLink, decode_link
from ..format.paths import is_within
from ..format.tree import Node, Tree
from ..format.tree_diff import Change, compare
from .lines import Hunk, Lines, diff_lines, read_text, split_lines
from .quoting import quote_path
from .similarity import REGULAR, compare_with_renames, similarity

MODES = {FILE: b"100644", EXECUTABLE: b"100755", SYMLINK: b"120000", LINK: b"160000"}
NO_FILE = b"/dev/null"
NO_NEWLINE = b"\\ No newline at end of file\n"
BINARY_LENGTHS = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
_CONTEXT = 3


def unified_diff(
    old: Tree, new: Tree, paths: Sequence[bytes] = (), *, binary: bool = False, similar: bool = False
) -> Iterator[bytes]:
    """Lines of the patch for what lies at or below `paths`, or for everything. The trees share one store.

    With `binary` it holds the contents of binary files; with `similar` it shows moves that ids do not.
    """
    changes = compare_with_renames(old, new) if similar else compare(old, new)
    for change in file_changes(changes, paths):
        yield from _file_patch(new.objects, change, binary)


def file_changes(changes: Iterable[Change], paths: Sequence[bytes] = ()) -> list[Change]:
    """The changes as a patch can say them, in an order in which they can be made one after the other."""
    files: list[Change] = []
    for change in changes:
        if not paths or any(is_within(node.path, path) for node in change if node for path in paths):
            old, new = (node if node and node.kind != DIRECTORY else None for node in change)
            files += [Change(old, new)] if old or new else []
    leaving = _Names(old.path for old, _ in files if old)
    arriving = _Names(new.path for _, new in files if new)
    removed: dict[bytes, Node] = {}
    added: dict[bytes, Node] = {}
    said = []
    for old, new in files:
        # Tools disagree on a rename from or to a name that another change uses, so that is said in two steps.
        if old and new and _same_type(old, new) and not (old.path in arriving or new.path in leaving):
            said.append(Change(old, new))
        else:
            removed |= {old.path: old} if old else {}
            added |= {new.path: new} if new else {}
    for path in removed.keys() & added.keys():
        if _same_type(removed[path], added[path]):
            change = Change(removed.pop(path), added.pop(path))
            said += [change] if change.modified else []
    said += [
        *(Change(node, None) for node in removed.values()),
        *(Change(None, node) for node in added.values()),
    ]

    def order(change: Change) -> tuple[bool, list[bytes], bool]:
        makes_room = change.new is None and change.path not in added and change.path in arriving
        return not makes_room, change.path.split(b"/"), change.new is not None

    return sorted(said, key=order)


class _Names:
    """Paths of files. It contains each path that could not be a file beside them."""

    def __init__(self, paths: Iterable[bytes]) -> None:
        self._files = set(paths)
        self._directories = {above for path in self._files for above in directories_of(path)}

    def __contains__(self, path: bytes) -> bool:
        return path in self._directories or not self._files.isdisjoint([path, *directories_of(path)])


def directories_of(path: bytes) -> Iterator[bytes]:
    while path := path.rpartition(b"/")[0]:
        yield path


def _same_type(old: Node, new: Node) -> bool:
    return (old.kind in REGULAR and new.kind in REGULAR) or (old.kind == new.kind and old.path == new.path)


def blob_id(objects: Objects, digest: str | None) -> bytes:
    """What git calls a content. A patch names binary contents so, and `git apply` checks them."""
    if digest is None:
        return b"0" * 40
    hasher = hashlib.sha1(b"blob %d\0" % objects.size(digest), usedforsecurity=False)
    for chunk in objects.chunks(digest):
        hasher.update(chunk)
    return hasher.hexdigest().encode()


def patch_text(objects: Objects, node: Node | None, *, any_bytes: bool = False) -> bytes | None:
    """The content as a patch shows it. None for a very large file or, without `any_bytes`, a binary one."""
    if node is None:
        return b""
    if node.kind == LINK and isinstance(link := decode_link(objects.read(node.hash)), GitLink):
        return b"Subproject commit %s\n" % link.commit.encode()
    if any_bytes and objects.size(node.hash) <= limits.EDITABLE_BYTES:
        return objects.read(node.hash)
    return read_text(objects, node.hash)


def _file_patch(objects: Objects, change: Change, binary: bool) -> Iterator[bytes]:
    old, new = change
    names = quote_path(b"a/" + (old or change).path), quote_path(b"b/" + change.path)
    yield b"diff --git %s %s\n" % names
    yield from _headers(objects, old, new)
    if old and new and old.hash == new.hash:
        return
    before, after = (patch_text(objects, node) for node in change)
    width = 40 if binary and None in (before, after) else 12
    ids = tuple(blob_id(objects, node.hash if node else None)[:width] for node in change)
    mode = b" " + MODES[new.kind] if old and new and old.kind == new.kind else b""
    yield b"index %s..%s%s\n" % (*ids, mode)
    names = names[0] if old else NO_FILE, names[1] if new else NO_FILE
    if before is not None and after is not None:
        if before != after:
            yield b"--- %s\n" % names[0]
            yield b"+++ %s\n" % names[1]
            yield from text_hunks(split_lines(before), split_lines(after))
    elif binary:
        yield b"GIT binary patch\n"
        yield from _binary_literal(objects, new)
        yield from _binary_literal(objects, old)
    else:
        yield b"Binary files %s and %s differ\n" % names


def _headers(objects: Objects, old: Node | None, new: Node | None) -> Iterator[bytes]:
    if old and new:
        if old.kind != new.kind:
            yield b"old mode %s\n" % MODES[old.kind]
            yield b"new mode %s\n" % MODES[new.kind]
        if old.path != new.path:
            percent = 100 if old.hash == new.hash else min(99, int(100 * similarity(objects, old, new)))
            yield b"similarity index %d%%\n" % percent
            yield b"rename from %s\n" % quote_path(old.path)
            yield b"rename to %s\n" % quote_path(new.path)
    elif old:
        yield b"deleted file mode %s\n" % MODES[old.kind]
    elif new:
        yield b"new file mode %s\n" % MODES[new.kind]


def _binary_literal(objects: Objects, node: Node | None) -> Iterator[bytes]:
    from base64 import b85encode

    def encoded(data: bytes) -> Iterator[bytes]:
        for start in range(0, len(data), len(BINARY_LENGTHS)):
            piece = data[start : start + len(BINARY_LENGTHS)]
            yield b"%c%s\n" % (BINARY_LENGTHS[len(piece) - 1], b85encode(piece, pad=True))

    yield b"literal %d\n" % (objects.size(node.hash) if node else 0)
    deflater = zlib.compressobj()
    for chunk in objects.chunks(node.hash) if node else ():
        yield from encoded(deflater.compress(chunk))
    yield from encoded(deflater.flush())
    yield b"\n"


def text_hunks(old: Lines, new: Lines) -> Iterator[bytes]:
    heading, searched = b"", 0
    for group in _groups(diff_lines(old, new)):
        first, last = group[0], group[-1]
        lead, trail = min(_CONTEXT, first.old_start), min(_CONTEXT, len(old) - last.old_end)
        done = first.old_start - lead
        # As in git, the heading is the nearest line above that starts like a definition.
        above = (old[at] for at in range(done - 1, searched - 1, -1) if old[at][:1].isalpha())
        heading, searched = next(above, heading), done
        ranges = _range(done, last.old_end + trail), _range(first.new_start - lead, last.new_end + trail)
        title = heading[:80].decode("utf-8", "ignore").partition("\r")[0].encode()
        yield (b"@@ -%s +%s @@ " % ranges + title).rstrip() + b"\n"
        for hunk in group:
            yield from _prefixed(b" ", old[done : hunk.old_start])
            yield from _prefixed(b"-", old[hunk.old_start : hunk.old_end])
            yield from _prefixed(b"+", new[hunk.new_start : hunk.new_end])
            done = hunk.old_end
        yield from _prefixed(b" ", old[done : done + trail])


def _groups(hunks: list[Hunk]) -> list[list[Hunk]]:
    groups: list[list[Hunk]] = []
    for hunk in hunks:
        if not groups or hunk.old_start - groups[-1][-1].old_end > 2 * _CONTEXT:
            groups.append([])
        groups[-1].append(hunk)
    return groups


def _range(start: int, end: int) -> bytes:
    return b"%d" % end if end - start == 1 else b"%d,%d" % (start + (end > start), end - start)


def _prefixed(sign: bytes, lines: Lines) -> Iterator[bytes]:
    for line in lines:
        if line.endswith(b"\n"):
            yield sign + line
        else:
            yield sign + line + b"\n"
            yield NO_NEWLINE
