"""Comparing what a program made with what it should have made, without arx's own code."""

import hashlib
import os

from .programs import require

_BOOKKEEPING = {"_arx", ".git", ".hg", ".bzr", ".hgtags", ".hg_archival.txt"}


def blob_id(path):
    """As git computes it."""
    if os.path.islink(path):
        target = os.fsencode(os.readlink(path))
        return hashlib.sha1(b"blob %d\0%s" % (len(target), target)).hexdigest()
    with open(path, "rb") as file:
        header = b"blob %d\0" % os.path.getsize(path)
        return hashlib.file_digest(file, lambda: hashlib.sha1(header)).hexdigest()


def files_in(directory, prefix=""):
    found = {}
    for entry in os.scandir(directory):
        if not prefix and entry.name in _BOOKKEEPING:
            continue
        if entry.is_dir(follow_symlinks=False):
            found |= files_in(entry.path, f"{prefix}{entry.name}/")
        else:
            found[prefix + entry.name] = blob_id(entry.path)
    return found


def files_in_git(programs, repository, revision="main"):
    listed = programs.run("git", "ls-tree", "-rz", revision, cwd=repository).split(b"\0")[:-1]
    entries = [(line.split(b"\t", 1)[1], line.split(None, 3)) for line in listed]
    return {os.fsdecode(path): words[2].decode() for path, words in entries if words[1] == b"blob"}


def check_files(directory, expected):
    wrong = sorted({path for path, _ in files_in(directory).items() ^ expected.items()})
    require(not wrong, f"{len(wrong)} files in {directory} are wrong, missing or extra: {wrong[:3]}")


def stored_sizes(directory):
    """The bytes of all files, and the bytes that the disk spends on files and directories."""
    content = blocks = 0
    for parent, directories, files in os.walk(directory):
        stats = [os.lstat(os.path.join(parent, name)) for name in files + directories]
        content += sum(stat.st_size for stat in stats[: len(files)])
        blocks += sum(stat.st_blocks * 512 for stat in stats)
    return content, blocks
