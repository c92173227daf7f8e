"""What the first release wrote, every later one must read. Never change the expectations to pass."""

import hashlib
import os
import runpy
import shutil
import subprocess
import sys

import pytest
from frozen import release

from arxfmt import Repository
from arxfmt.errors import UntrustedError
from arxfmt.format.readme import NO_KEYS
from arxfmt.repository.replication.pack import decode_pack
from arxfmt.web import viewer_files
from support.cli import arx
from support.git import need_tools
from support.keys import people as people
from support.repos import commit, files_at, make_repository
from support.servers import serve
from support.showcase import read_disk

EXPECTED = release.load_expected()
BRANCHES, REVISIONS = EXPECTED["branches"], EXPECTED["revisions"]
BY_MESSAGE = {said["message"]: name for name, said in REVISIONS.items()}


@pytest.fixture(scope="module")
def frozen(tmp_path_factory):
    """Only to be read."""
    return release.unpack(tmp_path_factory.mktemp("frozen"))


@pytest.fixture
def user(frozen, tmp_path, monkeypatch):
    for kind in ("config", "state"):
        monkeypatch.setenv(f"XDG_{kind.upper()}_HOME", str(shutil.copytree(frozen / kind, tmp_path / kind)))
    monkeypatch.delenv("ARX_AUTHOR")


def check_branches(location, branches, every=1):
    """Return all the branches that are there. The files of the long one are compared at `every` step."""
    with Repository(location) as repository:
        for branch in branches:
            assert release.describe_branch(repository, branch) == BRANCHES[branch]
            for revision in repository.log(branch=branch):
                said = dict(REVISIONS[str(revision)])
                files = said.pop("files")
                assert release.describe_revision(revision) == said
                if branch != "long" or revision.number % every == 0:
                    assert release.describe_files(repository, revision) == files
        return sorted(release.branches_of(repository))


def described_disk(top):
    kinds = {"exec": "executable", "dir": "directory"}
    return {
        os.fsdecode(path): release.describe_entry(kinds.get(kind, kind), hashlib.sha256(data).hexdigest())
        for path, (kind, data) in read_disk(top).items()
    }


def files_without_links(name):
    return {
        path: "directory" if entry == "link" else entry for path, entry in REVISIONS[name]["files"].items()
    }


def test_it_verifies(frozen):
    for name in ("code", "library"):
        with Repository(frozen / name) as repository:
            assert repository.verify() == []


def test_every_revision_is_as_it_was(frozen):
    assert check_branches(frozen / "code", BRANCHES) == sorted(BRANCHES)
    assert {"Edit, amended", "Pick the fix", "Merge in git\n"} <= BY_MESSAGE.keys()
    assert {said["signer"].split()[0] for said in REVISIONS.values()} == {"Founder", "Successor"}


def test_it_reads_the_same_over_http(frozen):
    with serve("http.server", root=frozen) as server:
        assert check_branches(f"{server.url.rstrip('/')}/code", BRANCHES, every=64) == sorted(BRANCHES)


def test_a_mirror_over_http_takes_the_pack(frozen, tmp_path):
    assert len(decode_pack((frozen / "code/long./0/pack").read_bytes())) == 256
    with serve("http.server", root=frozen) as server:
        done = arx("mirror", "-v", f"{server.url.rstrip('/')}/code", tmp_path / "mirror")
    assert "long./0/pack" in done.err and done.err.count("long./0/") < 20
    assert check_branches(tmp_path / "mirror", BRANCHES, every=64) == sorted(BRANCHES)


def test_the_members_are_known_through_the_first_key(frozen, tmp_path):
    keys = arx("keys", "list", frozen / "code", "--json").json
    assert {key["fingerprint"]: key["member"] for key in keys} == EXPECTED["members"]
    assert {(key["state"], key["expires"]) for key in keys} == {("valid", None)}
    [founder] = [fingerprint for fingerprint, is_member in EXPECTED["members"].items() if not is_member]
    arx("get", frozen / "code", tmp_path / "tree", "--key", founder)
    assert (tmp_path / "tree/default.txt").read_text() == "default\n"


def test_renames_picks_and_disapproval_keep_their_meaning(frozen, tmp_path):
    code = frozen / "code"
    history = arx("log", f"{code},main", "lib/main.py", "--json").json
    assert [log["message"] for log in history] == ["Rename", "Edit, amended", "Start"]
    arx("get", f"{code},main", tmp_path / "tree")
    missing = arx("missing", ",stable/1.x", "--json", cwd=tmp_path / "tree").json
    assert [log["message"] for log in missing] == ["Stable"]
    assert "Mistake" not in BY_MESSAGE
    assert any(b"\nMistake\n" in log.read_bytes() for log in code.glob("stable./1.x./0/*/log"))


def test_the_collection_and_its_links_are_laid_out(frozen, tmp_path):
    arx("get", f"{frozen}/code,all", tmp_path / "all")
    for path in ("libs/library", "app/library"):
        assert (tmp_path / "all" / path / "library.txt").read_text() == "two\n"
    arx("export", "--no-links", f"{frozen}/code,v1.0", tmp_path / "app")
    assert described_disk(tmp_path / "app") == files_without_links(BY_MESSAGE["Rename"])


def test_git_gets_the_same_ids(frozen, tmp_path):
    need_tools("git")
    assert release.git_refs(frozen / "code", tmp_path / "clone") == EXPECTED["git"]


def test_the_restore_script_reads_it(frozen, tmp_path):
    restore = runpy.run_path(release.HERE.parents[1] / "spec/restore.py")["main"]
    skipped = set(BRANCHES["long"]["revisions"][3:-1])
    for name in REVISIONS.keys() - skipped:
        restore(frozen / "code", name, str(tmp_path / name))
        assert described_disk(tmp_path / name) == files_without_links(name)


def test_a_clone_takes_a_commit_that_only_a_member_could_push(frozen, tmp_path, people):
    people.reader().use()
    tree = tmp_path / "tree"
    arx("clone", f"{frozen}/code,main", tree)
    (tree / "lib/main.py").write_text("later\n")
    made = arx("commit", "-m", "Later", "--json", cwd=tree).json
    assert made["parents"] == [REVISIONS[BY_MESSAGE["Pick the fix"]]["id"]]
    assert arx("cat", "lib/main.py", cwd=tree).out == "later\n"
    refused = arx("push", cwd=tree, status=None)
    assert refused.status and "member" in refused.err


def test_the_viewer_is_known_as_arxs_own_and_renewed(frozen, tmp_path):
    code = shutil.copytree(frozen / "code", tmp_path / "code")
    (code / "arx-web/viewer.js").unlink()
    arx("web", code)
    assert {path: (code / path).read_bytes() for path in viewer_files()} == viewer_files()


def test_every_branch_of_an_unsigned_copy_takes_a_commit(frozen, tmp_path):
    """The secret keys are gone, so the copy loses its signatures."""
    unsigned = shutil.ignore_patterns("log.sig", "arx-????????-*-????????")
    code = shutil.copytree(frozen / "code", tmp_path / "code", ignore=unsigned)
    (code / "keys").write_bytes(NO_KEYS)
    arx("update-listing", code)
    library = shutil.copytree(frozen / "library", tmp_path / "library")
    for location, branch in [
        (library, "stable"),
        *((code, b) for b in BRANCHES if not b.startswith("tags/")),
    ]:
        before = files_at(location, branch=branch)
        commit(location, {"later.txt": "later\n"}, branch=branch, fork=branch == "topic")
        assert files_at(location, branch=branch) == before | {"later.txt": b"later\n"}
    arx("verify", code)
    arx("verify", library)


def test_the_bundles_are_read_in_their_order(frozen, tmp_path):
    copy = tmp_path / "copy"
    assert "was made for a replica" in arx("mirror", frozen / "further.bundle", copy, status=1).err
    arx("mirror", frozen / "whole.bundle", copy)
    assert check_branches(copy, ["main"]) == ["main"]
    arx("mirror", frozen / "further.bundle", copy)
    assert check_branches(copy, ["stable", "stable/1.x"]) == ["main", "stable", "stable/1.x"]
    arx("verify", copy)


def test_the_users_settings_hold(user, tmp_path):
    assert arx("config", "--global", "editor").out == '"my editor" --wait\n'
    assert arx("config", "--global", "signing-key").out == "keeper@example.org\n"
    (site := tmp_path / "site").mkdir()
    for name in ("kept.txt", "ignored.bak"):
        (site / name).write_text(name)
    arx("publish", site, tmp_path / "repository", "-m", "Publish")
    [log] = arx("log", tmp_path / "repository", "--json").json
    assert log["author"] == "Keeper \u00d8 <keeper@example.org>"
    assert list(files_at(tmp_path / "repository")) == ["kept.txt"]


def test_the_users_pins_hold(user, frozen, tmp_path):
    assert release.PINNED_URL in arx("trust").out
    with pytest.raises(UntrustedError):
        release.heads_under_pin(make_repository(tmp_path / "another"), [""])
    emptied = shutil.copytree(frozen / "code", tmp_path / "emptied", ignore=shutil.ignore_patterns("topic."))
    assert release.heads_under_pin(emptied, ["main"])["main"]
    with pytest.raises(UntrustedError, match="rolled back"):
        release.heads_under_pin(emptied, ["topic"])
    assert release.heads_under_pin(frozen / "code", BRANCHES) == {
        branch: [REVISIONS[name]["id"] for name in said["heads"]] for branch, said in BRANCHES.items()
    }


def test_the_recipe_refuses_to_overwrite():
    done = subprocess.run([sys.executable, release.HERE / "make.py"], capture_output=True, text=True)
    assert (done.returncode, "never made again" in done.stderr) == (1, True)
