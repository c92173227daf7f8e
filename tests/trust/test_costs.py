"""What signatures cost in rounds, requests and processes."""

import subprocess

import pytest

from arxfmt.format.marks import seal
from arxfmt.repository.trust.pointer import Pointer, PointerName
from support import repos
from support.cli import arx
from support.rounds import counting_rounds
from support.signed import Project, QuickGpg, acting_as


@pytest.mark.parametrize("how", ["first use", "seen before", "key given"])
def test_a_signed_get_takes_no_more_rounds_than_an_unsigned_one(project, web_root, how):
    plain = Project(project.people, project.new_path("plain"), owner=project.owner, signed=False)
    second, reader = project.add_member("Second"), project.people.reader()
    if how == "seen before":
        with acting_as(reader):
            project.get(web_root(project.repo))
    for member, text in ((second, "two"), (project.owner, "three")):
        member.use()
        project.publish(text)
        plain.publish(text)
    reader.use()
    with counting_rounds() as signed:
        project.get(web_root(project.repo), *(["--key", second.fingerprint] * (how == "key given")))
    with counting_rounds() as unsigned:
        plain.get(web_root(plain.repo))
    assert len(signed) == len(unsigned) == 2


def update_requests(directory, url_of, members, monkeypatch):
    """Every member has a pointer. Return the requests of an update by one revision, and by none."""
    directory.mkdir()
    repo, tree = directory / "repo", directory / "tree"
    with monkeypatch.context() as patch:
        quick = QuickGpg(patch)
        files = [quick.new_key(directory / f"{number}.asc") for number in range(members)]
        arx("make-repo", repo, "--no-web", *(f"--key={file}" for file in files))
        with repos.open_replica(repo) as replica:
            keyring, head = replica.trust.keyring(), repos.commit(repo, {"file": "zero"}, branch="main")
        for counter, _ in enumerate(files[1:], 2):
            quick.keys.insert(0, quick.keys.pop())
            data = Pointer(keyring.identity, "main", 1, counter, heads=(head.ref,)).encode()
            file = seal(data, quick.sign(data))
            (repo / "main." / str(PointerName.of(counter, quick.fingerprint(), file))).write_bytes(file)
        arx("update-listing", repo)
        arx("get", url_of(repo), tree)
        repos.commit(repo, {"file": "one"}, branch="main")
    assert len(list(repo.glob("main./arx-*"))) == members
    results = [arx("update", "-v", cwd=tree) for _ in range(2)]
    assert (tree / "file").read_text() == "one"
    return [sum(line.startswith(("read ", "list ")) for line in one.err.splitlines()) for one in results]


def test_update_costs_the_same_with_200_members_as_with_2(tmp_path, address, monkeypatch):
    few, many = (update_requests(tmp_path / str(size), address, size, monkeypatch) for size in (2, 200))
    assert few == many and all(few)


def test_checking_many_signatures_starts_no_process(tmp_path, monkeypatch):
    repo = tmp_path / "repo"
    with monkeypatch.context() as patch:
        arx("make-repo", repo, "--no-web", "--key", QuickGpg(patch).new_key(tmp_path / "key"))
        repos.commit_many(repo, ({"file": str(number)} for number in range(300)))
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: pytest.fail("a process was started"))
    log = arx("log", repo, "--json").json
    assert len(log) == 300 and all(entry["signer"] for entry in log)
    monkeypatch.setattr("arxfmt.repository.trust.ancestry._MARGIN", 4)
    result = arx("cat", f"{repo}@3", "file", "-v")
    assert result.out == "3" and result.err.count("/log.sig") < 40
    next((repo / "0").glob("*/log.sig")).write_bytes(b"changed")
    (repo / "0" / "logs.gz").unlink()
    assert "signature was changed" in arx("log", repo, status=4).err
