"""Against real servers. The counts may only fall."""

import pytest

from support import repos
from support.cli import arx
from support.rounds import counting_rounds
from support.servers import serve
from support.trees import get


@pytest.fixture
def web(one, repo):
    with serve("http.server", root=repo) as server:
        yield server.url


def test_an_update_with_nothing_new_is_one_request(web, one, tmp_path):
    tree = get(web, tmp_path / "reader")
    for _ in range(2):
        with counting_rounds() as rounds:
            assert tree("update", "--json").json["changed"] is False
        assert rounds == [["listing"]]
        one.commit({"text": one.files["text"] + "more\n"})
        assert tree("update", "--json").json["changed"] is True


@pytest.mark.parametrize("count", [1, 40, 300])
def test_an_update_takes_no_more_rounds_than_a_get(web, repo, tmp_path, count):
    tree = get(web, tmp_path / "reader")
    repos.commit_many(repo, [{"count": str(number)} for number in range(count)])
    with counting_rounds() as updating:
        tree("update")
    with counting_rounds() as getting:
        fresh = get(web, tmp_path / "fresh")
    assert tree.files == fresh.files and len(updating) <= len(getting) <= 2


def test_a_tree_reads_from_one_address_and_writes_to_another(web, repo, tmp_path, stored):
    tree = get(web, tmp_path / "writer").write({"text": "new"})
    assert "write-url" in tree("commit", "-m", "Edit", status=3).err
    tree("config", "write-url", repo)
    tree("commit")
    assert stored()["text"] == "new" and tree("update", "--json").json["changed"] is False


def test_a_host_that_lags_does_not_take_the_tree_back(one, repo, tmp_path):
    arx("mirror", repo, tmp_path / "lagging")
    with serve("http.server", root=tmp_path / "lagging") as server:
        tree = get(server.url, tmp_path / "writer")
        tree("config", "write-url", repo)
        tree.commit({"text": "new"})
        assert "only reaches revision 0" in tree("update").err and tree.files["text"] == "new"


def test_an_unreachable_host_suggests_a_local_commit(one, repo, tmp_path, stored, monkeypatch):
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    with serve("wsgidav") as server, server.activate():
        arx("mirror", repo, server.url)
        tree = get(server.url, tmp_path / "writer").write({"text": "new"})
        assert "would publish" in tree("pull", repo, status=1).err
    assert "commit --local" in tree("commit", "-m", "Offline", status=3).err
    tree("commit", "--local")
    assert [log["message"] for log in tree("log", "--json").json] == ["Offline"]
    tree("config", "url", repo)
    tree("push")
    assert stored()["text"] == "new"
