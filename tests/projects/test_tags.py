import pytest

import arxfmt
from support.cli import arx
from support.repos import commit, files_at, heads, make_repository
from support.servers import serve


@pytest.fixture
def repo(tmp_path):
    location = make_repository(tmp_path / "repo")
    for number in range(3):
        commit(location, {"f": str(number)}, branch="main")
    return location


def tags(repo):
    return {tag["name"]: tag["revision"]["number"] for tag in arx("tag", "--list", repo, "--json").json}


def test_a_tag_costs_one_mark_and_is_got_by_name(repo, tmp_path):
    arx("tag", "v1", f"{repo}@1")
    stored = [path.name for path in (repo / "tags.").rglob("*") if path.is_file()]
    assert len([name for name in stored if name not in ("index", "listing")]) == 1
    with serve("nginx", root=repo) as server:
        arx("get", f"{server.url},v1", tmp_path / "tree")
    assert (tmp_path / "tree/f").read_text() == "1"
    arx("verify", repo)


def test_in_a_tree_the_default_is_its_base(repo, tmp_path):
    arx("get", f"{repo}@1", tree := tmp_path / "tree")
    arx("tag", "here", cwd=tree)
    arx("tag", "old/first", "0", cwd=tree)
    arx("tag", "tags/new", "head", cwd=tree)
    assert tags(repo) == {"here": 1, "old/first": 0, "new": 2}
    assert [line.split()[0] for line in arx("tag", cwd=tree).out.splitlines()] == ["here", "new", "old/first"]


def test_a_tag_moves_only_by_force(repo, tmp_path):
    arx("tag", "v1", f"{repo}@1")
    arx("get", f"{repo},v1", tree := tmp_path / "tree")
    assert not arx("tag", "v1", f"{repo}@1", "--json").json["changed"]
    assert "--force" in arx("tag", "v1", repo, status=1).err
    for number in (2, 0, 1):
        arx("tag", "v1", f"{repo}@{number}", "--force")
        assert [head.number for head in heads(repo, "v1")] == [number]
        arx("update", cwd=tree)
        assert (tree / "f").read_text() == str(number)
    arx("verify", repo)


def test_a_tag_of_a_tag_and_its_mirror(repo, tmp_path):
    arx("tag", "v1", f"{repo}@1")
    arx("tag", "stable", f"{repo},v1")
    arx("mirror", repo, tmp_path / "copy")
    assert files_at(tmp_path / "copy", branch="stable") == {"f": b"1"}


def test_a_branch_of_the_same_name_earns_a_warning(repo):
    assert "URL,tags/main" in arx("tag", "main", repo).err


@pytest.mark.parametrize("name", ["", " ", "a,b", "a@1", "a//b", "tags/"])
def test_names_that_no_address_could_reach(repo, name):
    arx("tag", name, repo, status=2)
    assert tags(repo) == {}


def test_no_new_branch_hides_a_tag(site, tmp_path):
    arx("tag", "v1", site / "app")
    arx("get", site / "app", tree := tmp_path / "tree")
    assert "would hide it" in arx("fork", "v1", cwd=tree, status=1).err
    assert "would hide it" in arx("publish", tree, f"{site / 'app'},v1", "-m", "New", status=1).err
    with arxfmt.Repository(site / "app") as repository, pytest.raises(arxfmt.ActionNeededError):
        repository.commit({"new": b""}, message="New", branch="v1")
