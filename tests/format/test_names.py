import pytest
from hypothesis import given
from hypothesis import strategies as st

from arxfmt.errors import UsageError
from arxfmt.format import names
from arxfmt.format.paths import path_problem
from arxfmt.format.records import to_text

segments = (
    st.text(min_size=1) | st.binary(min_size=1).map(to_text) | st.text("xy-_.0aA", min_size=1)
).filter(lambda segment: "/" not in segment)


@given(segments)
def test_any_segment_gets_a_strict_name_that_leads_back_to_it(segment):
    stem = names.branch_stem(segment)
    for directory in (stem, stem + "."):
        assert names.is_stored_name(directory)
        assert names.is_branch_directory(directory)
        assert not names.is_bucket(directory)
        assert names.is_shortened(directory) or names.branch_segment(directory) == segment
    assert not stem.endswith(".")


@given(segments, segments)
def test_different_segments_get_different_stems(one, other):
    assert (names.branch_stem(one) == names.branch_stem(other)) == (one == other)


@pytest.mark.parametrize("segment", ["main", "1.x", "my_branch", "v1.0-rc1", "a" * 30])
def test_ordinary_names_stay(segment):
    assert names.branch_stem(segment) == segment


@pytest.mark.parametrize(
    "segment", ["index", "256", "7", "Pending", "README", "arx-web", "nul", "x--a", "..", "-f", "_a"]
)
def test_reserved_names_are_escaped_and_are_no_branch_directories(segment):
    assert names.branch_stem(segment).startswith("x--")
    assert segment == "x--a" or not names.is_branch_directory(segment)


@pytest.mark.parametrize("branch", ["a//b", "/a", "a/", "/".join("a" * 17)])
def test_malformed_branch_names(branch):
    with pytest.raises(UsageError):
        names.branch_segments(branch)


@pytest.mark.parametrize(
    "path",
    [
        *("", "/etc/passwd", "a/../b", "..", "a/./b", "a//b", "a/", "a\0b"),
        *("_arx", "a/_ARX/b", "_arx.", "_arx ", ".git/config", "a/.GIT", ".git. .", "GIT~1", ".g\u200cit"),
        *(
            ".git::$INDEX_ALLOCATION",
            "a\\.git\\b",
            "x" * 1025,
            "a/" * 128 + "a",
            ("x" * 200 + "/") * 21 + "x",
        ),
    ],
)
def test_forbidden_paths(path):
    assert path_problem(path.encode())


@pytest.mark.parametrize(
    "path", [b".gitignore", b"a.git", b"_arxx", b"-rf", b"a\nb", b"\xff\xfe", b" ", b"...", b".hg"]
)
def test_odd_but_allowed_paths(path):
    assert path_problem(path) is None
