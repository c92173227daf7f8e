"""Whatever the host changes is refused by name, before anything is written."""

import shutil

import pytest

from arxfmt.format.listing import BranchListing
from arxfmt.format.log import decode_log
from arxfmt.format.marks import DROP, Mark, name_mark
from arxfmt.format.readme import NO_KEYS
from support.cli import arx
from support.keys import People
from support.signed import Project, acting_as, commit_in, files_in


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


def payload(project):
    [found] = project.revision("two").glob("*.tgz")
    return found


def changed_payload(project):
    flip(payload(project))
    return "it was changed"


def changed_log(project):
    log = project.revision("two") / "log"
    log.write_bytes(decode_log(log.read_bytes())._replace(message="Trust me").encode())
    return "it or its signature was changed"


def changed_signature(project):
    flip(project.revision("two") / "log.sig")
    return "signature was changed"


def missing_signature(project):
    (project.revision("two") / "log.sig").unlink()
    return "signature is missing"


def strangers_signature(project):
    revision = project.revision("two")
    (revision / "log.sig").write_bytes(project.people.new("Stranger").sign((revision / "log").read_bytes()))
    return "signed by a stranger"


def other_project(project, is_owners=True):
    """It has the same revisions, and one more."""
    if is_owners not in project.others:
        owner = project.people.elsewhere(project.owner) if is_owners else project.people.new("Stranger")
        with acting_as(owner):
            project.others[is_owners] = other = Project(
                project.people, project.new_path("other"), owner=owner
            )
            for text in ("zero", "one", "two", "elsewhere"):
                other.publish(text)
    return project.others[is_owners]


def replaced_keys(project):
    project.restore(other_project(project, is_owners=False).repo)
    return "keys was replaced"


def emptied_keys(project):
    (project.repo / "keys").write_bytes(b"")
    return "keys: it was emptied"


def keys_of_an_unsigned_repository(project):
    (project.repo / "keys").write_bytes(NO_KEYS)
    return "keys was emptied or removed"


def removed_keys(project):
    (project.repo / "keys").unlink()
    return "keys was emptied or removed"


def rolled_back_keys(project):
    shutil.copy(project.early / "keys", project.repo / "keys")
    return "keys was rolled back"


def rolled_back_branch(project):
    shutil.rmtree(project.repo / "main.")
    shutil.copytree(project.early / "main.", project.repo / "main.")
    return "main was rolled back"


def vanished_branch(project):
    shutil.rmtree(project.repo / "main.")
    project.mend_listings()
    return "main was rolled back"


def removed_head(project):
    shutil.rmtree(project.revision("two"))
    project.mend_listings()
    return "main was rolled back"


def fork_off(project):
    with acting_as(project.people.elsewhere(project.owner)):
        tree = project.get()
        arx("fork", "trial", cwd=tree)
        commit_in(tree, "on trial")


def revision_of_another_branch(project):
    fork_off(project)
    revision = project.revision("on trial", "trial.")
    shutil.copytree(revision, project.repo / "main." / "0" / revision.name)
    project.mend_listings()
    return "revision from another branch"


def another_branch_whole(project):
    fork_off(project)
    shutil.copytree(project.repo / "main." / "0", project.repo / "trial." / "0", dirs_exist_ok=True)
    shutil.rmtree(project.repo / "main.")
    shutil.copytree(project.repo / "trial.", project.repo / "main.")
    shutil.rmtree(project.repo / "trial.")
    project.mend_listings()
    return "another branch"


def revision_of_another_repository(project):
    revision = other_project(project).revision("elsewhere")
    shutil.copytree(revision, project.repo / "main." / "0" / revision.name)
    project.mend_listings()
    return "another branch or repository"


def branch_of_another_repository(project):
    other = other_project(project)
    shutil.rmtree(project.repo / "main.")
    shutil.copytree(other.repo / "main.", project.repo / "main.")
    return "head pointer of another repository"


def wrong_name(project):
    head, older = project.revision("two"), project.revision("one")
    shutil.rmtree(head)
    shutil.copytree(older, head)
    return "under the wrong name"


def endless(path):
    with open(path, "r+b") as file:
        file.truncate(1 << 40)
    return f"{path.name}"


def endless_payload(project):
    return endless(payload(project))


def endless_log(project):
    return endless(project.revision("two") / "log")


def endless_signature(project):
    return endless(project.revision("two") / "log.sig")


def endless_keys(project):
    return endless(project.repo / "keys")


MEDDLINGS = [
    changed_payload,
    changed_log,
    changed_signature,
    missing_signature,
    strangers_signature,
    replaced_keys,
    emptied_keys,
    keys_of_an_unsigned_repository,
    removed_keys,
    rolled_back_keys,
    rolled_back_branch,
    vanished_branch,
    removed_head,
    revision_of_another_branch,
    another_branch_whole,
    revision_of_another_repository,
    branch_of_another_repository,
    wrong_name,
    endless_payload,
    endless_log,
    endless_signature,
    endless_keys,
]


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    """`early` has revision 0 and one member, `middle` has 1 and two members, and the repository has 2."""
    with (
        pytest.MonkeyPatch.context() as patch,
        People(tmp_path_factory.mktemp("people"), patch.setenv) as people,
    ):
        patch.setenv("HOME", str(tmp_path_factory.mktemp("home")))
        patch.setenv("ARX_AUTHOR", "Tester <tester@example.org>")
        project = Project(people, tmp_path_factory.mktemp("project"))
        project.publish("zero")
        project.others = {}
        project.early = project.backup()
        project.add_member("Second")
        project.publish("one")
        project.middle = project.backup()
        project.publish("two")
        project.latest = project.backup()
        yield project


@pytest.fixture(scope="module")
def settled(prepared, web_root, tmp_path_factory):
    """For each way of reading: its address, and a reader's tree, clone, mirror and pins at revision 1."""
    prepared.restore(prepared.middle)
    found = {}
    for way, url in (("disk", str(prepared.repo)), ("http", web_root(prepared.repo))):
        place = tmp_path_factory.mktemp(way)
        with acting_as(reader := prepared.people.reader()):
            for command in ("get", "clone", "mirror"):
                arx(command, url, place / command)
        found[way] = url, place, reader.state
    return found


ON_DISK_TOO = [changed_payload, missing_signature, rolled_back_branch, revision_of_another_branch, wrong_name]


@pytest.mark.parametrize(
    ("way", "meddle"), [*(("http", one) for one in MEDDLINGS), *(("disk", one) for one in ON_DISK_TOO)]
)
def test_every_command_refuses_and_writes_nothing(prepared, settled, way, meddle, tmp_path):
    project, reader = prepared, prepared.people.reader()
    url, place, state = settled[way]
    shutil.copytree(place, tmp_path, dirs_exist_ok=True)
    shutil.copytree(state, reader.state)
    tree, clone, mirror = tmp_path / "get", tmp_path / "clone", tmp_path / "mirror"
    project.restore(project.latest)
    with acting_as(project.people.reader()):
        words = meddle(project)
    reader.use()
    before = files_in(tmp_path)

    for command, directory in [
        (["get", url, tmp_path / "new"], None),
        (["update"], tree),
        (["cat", url, "file"], None),
        (["export", url, tmp_path / "exported"], None),
        (["merge", f"{url},main"], tree),
        (["pull"], clone),
        (["mirror", "--thorough", url, mirror], None),
    ]:
        result = arx(*command, cwd=directory, status=None)
        assert (command[0], result.status, result.out) == (command[0], 4, ""), result.err
        assert words in result.err, command[0]
    assert files_in(tmp_path) == before
    assert not (tmp_path / "new").exists()

    project.restore(project.latest)
    arx("update", cwd=tree)
    arx("pull", cwd=clone)
    assert (tree / "file").read_text() == (clone / "file").read_text() == "two"


@pytest.mark.parametrize(
    "meddle",
    [
        rolled_back_keys,
        removed_keys,
        removed_head,
        revision_of_another_branch,
        revision_of_another_repository,
    ],
)
def test_some_lies_show_even_on_first_use(prepared, web_root, meddle):
    prepared.restore(prepared.latest)
    with acting_as(prepared.people.reader()):
        words = meddle(prepared)
    prepared.people.reader().use()
    assert words in arx("cat", web_root(prepared.repo), "file", status=4).err
    assert arx("trust", "--json").json == []


def test_a_planted_revision_cannot_be_had_by_number(prepared, web_root):
    prepared.restore(prepared.latest)
    with acting_as(prepared.people.reader()):
        listing = (prepared.repo / "main." / "listing").read_bytes()
        revision_of_another_repository(prepared)
        (prepared.repo / "main." / "listing").write_bytes(listing)
    prepared.people.reader().use()
    url = web_root(prepared.repo)
    assert (prepared.text(url), prepared.text(f"{url}@0")) == ("two", "zero")
    assert "from another branch or repository" in arx("cat", f"{url}@3", "file", status=4).err


@pytest.mark.parametrize("planted", ["revision", "keep", "drop"])
def test_what_is_planted_in_a_bucket_does_not_become_a_clones_head(prepared, web_root, planted, tmp_path):
    prepared.restore(prepared.middle)
    url, main, reader = web_root(prepared.repo), prepared.repo / "main.", prepared.people.reader().use()
    arx("clone", url, tmp_path / "old")
    prepared.restore(prepared.latest)
    with acting_as(prepared.people.elsewhere(prepared.owner)):
        fork_off(prepared)
        tree = prepared.get(f"{prepared.repo},trial")
        arx("tag", "moved", "2", cwd=tree)
        arx("tag", "-f", "moved", "3", cwd=tree)
    listing = BranchListing.decode((main / "listing").read_bytes())
    if planted == "revision":
        revision = prepared.revision("on trial", "trial.")
        shutil.copytree(revision, main / "0" / revision.name)
    else:
        short = prepared.revision(*(("on trial", "trial.") if planted == "keep" else ("two",))).name[:15]
        [mark] = prepared.repo.glob(f"tags./moved./0/{short}-{planted[0]}*")
        shutil.copy(mark, main / "0")
    prepared.mend_listings()
    buckets = BranchListing.decode((main / "listing").read_bytes()).buckets
    (main / "listing").write_bytes(listing._replace(buckets=buckets).encode())

    reader.use()
    for command, directory in ((["clone", url, tmp_path / "new"], None), (["pull"], tmp_path / "old")):
        result = arx(*command, cwd=directory, status=None)
        tree = directory or tmp_path / "new"
        if result.status:
            assert (result.status, "another branch" in result.err) == (4, True), result.err
        else:
            assert (tree / "file").read_text() == "two"
            assert [head["number"] for head in arx("heads", "--json", cwd=tree).json] == [2]


def test_an_unsigned_drop_hides_no_head(prepared, address):
    prepared.restore(prepared.latest)
    head = decode_log((prepared.revision("two") / "log").read_bytes())
    mark = Mark(head.ref, DROP, 1, "Host", head.date)
    (prepared.repo / "main." / "0" / str(name_mark(mark, mark.encode()))).write_bytes(mark.encode())
    forged = head._replace(message="Trust me", edition=1)
    (prepared.repo / "main." / "0" / str(name_mark(forged, forged.encode()))).write_bytes(forged.encode())
    prepared.mend_listings()
    prepared.people.reader().use()
    assert prepared.heads(f"{address(prepared.repo)},main") == ["two"]


@pytest.mark.parametrize("meddle", [changed_payload, changed_log, changed_signature, strangers_signature])
def test_repair_takes_nothing_that_fails_the_check(prepared, meddle, tmp_path):
    prepared.restore(prepared.latest)
    prepared.people.reader().use()
    ours = shutil.copytree(prepared.latest, tmp_path / "ours")
    revision = prepared.revision("two", repo=ours)
    shutil.rmtree(revision)
    revision.mkdir()
    meddle(prepared)
    arx("repair", ours, "--from", prepared.repo, status=4)
    good = prepared.latest / revision.relative_to(ours)
    assert all(file.read_bytes() == (good / file.name).read_bytes() for file in revision.glob("*"))
    arx("repair", ours, "--from", prepared.latest)
    assert prepared.text(ours) == "two"
    arx("verify", ours)


def test_a_host_that_pretends_to_be_empty_gets_no_unsigned_repository(project):
    shutil.rmtree(project.repo)
    assert "now shows none" in project.publish("two", status=4).err
    assert not project.repo.exists()
