"""The recipe that made the frozen archive: `python tests/frozen/make.py [DIRECTORY]`. It needs gpg and git.

The keys are new each time and are thrown away, so no run can make the same archive again.
"""

import hashlib
import json
import os
import shutil
import sys
import tarfile
import tempfile
from pathlib import Path

# ruff: noqa: E402
sys.path[0] = str(Path(__file__).resolve().parent.parent)

from frozen import release

from arxfmt import Repository
from arxfmt.format.link import GitLink, ProjectLink
from support.cli import arx
from support.git import Git, remote
from support.keys import People
from support.repos import AUTHOR, commit, commit_many
from support.showcase import LONG_PATH, ODD_NAMES, PNG, PROGRAM, Builder

# Long ago, so that no reader's clock finds a signature in its future.
KEYS_MADE, SIGNED = "20200101T000000", "20200102T000000"
ODD_BRANCHES = ["caf\u00e9 au lait", "index", "256", "topic/a name far too long for the name of a directory"]
KINDS = {"exec": "executable", "dir": "directory"}


class SignedBuilder(Builder):
    def __init__(self, location, key):
        arx("make-repo", location, "--key", key)
        self.location, self.logs, self.trees, self.branches = location, {}, {}, {}


def make_library(location):
    """Unsigned, and with the options that the main repository does not have."""
    arx("make-repo", location, "--no-dots", "--write-once", "--no-web")
    commit(location, {"library.txt": "one\n"}, branch="stable")
    return commit(location, {"library.txt": "two\n"}, branch="stable")


def add_main(built, library):
    binary = bytes(range(256)) * 8
    start = {
        "README.md": "# Frozen\n\n![Logo](logo.png)\n",
        "logo.png": PNG,
        "src/app.py": PROGRAM,
        "src/deep/data.bin": binary,
        "run.sh": ("exec", "#!/bin/sh\r\necho hi"),
        "empty": "",
        "hollow": ("dir", ""),
        "shortcut": ("symlink", "src/app.py"),
        "far": ("symlink", "../" + "t" * 150),
        "vendor/library": ("link", ProjectLink("../library", "stable", library.ref).encode()),
        LONG_PATH: "deep down\n",
    }
    built.commit("Start", start | {name: f"odd {at}\n" for at, name in enumerate(ODD_NAMES)})
    changed = PROGRAM.replace("value 20", "twenty")
    edit = {"src/app.py": changed, "src/deep/data.bin": binary[:999] + b"\0!" + binary[999:]}
    built.commit("Edit, with a tpyo", edit, "Start")
    moves = [("src", "lib"), ("lib/app.py", "lib/main.py"), ("vendor/library", "library"), ("far", "farther")]
    renamed = {"lib/main.py": changed + "last = 1\n", "src/new.py": "new\n"}
    built.commit("Rename", renamed, "Edit, with a tpyo", moves=moves)
    side = {"side.txt": "side\n", "run.sh": "echo hi\n", "module": ("link", GitLink("c" * 40).encode())}
    built.commit("Side", side, "Start", author="Latin-\udce9 100% <side@example.org>")
    built.commit("Merge", side, "Rename", "Side")
    gone = {"lib/deep": None, "shortcut": None, "empty": None, ODD_NAMES[1]: None}
    built.commit("Clear\n\nA body in \u65e5\u672c\u8a9e,\r\nand a byte: \udcff\n", gone, "Merge")
    kinds = {"shortcut/inner": "x", "empty": ("symlink", "README.md"), LONG_PATH: "up\n"}
    built.commit("Change kinds", kinds, list(built.logs)[-1])


def add_branches(built):
    built.commit("Default", {"default.txt": "default\n"}, branch="")
    for name in ODD_BRANCHES:
        built.commit(f"On {name}", {"name.txt": name}, "Default", branch=name)
    built.commit("One head", {"one.txt": "1\n"}, "Default", branch="topic")
    built.commit("Another head", {"another.txt": "2\n"}, "Default", branch="topic")
    built.commit("Stable", {"stable.txt": "stable\n"}, "Merge", branch="stable")
    built.commit("Fix", {"fix.txt": "fix\n"}, "Stable", branch="stable/1.x")
    built.commit("Mistake", {"fix.txt": "worse\n"}, "Stable", branch="stable/1.x")
    arx("disapprove", f"{built.location},stable/1.x@{built.logs['Mistake'].ref}", "-m", "It is worse")


def add_pick(built, tree):
    arx("get", f"{built.location},main", tree)
    arx("replay", f",stable/1.x@{built.logs['Fix'].ref}", cwd=tree)
    arx("commit", "-m", "Pick the fix", cwd=tree)


def add_git(location, directory):
    """Return the ids that git gave."""
    git = Git.init(directory)

    def record(name, *options):
        (directory / name).write_text(f"{name}\n")
        git("add", name)
        git("commit", "-m", f"Add {name}", *options)

    record("first")
    git("switch", "-c", "side")
    record("second", "--author", "Guest <guest@example.org>", "--date", "1600000000 -0930")
    git("switch", "main")
    git("mv", "first", "moved")
    record("third")
    git("merge", "side", "-m", "Merge in git")
    git("tag", "-a", "annotated", "-m", "An annotated tag")
    git("push", remote(location), "main:imported", "annotated")
    # A branch that starts by borrowing its head, and then builds on it.
    git("push", remote(location), "side:borrower")
    commit(location, {"second": "changed\n"}, branch="borrower", message="Native on imported")
    return {
        "refs/heads/imported": git("rev-parse", "main"),
        "refs/tags/annotated": git("rev-parse", "annotated"),
    }


def build(top, scratch, people):
    founder, successor = (people.new(name, at=KEYS_MADE) for name in ("Founder", "Successor"))
    for person in (founder, successor):
        person.live_at(SIGNED)
    founder.use()
    code = top / "code"
    built = SignedBuilder(code, founder.fingerprint)
    add_main(built, make_library(top / "library"))
    arx("tag", "v1.0", f"{code},main@{built.logs['Rename'].ref}", "-m", "The first release")
    arx("keys", "add", code, successor.public_file())
    successor.use()
    arx("keys", "remove", code, founder.fingerprint)
    arx("amend-log", f"{code},main@{built.logs['Edit, with a tpyo'].ref}", "-m", "Edit, amended")
    add_branches(built)
    add_pick(built, scratch / "tree")
    arx("tag", "all", code, "app=.,v1.0", "libs/library=../library,stable")
    commit_many(code, [{"count": f"{number}\n"} for number in range(258)], branch="long")
    arx("update-listing", code, "--pack")
    git_ids = add_git(code, scratch / "git")
    arx("bundle", "--from", code, "-b", "main", top / "whole.bundle")
    arx("bundle", "--from", code, "-b", "stable", top / "whole.bundle", top / "further.bundle")
    return built, git_ids


def add_user_state(top, branches):
    os.environ.update(XDG_CONFIG_HOME=str(top / "config"), XDG_STATE_HOME=str(top / "state"))
    arx("config", "--global", "author", "Keeper \u00d8 <keeper@example.org>")
    arx("config", "--global", "editor", '"my editor" --wait')
    arx("config", "--global", "signing-key", "keeper@example.org")
    (top / "config/arx/ignore").write_text("*.bak\n")
    release.heads_under_pin(top / "code", branches)


def expectations(built, git_ids, clone):
    """What this version reads, checked against what went in."""
    branches, revisions = {}, {}
    with Repository(built.location) as repository:
        for branch in release.branches_of(repository):
            branches[branch] = release.describe_branch(repository, branch)
            for revision in repository.log(branch=branch):
                files = release.describe_files(repository, revision)
                described = release.describe_revision(revision) | {"files": files}
                assert revisions.setdefault(str(revision), described) == described, (branch, revision)
    for said in revisions.values():
        if said["id"] in built.trees:
            assert said["files"] == {
                os.fsdecode(path): release.describe_entry(
                    KINDS.get(kind, kind), hashlib.sha256(data).hexdigest()
                )
                for path, (kind, data) in built.trees[said["id"]].items()
            }
    refs = release.git_refs(built.location, clone)
    assert git_ids.items() <= refs.items()
    members = {
        key["fingerprint"]: key["member"] for key in arx("keys", "list", built.location, "--json").json
    }
    return {"members": members, "git": refs, "branches": branches, "revisions": revisions}


def one_row_a_line(expected):
    def section(rows):
        return ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items())

    return (
        "{\n"
        + ",\n".join(f' "{name}": {{\n{section(rows)}\n }}' for name, rows in expected.items())
        + "\n}\n"
    )


def write_archive(top, path):
    def anonymous(member):
        mode = 0o755 if member.isdir() else 0o644
        return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, mode=mode, deep=False)

    with tarfile.open(path, "x:xz") as archive:
        for part in sorted(top.iterdir()):
            archive.add(part, part.name, filter=anonymous)


def main(destination):
    for path in (destination / release.ARCHIVE, destination / release.EXPECTED):
        if path.exists():
            sys.exit(f"{path} exists, and a frozen file is never made again. Name another directory.")
    with tempfile.TemporaryDirectory() as name, People(name, os.environ.__setitem__) as people:
        scratch = Path(name)
        for variable in [key for key in os.environ if key.startswith(("XDG_", "GIT_", "ARX_"))]:
            del os.environ[variable]
        os.environ.update(HOME=name, ARX_AUTHOR=AUTHOR, ARX_DEBUG="1", GIT_CONFIG_NOSYSTEM="1")
        (top := scratch / "top").mkdir()
        built, git_ids = build(top, scratch, people)
        people.reader().use()
        expected = expectations(built, git_ids, scratch / "clone")
        add_user_state(top, expected["branches"])
        for pending in top.glob("*/pending"):
            shutil.rmtree(pending)
        write_archive(top, destination / release.ARCHIVE)
        (destination / release.EXPECTED).write_text(one_row_a_line(expected), "ascii")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve() if sys.argv[1:] else release.HERE)
