"""Copying, rearranging and repairing signed repositories, by members and by people with no key."""

import pytest

from support.cli import arx
from support.keys import people  # noqa: F401
from support.replicas import copy_of, damage, files_of, findings_of
from support.signed import Project, acting_as


@pytest.fixture
def project(people, tmp_path):  # noqa: F811
    project = Project(people, tmp_path)
    project.publish("one")
    project.publish("two")
    return project


def test_anyone_mirrors_and_bundles_without_a_key(project, tmp_path):
    copy, keeper = tmp_path / "copy", project.people.reader()
    with acting_as(keeper):
        arx("mirror", project.repo, copy, "--no-web")
    project.add_member("Member")
    project.publish("three")
    arx("amend-log", f"{project.repo},main@0", "-m", "Corrected")
    with acting_as(keeper):
        arx("bundle", copy, tmp_path / "news.arx", "--from", project.repo)
        arx("mirror", tmp_path / "news.arx", copy)
        arx("verify", copy)
    assert files_of(copy) == files_of(project.repo)


def test_signatures_that_come_later_reach_a_mirror(people, tmp_path):  # noqa: F811
    project = Project(people, tmp_path, signed=False)
    project.publish("one")
    arx("mirror", project.repo, tmp_path / "copy", "--no-web")
    arx("sign", project.repo, "--key", project.owner.fingerprint)
    with acting_as(people.reader()):
        arx("mirror", project.repo, tmp_path / "copy")
    assert files_of(tmp_path / "copy") == files_of(project.repo)


def test_a_bad_signature_stops_a_mirror_before_any_revision_is_written(project, tmp_path):
    damage(project.revision("two") / "log.sig")
    arx("mirror", project.repo, tmp_path / "copy", status=4)
    assert not list((tmp_path / "copy").rglob("log"))


def test_a_revision_planted_from_another_branch_is_not_copied(project, tmp_path):
    project.publish("elsewhere", "other")
    planted = project.revision("elsewhere", "other.")
    copy_of(planted, project.repo / "main./0" / planted.name)
    project.mend_listings()
    arx("mirror", f"{project.repo},main", tmp_path / "copy", status=None)
    assert not list((tmp_path / "copy").rglob(planted.name))


def test_a_reader_takes_deliberate_changes_for_no_attack(project):
    reader = project.people.reader()

    def seen(branch):
        with acting_as(reader):
            arx("verify", project.repo)
            return project.heads(f"{project.repo},{branch}")

    project.publish("three")
    assert seen("main") == ["three"]
    with acting_as(reader):
        assert arx("delete-revision", f"{project.repo},main@2", status=None).status != 0
    arx("delete-revision", f"{project.repo},main@2")
    assert seen("main") == ["two"]
    arx("disapprove", f"{project.repo},main")
    assert seen("main") == ["one"]
    arx("disapprove", f"{project.repo},main", "--undo")
    signatures = {path.read_bytes() for path in project.repo.rglob("log.sig")}
    for old, new in (("main", "trunk"), ("trunk", "main")):
        arx("move-branch", f"{project.repo},{old}", new)
        assert seen(new) == ["two"]
    assert {path.read_bytes() for path in project.repo.rglob("log.sig")} == signatures
    arx("tag", "v1", f"{project.repo},main")
    arx("delete-branch", f"{project.repo},main")
    assert seen("tags/v1") == ["two"]


@pytest.mark.parametrize("how", ["flip", "truncate", "delete"])
def test_each_file_is_named_by_verify_and_mended_by_someone_with_no_key(project, tmp_path, how):
    other, whole = copy_of(project.repo, tmp_path / "other"), files_of(project.repo)
    with acting_as(project.people.reader()):
        for file in whole:
            damage(project.repo / file, how)
            assert [problem.path for problem in findings_of(project.repo).problems] == [file]
            arx("repair", project.repo, "--from", other)
            assert files_of(project.repo) == whole


def test_repair_takes_no_keys_from_another_repository(project, tmp_path):
    (tmp_path / "strange").mkdir()
    stranger = Project(project.people, tmp_path / "strange")
    stranger.publish("one")
    damage(project.repo / "keys")
    before = (project.repo / "keys").read_bytes()
    with acting_as(project.people.reader()):
        arx("repair", project.repo, "--from", stranger.repo, status=4)
    assert (project.repo / "keys").read_bytes() == before


def test_a_member_gives_up_a_lost_head_and_readers_follow(project):
    reader = project.people.reader()
    with acting_as(reader):
        assert project.heads() == ["two"]
    damage(project.revision("two") / "log")
    before = files_of(project.repo)
    with acting_as(reader):
        assert arx("repair", project.repo, "--give-up", status=None).status != 0
    assert files_of(project.repo) == before
    arx("repair", project.repo, "--give-up")
    with acting_as(reader):
        assert project.heads() == ["one"]
