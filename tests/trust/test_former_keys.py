"""Mirrors and backups, after keys and branches were removed, revoked or lost."""

import pytest

from support.cli import arx
from support.git import Git, need_tools
from support.signed import Project, acting_as


@pytest.fixture
def copy(project):
    return project.new_path("copy")


def annotated_tags(git, location):
    return sum(ref.endswith("^{}") for ref in git.remote_refs(location))


def tagged_source(tmp_path):
    """Of eight marks, one at least has a signed twin that sorts lower."""
    need_tools("git")
    git = Git.init(tmp_path / "git")
    git.commit({"a": "1"})
    for number in range(8):
        git("tag", "-a", f"v{number}", "-m", "Notes")
    return git


def test_annotated_tags_survive_signing_in_a_mirror(people, tmp_path):
    project, git = Project(people, tmp_path, signed=False), tagged_source(tmp_path)
    git.push(project.repo, "--mirror")
    arx("mirror", project.repo, tmp_path / "copy")
    arx("sign", project.repo, "--key", project.owner.fingerprint)
    arx("mirror", project.repo, tmp_path / "copy")
    assert annotated_tags(git, tmp_path / "copy") == 8


def test_what_was_adopted_after_a_compromise_reaches_the_mirror(project, copy, tmp_path):
    victim, git = project.add_member("Victim"), tagged_source(tmp_path)
    with acting_as(victim):
        git.push(project.repo, "main:topic", "--tags")
    arx("mirror", project.repo, copy, "--no-hard-links")
    victim.revoke()
    arx("keys", "refresh", project.repo, victim.public_file())
    arx("keys", "remove", project.repo, victim.fingerprint)
    arx("sign", "--adopt", project.repo)
    arx("mirror", project.repo, copy)
    arx("verify", copy)
    assert annotated_tags(git, project.repo) == annotated_tags(git, copy) == 8


def test_a_leavers_deleted_branch_does_not_break_the_mirror(project, copy):
    leaver = project.add_member("Leaver")
    with acting_as(leaver):
        project.publish("theirs", "topic")
    arx("sync", project.repo, copy)
    arx("delete-branch", f"{project.repo},topic")
    arx("keys", "remove", project.repo, leaver.fingerprint)
    assert f"arx sign --adopt {copy},topic" in arx("sync", project.repo, copy).err
    arx("sync", project.repo, copy)
    assert [branch["name"] for branch in arx("browse", copy, "--json").json] == ["main"]
    assert "no head leads to it" in arx("verify", copy).out


def test_a_leavers_revision_that_a_head_needs_is_still_refused(project, copy):
    leaver = project.add_member("Leaver")
    arx("mirror", project.repo, copy)
    with acting_as(leaver):
        project.publish("unsynced", repo=copy)
    project.publish("on top", repo=copy)
    arx("keys", "remove", project.repo, leaver.fingerprint)
    assert "arx sign --adopt" in arx("mirror", project.repo, copy).err
    assert "who was removed" in arx("verify", copy, status=4).out
    assert "who was removed" in arx("mirror", copy, project.repo, status=4).err
    assert project.heads() == ["one"]


def test_a_branch_that_an_old_backup_lacks_is_missed_and_repaired(project, copy, tmp_path):
    need_tools("git")
    old = project.backup()
    project.publish("later", "topic")
    arx("mirror", project.repo, copy, "--no-hard-links")
    clone = Git.clone(project.repo, tmp_path / "clone")
    project.restore(old)
    assert "topic was rolled back" in arx("verify", project.repo, status=4).out
    assert "the heads of topic" in arx("sign", project.repo, status=1).out
    assert "rolled back" in clone.run("fetch", "--prune", ok=False).err
    arx("repair", project.repo, "--from", copy)
    assert project.heads(f"{project.repo},topic") == ["later"]


@pytest.mark.parametrize("command", [["repair"], ["sign", "--adopt"]])
def test_keys_that_were_rolled_back_come_back_from_the_pin(project, command):
    old = project.backup()
    project.add_member("Member")
    newer = (project.repo / "keys").read_bytes()
    project.restore(old)
    arx(*command, project.repo)
    assert (project.repo / "keys").read_bytes() == newer


def test_a_pin_is_not_written_over_another_repository(project, people):
    with acting_as(people.elsewhere(project.owner)):
        other = project.new_path("other")
        arx("make-repo", other, "--key", project.owner.fingerprint)
        project.publish("anew", repo=other)
    project.restore(other)
    arx("repair", project.repo, status=4)
    assert (project.repo / "keys").read_bytes() == (other / "keys").read_bytes()


def test_only_a_member_of_both_replicas_joins_their_keys(project, copy):
    member = project.add_member("Member")
    arx("mirror", project.repo, copy)
    project.add_member("Third")
    with acting_as(member):
        arx("keys", "remove", copy, project.owner.fingerprint)
    assert "member of both" in arx("keys", "join", project.repo, copy, status=1).err
    with acting_as(member):
        arx("keys", "join", project.repo, copy)
        arx("sync", project.repo, copy)
    assert (project.repo / "keys").read_bytes() == (copy / "keys").read_bytes()


def test_only_a_trees_own_repository_goes_unchecked(people, tmp_path):
    project = Project(people, tmp_path / "_arx")
    project.publish("one")
    (project.revision("one") / "log.sig").unlink()
    assert "signature is missing" in arx("cat", project.repo, "file", status=4).err
