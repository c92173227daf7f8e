from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from arxfmt.history import lines
from arxfmt.history.conflicts import Labels
from arxfmt.history.lines import Hunk, diff_lines, split_lines
from arxfmt.history.text_merge import choose_side, has_markers, merge_text

texts = st.lists(st.sampled_from([b"a\n", b"b\n", b"c\n", b"\n", b"  d\n", b"e\r\n"]), max_size=25)


def patched(old, new, hunks):
    result = list(old)
    for hunk in reversed(hunks):
        result[hunk.old_start : hunk.old_end] = new[hunk.new_start : hunk.new_end]
    return result


def merged(base, ours, theirs):
    return merge_text(base, ours, theirs, Labels("mine", "yours"))


@given(texts, texts, st.booleans())
def test_hunks_turn_the_old_lines_into_the_new(old, new, anchored):
    assert patched(old, new, diff_lines(old, new, anchored=anchored)) == new


def test_an_added_function_is_one_whole_hunk():
    first, second, third = (b"@route\ndef %s():\n    pass\n\n" % name for name in (b"f", b"g", b"h"))
    assert diff_lines(split_lines(first + third), split_lines(first + second + third)) == [Hunk(4, 4, 4, 8)]


def test_unique_lines_count_for_more_than_braces():
    old = split_lines(b"start\n}\n}\n}\nthe one line that matters\nend\n")
    new = split_lines(b"start\nthe one line that matters\n}\n}\n}\nfinish\n")
    assert diff_lines(old, new) == [Hunk(1, 4, 1, 1), Hunk(5, 6, 2, 6)]


def test_one_moved_line_does_not_unmatch_the_text_that_it_passes():
    block = [b"repeated\n"] * 50
    hunks = diff_lines([b"x\n", *block, b"y\n", *block, b"z\n"], [*block, b"w\n", *block, b"x\n"])
    assert sum(hunk.old_end - hunk.old_start for hunk in hunks) == 3


class CountedLine(bytes):
    comparisons = 0
    __hash__ = bytes.__hash__

    def __eq__(self, other):
        CountedLine.comparisons += 1
        return bytes.__eq__(self, other)

    def __ne__(self, other):
        return not self == other


SHAPES = {
    "equal lines": lambda count: ([0] * count, [0] * (count // 2) + [1] + [0] * count),
    "reversed": lambda count: (range(count), range(count, 0, -1)),
    "sprinkled": lambda count: ([0] * count, [at % 50 == 0 for at in range(count)]),
    "two periods": lambda count: ([at % 2 for at in range(count)], [at % 3 for at in range(count)]),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_work_grows_with_the_length_and_not_its_square(shape):
    work = []
    for count in (5000, 20000):
        old, new = ([CountedLine(b"%d\n" % value) for value in side] for side in SHAPES[shape](count))
        CountedLine.comparisons = 0
        with mock.patch.object(lines, "_cut_cost", wraps=lines._cut_cost) as cost:
            hunks = diff_lines(old, new)
        work.append(CountedLine.comparisons + cost.call_count)
        assert patched(old, new, hunks) == new
    assert work[1] < 6 * work[0]


def test_changes_apart_merge_and_equal_ones_count_once():
    assert merged(b"1\n2\n3\n4\n5", b"A\n2\nC\n4\n5", b"1\n2\nC\n4\nE") == (b"A\n2\nC\n4\nE", 0, 7)


def test_a_conflict_keeps_both_sides_and_only_what_differs():
    result = merged(b"1\n2\n3\n", b"1\nsame\nours\n3\n", b"1\nsame\ntheirs\n3\n")
    assert result == (b"1\nsame\n<<<<<<< mine\nours\n=======\ntheirs\n>>>>>>> yours\n3\n", 1, 7)


def test_changes_that_touch_conflict():
    assert merged(b"1\n2\n", b"A\n2\n", b"1\nB\n").conflicts == 1


def test_markers_follow_the_line_ends_and_stand_on_their_own_lines():
    result = merged(b"0\r\n1", b"0\r\nA\r\n", b"0\r\nB")
    assert result.data == b"0\r\n<<<<<<< mine\r\nA\r\n=======\r\nB\r\n>>>>>>> yours (no newline at end)\r\n"


def test_a_label_cannot_break_a_marker():
    assert merge_text(b"", b"a\n", b"b\n", Labels("x\ny", "z")).data.startswith(b"<<<<<<< x y\na\n")


@given(texts, texts, texts)
def test_a_merge_is_the_same_from_either_side(base, ours, theirs):
    base, ours, theirs = map(b"".join, (base, ours, theirs))
    one, other = merged(base, ours, theirs), merged(base, theirs, ours)
    assert one.conflicts == other.conflicts
    assert has_markers(one.data) == bool(one.conflicts)
    assert choose_side(one.data, "ours") == choose_side(other.data, "theirs")
    assert merged(base, ours, base) == merged(base, ours, ours) == (ours, 0, 7)


def test_a_side_is_not_guessed_where_a_heading_looks_like_a_marker():
    assert choose_side(b"<<<<<<< a\n=======\n=======\n>>>>>>> b\n", "theirs") is None


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (b"a\nx", b"a\ny"),
        (b"a\nx\n", b"a\ny"),
        (b"a\r\nx", b"a\r\ny\r\n"),
        (b"x\nend", b"y\nend"),
        (b"", b"y"),
    ],
)
def test_choosing_a_side_gives_its_bytes_with_or_without_a_last_newline(ours, theirs):
    marked = merged(b"base", ours, theirs).data
    assert has_markers(marked)
    assert (choose_side(marked, "ours"), choose_side(marked, "theirs")) == (ours, theirs)
