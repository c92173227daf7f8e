"""Sample repositories, and views of them, for the tests of copying and repair."""

import hashlib
import random
import shutil
from pathlib import Path

from arxfmt.format.marks import KEEP
from arxfmt.repository.replica import Replica
from arxfmt.repository.replication.amend import amend_log
from arxfmt.repository.replication.verify import verify
from arxfmt.repository.writer import Writer
from arxfmt.storage import open_storage
from support.faults import FaultyStorage
from support.repos import AUTHOR, commit, commit_many, make_repository, open_replica

LONG_NAME = "a branch whose name is much too long to be spelled out"


def text(seed, lines=40):
    """Content that does not compress away, so that patches build on each other."""
    generator = random.Random(seed)
    return "".join(f"{generator.getrandbits(64):x}\n" for _ in range(lines))


def steps(count, name="file"):
    return [{name: f"{number}\n"} for number in range(count)]


def keep(location, branch, log):
    with open_replica(location) as replica, Writer(replica, branch) as writer:
        writer.replica.history(branch).find(log.ref)
        writer.mark(log.ref, KEEP, AUTHOR)


def amend(location, log, message, branch="main"):
    with open_replica(location) as replica:
        history = replica.history(branch)
        return amend_log(history, history.log(log.ref), message=message)


def sample(location, settings=None):
    """Five revisions with a merge on main, a branch that borrows, a tag and an amendment. Return the logs."""
    make_repository(location, settings)
    root, left = commit_many(location, [{"a": text(0), "d/b": "b\n"}, {"a": text(1, 400)}], branch="main")
    right = commit(location, {"c": "c\n"}, branch="main", parents=[root], fork=True)
    merge = commit(location, {"c": "c\n"}, branch="main", parents=[left, right])
    last = commit(location, {"d/b": "changed\n"}, branch="main")
    topic = commit(location, {"t": "t\n"}, branch="topic", parents=[merge], fork=True)
    keep(location, "tags/v1", left)
    amend(location, left, "Corrected")
    return {"root": root, "left": left, "right": right, "merge": merge, "last": last, "topic": topic}


def view(location):
    """For each branch: its heads, and the message of every revision that they lead to."""
    with open_replica(location) as replica:
        found = {}
        for name in replica.branch_names():
            history = replica.history(name)
            heads = [head.ref for head in history.heads()]
            found[name] = heads, {log.ref: history.described(log).message for log in history.walk(heads)}
        return found


def findings_of(location):
    with open_replica(location) as replica:
        return verify(replica)


def assert_sound(*locations):
    for location in locations:
        assert findings_of(location).problems == []


def files_of(root):
    """Each file's hash by its path, outside pending/ and what repair set aside."""
    paths = {path.relative_to(root).as_posix(): path for path in Path(root).rglob("*") if path.is_file()}
    return {
        name: hashlib.sha256(path.read_bytes()).hexdigest()
        for name, path in sorted(paths.items())
        if not name.startswith(("pending/", "arx-damaged/"))
    }


def copy_of(root, destination):
    shutil.rmtree(destination, ignore_errors=True)
    return Path(shutil.copytree(root, destination))


def place(log, file="", branch="main"):
    return f"{branch}./{log.number // 256 * 256}/{log.directory}/{file}".removeprefix("./").rstrip("/")


def damage(path, how="flip"):
    """It never writes through a hard link."""
    data = bytearray(path.read_bytes())
    path.unlink()
    if how == "flip":
        data[len(data) // 2] ^= 0x04
    if how != "delete":
        path.write_bytes(data if how == "flip" else data[: len(data) // 2])


def faulty_replica(location, at=None, fault="before"):
    return Replica(FaultyStorage(open_storage(str(location)), at, fault))
