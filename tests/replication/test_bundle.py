import zipfile

import pytest

from arxfmt.format.log import decode_log
from arxfmt.format.readme import Settings
from arxfmt.format.records import encode_record, sha256
from support.cli import arx
from support.replicas import LONG_NAME, amend, assert_sound, copy_of, files_of, place, view
from support.repos import commit, make_repository


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    change(members)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)


@pytest.fixture
def news(repo, tmp_path):
    """A replica, and a bundle of one revision that it lacks."""
    other, file = copy_of(repo, tmp_path / "other"), tmp_path / "news.arx"
    log = commit(repo, {"new": "work"}, branch="main")
    arx("bundle", other, file, "--from", repo)
    return other, file, log


def test_a_bundle_of_everything_makes_a_replica(repo, tmp_path):
    commit(repo, {"x": "x"}, branch=f"{LONG_NAME}/sub")
    arx("bundle", tmp_path / "all.arx", "--from", repo)
    plain = make_repository(tmp_path / "plain", Settings(dots=False))
    for copy in (tmp_path / "new", plain):
        arx("mirror", tmp_path / "all.arx", copy)
        assert view(copy) == view(repo)
        assert_sound(copy)


def test_a_bundle_holds_only_what_the_other_lacks(repo, logs, tmp_path):
    other, file = copy_of(repo, tmp_path / "other"), tmp_path / "news.arx"
    assert "nothing new" in arx("bundle", other, file, "--from", repo, status=1).err
    assert not file.exists()
    log = commit(repo, {"new": "work"}, branch="main")
    amend(repo, logs["root"], "Corrected too")
    assert arx("bundle", other, file, "--from", repo, "--json").json["revisions"] == [log.id]
    assert "exists already" in arx("bundle", other, file, "--from", repo, status=1).err
    arx("mirror", file, other)
    assert view(other) == view(repo)
    assert "Nothing new" in arx("mirror", file, other).out
    assert_sound(other)


def test_a_replica_without_what_the_bundle_builds_on_refuses_it(news, logs, tmp_path):
    assert f"holds revision {logs['last'].ref}" in arx("mirror", news[1], tmp_path / "new", status=1).err
    assert not (tmp_path / "new").exists()


def test_any_damage_to_the_file_is_refused_or_harmless(news, repo, tmp_path):
    other, file, _ = news
    whole, before = file.read_bytes(), files_of(other)
    flipped = (whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :] for at in range(0, len(whole), 67))
    for data in [b"", b"<html>", whole[: len(whole) // 2], whole[:-1], *flipped]:
        file.write_bytes(data)
        copy = copy_of(other, tmp_path / "copy")
        if arx("mirror", file, copy, status=None).status == 0:
            assert files_of(copy) == files_of(repo)
        else:
            assert files_of(copy) == before


def test_a_payload_that_gives_another_tree_is_refused(news, repo, logs):
    other, file, log = news
    before = files_of(other)
    wrong = commit(repo, {"new": "evil"}, branch="main", parents=[logs["last"]], fork=True)
    data = (repo / place(wrong, "patch.tgz")).read_bytes()

    def swap(members):
        directory = place(log).replace("./", "/")
        payload = log.payload._replace(size=len(data), sha256=sha256(data))
        forged = decode_log(members[f"{directory}/log"])._replace(chain=(*log.chain[:-1], payload))
        members.update({f"{directory}/log": forged.encode(), f"{directory}/patch.tgz": data})

    rewrite(file, swap)
    assert "does not give the tree" in arx("mirror", file, other, status=4).err
    assert files_of(other) == before


def test_names_that_no_repository_has_go_nowhere(news, repo, tmp_path):
    other, file, _ = news
    strays = ["../escaped", "/absolute", "main/0/../../../escaped", "index.html", "main/0/a b"]
    rewrite(file, lambda members: members.update(dict.fromkeys(strays, b"stray")))
    arx("mirror", file, other)
    assert files_of(other) == files_of(repo)
    assert not (tmp_path / "escaped").exists()


def test_a_newer_bundle_and_a_foreign_archive_are_named_as_such(news):
    other, file, _ = news
    rewrite(file, lambda members: members.update({"arx-bundle": encode_record("bundle", [("version", "2")])}))
    assert "newer arx" in arx("mirror", file, other, status=4).err
    rewrite(file, lambda members: members.pop("arx-bundle"))
    assert "not an arx bundle" in arx("mirror", file, other, status=4).err
