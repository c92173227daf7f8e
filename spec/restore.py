#!/usr/bin/env python3
"""Restore a revision from an ArX 3 repository on a disk, with Python's standard library alone.

    restore.py REPOSITORY                        list the revisions of all branches
    restore.py REPOSITORY REVISION DESTINATION   write one out; REVISION is NUMBER or NUMBER.ID

It reads no hints, and checks every hash but no signature. DESTINATION must not exist.
"""

import hashlib
import io
import os
import re
import shutil
import sys
import tarfile
import tempfile
import zlib
from collections import defaultdict
from pathlib import Path
from typing import IO
from urllib.parse import unquote

# Names are str with one character for each byte, so that they sort as bytes do.
Fields = list[list[str]]
Tree = dict[
    str, tuple[str, Path, str]
]  # by path: the kind, a file named by its content's hash, the written id
FAULTS = (ValueError, LookupError, OSError, EOFError, RecursionError, tarfile.TarError, zlib.error)


def check(condition: object, message: str) -> None:
    if not condition:
        raise ValueError(message)


def sha256(text: str) -> str:
    return hashlib.sha256(text.encode("latin-1")).hexdigest()


def parse(data: bytes, title: str) -> Fields:
    first, *lines = data.decode("latin-1").partition("\n\n")[0].rstrip("\n").split("\n")
    check(first == f"arx {title}", f"expected a {title} record")
    for line in lines:
        check(not line.startswith("requires ") or line == "requires write-once", f"the {title} {line!a}")
    return [line.split(" ") for line in lines]


def values(fields: Fields, key: str) -> Fields:
    return [words[1:] for words in fields if words[0] == key]


def read_log(directory: Path) -> Fields:
    data = (directory / "log").read_bytes()
    check(
        data[-69:] == b"end %s\n" % hashlib.sha256(data[:-69]).hexdigest().encode(), f"{directory}: bad log"
    )
    log = parse(data[:-69], "log")
    lines = ["arx revision", f"tree {values(log, 'tree')[0][0]}"]
    lines += sorted(f"parent {words[0]}" for words in values(log, "parent"))
    lines += [" ".join(["foreign", *words]) for words in values(log, "foreign")]
    digest = sha256("\n".join(lines) + "\n")
    check(values(log, "id") == [[digest]] and directory.name[:15] == digest[:15], f"{directory}: wrong id")
    return log


def keep(source: IO[bytes] | None, scratch: Path) -> Path:
    with open(scratch / "new", "w+b") as file:
        shutil.copyfileobj(source or io.BytesIO(), file)
        file.seek(0)
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return (scratch / "new").replace(scratch / digest)


def unpack(directory: Path, log: Fields, scratch: Path) -> list[tuple[str, str, Path]]:
    """The path, kind and content of each member of the revision's payload."""
    _, _, name, _, digest, *_ = values(log, "payload")[0]
    check(name in ("rev.tgz", "patch.tgz"), f"{directory}: unknown payload")
    members = []
    with open(directory / name, "rb") as file:
        check(hashlib.file_digest(file, "sha256").hexdigest() == digest, f"{directory / name}: wrong hash")
    with tarfile.open(directory / name, "r:gz", encoding="latin-1") as archive:
        for item in archive:
            kind = {b"0": "exec" if item.mode & 0o100 else "file", b"2": "symlink", b"5": "dir"}[item.type]
            data = archive.extractfile(item) if item.isfile() else io.BytesIO(item.linkname.encode("latin-1"))
            members.append((item.name, kind, keep(data, scratch)))
    return members


def apply_hunks(source: bytes, hunks: bytes) -> bytes:
    stream, pieces, copied = io.BytesIO(hunks), [], 0
    while line := stream.readline():
        start, end, count = map(int, line.split())
        check(copied <= start <= end <= len(source), "hunks out of order")
        pieces += [source[copied:start], stream.read(count)]
        copied = end
    return b"".join([*pieces, source[copied:]])


def rebuild(directory: Path, directories: dict[str, Path], scratch: Path) -> Tree:
    log = read_log(directory)
    (first, _, record), *members = unpack(directory, log, scratch)
    fields = parse(record.read_bytes(), "patch" if first == "_arx/patch" else "snapshot")
    tree: Tree = {path: (kind, content, "") for path, kind, content in members}
    if first == "_arx/patch":
        name = values(fields, "base")[0][1]
        check(name in directories, f"{directory}: its base {name!a} is missing")
        base = rebuild(directories[name], directories, scratch)
        tree, hunks, new = dict(base), io.BytesIO(members[0][2].read_bytes()), members[:0:-1]
    for key, *quoted in fields:
        path, *words = [unquote(word, "latin-1") for word in quoted] + [""] * 5  # absent words are empty
        if key == "delete":
            del tree[path]
        elif key == "id":
            tree[path] = (*tree[path][:2], words[0])
        elif key == "dir":
            tree[path] = ("dir", scratch, words[0])
        elif key == "new":
            tree[path] = (*new.pop()[1:], words[0])
        elif key == "link":
            written = words[1] if first == "_arx/patch" else tree[path][2]
            tree[path] = ("link", keep(io.BytesIO(words[0].encode("latin-1")), scratch), written)
        elif key == "edit":
            content = base[path if words[1] == "." else words[1]][1]
            if own := hunks.read(int(words[2])):
                content = keep(io.BytesIO(apply_hunks(content.read_bytes(), own)), scratch)
            tree[path] = (words[0], content, words[3])
    check([[tree_hash(tree)]] == values(log, "tree"), f"{directory}: wrong tree hash")
    return tree


def tree_hash(tree: Tree) -> str:
    """This also refuses each path that could lead out of the destination, or into another tool's data."""
    lines: dict[str, list[str]] = defaultdict(list)
    for path in sorted(tree, reverse=True):  # a directory after its entries
        (kind, content, written), (parent, _, name) = tree[path], path.rpartition("/")
        plain = name.encode("latin-1").decode("utf-8", "replace").casefold()
        plain = re.sub("[\u200c-\u200f\u202a-\u202e\u206a-\u206f\ufeff]", "", plain)
        unsafe = name in ("", ".", "..") or re.search(r"(^|\\)(\.git|git~1|_arx)[. ]*(:|\\|\Z)", plain)
        check(not unsafe and (path == name or tree.get(parent, "-")[0] == "dir"), f"unsafe path {path!a}")
        digest = sha256("arx directory\n" + "".join(lines[path][::-1])) if kind == "dir" else content.name
        lines[parent].append(f"{kind} {digest} {name}\0{written}\0")
    return sha256("arx directory\n" + "".join(lines[""][::-1]))


def write(tree: Tree, destination: Path) -> None:
    """Each call makes a new name or fails, so nothing is overwritten, and no symlink is followed."""
    destination.mkdir()
    for path, (kind, content, _) in sorted(tree.items()):
        check(os.name != "nt" or not re.search(r"[\\:]|[. ](/|\Z)", path), f"Windows cannot hold {path!a}")
        target = destination / os.fsdecode(path.encode("latin-1"))
        if kind in ("dir", "link"):
            target.mkdir()
        elif kind == "symlink":
            target.symlink_to(os.fsdecode(content.read_bytes()))
        else:
            target.touch(0o777 if kind == "exec" else 0o666, exist_ok=False)
            shutil.copyfile(content, target)


def main(repository: Path, revision: str = "", destination: str = "") -> None:
    check(
        values(parse((repository / "README").read_bytes(), "repository"), "format") == [["3"]], "not format 3"
    )
    directories, chosen = {}, {}
    for path in sorted(repository.rglob("log")):
        if path.parent.parent.name.isdigit() and (data := path.read_bytes()).startswith(b"arx log\n"):
            directories[path.parent.name] = path.parent
            number, date = (re.findall(b"\n%s (.*)" % key, data) or [b"?"] for key in (b"number", b"date"))
            name = f"{number[0].decode('latin-1')}.{path.parent.name[:15]}"
            if not revision:
                subject = data.partition(b"\n\n")[2].partition(b"\n")[0].decode("utf-8", "replace")
                print(
                    ascii(
                        f"{name} {path.parent.relative_to(repository)} {date[0].decode('latin-1')} {subject}"
                    )[1:-1]
                )
            elif name.startswith(revision if "." in revision else revision + "."):
                chosen[name] = path.parent
    if revision:
        check(len(chosen) == 1, f"{revision} must name one revision, and names {sorted(chosen)}")
        with tempfile.TemporaryDirectory() as scratch:
            write(rebuild(chosen.popitem()[1], directories, Path(scratch)), Path(destination))


if __name__ == "__main__":
    if len(sys.argv) not in (2, 4):
        sys.exit(__doc__)
    try:
        main(Path(sys.argv[1]), *sys.argv[2:])
    except FAULTS as error:
        sys.exit(f"restore.py: {error}")
