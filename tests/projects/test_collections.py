import shutil
import tarfile

import pytest

import arxfmt
from support.cli import arx
from support.repos import heads
from support.servers import serve


def collect(site, *members, status=0):
    return arx("tag", "release", site / "all", *members, status=status)


def versions(tree):
    return {str(path.parent.relative_to(tree)): path.read_text() for path in tree.rglob("version")}


def test_one_get_lays_out_and_update_moves(site, tmp_path):
    collect(site, "app=../app", "libs/z=../lib@0")
    with serve("nginx", root=site) as server:
        arx("get", f"{server.url}/all,release", tree := tmp_path / "tree")
        assert ((tree / "app/main").read_text(), versions(tree)) == ("app", {"libs/z": "0"})
        assert len(arx("update", "-v", cwd=tree).err.splitlines()) == 1  # one request, none for the links
        collect(site, "libs/z=../lib@2", status=1)
        collect(site, "libs/z=../lib@2", "--force")
        arx("update", cwd=tree)
    assert (versions(tree), (tree / "app").exists()) == ({"libs/z": "2"}, False)
    assert [head.number for head in heads(site / "all", "release")] == [1]
    assert not collect(site, "libs/z=../lib@2", "--json").json["changed"]
    arx("verify", site / "all")


def test_a_library_at_two_revisions_is_stored_and_downloaded_once(site, tmp_path):
    collect(site, "old=../lib@1", "new=../lib@2")
    [payload] = (site / "all").rglob("*.tgz")
    with tarfile.open(payload) as archive:
        assert archive.getnames() == ["_arx/snapshot", "new", "old"]
    with serve("nginx", root=site) as server:
        said = arx("get", "-v", f"{server.url}/all,release", tree := tmp_path / "tree").err
    assert versions(tree) == {"old": "1", "new": "2"}
    downloads = [line for line in said.splitlines() if line.endswith(".tgz") and "/lib/" in line]
    assert len(downloads) == len(set(downloads)) > 0


def test_a_mirror_stays_whole(site, tmp_path):
    collect(site, "z=../lib@1")
    for name in ("all", "lib"):
        arx("mirror", site / name, tmp_path / "mirror" / name)
    shutil.rmtree(site)
    with serve("nginx", root=tmp_path / "mirror") as server:
        arx("get", f"{server.url}/all,release", tmp_path / "tree")
        arx("clone", f"{server.url}/all,release", tmp_path / "clone")
        arx("export", tmp_path / "exported", cwd=tmp_path / "clone")
    assert [versions(tmp_path / name) for name in ("tree", "clone", "exported")] == [{"z": "1"}] * 3


def test_export_lays_out_links_within_links(site, tmp_path):
    arx("tag", "inner", site / "all", "z=../lib@0")
    collect(site, "deep=.,inner", "app=../app")
    url = f"{site / 'all'},release"
    arx("export", url, tmp_path / "plain")
    arx("export", url, tmp_path / "part", "--path", "deep/z")
    arx("export", url, tmp_path / "bare", "--no-links")
    arx("get", url, tmp_path / "tree")
    assert versions(tmp_path / "plain") == versions(tmp_path / "tree") == {"deep/z": "0"}
    assert (versions(tmp_path / "part"), versions(tmp_path / "bare")) == ({".": "0"}, {})
    assert not list((tmp_path / "plain").rglob("_arx"))
    with arxfmt.Repository(site / "all") as repository:
        repository.export(tmp_path / "all.tgz", branch="release")
    with tarfile.open(tmp_path / "all.tgz") as archive:
        assert archive.extractfile("deep/z/version").read() == b"0"


def test_a_collection_may_pin_its_own_repository_and_replace_a_plain_tag(site, tmp_path):
    arx("tag", "release", f"{site / 'lib'}@2")
    arx("get", f"{site / 'lib'},release", tree := tmp_path / "tree")
    arx("tag", "release", site / "lib", "old=.@0", "--force")
    arx("update", cwd=tree)
    assert versions(tree) == {"old": "0"}
    arx("tag", "release", f"{site / 'lib'}@1", "--force")
    arx("update", cwd=tree)
    assert versions(tree) == {".": "1"}


@pytest.mark.parametrize(
    "members",
    [
        ["../out=../lib"],
        ["/absolute=../lib"],
        [".=../lib"],
        ["a/_arx=../lib"],
        ["a=../lib", "a/b=../app"],
        ["a=../lib", "a/=../app"],
        ["a="],
    ],
)
def test_bad_paths_are_refused(site, members):
    collect(site, *members, status=2)
    assert not (site / "all").exists()


def test_a_collection_cannot_hold_itself(site):
    collect(site, "z=../lib")
    assert "cycle" in collect(site, "self=.,release", "--force", status=1).err
