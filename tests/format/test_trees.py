import pytest
from hypothesis import given
from hypothesis import strategies as st

from arxfmt.errors import UsageError
from arxfmt.format.directory import DIRECTORY, EXECUTABLE, FILE, LINK, SYMLINK
from arxfmt.format.patch import apply_patch
from arxfmt.format.patch_plan import PatchPlan
from arxfmt.format.paths import is_within
from arxfmt.format.snapshot import decode_snapshot, encode_snapshot
from arxfmt.format.tree import Tree
from arxfmt.format.tree_diff import compare
from arxfmt.format.tree_editor import TreeEditor
from arxfmt.store import Store
from support.repos import contents, edited

BASE = "0" * 30
name = st.sampled_from([b"a", b"b", b"c d", b"-\n\xff", b"long" * 30])
path = st.lists(name, min_size=1, max_size=3).map(b"/".join)
content = st.lists(st.sampled_from([b"one\n", b"two\r\n", b"\x01\xff", b"x" * 120]), min_size=1).map(b"".join)
step = st.one_of(
    st.tuples(st.sampled_from([FILE, FILE, EXECUTABLE, SYMLINK, DIRECTORY, LINK]), path, content),
    st.tuples(st.just("remove"), st.integers(0, 50), st.none()),
    st.tuples(st.just("move"), st.integers(0, 50), path),
)
steps = st.lists(step, max_size=12)


@pytest.fixture
def store():
    with Store() as store:
        yield store


def run(tree, steps):
    """One editor makes all the steps; `shadow` shows what there is to remove or move."""
    editor, shadow = TreeEditor(tree), tree
    for action, target, value in steps:
        single = TreeEditor(shadow)
        paths = [node.path for node in shadow.walk()]
        for each in (editor, single):
            if action == "remove" and paths:
                each.remove(paths[target % len(paths)])
            elif action == "move" and paths and not is_within(value, paths[target % len(paths)]):
                each.move(paths[target % len(paths)], value)
            elif action == DIRECTORY:
                each.set(target, action)
            elif action not in ("remove", "move"):
                each.set(target, action, tree.objects.add(value[:4000]))
        shadow = single.finish()
    assert editor.finish().hash == shadow.hash
    return shadow


def moved(tree, *pairs):
    editor = TreeEditor(tree)
    for source, destination in pairs:
        editor.move(source, destination)
    return editor.finish()


@given(steps, steps)
def test_ids_stay_unique_and_payloads_round_trip(first, second):
    with Store() as store, Store() as other:
        old = run(Tree(store), first)
        new = run(old, second)
        nodes = list(new.walk())
        assert len({node.id for node in nodes}) == len(nodes)
        assert [new.find(node.id) for node in nodes] == nodes
        copy = decode_snapshot(encode_snapshot(old), other, 10**6)
        assert copy.hash == old.hash
        patched = apply_patch(PatchPlan(old, new).encode(0, BASE), copy, BASE, 10**6)
        assert list(patched.walk()) == nodes
        assert contents(patched) == contents(new)


def test_the_same_additions_give_the_same_tree_in_any_order(store):
    one = edited(edited(Tree(store), {"d/a": "1"}), {"b": "2"})
    assert one.hash == edited(Tree(store), {"b": "2", "d/a": "1"}).hash
    assert [node.written_id for node in one.walk()] == [b"", b"", b""]


def test_a_moved_directory_keeps_its_hash_and_every_id(store):
    old = edited(Tree(store), {"src/a": "1", "src/b": "2"})
    new = moved(old, (b"src", b"lib/core"))
    assert new.get(b"lib/core").hash == old.get(b"src").hash
    assert new.get(b"lib/core/a").id == b"/src/a"
    changes = [(c.old and c.old.path, c.path, c.moved) for c in compare(old, new)]
    assert changes == [
        (None, b"lib", False),
        (b"src", b"lib/core", True),
        (b"src/a", b"lib/core/a", False),
        (b"src/b", b"lib/core/b", False),
    ]


def test_moving_back_gives_the_first_tree(store):
    old = edited(Tree(store), {"a": "1"})
    assert moved(old, (b"a", b"b")).hash != old.hash
    assert moved(old, (b"a", b"b"), (b"b", b"a")).hash == old.hash


def test_a_clash_gets_a_numeric_suffix(store):
    tree = edited(moved(edited(Tree(store), {"a": "1"}), (b"a", b"b")), {"a": "2"})
    tree = edited(moved(tree, (b"a", b"c")), {"a": "3"})
    assert [node.id for node in tree.walk()] == [b"/a//3", b"/a", b"/a//2"]


def test_swapped_names_are_two_renames_and_cost_no_content(store):
    old = edited(Tree(store), {"a": "1" * 5000, "b": "2" * 5000})
    new = moved(old, (b"a", b"t"), (b"b", b"a"), (b"t", b"b"))
    assert [(c.old.path, c.new.path, c.modified) for c in compare(old, new)] == [
        (b"b", b"a", False),
        (b"a", b"b", False),
    ]
    assert PatchPlan(old, new).size < 2200


def test_a_copy_of_a_large_file_costs_no_content(store):
    old = edited(Tree(store), {"a": "1" * 100_000})
    assert PatchPlan(old, edited(old, {"b": "1" * 100_000})).size < 2200


@pytest.mark.parametrize("bad", ["_arx/x", "a/.git", "../x"])
def test_forbidden_paths_never_enter_a_tree(store, bad):
    with pytest.raises(UsageError, match="cannot be versioned"):
        edited(Tree(store), {bad: "x"})
