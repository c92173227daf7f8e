"""What a member deleted stays deleted, though mirrors and clones still store it."""

import pytest

from support.cli import arx
from support.signed import commit_in


@pytest.fixture
def copy(project):
    arx("tag", "v1", f"{project.repo},main")
    project.publish("theirs", "topic")
    arx("mirror", project.repo, copy := project.new_path("copy"), "--no-hard-links")
    return copy


def clone_of(project, source):
    arx("clone", source, clone := project.new_path("clone"))
    return clone


def branches(*location, **options):
    return [branch["name"] for branch in arx("browse", *location, "--json", **options).json]


def test_a_mirror_with_a_deleted_tag_and_branch_is_cloned_and_synced(project, copy):
    arx("amend-log", f"{project.repo},topic", "-m", "Amended")
    arx("mirror", project.repo, copy)
    arx("delete-branch", f"{project.repo},tags/v1")
    arx("delete-branch", f"{project.repo},topic")
    mirrored = arx("mirror", project.repo, copy)
    assert "Copied a change" in mirrored.out and f"{copy},tags/v1" in mirrored.err
    assert branches(cwd=clone_of(project, copy)) == ["main"]
    assert arx("sync", project.repo, copy).out.count("Nothing new") == 2
    assert not list((project.repo / "tags.").rglob("*-k1-*"))


def test_a_disapproval_on_a_deleted_line_does_not_bring_it_into_a_clone(project, copy):
    project.publish("two")
    arx("disapprove", f"{project.repo},main")
    arx("mirror", project.repo, copy)
    arx("delete-branch", f"{project.repo},tags/v1")
    arx("delete-revision", f"{project.repo},main@{project.revision('two').name[:8]}")
    arx("delete-revision", f"{project.repo},main@1")
    arx("mirror", project.repo, copy)
    assert (clone_of(project, f"{copy},main") / "file").read_text() == "zero"


@pytest.mark.parametrize("works_on", [False, True])
def test_a_stale_clone_is_told_and_pushes_a_deleted_revision_only_on_purpose(project, works_on):
    clone = clone_of(project, project.repo)
    arx("delete-revision", f"{project.repo},main@1")
    assert "a member deleted revision 1." in arx("pull", cwd=clone).err
    if works_on:
        commit_in(clone, "two")
    assert "a member deleted revision 1." in arx("push", cwd=clone, status=1).err
    assert "so it is not pushed" in arx("push", "--all", cwd=clone).err
    assert project.heads() == ["zero"]
    arx("push", "--fork", cwd=clone)
    commit_in(clone, "three")
    arx("push", cwd=clone)
    assert project.heads() == ["three"]


def test_the_advice_to_unpull_a_deleted_revision_works(project):
    clone = clone_of(project, project.repo)
    arx("delete-revision", f"{project.repo},main@1")
    advice = arx("push", cwd=clone, status=1).err.split("'")[1]
    arx(*advice.split()[1:], cwd=clone)
    commit_in(clone, "instead")
    arx("push", cwd=clone)
    assert project.heads() == ["instead"]


def test_a_stale_clone_does_not_push_a_deleted_tag_back(project, copy):
    clone = clone_of(project, project.repo)
    arx("delete-branch", f"{project.repo},tags/v1")
    commit_in(clone, "two")
    arx("push", "--all", cwd=clone)
    assert branches(project.repo) == ["main", "topic"] and project.heads() == ["two"]


def test_a_keep_in_one_replica_outranks_a_drop_in_another_as_without_signatures(project, copy):
    arx("disapprove", f"{copy},main")
    project.publish("two")
    arx("disapprove", f"{project.repo},main")
    arx("sync", project.repo, copy)
    assert project.heads() == project.heads(copy) == ["one"]


def test_a_deletion_holds_beside_work_on_another_head(project):
    tree = project.get(f"{project.repo},main@0")
    commit_in(tree, "side", "--fork")
    arx("mirror", project.repo, copy := project.new_path("copy"), "--no-hard-links")
    arx("delete-revision", f"{copy},main@{project.revision('one').name[:8]}")
    commit_in(tree, "more")
    commit_in(tree, "most")
    arx("sync", project.repo, copy)
    assert project.heads() == project.heads(copy) == ["most"]


def test_repair_does_not_call_a_repository_sound_that_is_still_rolled_back(project):
    old = project.backup()
    project.publish("two")
    project.restore(old)
    assert "rolled back" in arx("repair", project.repo, "--from", old, status=4).out
