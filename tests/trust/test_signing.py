"""Making a signed repository, signing an old one, and pinning."""

import hashlib
import os
import subprocess
import sys

import pytest

from arxfmt.format.log import decode_log
from arxfmt.repository.replica import Replica
from arxfmt.repository.trust.pins import location_of
from arxfmt.repository.trust.signing import sign_repository
from arxfmt.storage import open_storage
from support.cli import arx, arx_process
from support.faults import FaultyStorage, Killed
from support.signed import Project, acting_as, commit_in, files_in


def test_gpg_and_sha256sum_check_a_revision_by_hand(project):
    second = project.add_member("Second").use()
    project.publish("two")
    checker = project.people.reader()
    checker.gpg("--import", project.repo / "keys")
    for message, signer in (("one", project.owner), ("two", second)):
        revision = project.revision(message)
        status = checker.gpg("--status-fd", "1", "--verify", revision / "log.sig", revision / "log")
        assert f"VALIDSIG {signer.fingerprint}".encode() in status
        payload = decode_log((revision / "log").read_bytes()).payload
        assert hashlib.sha256((revision / payload.file).read_bytes()).hexdigest() == payload.sha256
    signers = [entry["signer"] for entry in arx("log", project.repo, "--json").json]
    assert signers[:2] == [
        f"Second <second@example.org> ({second.fingerprint})",
        f"Owner <owner@example.org> ({project.owner.fingerprint})",
    ]
    assert second.fingerprint in arx("log", project.repo, "-n", 1).out


def test_an_unsigned_repository_needs_no_gpg_and_loads_no_openpgp(tmp_path):
    (tmp_path / "source").mkdir()
    (tmp_path / "source" / "file").write_text("text")
    script = """
import sys
from arx_cli.dispatch import run
for line in ("publish source repo -m x", "clone repo clone", "mirror repo copy", "log repo", "verify repo"):
    assert run(line.split()) == 0, line
assert not {"gnupg", "pysequoia"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env={**os.environ, "PATH": ""}, check=True)
    assert arx("trust", "--json").json == []


def test_a_reader_needs_no_gpg_and_keeps_its_keyring(project, tmp_path):
    reader = project.people.reader().use()
    before = files_in(reader.home)
    result = arx_process("get", project.repo, tmp_path / "tree", env={"PATH": ""})
    assert f"on first use: Owner <owner@example.org> ({project.owner.fingerprint})" in result.err
    assert "Pinned" not in arx("update", cwd=tmp_path / "tree").err
    assert files_in(reader.home) == before


def test_a_subkey_signs_and_the_agent_asks_for_the_passphrase(people, tmp_path):
    owner = people.new("Owner", usage="cert", passphrase="secret")
    owner.gpg("--quick-add-key", owner.fingerprint, "rsa2048", "sign", passphrase="secret")
    pinentry = tmp_path / "pinentry"
    reply = f'[ "$verb" = GETPIN ] && cat {tmp_path}/answer; echo OK'
    pinentry.write_text(f"#!/bin/sh\necho OK\nwhile read -r verb _; do {reply}; done\n")
    pinentry.chmod(0o755)
    with open(owner.home / "gpg-agent.conf", "a") as settings:
        settings.write(f"pinentry-program {pinentry}\n")
    (owner.home / "gpg.conf").write_text("armor\ntextmode\ndefault-sig-expire 1\n")

    def type_in(passphrase):
        (tmp_path / "answer").write_text(f"D {passphrase}\n")
        subprocess.run(["gpgconf", "--homedir", owner.home, "--reload", "gpg-agent"], check=True)

    type_in("secret")
    project = Project(people, tmp_path, owner=owner)
    project.publish("zero")
    type_in("wrong")
    before = files_in(project.repo)
    assert "gpg could not sign" in project.publish("one", status=1).err
    assert files_in(project.repo) == before
    people.reader().use()
    assert owner.fingerprint in arx("heads", project.repo, "--json").json[0]["signer"]


@pytest.mark.parametrize("has_key", [True, False])
def test_a_non_member_is_refused_before_any_upload(project, has_key):
    (project.people.new("Stranger") if has_key else project.people.reader()).use()
    tree = project.get()
    result = commit_in(tree, "mine", "-v", status=4)
    assert "you are not a member" in result.err
    assert not [line for line in result.err.splitlines() if line.startswith(("write", "mkdir", "rename"))]
    before = files_in(project.repo)
    arx("clone", project.repo, clone := project.new_path("clone"))
    assert "stay unsigned" in commit_in(clone, "mine").err
    for command in (["push"], ["tag", "v1"]):
        assert "not a member" in arx(*command, cwd=clone if command == ["push"] else tree, status=4).err
    arx("delete-branch", f"{project.repo},main", status=4)
    arx("keys", "add", project.repo, project.owner.public_file(), status=4)
    assert files_in(project.repo) == before


def test_bad_keys_are_refused_before_a_repository_is_made(people, tmp_path, monkeypatch):
    owner, other = people.new("Owner").use(), people.new("Other")
    (tmp_path / "notes").write_text("no key")
    for key, status, words in [
        ("nobody", 1, "gpg has no key"),
        ("--help", 2, "does not name a key"),
        (other.public_file(), 1, "no secret key"),
        (tmp_path / "notes", 2, "holds no OpenPGP public key"),
    ]:
        assert words in arx("make-repo", tmp_path / "repo", f"--key={key}", status=status).err
    monkeypatch.setenv("ARX_GPG", str(tmp_path / "absent"))
    assert "needs GnuPG" in arx("make-repo", tmp_path / "repo", "--key", owner.fingerprint, status=1).err
    assert not (tmp_path / "repo").exists()


@pytest.fixture
def unsigned(people, tmp_path):
    project = Project(people, tmp_path, signed=False)
    project.publish("zero")
    project.publish("one")
    arx("tag", "v1", cwd=project.get())
    arx("amend-log", f"{project.repo}@1", "-m", "amended")
    return project


def test_sign_keeps_ids_tags_and_amendments(unsigned, address):
    mirror, clone = unsigned.new_path("mirror"), unsigned.new_path("clone")
    arx("mirror", unsigned.repo, mirror)
    arx("clone", unsigned.repo, clone)
    commit_in(clone, "offline")
    before = arx("log", unsigned.repo, "--json").json
    arx("sign", unsigned.repo)
    assert "signed already" in arx("sign", unsigned.repo, "--key", unsigned.owner.fingerprint).out
    with acting_as(unsigned.people.reader()):
        arx("mirror", address(unsigned.repo), mirror)
        for place in (unsigned.repo, mirror):
            after = arx("log", address(place), "--json").json
            assert [{**entry, "signer": None} for entry in after] == before
            assert all(entry["signer"] for entry in after)
            assert unsigned.text(f"{address(place)},v1") == "one"
            arx("verify", place)
    arx("push", cwd=clone)
    unsigned.people.reader().use()
    assert unsigned.text() == "offline"


def test_an_interrupted_sign_leaves_it_readable_and_runs_again(unsigned, web_root, monkeypatch):
    monkeypatch.setattr("arxfmt.repository.pending._LEASE_SECONDS", 0)
    backup, key = unsigned.backup(), unsigned.owner.fingerprint
    with Replica(storage := FaultyStorage(open_storage(unsigned.repo))) as replica:
        sign_repository(replica, [key])
    steps = [at for at, (verb, _) in enumerate(storage.operations) if verb in ("replace", "rename")]
    for at in sorted({*steps[::6], steps[-1]}):
        unsigned.restore(backup)
        unsigned.people.elsewhere(unsigned.owner).use()
        with pytest.raises(Killed), Replica(FaultyStorage(open_storage(unsigned.repo), at)) as replica:
            sign_repository(replica, [key])
        assert unsigned.text() == unsigned.text(web_root(unsigned.repo)) == "one"
        if not arx("keys", "list", unsigned.repo, "--json").json:
            arx("sign", unsigned.repo)
        unsigned.people.reader().use()
        assert arx("cat", f"{web_root(unsigned.repo)},v1", "file").out == "one"
        assert arx("heads", unsigned.repo, "--json").json[0]["signer"]


def test_a_key_given_in_advance_must_have_signed_for_the_repository(project, address):
    url, owner = address(project.repo), project.owner
    second = project.add_member("Second")
    stranger = project.people.reader().use()
    tree = project.new_path("tree")
    assert "does not have the key" in arx("get", url, tree, "--key", "A" * 40, status=4).err
    assert "anyone can list a key" in arx("get", url, tree, "--key", second.fingerprint, status=4).err
    assert "whole fingerprint" in arx("get", url, tree, "--key", owner.fingerprint[-16:], status=2).err
    assert not tree.exists() and not files_in(stranger.state)
    spaced = " ".join(owner.fingerprint[at : at + 4] for at in range(0, 40, 4)).lower()
    assert "as given" in arx("get", url, tree, "--key", spaced).err

    for member, text in ((second, "two"), (owner, "three")):
        member.use()
        project.publish(text)
    project.people.reader().use()
    arx("clone", url, project.new_path("clone"), "--key", second.fingerprint)


def test_a_key_given_in_advance_refuses_an_unsigned_repository(unsigned, tmp_path):
    for command in ("get", "clone"):
        result = arx(command, unsigned.repo, tmp_path / "new", "--key", unsigned.owner.fingerprint, status=4)
        assert "it is not signed" in result.err
        assert not (tmp_path / "new").exists()


def test_trust_lists_and_resets_pins(project):
    reader = project.people.reader().use()
    project.text()
    keys = [{"fingerprint": project.owner.fingerprint, "name": "Owner <owner@example.org>"}]
    assert arx("trust", "--json").json == [{"location": str(project.repo), "keys": keys}]
    with acting_as(project.people.reader()):
        other = Project(project.people, project.new_path("other"))
        other.publish("afresh")
    project.restore(other.repo)
    reader.use()
    assert "arx trust reset" in arx("cat", project.repo, "file", status=4).err
    arx("trust", "reset", status=2)
    arx("trust", "reset", f"{project.repo}/,main")
    arx("trust", "reset", project.repo, status=1)
    assert project.text() == "afresh"

    for pin in reader.state.glob("arx/trust/*/keys"):
        pin.write_bytes(pin.read_bytes()[:-5])
    assert "arx trust reset" in arx("cat", project.repo, "file", status=4).err


def test_a_reader_who_cannot_keep_pins_is_warned(project, tmp_path, monkeypatch):
    (tmp_path / "file").write_text("")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "file"))
    result = arx("cat", project.repo, "file")
    assert (result.out, "cannot remember" in result.err, "Pinned" in result.err) == ("one", True, False)


def test_one_place_has_one_pin():
    spellings = ["https://example.org/code", "HTTPS://me:secret@Example.org:443//code/"]
    assert set(map(location_of, spellings)) == {"https://example.org/code"}
    assert location_of("sftp://one@example.org/~/code") != location_of("sftp://two@example.org/~/code")


def test_adopt_does_not_sign_an_unsigned_repository(people, tmp_path):
    project = Project(people, tmp_path, signed=False)
    project.publish("one")
    assert "is not signed" in arx("sign", "--adopt", project.repo, status=1).err
    assert not list(project.repo.rglob("log.sig"))
