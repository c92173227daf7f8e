import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from arxfmt.errors import DamagedError
from arxfmt.format import line_diff
from arxfmt.format.delta import apply_hunks, make_hunks
from arxfmt.format.line_diff import matching_lines

lines = st.lists(
    st.sampled_from([b"a\n", b"b\r\n", b"\n", b"\0", b"a much longer line than the shortest gap\n"])
)


@given(lines.map(b"".join) | st.binary(), lines.map(b"".join) | st.binary())
def test_hunks_round_trip(old, new):
    assert apply_hunks(old, make_hunks(old, new)) == new


def test_a_small_change_to_one_huge_line_is_a_small_hunk():
    old = b"x" * 3_000_000
    assert make_hunks(old, old[:1_500_000] + b"y" + old[1_500_000:]) == b"1500000 1500000 1\ny"


@pytest.mark.parametrize(
    "hunks", [b"junk", b"0 9 0\n", b"2 1 0\n", b"0 0 5\nab", b"2 3 0\n0 1 0\n", b"-1 0 0\n"]
)
def test_malformed_hunks(hunks):
    with pytest.raises(DamagedError):
        apply_hunks(b"abc", hunks)


def shapes(count):
    unique = [b"%d\n" % number for number in range(count)]
    rng = random.Random(1)
    yield unique, unique[::-1]
    yield unique, rng.sample(unique, count)
    yield [b"x", *[b"a"] * count, b"y"], [b"z", *[b"a"] * (count - 7), b"w"]
    yield rng.choices([b"a", b"b"], k=count), rng.choices([b"a", b"b"], k=count)
    yield unique, [line if number % 9 else b"other" for number, line in enumerate(unique)]


@pytest.mark.parametrize("shape", range(5))
def test_the_exact_algorithm_sees_a_linear_number_of_line_pairs(shape, monkeypatch):
    old, new = list(shapes(30_000))[shape]
    pairs, exact = [], line_diff._match_exactly
    monkeypatch.setattr(
        line_diff, "_match_exactly", lambda a, b, *rest: (pairs.append(len(a) * len(b)), exact(a, b, *rest))
    )
    matches = matching_lines(old, new)
    assert sum(pairs) <= 4096 * 30_000
    i = j = 0
    for old_start, new_start, length in matches:
        assert (old_start >= i, new_start >= j) == (True, True)
        i, j = old_start + length, new_start + length
        assert old[old_start:i] == new[new_start:j]
    assert sum(match.length for match in matches) >= [1, 100, 29_900, 20_000, 26_666][shape]


@pytest.mark.parametrize("at", [0, 1, 511, 512, 513, 1488, 1999, 2000])
def test_a_hunk_is_trimmed_to_the_byte(at):
    old = random.Random(2).randbytes(2000).replace(b"\n", b"n").replace(b"\r", b"r").replace(b"!", b"?")
    assert make_hunks(old, old[:at] + b"!" + old[at:]) == b"%d %d 1\n!" % (at, at)
