"""Changes of keys, and what they do to old and new signatures."""

import shutil
import threading

import pytest

from arxfmt.errors import UntrustedError
from arxfmt.format.marks import seal
from arxfmt.repository.trust import keys_update, membership
from arxfmt.repository.trust.keyring import Keyring
from arxfmt.repository.trust.keys_file import Change, SignedChange, encode_keys
from arxfmt.repository.trust.openpgp import split_keys
from support.cli import arx
from support.repos import open_replica
from support.signed import Project, acting_as, commit_in


def names(url):
    return [key["name"].split()[0] for key in arx("keys", "list", url, "--json").json if key["member"]]


def messages(url):
    return [entry["message"].strip() for entry in arx("log", url, "--json").json]


def test_a_reader_follows_a_rotation_unasked(project, address):
    url, reader = address(project.repo), project.people.reader().use()
    tree = project.get(url)
    project.owner.use()
    arx("tag", "v1", cwd=project.get())
    arx("amend-log", f"{project.repo}@0", "-m", "nought")
    heir = project.add_member("Heir").use()
    arx("keys", "remove", project.repo, "owner@example.org")
    with acting_as(project.people.reader()):
        assert project.text(url) == project.text(f"{url},v1") == "one"
    project.publish("two")
    assert "no member" in arx("keys", "remove", project.repo, heir.fingerprint, status=1).err

    reader.use()
    assert "has joined" in arx("update", cwd=tree).err
    assert (messages(url), names(url)) == (["two", "one", "nought"], ["Heir"])
    arx("verify", project.repo)
    for key in (project.owner, heir):
        project.people.reader().use()
        project.get(url, "--key", key.fingerprint)


def test_a_removed_members_later_revisions_are_refused_whatever_their_date(people, tmp_path):
    project = Project(people, tmp_path)
    second = people.new("Second", at="20200101T000000")
    arx("keys", "add", project.repo, second.public_file())
    with acting_as(second):
        project.publish("before")
    apart = project.backup()
    arx("keys", "remove", project.repo, second.fingerprint)

    second.use()
    assert "not a member" in project.publish("after", status=4).err
    second.live_at("20200102T000000")
    project.publish("after", repo=apart)
    people.reader().use()
    assert messages(project.repo) == ["before"]
    assert "who was removed" in arx("mirror", apart, project.repo, status=4).err
    shutil.rmtree(project.repo / "main.")
    shutil.copytree(apart / "main.", project.repo / "main.")
    assert "who was removed" in arx("cat", project.repo, "file", status=4).err


def test_expiry_and_its_extension_keep_history_readable(people, tmp_path):
    owner = people.new("Owner", expires="1y", at="20200101T000000")
    owner.live_at("20200601T000000")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("arxfmt.repository.trust.openpgp.PublicKey.state", "valid")
        project = Project(people, tmp_path, owner=owner)
        project.publish("in time")
    owner.live_at(None)
    with acting_as(reader := people.reader()):
        assert messages(project.repo) == ["in time"]
        assert arx("keys", "list", project.repo).out.endswith("[expired]\n")

    owner.gpg("--quick-set-expire", owner.fingerprint, "1y")
    assert "arx keys refresh" in project.publish("too late", status=1).err
    assert "Refreshed" in arx("keys", "refresh", project.repo).out
    assert "as they were" in arx("keys", "refresh", project.repo).out
    project.publish("extended")
    for person in (reader, people.reader()):
        person.use()
        assert messages(project.repo) == ["extended", "in time"]


def test_a_signature_from_after_the_expiry_is_refused(people):
    owner = people.new("Owner", expires="1y", at="20200101T000000")
    [key] = split_keys(owner.public_file().read_bytes())
    data = Change(1, "0" * 64, (membership._block(key),), (key.fingerprint,)).encode()
    keyring = Keyring([SignedChange.decode(seal(data, owner.sign(data, at="20200102T000000")))])
    owner.gpg("--quick-set-expire", owner.fingerprint, "never")
    with pytest.raises(UntrustedError, match="expired on 2020-12-31"):
        keyring.signer(b"text", owner.sign(b"text"))


def test_a_new_subkey_counts_after_a_refresh(project):
    project.owner.gpg("--quick-add-key", project.owner.fingerprint, "ed25519", "sign")
    assert "arx keys refresh" in project.publish("two", status=1).err
    arx("keys", "refresh", cwd=project.get())
    project.publish("two")
    project.people.reader().use()
    assert messages(project.repo) == ["two", "one", "zero"]


@pytest.mark.parametrize("compromised", [True, False])
def test_only_a_compromised_key_loses_its_signatures(project, compromised):
    second = project.people.new("Second", at="20200101T000000")
    arx("keys", "add", project.repo, second.public_file())
    second.live_at("20200102T000000")
    with acting_as(second):
        project.publish("two")
    second.live_at(None)
    second.revoke(compromised=compromised)
    arx("keys", "refresh", project.repo, second.public_file())
    arx("keys", "remove", project.repo, "Second")
    if compromised:
        with acting_as(project.people.reader()):
            assert "whose key is revoked" in arx("cat", project.repo, "file", status=4).err
        assert project.revision("two").name in arx("sign", project.repo, status=1).out
        arx("sign", project.repo, "--adopt")
    project.people.reader().use()
    assert messages(project.repo) == ["two", "one", "zero"]
    arx("verify", project.repo)


def test_a_change_needs_the_signature_of_a_present_member(project):
    second = project.add_member("Second")
    arx("keys", "remove", project.repo, "Second")
    keyring = Keyring.decode((project.repo / "keys").read_bytes())
    stranger = project.people.new("Stranger")
    [key] = split_keys(stranger.public_file().read_bytes())
    data = Change(4, keyring.tip, (membership._block(key),), (key.fingerprint,)).encode()
    for signature in (stranger.sign(data), second.sign(data), project.owner.sign(b"other"), None):
        changes = [*keyring.changes, SignedChange.decode(seal(data, signature))]
        (project.repo / "keys").write_bytes(encode_keys(changes))
        assert "change 4 is not valid" in arx("cat", project.repo, "file", status=4).err


def test_a_change_that_another_came_before_is_made_on_top(project, monkeypatch):
    first, second = (project.people.new(name).public_file() for name in ("First", "Second"))

    def after_another(*arguments):
        monkeypatch.setattr(membership, "replace_keys", keys_update.replace_keys)
        arx("keys", "add", project.repo, first)
        keys_update.replace_keys(*arguments)

    monkeypatch.setattr(membership, "replace_keys", after_another)
    arx("keys", "add", project.repo, second)
    assert names(project.repo) == ["Owner", "First", "Second"]


def test_simultaneous_changes_are_kept_or_refused(project):
    files = {name: str(project.people.new(name).public_file()) for name in ("First", "Second", "Third")}
    barrier, outcomes = threading.Barrier(len(files)), {}

    def add(name):
        with open_replica(project.repo) as replica:
            replica.trust.keyring()
            barrier.wait()
            try:
                outcomes[name] = bool(membership.add_members(replica, [files[name]]))
            except keys_update.KeysChangedError:
                outcomes[name] = False

    threads = [threading.Thread(target=add, args=(name,)) for name in files]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert len(outcomes) == 3 and any(outcomes.values())
    assert set(names(project.repo)) == {"Owner", *filter(outcomes.get, outcomes)}


def test_replicas_whose_keys_went_apart_are_joined(project):
    arx("mirror", project.repo, other := project.new_path("other"))
    project.add_member("First")
    second = project.people.new("Second")
    arx("keys", "add", other, second.public_file())
    with acting_as(second):
        project.publish("two", repo=other)
    with acting_as(reader := project.people.reader()):
        assert project.text(other) == "two"
    assert "arx keys join" in arx("sync", project.repo, other, status=1).err
    arx("keys", "join", project.repo, other)
    reader.use()
    arx("sync", project.repo, other)
    assert names(project.repo) == names(other) == ["Owner", "First", "Second"]
    assert project.text() == "two"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "binary", "secret"])
def test_a_key_file_is_read_as_people_save_it(project, encoding, tmp_path):
    second = project.people.new("Second")
    text = "Here is my key:\n\n" + second.public_file().read_text()
    exports = {"binary": "--export", "secret": "--export-secret-keys"}
    data = (
        second.gpg(exports[encoding]) if encoding in exports else text.replace("\n", "\r\n").encode(encoding)
    )
    (tmp_path / "key").write_bytes(data)
    arx("keys", "add", project.repo, tmp_path / "key")
    assert names(project.repo) == ["Owner", "Second"]
    checker = project.people.reader()
    checker.gpg("--import", project.repo / "keys")
    assert checker.gpg("--list-secret-keys") == b""


def test_the_signing_key_setting_chooses_among_ones_own(project):
    first = project.owner.fingerprint
    second = project.owner.make_key("Work")
    arx("keys", "add", project.repo, "work@example.org")
    tree = project.get()
    commit_in(tree, "two")
    arx("config", "signing-key", "owner@example.org", cwd=tree)
    commit_in(tree, "three")
    signers = [entry["signer"] for entry in arx("log", project.repo, "--json").json]
    assert first in signers[0] and second in signers[1]
    arx("keys", "remove", project.repo, first)
    (tree / "later").write_text("later")
    assert "is no valid member here; signing as" in arx("commit", "-A", "-m", "Later", cwd=tree).err


def test_a_write_once_repository_is_signed_and_changes_keys_by_adding_files(people, tmp_path):
    project = Project(people, tmp_path, "--write-once", signed=False)
    project.publish("zero")
    written = {}

    def check_nothing_changed():
        now = {path: path.read_bytes() for path in project.repo.rglob("*") if path.is_file()}
        assert written.items() <= now.items()
        written.update(now)

    check_nothing_changed()
    arx("sign", project.repo)
    check_nothing_changed()
    project.publish("one")
    project.add_member("Second").use()
    check_nothing_changed()
    arx("keys", "remove", project.repo, "Owner")
    project.publish("two")
    check_nothing_changed()
    people.reader().use()
    arx("mirror", project.repo, tmp_path / "copy")
    assert (messages(tmp_path / "copy"), names(project.repo)) == (["two", "one", "zero"], ["Second"])


def test_a_clone_changes_the_members_where_it_pushes_to(project):
    arx("clone", project.repo, clone := project.new_path("clone"))
    with acting_as(project.add_member("Second")):
        project.publish("two")
    arx("keys", "remove", "Second", cwd=clone)
    assert names(project.repo) == ["Owner"]
    arx("pull", cwd=clone)
    assert "[removed]" in arx("keys", cwd=clone).out
    commit_in(clone, "three")
    arx("push", cwd=clone)
    assert messages(project.repo) == ["three", "two", "one", "zero"]


def test_keys_explains_its_forms(project, tmp_path):
    for words in (["add", project.repo], ["list", project.repo, "more"], ["join", project.repo]):
        assert "the form is" in arx("keys", *words, status=2).err
    assert "has no member" in arx("keys", "remove", project.repo, "nobody", status=1).err
    arx("make-repo", tmp_path / "plain")
    assert "arx sign" in arx("keys", "add", tmp_path / "plain", "Owner", status=1).err
