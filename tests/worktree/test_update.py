import os

import pytest

from arxfmt.errors import DamagedError
from arxfmt.format.directory import DIRECTORY as DIRECTORY_KIND
from arxfmt.format.directory import FILE, LINK, Directory, Entry
from arxfmt.format.link import GitLink
from arxfmt.format.tree import Tree
from arxfmt.store import Store
from arxfmt.worktree import auditor, journal, transition
from arxfmt.worktree.exporting import export_directory
from support import repos
from support.cli import arx
from support.trees import Symlink, get, on_disk, write


def test_edits_are_merged_and_stay_uncommitted(one, two, lines):
    one.commit({"text": lines.replace("line 2\n", "two\n")})
    two.write({"text": lines.replace("line 19\n", "nineteen\n"), "added": "", "src/b": None})("add", "added")
    two("mv", "src/a", "a")
    two("update")
    assert two.files["text"] == lines.replace("line 2\n", "two\n").replace("line 19\n", "nineteen\n")
    assert two.status == ["R src/a -> a", "A added", "M text", "! src/b"]


def test_a_conflict_is_marked_and_blocks_the_commit(one, two, stored):
    one.commit({"src/a": "theirs\n"})
    result = two.write({"src/a": "mine\n"})("update", "--json", status=1)
    assert [conflict["path"] for conflict in result.json["conflicts"]] == ["src/a"]
    assert all(part in two.files["src/a"] for part in ("<<<<<<<", "mine\n", "theirs\n"))
    assert "arx resolve" in two("commit", "-m", "No", status=1).err
    two("update", status=1)
    two.write({"src/a": "both\n"})("resolve")
    two("commit", "-m", "Both")
    assert stored()["src/a"] == "both\n"


def test_a_conflicting_update_can_be_aborted(one, two):
    one.commit({"src/a": b"\0theirs", "new": "new"})
    before = two.write({"src/a": b"\0mine"}).files
    two("update", status=1)
    assert {"\0mine", "\0theirs"} <= set(two.files.values())
    two("merge", "--abort")
    assert (two.files, two.revision["number"]) == (before, 0)


@pytest.mark.parametrize(
    ("theirs", "mine"),
    [
        ({"new": "theirs"}, {"new": "mine"}),
        ({"new": "theirs"}, {"new/inner": "mine"}),
        ({"new/inner": "theirs"}, {"new": "mine"}),
        ({"new/inner": "theirs"}, {"new/inner": "mine"}),
        ({"src": "now a file"}, {"src/stray": "mine"}),
        ({"ignored.o": "theirs"}, {"ignored.o": "mine", ".gitignore": "*.o"}),
    ],
)
def test_what_is_not_versioned_is_never_overwritten(one, two, theirs, mine):
    one.commit(theirs | {"text": "changed"})
    before = two.write(mine).files
    assert "not versioned" in two("update", status=1).err
    assert (two.files, two.revision["number"]) == (before, 0)


def test_an_equal_file_is_no_obstacle_and_strays_outlive_their_directory(one, two):
    one.commit({"new/same": "same", "src": None})
    two.write({"new/same": "same", "new/stray": "", "src/stray": ""})("update")
    assert two.status == ["? new/stray", "? src/stray"]


@pytest.mark.parametrize("theirs", [{"src/a": "changed"}, {"src/new": "new"}, {"src/a": None}])
def test_nothing_is_written_or_removed_through_a_symlink(one, two, tmp_path, theirs):
    outside = write(tmp_path / "outside", {"a": "a\n", "b": "b\n"})
    one.commit(theirs)
    two.write({"src": Symlink(str(outside))})("update", status=1)
    assert on_disk(outside) == {"a": "a\n", "b": "b\n"}


def test_a_versioned_symlink_that_becomes_a_directory_is_not_followed(one, two, tmp_path):
    outside = write(tmp_path / "outside", {})
    one.commit({"door": Symlink(str(outside))})
    two("update")
    one.write({"door": None}).commit({"door/file": "inside"})
    two("update")
    assert two.files["door/file"] == "inside" and not os.listdir(outside)


@pytest.mark.parametrize(
    "name", [b"..", b"_arx", b".git", b".GIT", b"_ARX. ", b"git~1", b"/etc", b"a/../..", b""]
)
def test_the_auditor_refuses_a_name_that_no_tree_may_hold(tmp_path, name):
    with Store() as store:
        inner = store.add_directory(Directory({b"file": Entry(FILE, store.add(b"x"))}))
        tree = Tree(store, store.add_directory(Directory({name: Entry(DIRECTORY_KIND, inner)})))
        with pytest.raises(DamagedError):
            export_directory(tree, tmp_path / "out")
    with pytest.raises(DamagedError):
        auditor.Auditor(tmp_path).locate(name + b"/file")
    assert os.listdir(tmp_path) == []


@pytest.fixture
def fold_case(monkeypatch):
    """From then on, writes find a name in any case, as on macOS and Windows."""

    def on_disk(directory, path):
        for name in path.split(b"/"):
            present = os.listdir(directory) if os.path.isdir(directory) else []
            directory += b"/" + next((one for one in present if one.lower() == name.lower()), name)
        return directory

    return lambda: [
        monkeypatch.setattr(module, "on_disk", on_disk) for module in (auditor, journal, transition)
    ]


@pytest.mark.parametrize(
    "files",
    [
        {"TEXT": "twin"},
        {"x": "1", "X": "2"},
        {"d/x": "1", "d/X": "2"},
        {"SRC/c": "c"},
        {"L": Symlink("src"), "l/a": "through"},
    ],
)
def test_names_that_fold_together_are_refused(one, two, repo, fold_case, files):
    one.commit(files)
    before = two.files
    fold_case()
    for result in (
        two("update", status=1),
        arx("get", repo, "new", status=1),
        arx("export", repo, "new", status=1),
    ):
        assert "for another name" in result.err
    assert two.files == before and not os.path.exists("new")


def test_a_change_of_case_alone_works_where_names_fold(one, two, fold_case):
    one("mv", "text", "TEXT")
    one("mv", "src", "Src")
    one("commit", "-m", "Case")
    fold_case()
    two("update")
    assert two.files == one.files


def test_a_private_file_stays_private(one, two):
    one.commit({"text": "new"})
    (two / "text").chmod(0o600)
    two("update")
    assert (two / "text").stat().st_mode & 0o777 == 0o600


def test_a_link_is_opaque_and_follows_its_move(one, repo):
    repos.commit(repo, {"lib/module": (LINK, GitLink("1" * 40).encode())})
    one("update")
    assert one.write({"lib/module/inner": "theirs"}).status == []
    one("add", "lib/module/inner", status=2)
    one("mv", "lib", "vendor")
    one("commit", "-m", "Move")
    one("update", "1")
    assert [name for name in one.files if "module" in name] == ["lib/module/inner"]
    one("update", "0")
    assert one.files["lib/module/inner"] == "theirs"


def test_update_stops_at_a_fork_and_work_goes_on_along_either_head(one, two, repo, tmp_path):
    late = get(repo, tmp_path / "late")
    shared = one.commit({"shared": ""})
    two("update")
    left = one.commit({"left": ""}, "--author", "Left <left@example.org>")
    right = two.commit({"right": ""}, "--fork")
    result = late("update", status=1)
    assert late.revision["id"] == shared["id"]
    assert all(word in result.out for word in (left["id"][:8], right["id"][:8], "Left <left@example.org>"))
    newer = two.commit({"right": "more"})
    late("update", right["id"][:8])
    assert late("update", "--json").json["revision"]["id"] == newer["id"]
    assert "2 heads" in arx("get", repo, tmp_path / "newest").err and "right" in on_disk(tmp_path / "newest")
    one("merge")
    one("commit", "-m", "Join")
    assert late("update", "--json").json["heads"] == [] and late.files == one.files


def test_a_pending_merge_survives_an_update(one, two, repo, tmp_path):
    one.commit({"left": ""})
    other = two.commit({"right": ""}, "--fork")
    ahead = get(f"{repo}@{one.revision['id']}", tmp_path / "ahead")
    one("merge")
    newer = ahead.commit({"later": ""})
    one("update")
    assert one("commit", "-m", "Join", "--json").json["parents"] == [newer["id"], other["id"]]


def test_a_retired_base_is_left_only_on_request(one, repo):
    one.commit({"unwanted": ""})
    arx("disapprove", f"{repo}@1")
    assert "arx update head" in one("update", status=1).err
    one("update", "head")
    assert "unwanted" not in one.files


def test_fork_and_switch_carry_edits_between_branches(one, two, stored, repo):
    one("fork", "stable/1.x")
    assert "starts the branch" in one("status").err
    one.commit({"src/a": "stable"})
    assert (stored(",stable/1.x")["src/a"], stored()["src/a"]) == ("stable", "a\n")
    assert list(repo.glob("stable./1.x./0/*/rev.tgz"))
    assert "exists already" in two("fork", "stable/1.x", status=1).err
    two.write({"src/b": "mine"})("switch", "stable/1.x")
    assert (two.files["src/a"], two.status) == ("stable", ["M src/b"])
    two("switch", ",")
    assert (two.files["src/a"], two.status) == ("a\n", ["M src/b"])
    two("switch", "nothing", status=1)
    arx("mirror", repo, "copy", "--branch", "stable/1.x")
    assert "exists already" in two("fork", "../copy", status=1).err


def test_a_fork_in_another_repository_merges_both_ways(one, two, repo, tmp_path, stored):
    other = tmp_path / "other"
    two("fork", other)
    two.commit({"src/a": "forked"})
    assert [log["number"] for log in arx("log", other, "--json").json] == [1]
    one.commit({"src/b": "upstream"})
    for tree, url in ((two, repo), (one, other)):
        tree("merge", url)
        tree("commit", "-m", "Merge")
    assert stored() == stored(url=other) == one.files
    arx("verify", repo)


def test_a_part_updates_and_commits_without_harming_the_rest(one, repo, tmp_path, stored):
    part = get(repo, tmp_path / "part", "--path", "src/")
    assert (
        part.files
        == {"a": "a\n", "b": "b\n"}
        == (arx("export", repo, "out", "--path", "src") and on_disk("out"))
    )
    one("mv", "src", "lib")
    one.commit({"lib/b": "theirs\n", "text": "outside"})
    part.write({"c": "c"})("mv", "a", "moved")
    part("update")
    assert part.status == ["R a -> moved", "? c"] and "a/lib/a b/lib/moved" in part("diff").out
    part.commit({})
    assert stored() == {"lib/moved": "a\n", "lib/b": "theirs\n", "lib/c": "c", "text": "outside"}
    one("update")
    one.commit({"lib": None})
    before = part.files
    assert "would be gone" in part("update", status=1).err and part.files == before


def test_a_part_refuses_a_merge_that_reaches_outside(one, repo, tmp_path):
    part = get(repo, tmp_path / "part", "--path", "src")
    one("fork", "side")
    one.commit({"text": "outside"})
    assert "reaches outside" in part("merge", ",side", status=1).err


def test_a_move_that_a_refused_commit_noticed_survives_the_update(one, two):
    one.commit({"src/a": "a\nupstream\n"})
    (two / "src").rename(two / "lib")
    two("commit", "-A", "-m", "Move", status=1)
    two("update")
    assert two.status == ["R src/ -> lib/"] and two.files["lib/a"] == "a\nupstream\n"


def test_a_missing_file_that_an_update_brings_back_is_named(one, two):
    one.commit({"src/a": "upstream\n"})
    assert "'src/a' was missing, and is back" in two.write({"src/a": None})("update").err


def test_the_second_to_start_a_branch_is_told_how_to_join_it(one, two):
    for tree in (one, two):
        tree("fork", "topic")
    one.commit({"first": "1"})
    assert "arx switch ,topic" in two.write({"second": "2"})("commit", "-A", "-m", "Two", status=1).err
    two("switch", ",topic")
    assert two.commit({})["number"] == 2


def test_a_part_is_compared_and_restored_across_its_rename(one, repo, tmp_path):
    part = get(repo, tmp_path / "part", "--path", "src")
    one("mv", "src", "lib")
    one.commit({"lib/a": "changed\n"})
    part("update")
    assert [(one["action"], one["path"]) for one in part("diff", "-r", "0:1", "--json").json["changes"]] == [
        ("modify", "a")
    ]
    part("restore", "a", "-r", 0)
    assert part.files == {"a": "a\n", "b": "b\n"}


def test_an_edited_file_that_left_the_part_is_named(one, repo, tmp_path):
    part = get(repo, tmp_path / "part", "--path", "src")
    one("mv", "src/b", "outside")
    one.commit({})
    assert (
        "edits to 'b' cannot follow"
        in part.write({"a": "a\nmine\n", "b": "b\nmine\n"})("update", status=1).err
    )
    part("revert", "b")
    part("update")
    assert part.files == {"a": "a\nmine\n"}


def test_patches_name_the_same_files_in_a_part_and_in_a_whole_tree(one, repo, tmp_path):
    one.commit({"a": "a\n"})
    part = get(repo, tmp_path / "part", "--path", "src")
    outside = one.write({"a": "a\ntop\n"})("diff").raw
    assert "holds only 'src'" in part("apply", stdin=outside, status=1).err
    one("apply", stdin=part.write({"a": "a\ninside\n"})("diff").raw)
    assert (one.files["a"], one.files["src/a"]) == ("a\ntop\n", "a\ninside\n")
