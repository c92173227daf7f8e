"""spec/restore.py, run with nothing but the standard library."""

import gzip
import hashlib
import io
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from support.showcase import build_showcase, read_disk
from support.vectors import lay_out_repository, raw, vectors

SCRIPT = Path(__file__).parents[2] / "spec" / "restore.py"


def restore(*arguments, status=0):
    done = subprocess.run([sys.executable, "-I", "-S", SCRIPT, *arguments], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done.stderr if status else done.stdout


def sha256(data):
    return hashlib.sha256(data).hexdigest()


@pytest.fixture(scope="module")
def showcase(tmp_path_factory):
    built = build_showcase(tmp_path_factory.mktemp("showcase"))
    for hint in [*built.location.rglob("listing"), *built.location.rglob("index")]:
        hint.unlink()
    return built


def test_it_lists_and_restores_every_revision(showcase, tmp_path):
    listed = [line.split()[0] for line in restore(showcase.location).splitlines()]
    logs = {f"{log.number}.{log.ref.short}": log for log in showcase.logs.values()}
    assert sorted(listed) == sorted(logs)
    for name, log in logs.items():
        restore(showcase.location, name, tmp_path / name)
        assert read_disk(tmp_path / name) == showcase.on_disk(log)


def test_a_base_that_stands_in_another_branch(showcase, tmp_path):
    copy = shutil.copytree(showcase.location, tmp_path / "copy")
    log = showcase.logs["Change kinds"]
    (copy / "other./0").mkdir(parents=True)
    (copy / "main./0" / log.directory).rename(copy / "other./0" / log.directory)
    restore(copy, str(log.ref), tmp_path / "out")
    assert read_disk(tmp_path / "out") == showcase.on_disk(log)
    shutil.rmtree(copy / "main.")
    assert "is missing" in restore(copy, str(log.ref), tmp_path / "again", status=1)


def test_refusals(showcase, tmp_path):
    assert "must name one revision" in restore(showcase.location, "1", tmp_path / "out", status=1)
    assert "must name one revision" in restore(showcase.location, "99", tmp_path / "out", status=1)
    assert "exists" in restore(showcase.location, "0", tmp_path, status=1)
    assert "README" in restore(tmp_path, status=1)
    assert "REPOSITORY" in restore(status=1)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("name", "expected"), [("log", "bad log"), ("rev.tgz", "wrong hash")])
def test_damage_is_named_and_nothing_is_written(showcase, tmp_path, name, expected):
    copy = shutil.copytree(showcase.location, tmp_path / "copy")
    file = copy / "main./0" / showcase.logs["Start"].directory / name
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 1
    file.write_bytes(data)
    error = restore(copy, "2", tmp_path / "out", status=1)
    assert expected in error
    assert file.parent.name in error
    assert not (tmp_path / "out").exists()


def forge(location, links, tree=None):
    """A repository with one snapshot of symlinks, whose hashes are all right unless `tree` is given."""
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w", format=tarfile.GNU_FORMAT) as tar:
        record = tarfile.TarInfo("_arx/snapshot")
        record.size = 13
        tar.addfile(record, io.BytesIO(b"arx snapshot\n"))
        for path in links:
            member = tarfile.TarInfo(path)
            member.type, member.linkname = tarfile.SYMTYPE, ".."
            tar.addfile(member)
    entries = "".join(f"symlink {sha256(b'..')} {path}\0\0" for path in links if "/" not in path)
    tree = tree or sha256(f"arx directory\n{entries}".encode())
    payload, identity = gzip.compress(archive.getvalue()), sha256(f"arx revision\ntree {tree}\n".encode())
    directory = location / "0" / (identity[:15] + "0" * 15)
    log = f"arx log\nid {identity}\nnumber 0\ntree {tree}\n"
    log += f"payload 0 {directory.name} rev.tgz 1 {sha256(payload)}\n"
    directory.mkdir(parents=True)
    (location / "README").write_text("arx repository\nformat 3\n")
    (directory / "rev.tgz").write_bytes(payload)
    (directory / "log").write_text(f"{log}end {sha256(log.encode())}\n")
    return location


@pytest.mark.parametrize("links", [["../up"], [".."], ["/top"], ["a", "a/through"], [".Git"], ["_arx. "]])
def test_paths_that_lead_elsewhere_are_refused(tmp_path, links):
    assert "unsafe path" in restore(forge(tmp_path / "forged", links), "0", tmp_path / "out", status=1)
    assert [path.name for path in tmp_path.iterdir()] == ["forged"]


def test_the_tree_hash_is_checked(tmp_path):
    restore(forge(tmp_path / "right", ["a"]), "0", tmp_path / "out")
    assert read_disk(tmp_path / "out") == {b"a": ("symlink", b"..")}
    assert "wrong tree hash" in restore(
        forge(tmp_path / "wrong", ["a"], "0" * 64), "0", tmp_path / "no", status=1
    )


def test_the_vectors(tmp_path):
    lay_out_repository(tmp_path / "vectors")
    restore(tmp_path / "vectors", "1", tmp_path / "out")
    assert read_disk(tmp_path / "out") == {
        raw(entry["path"]): ("dir", b"")
        if entry["kind"] in ("dir", "link")
        else (entry["kind"], raw(entry["content"]))
        for entry in vectors("trees")["second"]["entries"]
    }
