"""Random commands in one tree, beside a plain model of what each should do."""

import os
import random

import pytest

from support.trees import DIRECTORY, Executable, Project, Symlink, get, write

NAMES = ["a", "b", "c"]


def within(path, top):
    return path == top or path.startswith(top + "/")


def ancestors(path):
    return [path[:at] for at, letter in enumerate(path) if letter == "/"]


def entries(files):
    """With every directory listed."""
    return {parent: DIRECTORY for path in files for parent in ancestors(path)} | files


class Model:
    """Everything on the disk is versioned between steps. `disk` and each revision map paths to contents."""

    def __init__(self, tree, follower, chance):
        self.tree, self.follower, self.chance = tree, follower, chance
        self.disk, self.revisions, self.count = {}, [{}], 0

    def fresh_content(self):
        self.count += 1
        text = f"content {self.count}\n"
        return self.chance.choice([text, text, Executable(text), Symlink(text)])

    def free_path(self):
        parents = ["", *(path + "/" for path, value in self.disk.items() if value is DIRECTORY)]
        free = [parent + name for parent in parents for name in NAMES if parent + name not in self.disk]
        return self.chance.choice(free) if free else None

    def any_path(self):
        return self.chance.choice(sorted(self.disk)) if self.disk else None

    def drop(self, top):
        self.disk = {path: value for path, value in self.disk.items() if not within(path, top)}

    def add(self):
        if path := self.free_path():
            self.disk[path] = self.chance.choice([DIRECTORY, self.fresh_content()])
            self.tree.write({path: self.disk[path]})("add", path)

    def edit(self):
        if path := self.any_path():
            self.drop(path)
            self.disk[path] = self.fresh_content()
            self.tree.write({path: self.disk[path]})("add", path)

    def remove(self):
        if path := self.any_path():
            self.tree("rm", "--force", path)
            self.drop(path)

    def move(self, plain=False):
        old, new = self.any_path(), self.free_path()
        if old and new and not within(new, old):
            self.disk = {
                new + path[len(old) :] if within(path, old) else path: v for path, v in self.disk.items()
            }
            if plain:
                os.rename(self.tree / old, self.tree / new)
                self.commit("-A")
            else:
                self.tree("mv", old, new)

    def move_plainly(self):
        self.move(plain=True)

    def commit(self, *flags):
        if self.tree("commit", "-m", "Step", *flags, status=None).status == 0:
            self.revisions.append(dict(self.disk))
        assert self.disk == self.revisions[-1] and self.tree.status == []
        self.follower("update")
        assert entries(self.follower.files) == self.disk

    def commit_one_path(self):
        if (path := self.any_path()) and self.tree("commit", "-m", "Part", path, status=None).status == 0:
            self.follower("update")
            self.revisions.append(entries(self.follower.files))
            assert any(value == self.disk[path] for value in self.revisions[-1].values())
            assert not any(
                change["action"] != "rename" for change in self.tree("status", "--json", path).json["changes"]
            )

    def undo_and_redo(self):
        if status := self.tree.status:
            self.tree("undo")
            assert entries(self.tree.files) == self.revisions[-1]
            self.tree("redo")
            assert self.tree.status == status

    def revert_one_path_and_redo(self):
        path = self.any_path()
        if path and self.tree("status", path).out and self.tree("revert", path, status=None).status == 0:
            self.tree("redo")

    def revisit(self):
        if len(self.revisions) > 1:
            number = self.chance.randrange(len(self.revisions) - 1)
            self.follower("update", number)
            assert entries(self.follower.files) == self.revisions[number + 1] and self.follower.status == []

    def lose_a_cache(self):
        (self.tree / f"_arx/{self.chance.choice(['store.sqlite', 'stat-cache'])}").unlink(missing_ok=True)


STEPS = ["add"] * 5 + ["move"] * 4 + ["edit", "edit", "remove", "move_plainly", "commit", "commit_one_path"]
STEPS += ["commit_one_path", "undo_and_redo", "revert_one_path_and_redo", "revisit", "lose_a_cache"]


@pytest.mark.parametrize("seed", range(int(os.environ.get("ARX_TEST_SEEDS", 6))))
def test_the_commands_agree_with_the_model(tmp_path, repo, seed):
    tree = Project(write(tmp_path / "tree", {}))
    tree("init", repo, "--no-web")
    model = Model(tree, get(repo, tmp_path / "follower"), random.Random(seed))
    for step in [*model.chance.choices(STEPS, k=60), "commit"]:
        getattr(model, step)()
        assert entries(tree.files) == model.disk, step
        assert not [line for line in tree.status if line[0] in "?!C"], step
    tree("verify")
