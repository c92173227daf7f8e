"""A small repository with every kind of entry, patch operation and borrowing, for readers to be tried on."""

import base64
import os
import stat
from datetime import timedelta
from pathlib import Path

from arxfmt.format.link import GitLink, ProjectLink
from arxfmt.format.log import Ref
from arxfmt.format.marks import KEEP
from arxfmt.format.tree import Tree
from arxfmt.format.tree_editor import TreeEditor
from arxfmt.repository.commit import commit_tree
from arxfmt.repository.draft import Description
from arxfmt.repository.rebuild import Rebuilder
from arxfmt.repository.writer import Writer
from arxfmt.store import Store
from support.repos import AUTHOR, EPOCH, edited, make_repository, open_replica

PNG = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg=="
)
PROGRAM = "".join(f'def step_{n}():\n    return "value {n}"  # note\n' for n in range(40))
LONG_PATH = "/".join(["long-" + "n" * 90] * 3)
ODD_NAMES = ["a b%20#?&=.txt", "line\nbreak", "caf\u00e9", "latin-\udce9", "-rf", "back\\slash", "src.txt"]
README = "# Showcase\n\nSee [the program](lib/main.py).\n\n![Logo](logo.png)\n"


class Builder:
    """Commits to a repository, and remembers each tree: `trees[log.id][path] = (kind, data)`."""

    def __init__(self, location, settings=None):
        self.location = make_repository(location, settings)
        self.logs, self.trees, self.branches = {}, {}, {}

    def commit(self, message, files, *parents, branch="main", moves=(), author=AUTHOR, foreign=""):
        """`parents` are the messages of earlier revisions."""
        logs = [self.logs[parent] for parent in parents]
        with open_replica(self.location) as replica, Store() as store:
            history = replica.choose_branch(branch, may_be_new=True)
            trees = [Rebuilder(history, store).tree(log) for log in logs]
            editor = TreeEditor(trees[0] if trees else Tree(store))
            for source, destination in moves:
                editor.move(os.fsencode(source), os.fsencode(destination))
            tree = edited(editor.finish(), files)
            description = Description(author, EPOCH + timedelta(days=len(self.logs)), message, (), foreign)
            log = self.logs[message] = commit_tree(history, store, tree, logs, description, fork=True)
            self.branches[log.id] = branch
            self.trees[log.id] = {
                node.path: (node.kind, b"" if node.kind == "dir" else store.read(node.hash))
                for node in tree.walk()
            }
        return log

    def tag(self, name, message):
        with open_replica(self.location) as replica, Writer(replica, f"tags/{name}") as writer:
            writer.mark(self.logs[message].ref, KEEP, AUTHOR)

    def amend(self, message, /, branch="main", **changes):
        with open_replica(self.location) as replica, Writer(replica, branch) as writer:
            writer.add_mark(self.logs[message]._replace(**changes))

    def directory_of(self, message):
        return next(Path(self.location).rglob(self.logs[message].directory))

    def on_disk(self, log):
        """What `read_disk` should find where the revision is written out."""
        return {
            path: ("dir", b"") if entry[0] == "link" else entry for path, entry in self.trees[log.id].items()
        }


def read_disk(top):
    found = {}
    for path in Path(top).rglob("*"):
        mode = path.lstat().st_mode
        if stat.S_ISLNK(mode):
            entry = ("symlink", os.fsencode(os.readlink(path)))
        elif stat.S_ISDIR(mode):
            entry = ("dir", b"")
        else:
            entry = ("exec" if mode & stat.S_IXUSR else "file", path.read_bytes())
        found[os.fsencode(path.relative_to(top))] = entry
    return found


def build_showcase(location, settings=None):
    built = Builder(location, settings)
    commit = built.commit
    binary = bytes(range(256)) * 40
    start = {
        "README.md": README,
        "src/app.py": PROGRAM,
        "src/deep/data.bin": binary,
        "run.sh": ("exec", "#!/bin/sh\r\necho hi"),
        "logo.png": PNG,
        "empty": "",
        "hollow": ("dir", ""),
        "shortcut": ("symlink", "src/app.py"),
        "far": ("symlink", "../" + "t" * 150),
        "vendor/library": ("link", ProjectLink("../a library", "stable", Ref("ab" * 32, 7)).encode()),
        LONG_PATH: "deep down\n",
    }
    commit("Start", start | {name: f"odd {at}\n" for at, name in enumerate(ODD_NAMES)})
    changed = PROGRAM.replace("value 20", "twenty")
    commit(
        "Edit", {"src/app.py": changed, "src/deep/data.bin": binary[:5000] + b"\0!" + binary[5000:]}, "Start"
    )
    moves = [("src", "lib"), ("lib/app.py", "lib/main.py"), ("vendor/library", "library"), ("far", "farther")]
    commit("Rename", {"lib/main.py": changed + "last = 1\n", "src/new.py": "new\n"}, "Edit", moves=moves)
    side = {
        "side.txt": "side\n",
        "run.sh": "#!/bin/sh\r\necho hi",
        "module": ("link", GitLink("c" * 40).encode()),
    }
    commit("Side", side, "Start", foreign="git:" + "d" * 40)
    commit("Merge", side, "Rename", "Side")
    commit("Clear", {"lib/deep": None, "shortcut": None, "empty": None, ODD_NAMES[1]: None}, "Merge")
    commit("Change kinds", {"shortcut/inner": "x", "empty": ("symlink", "/etc"), LONG_PATH: "up\n"}, "Clear")
    commit("Stable", {"fix.txt": "fix\n"}, "Merge", branch="stable/1.x")
    commit("Stable again", {"fix.txt": "fixed\n"}, "Stable", branch="stable/1.x")
    built.tag("v1.0", "Rename")
    return built
