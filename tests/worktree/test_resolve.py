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
