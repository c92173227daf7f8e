from random import Random
from unittest import mock

import pytest

from arxfmt.format import limits
from arxfmt.format.directory import DIRECTORY, EXECUTABLE, SYMLINK
from arxfmt.format.tree import default_id
from arxfmt.history import similarity
from arxfmt.history.merge import merge_trees
from support.repos import contents, edited
from support.sample_trees import files_of, moved, mutated, text

A, B = text("a"), text("b")


def clean(base, ours, theirs):
    one, other = merge_trees(base, ours, theirs), merge_trees(base, theirs, ours)
    assert one.conflicts == other.conflicts == []
    assert one.tree.hash == other.tree.hash
    return one.tree


def texts(tree):
    return {path: data.decode() for path, data in contents(tree).items()}


def conflicting(base, ours, theirs):
    tree, conflicts = merge_trees(base, ours, theirs)
    assert {one.kind for one in merge_trees(base, theirs, ours).conflicts} == {one.kind for one in conflicts}
    return texts(tree), [(conflict.path.decode(), conflict.kind) for conflict in conflicts]


@pytest.fixture
def base(empty):
    return edited(empty, {"d/a": A, "d/b": B})


def test_an_edit_follows_a_rename_by_id_however_much_changed(base):
    ours = edited(moved(base, ("d/a", "z")), {"z": A + text("more") * 5})
    result = clean(base, ours, edited(base, {"d/a": text("a", l1="x")}))
    assert texts(result) == {"z": text("a", l1="x") + text("more") * 5, "d/b": B}
    assert result.get(b"z").id == b"/d/a"


def test_new_and_renamed_files_follow_a_renamed_directory(base):
    theirs = edited(moved(base, ("d/a", "d/c")), {"d/sub/new": "n", "d/b": None})
    assert texts(clean(base, moved(base, ("d", "e")), theirs)) == {"e/c": A, "e/sub/new": "n"}


def test_similarity_finds_moved_files_and_directories_where_ids_are_silent(base):
    ours = edited(base, {"d": None, "e/a": text("a", l1="x"), "e/b": B})
    theirs = edited(base, {"d/a": text("a", l9="y"), "d/new": "n"})
    assert texts(clean(base, ours, theirs)) == {"e/a": text("a", l1="x", l9="y"), "e/b": B, "e/new": "n"}


def test_an_edit_does_not_go_to_an_unrelated_file_that_took_the_id(base):
    ours = edited(base, {"d/a": text("unrelated"), "kept": A})
    result = clean(base, ours, edited(base, {"d/a": text("a", l5="x")}))
    assert texts(result) == {"d/a": text("unrelated"), "d/b": B, "kept": text("a", l5="x")}


def test_two_new_files_with_one_id_both_stay(base):
    result = clean(base, moved(edited(base, {"n": "ours"}), ("n", "m")), edited(base, {"n": "theirs"}))
    assert {(node.path, node.id) for node in result.children(result.root)} >= {
        (b"n", b"/n"),
        (b"m", b"/n//2"),
    }


def test_swapped_names_carry_their_edits(base):
    ours = moved(base, ("d/a", "t"), ("d/b", "d/a"), ("t", "d/b"))
    assert texts(clean(base, ours, edited(base, {"d/a": "new"}))) == {"d/a": B, "d/b": "new"}


def test_a_mode_and_an_edit_combine(base):
    result = clean(base, edited(base, {"d/a": (EXECUTABLE, A)}), edited(base, {"d/a": "new"}))
    assert files_of(result)[b"d/a"] == (EXECUTABLE, b"new")


def test_directories_of_one_name_become_one(base):
    result = clean(base, moved(base, ("d", "e")), edited(base, {"e/new": "n"}))
    assert set(texts(result)) == {"e/a", "e/b", "e/new"}


def test_a_removed_directory_stays_only_for_what_was_added_to_it(base):
    assert texts(clean(base, edited(base, {"d": None}), edited(base, {"d/new": "n"}))) == {"d/new": "n"}


def test_a_directory_is_empty_only_if_a_side_had_it_so(base):
    result = clean(base, edited(base, {"d/a": None, "e": (DIRECTORY, "")}), edited(base, {"d/b": None}))
    assert [node.path for node in result.walk()] == [b"e"]


def test_text_conflict(base):
    files, conflicts = conflicting(base, *(edited(base, {"d/a": text("a", l2=word)}) for word in "xy"))
    assert conflicts == [("d/a", "text")]
    assert files["d/a"] == text("a", l2="<<<<<<< ours\nx\n=======\ny\n>>>>>>> theirs")


@pytest.mark.parametrize("kind", ["file", SYMLINK])
def test_binary_conflict(empty, kind):
    base, ours, theirs = (edited(empty, {"f": (kind, word + "\0" * (kind == "file"))}) for word in "abc")
    result = merge_trees(base, ours, theirs)
    assert [(one.path, one.kind, one.copy) for one in result.conflicts] == [(b"f", "binary", b"f~theirs")]
    assert files_of(result.tree) == {b"f": files_of(ours)[b"f"], b"f~theirs": files_of(theirs)[b"f"]}


def test_a_copy_takes_no_name_that_is_in_use(empty):
    trees = (edited(empty, {"f": word + "\0", "f~theirs": "mine"}) for word in "abc")
    assert conflicting(*trees)[0] == {"f": "b\0", "f~theirs": "mine", "f~theirs2": "c\0"}


def test_add_add_conflict_unless_equal(base):
    files, conflicts = conflicting(base, *(edited(base, {"n": word, "same": "s"}) for word in "xy"))
    assert conflicts == [("n", "add/add")]
    assert (
        files["n"] == "<<<<<<< ours (no newline at end)\nx\n=======\ny\n>>>>>>> theirs (no newline at end)\n"
    )


def test_two_files_moved_to_one_name(base):
    result = conflicting(base, moved(base, ("d/a", "n")), moved(base, ("d/b", "n")))
    assert result == ({"n": A, "n~theirs": B}, [("n~theirs", "add/add")])


def test_edit_delete_conflict(base):
    result = conflicting(base, edited(base, {"d": None}), edited(base, {"d/a": "new"}))
    assert result == ({"d/a": "new"}, [("d/a", "edit/delete")])


def test_rename_delete_conflict(base):
    result = conflicting(base, edited(base, {"d/a": None}), moved(base, ("d/a", "z")))
    assert result == ({"z": A, "d/b": B}, [("z", "rename/delete")])


def test_rename_rename_conflict(base):
    result = conflicting(base, moved(base, ("d/a", "x")), moved(base, ("d/a", "y")))
    assert result == ({"x": A, "y": A, "d/b": B}, [("x", "rename/rename")])


def test_a_directory_renamed_two_ways(base):
    result = conflicting(base, moved(base, ("d", "x")), moved(base, ("d", "y")))
    assert result == ({"x/a": A, "x/b": B}, [("x", "rename/rename")])


def test_directories_moved_into_each_other(empty):
    base = edited(empty, {"p/a": A, "q/b": B})
    result = conflicting(base, moved(base, ("p", "q/p")), moved(base, ("q", "p/q")))
    assert result == ({"q/p/a": A, "q/b": B}, [("q", "rename/rename")])


def test_file_directory_conflict(base):
    files, conflicts = conflicting(base, edited(base, {"n": "file"}), edited(base, {"n/x": "inside"}))
    assert (files["n~ours"], files["n/x"], conflicts) == ("file", "inside", [("n~ours", "file/directory")])


def test_mode_conflicts(base):
    ours = edited(base, {"n": (EXECUTABLE, "s"), "d/a": (SYMLINK, "far")})
    files, conflicts = conflicting(base, ours, edited(base, {"n": "s", "d/a": "new"}))
    assert conflicts == [("d/a", "mode"), ("n", "mode")]
    assert (files["d/a"], files["d/a~theirs"]) == ("far", "new")


def test_large_files_are_never_read_whole(empty):
    with mock.patch.object(limits, "EDITABLE_BYTES", 100):
        base = edited(empty, {"f": A, "g": B})
        ours = edited(base, {"f": text("a", l1="x"), "g": None, "h": text("b", l1="x")})
        theirs = edited(base, {"f": text("a", l9="y"), "g": text("b", l9="y")})
        with mock.patch.object(empty.objects, "read", side_effect=AssertionError):
            conflicts = merge_trees(base, ours, theirs).conflicts
    assert [conflict[:2] for conflict in conflicts] == [(b"f", "binary"), (b"g", "edit/delete")]


def test_directories_that_nobody_changed_are_not_opened(empty):
    base = edited(empty, {"f": A, **{f"far/{number}/x": str(number) for number in range(50)}})
    ours, theirs = edited(base, {"f": "new"}), edited(base, {"g": "new"})
    with mock.patch.object(empty.objects, "directory", wraps=empty.objects.directory) as opened:
        merge_trees(base, ours, theirs)
    assert {call.args[0] for call in opened.call_args_list} == {base.hash, ours.hash, theirs.hash}


def test_each_moved_file_is_compared_with_few_others(empty):
    header = text("licence")[:60]
    old = edited(empty, {f"old/{number}": header + text(str(number)) for number in range(300)})
    new = edited(empty, {f"new/x{number}": header + text(str(number), l1="x") for number in range(300)})
    with mock.patch.object(similarity, "_shared", wraps=similarity._shared) as compared:
        pairs = similarity.pair_similar(empty.objects, old.walk(), new.walk())
    assert [b"x" + source.name for source, _ in pairs] == [target.name for _, target in pairs]
    assert len(pairs) == 300 and compared.call_count <= 6 * 300


@pytest.mark.parametrize("seed", range(4))
def test_random_merges_are_symmetric_sound_and_lose_no_new_line(empty, seed):
    random, clean_count = Random(seed), 0
    for _ in range(150):
        base = mutated(empty, random, 12)
        ours, theirs = (mutated(base, random, random.randint(1, 4)) for _ in "ab")
        one, other = merge_trees(base, ours, theirs), merge_trees(base, theirs, ours)
        assert bool(one.conflicts) == bool(other.conflicts)
        assert one.conflicts or one.tree.hash == other.tree.hash
        clean_count += not one.conflicts
        for tree in (one.tree, merge_trees(base, ours, theirs, virtual=True).tree):
            nodes = list(tree.walk())
            assert len({node.id for node in nodes}) == len(nodes)
            for parent in (tree.root, *(node for node in nodes if node.kind == DIRECTORY)):
                entries = empty.objects.directory(parent.hash).entries
                assert all(entry.written_id != default_id(parent.id, name) for name, entry in entries.items())
        assert all(one.tree.get(conflict.path) for conflict in one.conflicts)
        old, left, right, result = (
            {line for data in contents(tree).values() for line in data.splitlines()}
            for tree in (base, ours, theirs, one.tree)
        )
        assert (left | right) - old <= result
    assert 40 < clean_count < 140
