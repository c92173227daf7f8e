"""revert, undo, redo and restore."""

import tarfile

import pytest

from support.trees import DIRECTORY, Executable, Symlink, get


def make_every_change(tree):
    tree.write({"text": Executable("edited"), "new/file": "new", "link": Symlink("text"), "void": DIRECTORY})(
        "add"
    )
    tree("mv", "src/a", "moved")
    tree("rm", "src/b")


def test_undo_and_redo_move_every_kind_of_change(one):
    clean = one.files
    make_every_change(one)
    changed = one.write({"stray": ""}).files, one.status
    one("undo")
    assert one.files == clean | {"stray": ""}
    one("undo", status=1)
    with tarfile.open(one / "_arx/aside/1-undo.tar") as archive:
        assert archive.extractfile("text").read() == b"edited"
    one("redo")
    assert (one.files, one.status) == changed
    one("redo", status=1)


def test_revert_leaves_added_files_and_redo_brings_all_back(one):
    clean = one.files
    make_every_change(one)
    changed = one.files, one.status
    one("revert")
    assert one.files == clean | {"new/file": "new", "link": Symlink("text")}
    one("redo")
    assert (one.files, one.status) == changed


def test_reverting_one_path_leaves_the_others(one, lines):
    one.write({"text": "edited", "src/a": "edited", "src/b": None})("revert", "text")
    assert one.files["text"] == lines and one.status == ["M src/a", "! src/b"]
    one("revert", "src/b")
    assert one.status == ["M src/a"]
    one("redo", "1")
    assert one.files["text"] == "edited" and one.status == ["M src/a", "M text"]
    one("revert", "nothing", status=1)


def test_redo_merges_into_a_newer_revision(one, two, lines):
    two.write({"text": lines + "mine\n"})("undo")
    one("mv", "text", "renamed")
    one.commit({"renamed": "theirs\n" + lines})
    two("update")
    two("redo")
    assert two.files["renamed"] == "theirs\n" + lines + "mine\n"


def test_a_conflicted_merge_is_set_aside_whole(one, two):
    one.commit({"src/a": b"\0left", "left": "left"})
    two.commit({"src/a": b"\0right"}, "--fork")
    clean = two.files
    two("merge", status=1)
    merging = two.files, two("status", "--json").json
    for command in ("undo", "revert"):
        two(command)
        assert two.files == clean and two("status", "--json").json["merging"] == []
        two("redo", status=1)
        assert (two.files, two("status", "--json").json) == merging


def test_what_an_abort_discards_is_kept_but_not_first_in_line(one, two):
    one.commit({"left": "left"})
    two.commit({"right": "right"}, "--fork")
    two.write({"src/a": "set aside"})("undo")
    two("merge")
    two.write({"left": "work on the merge"})("merge", "--abort")
    two("redo")
    assert two.status == ["M src/a"]
    [kept] = two("redo", "--list", "--json").json
    two("redo", kept["number"])
    assert two.files["left"] == "work on the merge"


def test_a_damaged_parcel_is_named_and_stays(one):
    one.write({"text": "precious words"})("undo")
    parcel = one / "_arx/aside/1-undo.tar"
    parcel.write_bytes(parcel.read_bytes().replace(b"precious", b"Precious"))
    assert "1-undo.tar is damaged" in one("redo", status=4).err and parcel.exists()


def test_restore_brings_back_the_last_version_with_its_identity(one, two):
    one("mv", "src", "lib")
    one.commit({"lib/a": "a\nlast\n"})
    two("update")
    one.commit({"lib": None})
    one.commit({"text": "later"})
    one("restore", "lib")
    assert (one.files["lib/a"], one.status) == ("a\nlast\n", ["A lib/a", "A lib/b"])
    one("commit", "-m", "Back")
    assert "rename from src/b\nrename to lib/b" in one("diff", "-r", "0:head").out
    two.write({"lib/b": "mine\n"})("update")
    assert two.status == ["M lib/b"]


def test_restore_of_an_older_version_keeps_the_edit_that_it_replaces(one, lines):
    one.commit({"text": "second\n"})
    assert "is not deleted" in one("restore", "text", status=1).err
    one("restore", "never", status=1)
    one.write({"text": "third\n"})("restore", "text", "-r", "0")
    assert one.files["text"] == lines
    one("redo", status=1)
    assert "third\n" in one.files["text"]


def test_restore_gives_a_new_id_where_the_old_one_moved_on(one):
    one("mv", "text", "moved")
    one("commit", "-m", "Move")
    one("restore", "text")
    assert one.status == ["A text"]


def test_a_redo_after_an_interrupted_one_loses_no_other_parcel(one, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    for name in ("src/a", "src/b"):
        one.write({name: "edited\n"})("undo")
    with monkeypatch.context() as patch:
        patch.setattr("arxfmt.worktree.journal.Execution.run", interrupt)
        assert one("redo", 1, status=None).status != 0
    one("redo")
    assert one.files["src/a"] == one.files["src/b"] == "edited\n"


def test_redo_does_not_call_the_copy_of_a_conflict_added(one, two):
    one.commit({"src/a": b"\0one"})
    two.write({"src/a": b"\0two"})("update", status=1)
    two("undo")
    assert "A src/a~" not in two("redo", status=1).out
    assert any(line.startswith("? src/a~") for line in two.status)


@pytest.mark.parametrize("flags", [[], ["--keep"]])
def test_unpull_keeps_the_changes_of_revisions_ahead_of_the_tree(one, repo, tmp_path, flags):
    tree = get(repo, tmp_path / "clone", command="clone")
    tree.commit({"src/a": "first\n"})
    tree.commit({"src/b": "second\n"})
    tree("update", 1)
    assert "arx redo 1" in tree("unpull", 1, *flags).err
    tree("redo", 1)
    assert (tree.files["src/a"], tree.files["src/b"]) == ("first\n", "second\n")


def test_a_refused_undo_sets_nothing_aside(one):
    one.write({"text": "mine\n"})("rm", "--keep", "text")
    assert "not versioned" in one("undo", status=1).err
    assert one("redo", "--list", "--json").json == []


@pytest.mark.parametrize("command", ["revert", "undo"])
def test_ignored_files_move_back_with_their_directory(one, command):
    one.commit({"src/.gitignore": ".env\n"})
    one.write({"src/.env": "secret"})("mv", "src", "lib")
    one(command)
    assert one.files["src/.env"] == "secret" and one.status == [] and not (one / "lib").exists()


def test_a_pick_is_named_until_nothing_is_left_of_it(one, two):
    two("fork", "topic")
    two.commit({"src/a": "fixed\n"})
    two.commit({"more": "more"})
    one("replay", ",topic@1")
    assert "The next commit picks 1." in one("status").err
    one("revert", "src/a")
    assert one("status", "--json").json["picked"] == []
    one("redo")
    assert len(one("status", "--json").json["picked"]) == 1


def test_a_revision_made_again_says_that_it_keeps_its_message(one):
    one.commit({"a": "1"}, message="Earlier")
    one("disapprove")
    one("update", "head")
    assert "arx amend-log" in one.write({"a": "1"})("commit", "-A", "-m", "Later").err
