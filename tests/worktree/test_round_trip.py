"""What goes in comes out, through every way in and out."""

import os
import shutil
import subprocess
import tarfile

import pytest

from support.cli import arx
from support.servers import program
from support.trees import DIRECTORY, Executable, Project, Symlink, get, on_disk, write

ODD = {
    "empty": "",
    "hollow/inside": DIRECTORY,
    "binary": os.fsdecode(bytes(range(256)) * 3),
    "run": Executable("#!/bin/sh\n"),
    "dangling": Symlink("../nowhere"),
    "with space/and\nnewline": "crlf\r\n",
    "-dash": "dash",
    os.fsdecode(b"latin-\xe9"): "bytes",
    "caf\u00e9%20": "percent",
    "long/" + "n" * 200: "long",
}


def test_odd_files_come_back_through_get_clone_and_export(tmp_path, repo, stored):
    source = write(tmp_path / "source", ODD)
    arx("publish", source, repo, "-m", "Odd")
    assert on_disk(source) == ODD and not (source / "_arx").exists()
    for command in ("get", "clone"):
        tree = get(repo, tmp_path / command, command=command)
        assert (tree.files, tree.status) == (ODD, [])
    assert stored() == ODD
    arx("export", repo, "out.tar.gz")
    with tarfile.open("out.tar.gz") as archive:
        archive.extractall("unpacked", filter="fully_trusted")
    assert on_disk("unpacked") == ODD and not os.path.exists("unpacked/_arx")


def test_odd_names_are_added_moved_and_removed(one, stored):
    one.write(ODD)("add", "--", *ODD)
    one("mv", "--", "-dash", "-other")
    one("commit", "-m", "Odd")
    one("rm", "with space", os.fsdecode(b"latin-\xe9"))
    one("commit", "-m", "Fewer")
    assert stored() == one.files and "-other" in one.files and "with space/and\nnewline" in stored("@1")


SHAPES = ["file", Executable("file"), Symlink("elsewhere"), DIRECTORY, {"x/inner": "inner"}, None]


def test_every_kind_becomes_every_other(one, two):
    def shaped(name, shape):
        return {f"{name}/inner": "inner"} if isinstance(shape, dict) else {name: shape}

    pairs = {f"p{i}{j}": (old, new) for i, old in enumerate(SHAPES) for j, new in enumerate(SHAPES)}
    states = []
    for side in (0, 1):
        one.write(dict.fromkeys(pairs))
        one.commit({k: v for name, pair in pairs.items() for k, v in shaped(name, pair[side]).items()})
        two("update")
        states.append(one.files)
        assert (two.files, two.status) == (one.files, [])
    two("update", "1")
    assert (two.files, two.status) == (states[0], [])


def test_swapped_names_keep_their_edits(one, two):
    for old, new in (("src/a", "spare"), ("src/b", "src/a"), ("spare", "src/b")):
        one("mv", old, new)
    one("commit", "-m", "Swap")
    two.write({"src/a": "a\nmore\n"})("update")
    assert (two.files["src/a"], two.files["src/b"]) == ("b\n", "a\nmore\n")


def test_a_moved_tree_works_with_its_embedded_or_inner_repository(tmp_path):
    for name, arguments in (("embedded", ()), ("inner", ("archive",))):
        tree = Project(tmp_path / name).write({})
        tree("init", *arguments)
        tree.commit({"a": "1"})
        shutil.move(tree.root, tmp_path / f"{name}-moved")
        moved = Project(tmp_path / f"{name}-moved")
        assert moved.status == []
        assert moved.commit({"a": "2"})["number"] == 1
        assert str(tmp_path).encode() not in (moved / "_arx/state").read_bytes()
        moved("export", tmp_path / f"{name}-out")
        assert on_disk(tmp_path / f"{name}-out") == {"a": "2"}


def test_patch_applies_the_diff(tmp_path, one, lines):
    pristine = write(tmp_path / "pristine", one.files)
    one.write({"text": lines.replace("line 7", "seven") + "no end", "new file": "new\n", "src/b": None})
    one("add", "new file")
    one("mv", "src/a", "moved")
    subprocess.run([program("patch"), "-p1", "-s"], input=one("diff").raw, cwd=pristine, check=True)
    assert on_disk(pristine) == {name: text for name, text in one.files.items() if text is not DIRECTORY}


def test_diff_between_revisions_and_of_paths(one):
    one.commit({"src/a": "second\n", "src/b": "other\n"})
    one.write({"src/a": "third\n"})
    assert "-a\n+second\n" in one("diff", "-r", "0:1").out
    assert "-a\n+third\n" in one("diff", "-r", "0").out
    assert [
        change["path"] for change in one("diff", "-r", "0:", "--json", "b", cwd=one / "src").json["changes"]
    ] == ["src/b"]
    assert "is not versioned" in one("diff", "nothing", status=1).err


def test_publish_makes_no_revision_without_a_change_and_notices_moves(tmp_path, repo, lines):
    source = write(tmp_path / "source", {"old/text": lines, "old/empty": ""})
    first = arx("publish", source, repo, "-m", "First", "--json").json
    again = arx("publish", source, repo, "-m", "Again", "--json").json
    assert (first["changed"], again["changed"], again["id"]) == (True, False, first["id"])
    tree = get(repo, tmp_path / "tree").write({"old/empty": "mine"})
    (source / "old").rename(source / "new")
    arx("publish", source, repo, "-m", "Move")
    tree("update")
    assert tree.files == {"new/text": lines, "new/empty": "mine"}


def test_publish_builds_on_a_writer_who_came_between(tmp_path, repo, one, stored, monkeypatch):
    from arxfmt.worktree import publishing

    source, read = write(tmp_path / "source", {"mine": "mine"}), publishing.read_directory

    def read_and_lose_the_race(*arguments):
        monkeypatch.setattr(publishing, "read_directory", read)
        one.commit({"theirs": "theirs"})
        return read(*arguments)

    monkeypatch.setattr(publishing, "read_directory", read_and_lose_the_race)
    assert arx("publish", source, repo, "-m", "Mine", "--json").json["number"] == 2
    assert len(arx("heads", repo, "--json").json) == 1 and stored() == {"mine": "mine"}


def test_publish_leaves_out_its_own_repository(tmp_path, stored):
    source = write(tmp_path / "source", {"a": "a", ".git/config": "", ".hg/x": ""})
    for _ in range(2):
        assert arx("publish", source, source / "repo", "-m", "Inside", "--json").json["number"] == 0
    assert stored(url=source / "repo") == {"a": "a"}


@pytest.mark.parametrize("command", ["get", "clone", "export"])
def test_a_directory_that_holds_something_is_refused(tmp_path, repo, one, command):
    taken = write(tmp_path / "taken", {"text": "mine"})
    arx(command, repo, taken, status=1)
    assert os.listdir(taken) == ["text"] and on_disk(taken) == {"text": "mine"}


def test_a_get_that_fails_leaves_nothing(tmp_path, repo, one):
    arx("get", f"{repo}@9", "new/tree", status=1)
    arx("get", repo, "new/tree", "--path", "nothing", status=1)
    [payload] = repo.glob("0/*/rev.tgz")
    payload.write_bytes(payload.read_bytes()[:-1] + b"x")
    for command in ("get", "export"):
        assert "rev.tgz" in arx(command, repo, "new/tree", status=4).err
    assert not (tmp_path / "new").exists()


def test_init_attaches_files_to_a_branch_with_revisions(tmp_path, repo, one):
    tree = Project(tmp_path / "late").write({"text": "mine\n", "new": "new"})
    tree("init", repo)
    assert tree.status == ["M text", "? new"] and tree.files["src/a"] == "a\n"
    assert "already" in tree("init", status=1).err


def test_a_tree_of_an_empty_repository_follows_whoever_comes_first(tmp_path, repo):
    arx("make-repo", repo, "--no-web")
    tree = get(repo, tmp_path / "early")
    assert "no revisions yet" in tree("update").out
    arx("publish", write(tmp_path / "source", {"a": "a"}), f"{repo},main", "-m", "First")
    assert tree("update", "--json").json["branch"] == "main" and tree.files == {"a": "a"}


def test_a_url_in_the_place_of_a_directory_is_refused_and_not_shown(one, repo, tmp_path):
    url = "ftp://tester:secret@127.0.0.1/project"
    for words in (
        ["publish", url, one.root, "-m", "Swapped"],
        ["export", "out.tgz", url],
        ["get", repo, url],
    ):
        error = arx(*words, status=2).err
        assert "first" in error and "secret" not in error
    assert not (tmp_path / "ftp:").exists()


def test_publishing_an_empty_directory_says_what_it_removes(one, repo, tmp_path):
    assert "every file (3)" in arx("publish", write(tmp_path / "unmounted", {}), repo, "-m", "Nothing").err
