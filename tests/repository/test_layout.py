import random
import shutil
import subprocess

import pytest

from arxfmt.errors import (
    ActionNeededError,
    DamagedError,
    NoRepositoryError,
    NotFoundError,
    OutOfDateError,
    UsageError,
)
from arxfmt.format import names
from arxfmt.format.readme import Settings
from arxfmt.format.records import sha256
from arxfmt.repository.commit import commit_tree
from arxfmt.repository.draft import Description
from arxfmt.repository.rebuild import Rebuilder
from arxfmt.store import Store
from support.repos import (
    AUTHOR,
    EPOCH,
    Recorder,
    commit,
    commit_many,
    files_at,
    heads,
    make_repository,
    open_replica,
)
from support.servers import program


def listed(directory):
    return sorted(path.name for path in directory.iterdir())


def branch_names(location):
    with open_replica(location) as replica:
        return replica.branch_names()


def test_the_layout(repo):
    first = commit(repo, {"a": "1"}, branch="stable/1.x")
    second = commit(repo, {"a": "2"}, branch="stable/1.x")
    bucket = repo / "stable." / "1.x." / "0"
    assert listed(repo) == ["README", "index", "keys", "listing", "pending", "stable."]
    assert listed(bucket.parent) == ["0", "index", "listing"]
    assert listed(bucket / (first.id[:15] + "0" * 15)) == ["log", "rev.tgz"]
    assert listed(bucket / (second.id[:15] + first.id[:15])) == ["log", "patch.tgz"]
    assert listed(repo / "pending") == []
    assert (repo / "index").read_text() == f"arx index\n{sha256((repo / 'listing').read_bytes())}\n"
    texts = [path for path in repo.rglob("*") if path.is_file() and path.suffix != ".tgz"]
    assert all(path.read_bytes().startswith(b"arx ") for path in texts)


def test_a_merge_has_a_directory_for_each_parent(repo):
    root = commit(repo, {"a": "1"})
    noise = random.Random(1).randbytes(20_000)
    long = commit_many(repo, [{"noise": noise}, {"b": "1"}])[-1]
    short = commit(repo, {"c": "1"}, parents=[root], fork=True)
    tiny = commit(repo, {"noise": noise, "d": "1"}, parents=[root], fork=True)
    merge = commit(repo, {"noise": noise, "b": "1"}, parents=[short, long, tiny])
    files = {parent: listed(repo / "0" / (merge.id[:15] + parent.id[:15])) for parent in (long, short, tiny)}
    assert files == {long: ["log", "patch.tgz"], short: ["log"], tiny: ["log", "patch.tgz"]}
    assert (merge.number, merge.directory[15:]) == (3, long.id[:15])
    assert heads(repo) == [merge]


def test_a_commit_must_follow_a_head_unless_it_forks(repo):
    first = commit(repo, {"a": "1"})
    commit(repo, {"a": "2"})
    for parents in ([first], []):
        with pytest.raises(OutOfDateError, match="moved on"):
            commit(repo, {"a": "3"}, parents=parents)
    commit(repo, {"a": "3"}, parents=[first], fork=True)
    assert len(heads(repo)) == 2


def test_the_same_commit_again_is_the_same_revision(repo):
    first = commit(repo, {"a": "1"})
    second = commit(repo, {"a": "2"}, message="Mine")
    assert commit(repo, {"a": "2"}, parents=[first], message="Theirs") == second


@pytest.mark.parametrize("dots", [True, False])
def test_any_branch_name_works_on_disk_and_over_http(web_host, tmp_path, dots):
    repo = make_repository(web_host.directory / tmp_path.name, Settings(dots=dots))
    odd = ["index", "256", "a b/ü", "very " * 20, "very " * 20 + "/sub", "..", "-x\n", "\udcff"]
    for branch in odd:
        commit(repo, {"name": branch}, branch=branch)
    assert all(names.is_stored_name(path.name) for path in repo.rglob("*"))
    assert any(path.name.endswith(".") for path in repo.rglob("*")) == dots
    for location in (repo, f"{web_host.url}/{repo.name}"):
        assert sorted(branch_names(location)) == sorted(odd)
        for branch in odd:
            assert files_at(location, branch=branch) == {"name": branch.encode("utf-8", "surrogateescape")}


def test_a_copy_that_lost_its_periods_is_read_and_written(repo, url):
    commit(repo, {"a": "1"}, branch="stable/1.x")
    (repo / "stable." / "1.x.").rename(repo / "stable." / "1.x")
    (repo / "stable.").rename(repo / "stable")
    assert files_at(url) == files_at(url, branch="stable/1.x") == files_at(repo) == {"a": b"1"}
    commit(repo, {"a": "2"}, branch="stable/1.x")
    assert files_at(url) == {"a": b"2"}
    assert not (repo / "stable.").exists()


@pytest.mark.parametrize("twin", ["Main", "STABLE/2.x"])
def test_a_branch_that_differs_only_by_case_is_refused(repo, twin):
    commit(repo, {"a": "1"}, branch="main")
    commit(repo, {"a": "1"}, branch="stable/1.x")
    with pytest.raises(UsageError, match="only by case"):
        commit(repo, {"a": "1"}, branch=twin)


def test_which_branch_is_meant_with_no_name(repo, url):
    def chosen():
        assert files_at(repo) == files_at(url)
        return files_at(url)["name"].decode()

    for branch in ("tags/v1", "trunk/x"):
        commit(repo, {"name": branch}, branch=branch)
    assert chosen() == "trunk/x"
    commit(repo, {"name": "other"}, branch="other")
    with pytest.raises(UsageError) as error:
        chosen()
    assert "other, trunk/x" in error.value.hint
    for branch in ("master", "main", ""):
        commit(repo, {"name": branch}, branch=branch)
        assert chosen() == branch
    assert files_at(url, branch="v1") == {"name": b"tags/v1"}
    with pytest.raises(NotFoundError, match="no branch or tag 'v2'"):
        files_at(url, branch="v2")


@pytest.mark.parametrize("tool", ["rsync", "tar"])
def test_a_copy_works_as_it_is(repo, tmp_path, tool):
    commit_many(repo, [{"a": str(number)} for number in range(5)], branch="main")
    if tool == "rsync":
        subprocess.run([program("rsync"), "-a", f"{repo}/", tmp_path], check=True)
    else:
        packed = subprocess.run([program("tar"), "cC", repo, "."], check=True, capture_output=True).stdout
        subprocess.run([program("tar"), "xC", tmp_path], input=packed, check=True)
    shutil.rmtree(repo)
    assert commit(tmp_path, {"b": "1"}, branch="main").number == 5
    assert files_at(tmp_path) == {"a": b"4", "b": b"1"}


def test_making_one_refuses_anything_but_an_empty_place(repo, tmp_path):
    with pytest.raises(ActionNeededError, match="already"):
        make_repository(repo)
    (tmp_path / "README").write_text("# Mine")
    with pytest.raises(ActionNeededError, match="holds other things"):
        make_repository(tmp_path)
    assert listed(tmp_path) == ["README"]
    with pytest.raises(NoRepositoryError):
        heads(tmp_path)


def test_a_lost_readme_is_damage_and_not_an_empty_place(repo):
    (repo / "README").unlink()
    with pytest.raises(DamagedError, match="README"):
        heads(repo)


def test_write_once_only_adds_files(tmp_path):
    repo, recorder = make_repository(tmp_path / "repo", Settings(write_once=True)), Recorder()
    for number in range(3):
        commit(repo, {"a": str(number)}, branch="main", observer=recorder)
    written = [url for verb, url in recorder.requests if verb == "write"]
    assert {verb for verb, _ in recorder.requests} == {"read", "list", "mkdir", "write"}
    assert len(written) == len(set(written)) == 6
    assert files_at(repo) == {"a": b"2"}


def test_a_restored_backup_is_not_called_moved_on(repo):
    first, lost = commit_many(repo, [{"a": "1"}, {"a": "2"}])
    with open_replica(repo) as replica, Store() as store:
        tree = Rebuilder(replica.choose_branch(""), store).tree(lost)
        shutil.rmtree(repo / "0" / lost.directory)
        replica.refresh()
        arguments = store, tree, [lost], Description(AUTHOR, EPOCH, "Rescue")
        with pytest.raises(OutOfDateError, match=f"lacks revision {lost.ref}"):
            commit_tree(replica.history(""), *arguments)
        rescued = commit_tree(replica.history(""), *arguments, fork=True)
    assert heads(repo) == [rescued, first]
    assert files_at(repo) == {"a": b"2"}


def test_a_repository_made_between_two_reads_is_not_taken_for_damaged(tmp_path):
    with open_replica(tmp_path / "repo") as replica:
        assert replica.fetcher.file("README", 10_000) is None
        make_repository(tmp_path / "repo")
        assert replica.settings == Settings()
