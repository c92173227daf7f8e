"""Applying a parsed patch to a tree: all of it, or none."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..errors import ConflictError, DamagedError, UsageError
from ..format import limits
from ..format.directory import DIRECTORY, EMPTY_DIRECTORY, FILE, LINK, SYMLINK, Objects
from ..format.link import GitLink, decode_link
from ..format.paths import path_problem, show_path
from ..format.tree import Node, Tree
from ..format.tree_editor import TreeEditor
from .hunks import MisfitError, apply_git_delta, apply_text_hunks, inflate
from .patch_parser import FilePatch, TextHunk
from .similarity import REGULAR
from .unified import blob_id, directories_of, patch_text

_SUBMODULE = re.compile(rb"Subproject commit ([0-9a-f]{40}|[0-9a-f]{64})\n?")
_OPPOSITE = {b"+": b"-", b"-": b"+", b" ": b" "}


class _Result(NamedTuple):
    path: bytes
    kind: str
    hash: str
    id: bytes


def apply_patches(tree: Tree, patches: Sequence[FilePatch]) -> Tree:
    for patch in patches:
        for path in filter(None, (patch.old_path, patch.new_path)):
            if problem := path_problem(path):
                raise UsageError(
                    f"the patch names {show_path(path)}, which is not allowed: {problem}",
                    "Nothing was changed. Ask for a patch with paths inside the project.",
                )
    left = list(patches)
    while left:
        count = _independent_count(tree, left)
        tree, left = _apply_together(tree, left[:count]), left[count:]
    return tree


def reversed_patches(patches: Sequence[FilePatch]) -> list[FilePatch]:
    def backward(patch: FilePatch, starts_mail: bool) -> FilePatch:
        hunks = [
            TextHunk(new_start, old_start, [(_OPPOSITE[sign], line) for sign, line in lines])
            for old_start, new_start, lines in patch.hunks
        ]
        return replace(
            patch,
            old_path=patch.new_path,
            new_path=patch.old_path,
            old_kind=patch.new_kind,
            new_kind=patch.old_kind,
            blob_ids=patch.blob_ids[::-1],
            hunks=hunks,
            binary_hunks=patch.binary_hunks[1:],
            starts_mail=starts_mail,
        )

    if any(patch.is_copy for patch in patches):
        raise UsageError("a patch that copies a file cannot be reversed", "Remove the copy with 'arx rm'.")
    ends_mail = [*(patch.starts_mail for patch in patches[1:]), False]
    return [backward(*pair) for pair in zip(patches, ends_mail, strict=True)][::-1]


def _independent_count(tree: Tree, patches: Sequence[FilePatch]) -> int:
    """How many belong to one diff, whose files all start from the same tree. A series builds on itself."""
    written: set[bytes | None] = set()
    for position, patch in enumerate(patches):
        is_moved = patch.new_path not in (None, patch.old_path) and tree.get(patch.old_path or b"")
        if position and (
            patch.starts_mail or (patch.old_path and patch.old_path in written and not is_moved)
        ):
            return position
        written.add(patch.new_path)
    return len(patches)


def _apply_together(tree: Tree, patches: Sequence[FilePatch]) -> Tree:
    editor = TreeEditor(tree)
    results: list[_Result] = []
    removed: set[bytes] = set()
    for patch in (_with_real_names(tree, patch) for patch in patches):
        try:
            old = _source(tree, patch)
            results += _results(tree.objects, patch, old)
        except MisfitError as error:
            raise _misfit(patch.old_path or patch.new_path or b"", str(error)) from None
        if old and not patch.is_copy:
            if old.path in removed:
                raise _misfit(old.path, "the patch moves or removes it twice")
            removed.add(old.path)
            editor.remove(old.path)
    kept = {directory for result in results for directory in directories_of(result.path)}
    _remove_emptied(editor, {directory for path in removed for directory in directories_of(path)} - kept)
    for path, kind, digest, file_id in sorted(results, key=lambda result: not result.id):
        if editor.entry(path) and _holds_no_file(editor.finish(), path):
            editor.remove(path)
        above = (entry for directory in directories_of(path) if (entry := editor.entry(directory)))
        if editor.entry(path) or any(entry.kind != DIRECTORY for entry in above):
            raise _misfit(path, "the patch adds it, and something is in its place already")
        editor.set(path, kind, digest, file_id)
    return editor.finish()


def _holds_no_file(tree: Tree, path: bytes) -> bool:
    """A patch cannot name empty directories, so they are never in its way."""
    top = tree.get(path)
    return top is not None and all(node.kind == DIRECTORY for node in (top, *tree.walk(top)))


def _misfit(path: bytes, problem: str) -> ConflictError:
    return ConflictError(
        f"the patch does not apply to {show_path(path)}: {problem}",
        "Nothing was changed. Apply it to the revision that it was made for, then 'arx update'.",
    )


def _remove_emptied(editor: TreeEditor, directories: set[bytes]) -> None:
    for depth in sorted({path.count(b"/") for path in directories}, reverse=True):
        tree = editor.finish()
        for path in directories:
            if path.count(b"/") == depth and (node := tree.get(path)) and node.hash == EMPTY_DIRECTORY:
                editor.remove(path)


def _with_real_names(tree: Tree, patch: FilePatch) -> FilePatch:
    """`diff -u notes.orig notes` changes one file. With no old lines and no such file, it adds one."""
    if not (patch.is_plain and patch.old_path and patch.new_path):
        return patch
    path = patch.old_path if tree.get(patch.old_path) and not tree.get(patch.new_path) else patch.new_path
    only_adds = all(sign == b"+" for hunk in patch.hunks for sign, _ in hunk.lines)
    return replace(patch, old_path=None if only_adds and not tree.get(path) else path, new_path=path)


def _source(tree: Tree, patch: FilePatch) -> Node | None:
    if patch.old_path is None:
        return None
    node = tree.get(patch.old_path)
    if node is None or node.kind == DIRECTORY:
        raise MisfitError("no such file is versioned")
    if patch.old_kind and patch.old_kind != node.kind and not {patch.old_kind, node.kind} <= {*REGULAR}:
        raise MisfitError(f"it is of the kind {node.kind!r}, and the patch expects {patch.old_kind!r}")
    return node


def _results(objects: Objects, patch: FilePatch, old: Node | None) -> Iterator[_Result]:
    kind = patch.new_kind if patch.new_kind != patch.old_kind else ""
    kind = kind or (old.kind if old else FILE)
    if patch.is_binary:
        digest = _binary_content(objects, patch, old)
    elif old and not patch.hunks and (patch.new_path or old.kind == LINK):
        digest = old.hash
    else:
        text = patch_text(objects, old, any_bytes=True)
        if text is None:
            raise MisfitError("it is too large to be patched by line")
        data = apply_text_hunks(text, patch.hunks)
        if data and patch.new_path is None:
            raise MisfitError("the patch removes it, and it has lines that the patch does not show")
        if kind == LINK and (submodule := _SUBMODULE.fullmatch(data)):
            data = GitLink(submodule[1].decode()).encode()
        digest = objects.add(data, like=old.hash if old else None)
    if patch.new_path:
        _check_content(objects, kind, digest)
        yield _Result(patch.new_path, kind, digest, old.id if old and not patch.is_copy else b"")


def _binary_content(objects: Objects, patch: FilePatch, old: Node | None) -> str:
    old_id, new_id = patch.blob_ids
    if old and not (len(old_id) >= 7 and blob_id(objects, old.hash).startswith(old_id)):
        raise MisfitError("it is binary, and not the version that the patch was made for")
    if patch.new_path is None:
        return ""
    if not patch.binary_hunks:
        raise ConflictError(
            f"{show_path(patch.new_path)} is binary, and the patch does not hold its content",
            "Nothing was changed. Make the patch with 'arx diff --binary' or 'git diff --binary'.",
        )
    hunk = patch.binary_hunks[0]
    chunks = inflate(hunk)
    if hunk.is_delta:
        if old is None or max(hunk.size, objects.size(old.hash)) > limits.EDITABLE_BYTES:
            raise MisfitError("it is too large for a binary delta")
        chunks = apply_git_delta(objects.read(old.hash), b"".join(chunks))
    digest = objects.add_chunks(chunks)
    if not blob_id(objects, digest).startswith(new_id):
        raise MisfitError("its binary data is damaged")
    return digest


def _check_content(objects: Objects, kind: str, digest: str) -> None:
    size = objects.size(digest)
    if kind == SYMLINK and (not 0 < size <= limits.PATH_BYTES or b"\0" in objects.read(digest)):
        raise MisfitError("no symlink can have that target")
    if kind == LINK:
        try:
            decode_link(objects.read(digest) if size <= limits.LINK_BYTES else b"")
        except DamagedError:
            raise MisfitError("that is not a link to a project") from None
