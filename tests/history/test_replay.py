import pytest

from arxfmt.format.log import Ref
from arxfmt.history.picks import decode_picks, encode_picks
from support.cli import arx
from support.repos import heads
from support.sample_trees import read_files, text


@pytest.fixture
def line(root, on):
    """Three revisions of `stable`, each of which changes one more line."""
    logs, changed = [root], {}
    for number in (1, 5, 9):
        changed[f"l{number}"] = "fix"
        logs.append(on(logs[-1:], {"a": text("a", **changed)}, branch="stable", message=f"Fix line {number}"))
    return logs[1:]


@pytest.fixture
def tree(root, on, get):
    return get(on([root], {"m": "m"}))


def missing(tree, source=",stable"):
    return [entry["number"] for entry in arx("missing", source, "--json", cwd=tree).json]


def pick(tree, *arguments):
    arx("replay", *arguments, cwd=tree)
    arx("commit", "-m", "Pick", cwd=tree)


def test_a_pick_is_recorded_and_no_longer_missing(line, tree):
    arx("replay", ",stable@2", cwd=tree)
    assert (tree / "a").read_text() == text("a", l5="fix") and missing(tree) == [3, 1]
    arx("commit", "-m", "Pick", cwd=tree)
    [entry] = arx("log", "-n", 1, "--json", cwd=tree).json
    assert entry["picked"] == [line[1].id] and len(entry["parents"]) == 1 and missing(tree) == [3, 1]
    assert "already has" in arx("replay", ",stable@2", cwd=tree).out


@pytest.mark.parametrize("later", ["better", "a line 5"])
def test_a_merge_from_either_side_does_not_apply_a_pick_again(line, tree, get, later):
    pick(tree, ",stable@2")
    (tree / "a").write_text(text("a", l5=later))
    arx("commit", "-m", "Second thoughts", cwd=tree)
    for place, other in ((get(branch="stable"), ",main"), (tree, ",stable")):
        arx("merge", other, cwd=place)
        assert (place / "a").read_text() == text("a", l1="fix", l5=later, l9="fix")


def test_a_conflict_settled_in_a_pick_stays_settled(line, tree):
    (tree / "a").write_text(text("a", l5="mine"))
    arx("replay", ",stable@2", cwd=tree, status=1)
    (tree / "a").write_text(text("a", l5="both"))
    arx("resolve", cwd=tree)
    arx("commit", "-m", "Pick", cwd=tree)
    arx("merge", ",stable", cwd=tree)
    assert (tree / "a").read_text() == text("a", l1="fix", l5="both", l9="fix")


def test_once_the_whole_line_is_picked_the_commit_is_a_merge(repo, line, tree):
    pick(tree, ",stable@2")
    (tree / "a").write_text(text("a", l5="better"))
    assert arx("replay", ",stable@1:3", "--json", cwd=tree).json["merged"] == line[2].id
    assert (tree / "a").read_text() == text("a", l1="fix", l5="better", l9="fix")
    arx("commit", "-m", "The rest", cwd=tree)
    assert heads(repo)[0].parents[1] == line[2].ref


def test_a_merge_revision_stands_for_what_it_brought(root, line, on, tree):
    side = on([root], {"s": "s"}, branch="stable")
    on([line[2], side], {"s": "s"}, branch="stable")
    pick(tree, ",stable@4")
    assert set(read_files(tree)) == {b"a", b"b", b"m", b"s"} and (tree / "a").read_text() == text("a")
    assert missing(tree) == [3, 2, 1]


def test_a_pick_that_is_backed_out_is_missing_again(line, tree):
    pick(tree, ",stable@2")
    pick(tree, "--reverse", ",stable@2")
    assert (tree / "a").read_text() == text("a") and missing(tree) == [3, 2, 1]
    arx("merge", ",stable", cwd=tree)
    assert (tree / "a").read_text() == text("a", l1="fix", l5="fix", l9="fix")


def test_own_revisions_are_backed_out_and_brought_back(line, get):
    tree = get(branch="stable")
    pick(tree, "--reverse", "1:2")
    assert (tree / "a").read_text() == text("a", l9="fix")
    assert "does not have" in arx("replay", "--reverse", 1, cwd=tree).out
    arx("replay", "1:3", cwd=tree)
    assert (tree / "a").read_text() == text("a", l1="fix", l5="fix", l9="fix")


def test_a_range_may_back_out_what_the_tree_picked_from_it(line, tree, get):
    pick(tree, ",stable@2")
    pick(get(branch="stable"), "--reverse", 2)
    arx("replay", ",stable@1:4", cwd=tree)
    assert (tree / "a").read_text() == text("a", l1="fix", l9="fix")


def test_a_pick_of_a_pick_counts_for_the_original(root, line, tree, on, get):
    pick(tree, ",stable@2")
    third = get(on([root], {"t": "t"}, branch="third"), "third")
    pick(third, ",main@2")
    assert missing(third) == [3, 1]


@pytest.mark.parametrize("command", [["merge", "--abort"], ["revert", "."], ["undo"]])
def test_a_pick_that_is_taken_back_is_not_recorded(line, tree, command):
    arx("replay", ",stable@2", cwd=tree)
    arx(*command, cwd=tree)
    assert (tree / "a").read_text() == text("a") and missing(tree) == [3, 2, 1]


def test_replay_needs_a_revision(line, tree):
    assert "names no revision" in arx("replay", ",stable", cwd=tree, status=2).err


def test_the_fields():
    picks = {Ref("b" * 64, 2): False, Ref("a" * 64, 1): True}
    assert encode_picks(picks) == (("pick", "a" * 64 + " 1"), ("unpick", "b" * 64 + " 2"))
    assert decode_picks([*encode_picks(picks), ("pick", "nonsense"), ("other", "c" * 64 + " 3")]) == picks
