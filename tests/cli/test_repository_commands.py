import os

import pytest

from arxfmt.format.directory import DIRECTORY, EXECUTABLE
from support.cli import arx
from support.repos import commit, make_repository


@pytest.fixture
def repo(tmp_path):
    repo = make_repository(tmp_path / "repo")
    first = commit(
        repo, {"src/a.py": "one", "run": (EXECUTABLE, "#!"), "empty": (DIRECTORY, "")}, branch="main"
    )
    commit(repo, {"src/a.py": "two"}, branch="main", message="Second\n\nMore")
    commit(repo, {"b": "1"}, branch="stable/1.x", parents=[first], fork=True)
    return repo


def test_make_repo(tmp_path):
    assert arx("make-repo", tmp_path / "a,b@1", "--json").json == {
        "url": f"{tmp_path}/a,b@1",
        "signed": False,
    }
    assert (tmp_path / "a,b@1" / "index.html").exists()
    arx("make-repo", tmp_path / "plain", "--no-web", "--no-dots")
    assert sorted(os.listdir(tmp_path / "plain")) == ["README", "index", "keys", "listing", "pending"]
    assert "holds other things" in arx("make-repo", tmp_path, status=1).err
    assert "already" in arx("make-repo", tmp_path / "plain", status=1).err


def test_browse_and_heads(repo):
    branches = arx("browse", repo, "--json").json
    assert [(branch["name"], branch["heads"][0]["number"]) for branch in branches] == [
        ("main", 1),
        ("stable/1.x", 1),
    ]
    assert arx("browse", f"{repo},stable").out.split()[0] == "stable/1.x"
    [head] = arx("heads", repo, "--json").json
    assert head.keys() >= {"id", "number", "parents", "author", "date", "message"}
    assert arx("heads", repo).out == f"1.{head['id'][:8]}  2026-01-02  Tester <tester@example.org>  Second\n"


def test_ls_and_cat(repo):
    assert arx("ls", repo).out == "empty/\nrun\nsrc/\nsrc/a.py\n"
    assert arx("ls", "-l", repo, "run").out.split() == ["exec", "2", "run"]
    assert [entry["path"] for entry in arx("ls", repo, "./src/", "--json").json] == ["src/a.py"]
    assert (arx("cat", repo, "src/a.py").out, arx("cat", f"{repo},main@0", "src/a.py").out) == ("two", "one")


@pytest.mark.parametrize(
    ("suffix", "path", "status", "cause"),
    [
        ("", "src", 2, "is a directory"),
        ("", "nothing", 1, "has no 'nothing'"),
        ("@9", "run", 1, "no revision '9'"),
        ("@what", "run", 2, "does not name a revision"),
        (",other", "run", 1, "It has: main, stable/1.x"),
        ("-not", "run", 3, "no arx repository"),
    ],
)
def test_wrong_names_get_their_own_message_and_status(repo, suffix, path, status, cause):
    assert cause in arx("cat", f"{repo}{suffix}", path, status=status).err


def test_update_listing_rebuilds_the_same_hints(repo):
    hints = {path: path.read_bytes() for name in ("index", "listing") for path in repo.rglob(name)}
    for path in hints:
        path.unlink()
    arx("update-listing", repo)
    assert {path: path.read_bytes() for path in hints} == hints


def test_clean_repo_removes_only_stale_directories(repo):
    for name in ("old", "new"):
        (repo / "pending" / name).mkdir()
    os.utime(repo / "pending" / "old", (1e9, 1e9))
    assert arx("clean-repo", repo, "--json").json == {"removed": ["old"]}
    assert os.listdir(repo / "pending") == ["new"]
    arx("clean-repo", repo, "--older-than", "nan", status=2)


def test_a_project_tree_is_not_taken_for_a_place_to_make_a_repository(repo, tmp_path):
    arx("get", repo, tmp_path / "tree")
    assert "That is a project tree" in arx("heads", tmp_path / "tree", status=3).err


@pytest.mark.parametrize("command", [["amend-log", "-m", "Mine"], ["disapprove"], ["delete-revision"]])
def test_a_waiting_local_commit_is_never_confused_with_a_rival_on_the_host(repo, tmp_path, command):
    arx("get", repo, tree := tmp_path / "tree")
    (tree / "run").write_text("local")
    arx("commit", "--local", "-m", "Local", cwd=tree)
    rival = commit(repo, {"run": "rival"}, branch="main", message="Rival")
    assert "not pushed yet" in arx(*command, "@head", cwd=tree, status=1).err
    assert [(head["id"], head["message"]) for head in arx("heads", repo, "--json").json] == [
        (rival.id, "Rival")
    ]


def test_a_hard_linked_mirror_says_that_it_is_no_backup(repo, tmp_path):
    assert "hard links" in arx("mirror", repo, tmp_path / "linked").err
    assert arx("mirror", repo, tmp_path / "copied", "--no-hard-links").err == ""


def test_giving_up_names_each_revision_and_tag_that_goes(repo):
    arx("tag", "v1", f"{repo},main")
    [patch] = (repo / "main.").rglob("patch.tgz")
    patch.write_bytes(b"")
    warnings = arx("repair", repo, "--give-up").err
    assert [f"{repo},{name} gives up revision 1." in warnings for name in ("main", "tags/v1")] == [True, True]


def test_a_fork_into_another_repository_gets_its_older_history_by_a_mirror(repo, tmp_path):
    arx("get", repo, tree := tmp_path / "tree")
    arx("fork", f"{tmp_path}/fork,main", cwd=tree)
    arx("commit", "-m", "Fork", cwd=tree)
    assert len(arx("log", tmp_path / "fork", "--json").json) == 1
    arx("mirror", f"{repo},main", f"{tmp_path}/fork,upstream")
    assert len(arx("log", tmp_path / "fork", "--json").json) == 3
