import subprocess
from random import Random

import pytest

from arxfmt.errors import ArxError, ConflictError, UsageError
from arxfmt.format.directory import EXECUTABLE, LINK, SYMLINK
from arxfmt.format.link import GitLink, ProjectLink
from arxfmt.format.log import Ref
from arxfmt.history.patch_parser import parse_patch
from arxfmt.history.patching import apply_patches, reversed_patches
from arxfmt.history.unified import unified_diff
from support.repos import contents, edited
from support.sample_trees import files_of, moved, mutated, read_files, text, write_files
from support.servers import program

ODD = ["a space", "tab\there", "new\nline", 'quo"te', "back\\slash", "-dash", "café", "bad\udcff", "end "]
TOOLS = {"patch": ["-p1", "--binary", "--force"], "git": ["apply"]}
A = text("a")


def diff(old, new, *arguments, **options):
    return b"".join(unified_diff(old, new, *arguments, **options))


def applied(tree, patch, **options):
    return apply_patches(tree, parse_patch(patch, "fix.patch", **options))


def by_tool(tool, tree, patch, directory):
    write_files(files_of(tree), directory)
    done = subprocess.run([program(tool), *TOOLS[tool]], input=patch, cwd=directory, capture_output=True)
    assert done.returncode == 0, (done, patch)
    return read_files(directory)


def git(directory, *arguments):
    identity = ["-c", "user.name=Tester", "-c", "user.email=tester@example.org"]
    return subprocess.run(
        [program("git"), *identity, *arguments], cwd=directory, capture_output=True, check=True
    ).stdout


@pytest.fixture
def pair(empty):
    """Two trees that differ in every way that a text patch can say."""
    old = {name: text("old") for name in ODD} | {f"from {name}": text(name) for name in ODD}
    old |= {"mode": A, "gone": A, "gone empty": "", "no end": "1\n2", "gets end": "1", "crlf": "1\r\n2\r\n"}
    old |= {"link": (SYMLINK, "x"), "was link": (SYMLINK, "x"), "was file": A, "dashes": "-- a\n++ b\n"}
    old |= {"one": text("one"), "two": text("two"), "directory/f": text("f"), "emptied": A}
    old = edited(empty, old)
    new = moved(old, *((f"from {name}", f"to/{name}") for name in ODD), ("directory", "renamed"))
    new = moved(new, ("one", "t"), ("two", "one"), ("t", "two"))
    changes = {name: text("old", l4="x") for name in ODD} | {f"new/{name}": "" for name in ODD}
    changes |= {
        "mode": (EXECUTABLE, A),
        "gone": None,
        "gone empty": None,
        "no end": "1\n3",
        "gets end": "1\n",
    }
    changes |= {"crlf": "1\r\n3\r\n", "link": (SYMLINK, "y"), "was link": A, "was file": (SYMLINK, "x")}
    changes |= {"dashes": "++ c\n", "renamed/f": (EXECUTABLE, text("f", l1="x")), "emptied": ""}
    return old, edited(new, changes)


@pytest.mark.parametrize("tool", TOOLS)
def test_the_real_tools_apply_every_kind_of_change(pair, tool, tmp_path):
    assert by_tool(tool, pair[0], diff(*pair), tmp_path) == files_of(pair[1])


def test_every_kind_of_change_applies_both_ways(pair):
    old, new = pair
    result = applied(old, diff(old, new))
    assert files_of(result) == files_of(new)
    assert result.get(b"renamed/f").id == b"/directory/f" and result.get(b"directory") is None
    assert files_of(apply_patches(new, reversed_patches(parse_patch(diff(old, new), "")))) == files_of(old)


def test_random_changes_apply_here_and_in_git(empty, tmp_path):
    random = Random(1)
    for round_ in range(120):
        old = mutated(empty, random, 10)
        new = mutated(old, random, 5)
        if patch := diff(old, new, similar=round_ % 2):
            assert files_of(applied(old, patch)) == files_of(new)
            assert by_tool("git", old, patch, tmp_path / str(round_)) == files_of(new)


def test_binary_files_are_named_or_held_whole(empty, tmp_path):
    noise = b"\0" + Random(1).randbytes(3000)
    old = edited(empty, {"changed": noise, "gone": b"\0"})
    new = edited(empty, {"changed": noise[::-1], "new": b"\0\1"})
    assert b"Binary files a/changed and b/changed differ\n" in diff(old, new)
    with pytest.raises(ConflictError, match="does not hold its content"):
        applied(old, diff(old, new))
    patch = diff(old, new, binary=True)
    assert by_tool("git", old, patch, tmp_path) == files_of(applied(old, patch)) == files_of(new)
    assert apply_patches(new, reversed_patches(parse_patch(patch, ""))).hash == old.hash
    with pytest.raises(ConflictError, match="not the version"):
        applied(edited(old, {"changed": b"\0other"}), patch)


def test_links_to_other_projects_go_through_a_patch(empty):
    old, new = (
        edited(
            empty,
            {
                "git": (LINK, GitLink(digit * 40).encode()),
                "arx": (LINK, ProjectLink("../library", None, Ref(digit * 64, 3)).encode()),
            },
        )
        for digit in "12"
    )
    assert b"+Subproject commit " + b"2" * 40 in diff(old, new)
    for one, other in ((old, new), (empty, old), (new, empty)):
        assert applied(one, diff(one, other)).hash == other.hash


def test_paths_select_changes_by_either_name(empty):
    old = edited(empty, {"d/a": A, "other": "1\n"})
    new = edited(moved(old, ("d/a", "z")), {"other": "2\n"})
    expected = b"diff --git a/d/a b/z\nsimilarity index 100%\nrename from d/a\nrename to z\n"
    assert diff(old, new, [b"d"]) == diff(old, new, [b"z"]) == expected


def test_a_series_from_git_applies(pair, tmp_path):
    noise = b"\0" + Random(1).randbytes(5000)
    first = edited(pair[0], {"binary": noise})
    second = edited(pair[1], {"binary": noise + b"more", "copy": text("old", l4="x")})
    third = edited(moved(second, ("copy", "later")), {"mode": A + "--- a\n"})
    git(tmp_path, "init", "--bare", "store")
    for number, tree in enumerate((first, second, third)):
        write_files(files_of(tree), tmp_path / str(number))
        for command in (["add", "-A"], ["commit", "-m", "A change\n\n- with a list\n--- and dashes"]):
            git(tmp_path / str(number), "--git-dir=../store", "--work-tree=.", *command)
    series = git(tmp_path / "store", "format-patch", "--stdout", "-C", "-2")
    assert b"\ndelta " in series and b"\ncopy from " in series
    assert files_of(applied(first, series)) == files_of(third)


def test_plain_diffs_apply(empty, tmp_path):
    old, new = (
        edited(empty, {"d/a b": A, "gone": "x\n"}),
        edited(empty, {"d/a b": "new\n" + A, "added": "y\n"}),
    )
    write_files(files_of(old), tmp_path / "old")
    write_files(files_of(new), tmp_path / "new")
    patch = subprocess.run([program("diff"), "-ruN", "old", "new"], cwd=tmp_path, capture_output=True).stdout
    assert applied(old, patch).hash == new.hash
    backup = b"--- d/f.orig\n+++ d/f\n@@ -1 +1 @@\n-1\n+2\n"
    assert contents(applied(edited(empty, {"d/f": "1\n"}), backup, strip=0)) == {"d/f": b"2\n"}


SAVED = {
    "crlf": lambda patch: patch.replace("\n", "\r\n").encode(),
    "bom": lambda patch: patch.encode("utf-8-sig"),
    "utf-16": lambda patch: patch.replace("\n", "\r\n").encode("utf-16"),
    "trimmed": lambda patch: patch.replace("\n \n", "\n\n").rstrip().encode(),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_patch_works_however_it_was_saved(empty, way, newline):
    old, new = (edited(empty, {"f": text("é", l3="", l4=word).replace("\n", newline)}) for word in "xü")
    patch = diff(old, new).decode()
    assert applied(old, SAVED[way](patch.replace("\r", ""))).hash == new.hash


def test_a_hunk_finds_its_nearest_place(empty):
    patch = diff(*(edited(empty, {"f": "\n" * 30 + text("a", l6=word)}) for word in "xy"))
    shifted = text("a", l6="x") + "\n" * 25 + text("a", l6="x")
    assert (
        contents(applied(edited(empty, {"f": shifted}), patch))["f"].decode()
        == shifted[::-1].replace("x", "y", 1)[::-1]
    )


@pytest.mark.parametrize("changes", [{"f": A + "more\n"}, {"new": "n\n"}, {"f": None}, {"f": "first\n" + A}])
def test_a_patch_does_not_apply_twice(empty, changes):
    old = edited(empty, {"f": A})
    new = edited(old, changes)
    with pytest.raises(ConflictError):
        applied(new, diff(old, new))


def test_a_file_with_other_lines_is_not_removed(empty):
    with pytest.raises(ConflictError, match="lines that the patch does not show"):
        applied(edited(empty, {"f": A + "mine\n"}), diff(edited(empty, {"f": A}), empty))


@pytest.mark.parametrize("name", ["b/../out", "/tmp/out", "b/_arx/state", "b/.GIT/config", '"b/nul\\000"'])
def test_paths_outside_the_project_are_refused(empty, name):
    with pytest.raises(UsageError, match="not allowed"):
        applied(empty, f"--- /dev/null\n+++ {name}\n@@ -0,0 +1 @@\n+x\n".encode())


def test_nothing_is_added_through_a_symlink(empty):
    patch = diff(empty, edited(empty, {"l": (SYMLINK, "..")})) + diff(empty, edited(empty, {"l/f": "x"}))
    with pytest.raises(ConflictError, match="in its place"):
        applied(empty, patch)


@pytest.mark.parametrize(
    ("patch", "problem"),
    [
        (b"Dear all\n", "holds no patch"),
        (b"--- a/f\n+++ b/f\n@@ -1,2 +1,2 @@\n-1\n+2\n", "line 5: the patch ends"),
        (b"--- a/f\n+++ b/f\n@@ -1 +1 @@\n-1\n+2\n+3\n", "line 6: the hunk above has more"),
        (b"--- a/f\n+++ b/f\n@@ -1 +1 @@\n-1\n+2\nwrapped\n@@ -9 +9 @@\n-1\n+2\n", "line 7: this hunk"),
        (b"diff --git a/f b/f\nindex 1234567..89abcde 100644\n", "no hunk follows"),
        (b"--- a/f\n+++ b/f\n@@ -1 +1 @@\n-1\n+2\nBinary files a/g and b/g differ\n", "line 6: it says"),
        (b"diff --git a/f b/f\nnew file mode 777\n", "not a file mode"),
    ],
)
def test_a_malformed_patch_names_its_line(patch, problem):
    with pytest.raises(UsageError, match=problem):
        parse_patch(patch, "fix.patch")


def test_a_mangled_patch_gives_one_of_our_errors_or_a_tree(pair):
    random, refused = Random(2), 0
    old, new = edited(pair[0], {"binary": b"\0a"}), edited(pair[1], {"binary": b"\0b"})
    lines = diff(old, new, binary=True).splitlines(keepends=True)
    for _ in range(200):
        mangled, at = list(lines), random.randrange(len(lines))
        cut = random.randrange(len(lines[at]))
        mangled[at] = random.choice(
            [b"", random.choice(lines), lines[at][:cut] + b"0" + lines[at][cut + 1 :]]
        )
        try:
            applied(old, b"".join(mangled))
        except ArxError:
            refused += 1
    assert refused > 50
