import pytest


def test_an_edited_copy_outlives_undo_redo_and_resolve(one, two):
    one.commit({"image": "\0base"})
    two("update")
    one.commit({"image": "\0theirs"})
    two.write({"image": "\0ours"})("update", status=1)
    two.write({"image~theirs": "\0hours of work"})("undo")
    two("redo", status=1)
    two("resolve")
    assert two.files["image~theirs"] == "\0hours of work"


@pytest.mark.parametrize(
    ("side", "kept"), [("--ours", {"src/a": "ours\n"}), ("--theirs", {"text": "theirs\n"})]
)
def test_a_side_settles_an_edit_against_a_deletion(one, two, side, kept):
    one.commit({"src": None, "text": "theirs\n"})
    two.write({"src/a": "ours\n"})("rm", "text")
    assert two("update", status=1).out.count("edit/delete") == 2
    two("resolve", side)
    assert two.files == kept and two("status", "--json").json["conflicts"] == []


def test_an_uncommitted_edit_that_the_other_side_replaced_can_be_brought_back(one, two):
    one.commit({"src/a": "theirs\n"})
    two.write({"src/a": "the only copy\n"})("update", status=1)
    two("resolve", "--theirs")
    assert two.files["src/a"] == "theirs\n"
    [kept] = two("redo", "--list", "--json").json
    two("redo", kept["number"])
    assert "the only copy\n" in two.files["src/a"]


def test_a_side_does_not_settle_two_renames(one, two):
    one("mv", "text", "left")
    one.commit({})
    two("mv", "text", "right")
    two("update", status=1)
    assert "cannot settle the rename/rename" in two("resolve", "--theirs", status=1).err


@pytest.mark.parametrize(
    ("before", "theirs"),
    [("<<<<<<< HEAD\nmine\n=======\nyours\n>>>>>>> other\n\n", "theirs\n"), ("", "Changes\n=======\n")],
)
def test_lines_that_look_like_markers_stay_text(one, two, before, theirs):
    one.commit({"guide": before + "base\n"})
    two("update")
    one.commit({"guide": before + theirs})
    two.write({"guide": before + "ours\n"})("update", status=1)
    assert "markers still stand" in two("resolve", status=1).err
    two("resolve", "--theirs")
    assert two.files["guide"] == before + theirs


@pytest.fixture
def redone(one, two):
    """A redo has met a conflict, in a binary file whose set-aside version no revision has."""
    one.commit({"image": "\0base"})
    two("update")
    one.commit({"image": "\0upstream"})
    two.write({"image": "\0the only copy"})("undo")
    two("update")
    two("redo", status=1)
    return two


def test_a_redo_that_met_conflicts_keeps_its_parcel_by_number(redone):
    redone("resolve")
    assert "no undo or revert is left" in redone("redo", status=1).err
    redone("update", 1)
    redone("redo", 1)
    assert redone.files["image"] == "\0the only copy"


def test_aborting_a_redo_sets_its_changes_aside_again(redone):
    redone("merge", "--abort")
    redone("update", 1)
    redone("redo")
    assert redone.files["image"] == "\0the only copy"


def test_aborting_leaves_missing_what_was_missing_and_brings_back_the_rest(one, two):
    one.commit({"text": "theirs\n"})
    two.write({"text": "ours\n", "src/a": None})("update", status=1)
    two.write({"src/b": None})("merge", "--abort")
    assert two.status == ["M text", "! src/a"]
