import shutil

import pytest

from support.cli import arx
from support.repos import commit, files_at, make_repository


@pytest.fixture
def owner(site, tmp_path):
    arx("get", site / "app", tree := tmp_path / "owner")
    arx("link", "../lib@0", "vendor/lib", cwd=tree)
    arx("commit", "-m", "Link the library", cwd=tree)
    return tree


@pytest.fixture
def user(site, owner, tmp_path):
    arx("get", site / "app", tree := tmp_path / "user")
    return tree


def change(owner, *command):
    arx(*command, cwd=owner)
    arx("commit", "-m", "Change the link", cwd=owner)


def test_a_link_is_a_tree_of_its_own(site, owner, user):
    [listed] = arx("link", "--json", cwd=user).json
    assert (listed["path"], listed["url"], listed["number"]) == ("vendor/lib", "../lib", 0)
    assert sorted(files_at(site / "app")) == ["main", "vendor/lib"]
    arx("update", cwd=owner / "vendor/lib")
    (owner / "vendor/lib/version").write_text("3")
    arx("commit", "-m", "Work inside the link", cwd=owner / "vendor/lib")
    arx("update", cwd=owner)
    assert (owner / "vendor/lib/version").read_text() == "3"  # the pin did not change, so nothing moved
    change(owner, "link", "../lib", "vendor/lib")
    arx("update", cwd=user)
    assert (user / "vendor/lib/version").read_text() == "3"


def test_edits_are_merged_when_the_pin_moves(owner, user):
    (user / "vendor/lib/notes").write_text("mine\n\n\n\nbottom 0\n")
    change(owner, "link", "../lib@2", "vendor/lib")
    arx("update", cwd=user)
    assert (user / "vendor/lib/notes").read_text() == "mine\n\n\n\nbottom 2\n"


def test_a_conflict_keeps_both_sides_and_holds_the_next_move_back(owner, user):
    (notes := user / "vendor/lib/notes").write_text("top\n\n\n\nmine\n")
    change(owner, "link", "../lib@1", "vendor/lib")
    assert "conflicts in 'notes'" in arx("update", cwd=user, status=1).err
    assert "mine" in notes.read_text() and "bottom 1" in notes.read_text()
    change(owner, "link", "../lib@2", "vendor/lib")
    assert "under way" in arx("update", cwd=user, status=1).err
    notes.write_text("top\n\n\n\nbottom 1\n")
    arx("resolve", "notes", cwd=notes.parent)
    arx("update", cwd=user)
    assert notes.read_text().endswith("bottom 2\n")


def test_edits_follow_a_link_that_moves(owner, user):
    (user / "vendor/lib/version").write_text("mine")
    change(owner, "mv", "vendor", "third-party")
    for tree in (owner, user):
        arx("update", cwd=tree)
        assert sorted(path.name for path in tree.iterdir()) == ["_arx", "main", "third-party"]
    assert (user / "third-party/lib/version").read_text() == "mine"


def edit(inner):
    (inner / "version").write_text("mine")


def add_ignored_file(inner):
    (inner / ".arxignore").write_text("*\n")


def set_edit_aside(inner):
    edit(inner)
    arx("undo", cwd=inner)


def commit_locally(inner):
    edit(inner)
    arx("commit", "--local", "-m", "Not pushed", cwd=inner)


@pytest.mark.parametrize("work", [edit, add_ignored_file, set_edit_aside, commit_locally])
def test_a_removed_link_that_holds_work_is_kept(owner, user, work):
    work(user / "vendor/lib")
    change(owner, "rm", "vendor")
    assert "kept" in arx("update", cwd=user).err
    assert (user / "vendor/lib/_arx/state").exists() and (user / "vendor/lib/version").exists()


def test_a_removed_link_without_work_goes(owner, user):
    change(owner, "rm", "vendor")
    for tree in (owner, user):
        arx("update", cwd=tree)
        assert not (tree / "vendor").exists()


def test_a_link_can_become_an_ordinary_directory(site, user):
    commit(site / "app", {"vendor/lib": None})
    commit(site / "app", {"vendor/lib/version": "0", "vendor/lib/notes": "top\n\n\n\nbottom 0\n"})
    arx("update", cwd=user)
    assert sorted(path.name for path in (user / "vendor/lib").iterdir()) == ["notes", "version"]


def test_what_stands_in_a_links_place_is_left_alone(site, owner, tmp_path):
    arx("get", "--no-links", site / "app", tree := tmp_path / "tree")
    (place := tree / "vendor/lib").joinpath("version").write_text("mine")
    assert "in the way" in arx("update", cwd=tree, status=1).err
    assert (place / "version").read_text() == "mine"
    shutil.rmtree(place)
    arx("get", "--no-links", site / "app", place)
    assert "another project" in arx("update", cwd=tree, status=1).err
    shutil.rmtree(tree / "vendor")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    (tree / "vendor").symlink_to(elsewhere)
    arx("update", cwd=tree, status=1)
    assert not list(elsewhere.iterdir())


def test_a_lost_ledger_a_deleted_directory_and_a_renamed_branch(site, owner, user):
    (user / "_arx/links").write_text("damaged")
    edit(user / "vendor/lib")
    arx("update", cwd=user)
    assert (user / "vendor/lib/version").read_text() == "mine"
    commit(site / "lib", {"version": "side"}, branch="topic")
    change(owner, "link", "../lib,topic", "side")
    arx("move-branch", f"{site / 'lib'},topic", "renamed")
    shutil.rmtree(user / "vendor/lib")
    arx("update", cwd=user)
    assert [(user / path / "version").read_text() for path in ("vendor/lib", "side")] == ["0", "side"]


def test_a_path_from_here_is_stored_from_the_repository(owner):
    assert arx("link", "../site/lib", "again", "--json", cwd=owner).json["url"] == "../lib"


@pytest.mark.parametrize(
    "path", ["../outside", ".", "main", "vendor", "vendor/lib/inner", "_arx/x", "main/x"]
)
def test_bad_paths_are_refused(owner, path):
    arx("link", "../lib", path, cwd=owner, status=2)
    assert len(arx("link", "--json", cwd=owner).json) == 1


def test_cycles_are_refused(site, owner, tmp_path):
    assert "cycle" in arx("link", ".", "self", cwd=owner, status=1).err
    arx("get", site / "lib", lib := tmp_path / "lib")
    assert "cycle" in arx("link", "../app", "app", cwd=lib, status=1).err
    assert not (lib / "app").exists()


def test_a_link_goes_with_a_directory_that_was_moved_plainly(site, owner):
    (owner / "vendor/notes").write_text("notes")
    change(owner, "add")
    (owner / "vendor").rename(owner / "third")
    arx("commit", "-A", "-m", "Move", cwd=owner)
    assert set(files_at(site / "app")) == {"main", "third/notes", "third/lib"}
    (owner / "third/lib").rename(owner / "lib")
    shutil.rmtree(owner / "third")
    assert "the link 'third/lib' goes" in arx("commit", "-A", "-m", "Remove", cwd=owner).err


def test_a_conflict_shows_both_pins_and_takes_a_side(owner, user):
    change(owner, "link", "../lib@1", "vendor/lib")
    arx("link", "../lib@2", "vendor/lib", cwd=user)
    shown = arx("update", cwd=user, status=1).out
    assert "../lib@1." in shown and "../lib@2." in shown
    arx("resolve", "--theirs", cwd=user)
    assert arx("link", "--json", cwd=user).json[0]["number"] == 1
    assert not (user / "vendor/lib~theirs").exists()


def test_a_fork_elsewhere_warns_of_relative_links(owner, tmp_path):
    assert "'vendor/lib' now means ../lib" in arx("fork", tmp_path / "far/app", cwd=owner).err


@pytest.fixture
def pair(site, owner):
    """The owner's tree, with another project linked beside the first."""
    commit(make_repository(site / "other"), {"version": "other"})
    change(owner, "link", "../other", "vendor/other")
    return owner


def swap(tree):
    for old, new in (("lib", "spare"), ("other", "lib"), ("spare", "other")):
        arx("mv", f"vendor/{old}", f"vendor/{new}", cwd=tree)


def versions(tree):
    return {path.parent.name: path.read_text() for path in tree.glob("vendor/*/version")}


@pytest.mark.parametrize("by_moves", [True, False])
def test_edits_stay_with_their_project_when_links_change_places(site, pair, tmp_path, by_moves):
    arx("get", site / "app", user := tmp_path / "user")
    (user / "vendor/lib/mine").write_text("for the library")
    if by_moves:
        swap(pair)
    else:
        arx("link", "../other", "vendor/lib", cwd=pair)
        arx("link", "../lib@0", "vendor/other", cwd=pair)
    arx("commit", "-m", "Swap", cwd=pair)
    arx("update", cwd=user)
    assert versions(user) == {"lib": "other", "other": "0"} and (user / "vendor/other/mine").exists()


def test_undoing_moves_of_links_puts_each_project_back(pair):
    arx("mv", "vendor/lib", "vendor/old", cwd=pair)
    arx("mv", "vendor/other", "vendor/lib", cwd=pair)
    arx("undo", cwd=pair)
    arx("update", cwd=pair)
    assert versions(pair) == {"lib": "0", "other": "other"}


def test_edits_are_not_merged_into_an_unrelated_project(site, owner, user):
    commit(make_repository(site / "other"), {"version": "other"})
    (user / "vendor/lib/mine").write_text("for the library")
    change(owner, "link", "../other", "vendor/lib")
    assert "your changes to another project" in arx("update", cwd=user, status=1).err
    assert versions(user) == {"lib": "0"}


def test_aborting_an_update_takes_the_links_back_too(owner, user):
    (owner / "main").write_text("theirs")
    change(owner, "link", "../lib@1", "vendor/lib")
    (user / "main").write_text("ours")
    arx("update", cwd=user, status=1)
    arx("merge", "--abort", cwd=user)
    assert versions(user) == {"lib": "0"}


def test_a_link_that_was_removed_with_keep_stays_on_the_disk(owner):
    change(owner, "rm", "--keep", "vendor/lib")
    arx("update", cwd=owner)
    assert versions(owner) == {"lib": "0"}
