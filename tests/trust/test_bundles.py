"""A bundle carries all that a mirror would, in a signed repository too."""

import pytest

from support.cli import arx
from support.signed import acting_as, commit_in


@pytest.fixture
def copy(project):
    arx("mirror", project.repo, copy := project.new_path("copy"), "--no-hard-links")
    return copy


def carry(project, copy):
    arx("bundle", copy, bundle := project.new_path("bundle"), "--from", project.repo)
    return arx("mirror", bundle, copy)


def test_a_members_commits_in_a_clone_arrive(project):
    clone, other = project.new_path("clone"), project.new_path("clone")
    arx("clone", project.repo, clone)
    arx("clone", project.repo, other)
    for text in ("two", "three"):
        commit_in(clone, text)
        arx("bundle", project.repo, bundle := project.new_path("bundle"), cwd=clone)
        with acting_as(project.people.reader()):
            arx("mirror", bundle, project.repo)
        arx("pull", bundle, cwd=other)
        assert project.heads() == [text] and (other / "file").read_text() == text
    commit_in(clone, "four")
    arx("push", cwd=clone)
    assert project.heads() == ["four"]


def test_a_strangers_commits_arrive_the_way_that_the_refusal_names(project):
    clone, plain, bundle = (project.new_path(stem) for stem in ("clone", "plain", "bundle"))
    with acting_as(project.people.new("Stranger")):
        arx("clone", project.repo, clone)
        commit_in(clone, "theirs")
        assert "arx make-repo DIR" in arx("bundle", project.repo, bundle, cwd=clone, status=1).err
        assert not bundle.exists()
        arx("make-repo", plain)
        arx("push", plain, cwd=clone)
        arx("bundle", bundle, "--from", plain)
    arx("mirror", bundle, arrived := project.new_path("arrived"))
    tree = project.get()
    arx("merge", arrived, cwd=tree)
    assert (tree / "file").read_text() == "theirs"


def test_a_change_of_members_travels_alone(project, copy):
    project.add_member("Member")
    assert "Copied a change of members" in carry(project, copy).out
    assert (copy / "keys").read_bytes() == (project.repo / "keys").read_bytes()
    assert "nothing new" in arx("bundle", copy, project.new_path("x"), "--from", project.repo, status=1).err


def test_a_deletion_travels_alone(project, copy):
    arx("delete-revision", f"{project.repo},main@1")
    carry(project, copy)
    assert project.heads(copy) == ["zero"]


def test_nothing_is_new_for_an_equal_replica_on_a_web_host(project, copy, web_root):
    arx("bundle", web_root(copy), project.new_path("bundle"), "--from", project.repo, status=1)


def test_a_bundle_from_before_a_change_of_members_is_taken(project, copy):
    project.publish("two")
    arx("bundle", copy, bundle := project.new_path("bundle"), "--from", project.repo)
    arx("keys", "add", copy, project.people.new("Member").public_file())
    project.publish("other", "topic", repo=copy)
    keys = (copy / "keys").read_bytes()
    arx("mirror", bundle, copy)
    assert project.heads(copy) == ["two"] and (copy / "keys").read_bytes() == keys


@pytest.mark.parametrize("way", ["bundle", "bundle after keys", "mirror", "repair"])
def test_signatures_from_an_adoption_reach_a_replica(project, copy, way):
    victim = project.add_member("Victim")
    with acting_as(victim):
        project.publish("theirs")
    project.publish("on top")
    arx("mirror", project.repo, copy, "--no-hard-links")
    victim.revoke()
    arx("keys", "refresh", project.repo, victim.public_file())
    if way != "bundle":
        assert "arx mirror --thorough" in arx("mirror", project.repo, copy).err
        assert f"arx sign --adopt {copy}" in arx("verify", copy, status=4).err
    arx("sign", "--adopt", project.repo)
    with acting_as(project.people.reader()):
        if way == "mirror":
            arx("mirror", "--thorough", project.repo, copy)
        elif way == "repair":
            arx("repair", copy, "--from", project.repo)
        else:
            carry(project, copy)
        assert "is sound" in arx("verify", copy).out
