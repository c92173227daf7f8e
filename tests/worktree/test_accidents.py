"""Kills, full disks, rival commands, closed pipes and damage lose nothing."""

import errno
import itertools
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from unittest import mock

import pytest

from arxfmt.format.records import encode_record
from arxfmt.worktree import lock
from arxfmt.worktree.project import ProjectTree
from support.cli import arx, arx_process
from support.trees import Project, Symlink, get

STEPS = ("mkdir", "rmdir", "unlink", "rename", "replace", "symlink", "write", "fsync")
KILLED = 9


@contextmanager
def at_step(step, accident, steps=STEPS):
    """Call `accident` just before that change to the disk."""
    numbers = itertools.count()

    def counted(call):
        return lambda *arguments, **options: (
            (next(numbers) == step and accident()) or call(*arguments, **options)
        )

    with mock.patch.multiple(os, **{name: counted(getattr(os, name)) for name in steps}):
        yield


def is_killed_at(step, *arguments, cwd):
    """The process ends on the spot, with no cleaning up."""
    if (child := os.fork()) == 0:
        try:
            with at_step(step, lambda: os._exit(KILLED)):
                arx(*arguments, cwd=cwd, status=None)
        finally:
            os._exit(0)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == KILLED


def copies(tree):
    for step in itertools.count():
        path = tree.root.with_name("copy")
        shutil.rmtree(path, ignore_errors=True)
        yield step, Project(shutil.copytree(tree.root, path, symlinks=True))


def outcome(tree):
    return tree.files, tree("status", "--json").json


@pytest.fixture
def edited(one, two, lines):
    """A tree with edits of every kind, and news that touch them."""
    one.commit({"swap": "file", "both": "base\n"})
    two("update")
    one("mv", "src", "lib")
    one.write({"swap": None}).commit(
        {"text": "top\n" + lines, "swap/x": "x", "both": "theirs\n", "l": Symlink("lib")}
    )
    two.write(
        {"text": lines + "mine\n", "src/a": "mine\n", "src/new": "new", "both": "mine\n", "stray": "stray"}
    )
    two("add", "src/new")
    return two


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
class TestKills:
    @pytest.mark.parametrize("command", ["update", "merge", "undo"])
    def test_running_the_command_again_finishes_it(self, edited, command):
        if command == "merge":
            edited.write({"side": "side"})("commit", "-A", "--fork", "-m", "Side", "side")
        _, whole = next(copies(edited))
        status = whole(command, status=None).status
        expected = outcome(whole)
        for step, tree in copies(edited):
            if not is_killed_at(step, command, cwd=tree.root):
                break
            if step % 3 == 0:
                (tree / "_arx/store.sqlite").unlink()
            assert tree(command, status=None).status in (status, 1), step
            assert outcome(tree) == expected, step
            if command == "undo":
                tree("redo")
                assert outcome(tree) == outcome(edited) and tree("redo", "--list").out == ""
        assert step > 15

    def test_edits_made_after_the_kill_survive_too(self, edited):
        for step, tree in copies(edited):
            if not is_killed_at(step, "update", cwd=tree.root):
                break
            later = [name for name in ("text", "src/b", "lib/b", "both", "swap") if (tree / name).is_file()]
            tree.write({name: f"later in {name}\n" for name in later})("update", status=1)
            everything = "".join(text for text in tree.files.values() if isinstance(text, str))
            assert all(f"later in {name}\n" in everything for name in later), step

    def test_a_get_is_finished_too(self, one, repo, tmp_path):
        for step in itertools.count():
            tree = Project(tmp_path / f"get-{step}")
            if not is_killed_at(step, "get", repo, tree.root, cwd=tmp_path):
                break
            arx("get", repo, tree.root, status=None)
            assert outcome(tree) == outcome(one), step

    def test_a_commit_makes_no_duplicate(self, tmp_path):
        start = Project(tmp_path / "start").write({})
        start("init")
        start.commit({"a": "1"})
        for step, tree in copies(start.write({"a": "2", "b": "new"})):
            if not is_killed_at(step, "commit", "-A", "-m", "Once", cwd=tree.root):
                break
            tree("commit", "-A", "-m", "Once", status=None)
            assert (len(tree("log", "--json").json), tree.status, tree.revision["number"]) == (2, [], 1), step


def test_a_full_disk_at_any_step_of_an_update_loses_nothing(edited):
    struck = []

    def fill():
        struck.append(True)
        raise OSError(errno.ENOSPC, "No space left on device")

    _, whole = next(copies(edited))
    whole("update", status=1)
    expected = whole.files
    for step, tree in copies(edited):
        with at_step(step, fill, set(STEPS) - {"rmdir", "unlink"}):
            result = tree("update", status=None)
        if len(struck) <= step:
            break
        assert result.status == 1 or (result.status == 3 and "Free some room" in result.err), step
        tree("update", status=1)
        assert tree.files == expected, step


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on file sizes")
def test_a_real_write_failure_is_an_error_and_the_next_try_works(one, two, stored):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    big = os.urandom(300_000)
    result = arx_process(
        "commit", "-A", "-m", "Big", cwd=one.write({"big": big}).root, status=3, preexec_fn=limit
    )
    assert "Traceback" not in result.err
    one.commit({})
    before = two.write({"text": "mine"}).files
    arx_process("update", cwd=two.root, status=3, preexec_fn=limit)
    assert two.files == before
    two("update")
    assert two.files == stored() | {"text": "mine"}


def test_a_second_command_waits_or_gives_up_and_readers_go_on(one, monkeypatch):
    one.write({"text": "edited"})
    with ProjectTree(one.root):
        monkeypatch.setattr(lock, "PATIENCE_SECONDS", 0.05)
        assert "another arx command" in one("commit", "-m", "No", status=1).err
        assert one.status == ["M text"]
        waiting = subprocess.Popen(
            [sys.executable, "-m", "arx_cli", "commit", "-m", "Yes"], cwd=one.root, stderr=subprocess.PIPE
        )
        assert b"waiting" in waiting.stderr.readline()
    waiting.communicate()
    assert waiting.returncode == 0 and one.revision["number"] == 1


@pytest.mark.parametrize("arguments", [["diff"], ["commit", "-m", "Edit"]])
def test_a_closed_pipe_is_quiet_and_loses_nothing(one, arguments):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "arx_cli", *arguments]
    done = subprocess.run(
        command, cwd=one.write({"text": "edited"}).root, stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
    assert one.files["text"] == "edited" and one.status == (["M text"] if arguments == ["diff"] else [])


DAMAGE = {
    "deleted": lambda path: path.unlink(),
    "emptied": lambda path: path.write_bytes(b""),
    "garbage": lambda path: path.write_bytes(b"garbage" * 999),
    "halved": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
    "changed": lambda path: path.write_bytes(
        path.read_bytes().replace(b"line 1", b"LINE 1").replace(b"src", b"SRC")
    ),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_to_any_one_control_file_heals(one, damage, lines):
    one.write({"src/b": "set aside"})("undo")
    one.write({"text": lines + "mine\n", "new": "new"})("add", "new")
    one("mv", "src/a", "moved")
    expected, patch = outcome(one), one("diff").out
    names = [path.name for path in (one / "_arx").iterdir() if path.is_file()]
    assert {"store.sqlite", "stat-cache", "state", "lock"} <= set(names)
    for name, (_, tree) in zip(names, copies(one), strict=False):
        DAMAGE[damage](tree / f"_arx/{name}")
        assert (outcome(tree), tree("diff").out) == (expected, patch), name
        tree("redo")
        assert tree.files == expected[0] | {"src/b": "set aside"}, name


def test_a_merge_is_aborted_and_committed_without_the_store(edited, stored):
    edited.write({"side": "side"})("commit", "-A", "--fork", "-m", "Side", "side")
    before = outcome(edited)
    edited("merge", status=1)
    (edited / "_arx/store.sqlite").unlink()
    edited("merge", "--abort")
    assert outcome(edited) == before
    edited("merge", status=1)
    (edited / "_arx/store.sqlite").unlink()
    edited.write({"both": "settled"})("resolve")
    assert len(edited("commit", "--json").json["parents"]) == 2
    assert stored() | {"stray": "stray"} == edited.files


def test_a_lost_state_is_an_error_whose_hint_works(one, repo, tmp_path):
    get(repo, tmp_path / "ahead").commit({"src/a": "later"})
    for name in ("state", "state.copy"):
        (one / f"_arx/{name}").write_text("garbage")
    assert "Your files are not touched" in one.write({"text": "mine"})("status", status=4).err
    shutil.rmtree(one / "_arx")
    one("init", f"{repo}@0")
    assert one.status == ["M text"]


def test_a_damaged_journal_is_set_aside(one):
    one.write({"_arx/journal": "garbage", "_arx/staged/0/text": "merged"})
    assert "journal" in one("status").err
    assert [path.read_text() for path in (one / "_arx").glob("unfinished-*/0/text")] == ["merged"]


@pytest.mark.parametrize("fields", [[("format", "2")], [("format", "1"), ("requires", "time-travel")]])
def test_a_newer_tree_is_refused(one, fields):
    (one / "_arx/state").write_bytes(encode_record("project tree", fields))
    assert "newer arx" in one("status", status=4).err
