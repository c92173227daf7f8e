import os
import sys

import pytest

from arxfmt.errors import UnreachableError
from arxfmt.repository import writer
from arxfmt.worktree import scan
from support.cli import arx
from support.trees import DIRECTORY, Executable, Symlink, write


def test_status_tells_each_kind_of_change(one):
    one.write({"text": "other", "added": "", "stray/file": "", "void": DIRECTORY, "src/b": None})
    one("add", "added")
    one("mv", "src/a", "a")
    assert one.status == ["R src/a -> a", "A added", "M text", "! src/b", "? stray/file", "? void/"]
    assert one("status", "src").out.splitlines() == ["R src/a -> a", "! src/b"]


def test_a_plain_commit_takes_only_what_is_versioned(one, stored):
    result = one.write({"text": "new", "stray": "", "src/b": None})("commit", "-m", "Edit")
    assert "'src/b' is missing" in result.err
    assert stored() == {"text": "new", "src/a": "a\n", "src/b": "b\n"}
    assert "nothing to commit" in one("commit", "-m", "Again", status=1).err


def test_named_paths_take_the_directories_and_moves_that_they_need(one, stored, lines):
    one.write({"new/deep/x": "x", "new/y": "y", "text": "edited"})("add", "new")
    one("mv", "src/a", "a")
    one("mv", "src/b", "src/a")
    one("commit", "-m", "Some", "new/deep/x", "src/b")
    assert stored() == {"new/deep/x": "x", "a": "a\n", "src/a": "b\n", "text": lines}
    assert one.status == ["A new/y", "M text"]
    one("commit", "-m", "No such", "nothing", status=1)


def test_all_with_paths_leaves_the_rest(one, stored, lines):
    one.write({"src/a": None, "src/c": "c", "other/d": "d", "other/e": "e", "text": None})
    one("commit", "-A", "-m", "Part", "src", "other/d")
    assert stored() == {"src/b": "b\n", "src/c": "c", "other/d": "d", "text": lines}
    assert one.status == ["! text", "? other/e"]


def test_all_notices_a_move_with_an_edit(one, two, lines):
    one.commit({"text": None, "renamed": lines + "more\n"})
    two.write({"text": "first\n" + lines})("update")
    assert two.files["renamed"] == "first\n" + lines + "more\n"


def test_a_new_file_does_not_take_the_id_of_one_that_moved_and_went(one):
    one("mv", "text", "moved")
    one("commit", "-m", "Move")
    one("rm", "moved")
    one.write({"text": "unrelated"})("add", "text")
    assert one.status == ["D moved", "A text"]


def test_rm_keeps_what_no_revision_has(one):
    one.write({"src/a": "edited", "src/stray": "stray"})
    assert "holds changes" in one("rm", "src", status=1).err
    one("rm", "--keep", "src/a")
    one("rm", "src")
    assert {name: text for name, text in one.files.items() if name != "text"} == {
        "src/a": "edited",
        "src/stray": "stray",
    }
    one.write({"text": "edited"})("rm", "--force", "text")
    assert "text" not in one.files


def test_mv_refuses_before_it_moves_anything(one):
    before = one.write({"stray": "stray", "into/b": "taken"}).files
    for arguments in (
        ["text", "stray"],
        ["text", "src/a"],
        ["src", "src/in"],
        ["stray", "x"],
        ["src/a", "src/b", "into"],
        ["text", "_arx/x"],
        ["text", "../out"],
        ["text", "stray/x"],
        ["text", "nowhere/"],
        [".", "x"],
    ):
        assert one("mv", *arguments, status=None).status in (1, 2)
    assert one.files == before and one.status == ["? into/b", "? stray"]


def test_mv_records_a_move_that_was_made_already(one):
    (one / "src").rename(one / "lib")
    one("mv", "src", "lib")
    assert one.status == ["R src/ -> lib/"]


def test_add_refuses_what_can_never_be_versioned(one, tmp_path):
    one.write(
        {
            ".git/config": "",
            ".hg/x": "",
            "inner/_arx/state": "",
            "inner/f": "",
            ".GIT": "",
            "link": Symlink("src"),
        }
    )
    os.mkfifo(one / "pipe")
    for path in (".git/config", ".hg", "inner/f", ".GIT", "_arx/state", "pipe", "link/a", "absent", "..", ""):
        assert one("add", path, status=None).status in (1, 2), path
    one("add")
    assert one.status == ["A link"]


def test_an_added_file_that_went_missing_is_forgotten(one, stored):
    one.write({"d/x": "x", "text": "edited"})("add", "d")
    one.write({"d": None})("commit", "-m", "Edit")
    assert not any(name.startswith("d") for name in stored()) and one.status == []


def test_a_file_system_without_modes_or_symlinks_changes_no_kind(one, monkeypatch, stored):
    from arxfmt.worktree.disk import Abilities

    one.commit({"run": Executable("run"), "link": Symlink("text")})
    monkeypatch.setattr(Abilities, "executables", False)
    monkeypatch.setattr(Abilities, "symlinks", False)
    assert one.write({"run": "run", "link": "text", "src/a": Executable("a\n")}).status == []
    one.commit({"run": "edited"})
    monkeypatch.undo()
    assert (stored()["run"], stored()["link"]) == (Executable("edited"), Symlink("text"))


def test_a_commit_behind_the_branch_is_refused_and_keeps_its_message(one, two):
    one.commit({"src/a": "theirs"})
    assert "arx update" in two.write({"src/b": "mine"})("commit", "-m", "Hard-won words", status=1).err
    two("update")
    assert two("commit", "--json").json["message"] == "Hard-won words"
    two.write({"src/b": "more"})("commit", status=2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_message_file_reads_as_editors_save_it(one, tmp_path, encoding):
    (tmp_path / "message").write_bytes("Caf\u00e9 \r\n\r\n# Heading\r\n".encode(encoding))
    log = one.write({"text": "x"})("commit", "-F", tmp_path / "message", "--json").json
    assert log["message"] == "Caf\u00e9\n\n# Heading"


def test_the_editor_gives_the_message(one, tmp_path, monkeypatch):
    script = "import sys; f = open(sys.argv[1], 'r+'); old = f.read(); f.seek(0)\n"
    script += "f.write('#1 fixed' * ('modify  text' in old) + old)"
    write(tmp_path, {"my editor.py": script})
    one.write({"text": "x"})
    for editor in ("true", "false"):
        monkeypatch.setenv("EDITOR", editor)
        monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
        one("commit", status=1)
    monkeypatch.setenv("EDITOR", f"{sys.executable} '{tmp_path}/my editor.py'")
    assert one("commit", "--json").json["message"] == "#1 fixed"


@pytest.mark.parametrize("then", ["commit", "edit and commit", "edit and update"])
def test_a_commit_cut_short_after_it_landed_is_finished_with_no_duplicate(one, repo, monkeypatch, then):
    def cut(*_, **__):
        raise UnreachableError("the connection broke")

    with monkeypatch.context() as patch:
        patch.setattr(writer, "mend_hints", cut)
        one.write({"text": "new"})("commit", "-m", "Once", status=3)
    assert os.listdir(repo / "pending")
    if then != "commit":
        one.write({"text": "newer"})
    one(*(["update"] if then.endswith("update") else ["commit", "-m", "Again"]))
    messages = [log["message"] for log in arx("log", repo, "--json").json]
    assert messages == ["Again"] * (then == "edit and commit") + ["Once", "First"]
    assert (os.listdir(repo / "pending"), one.status) == ([], ["M text"] * then.endswith("update"))


def test_an_interrupted_publish_is_finished_though_nothing_changed(tmp_path, one, repo, monkeypatch):
    def cut(*_, **__):
        raise UnreachableError("the connection broke")

    source = write(tmp_path / "source", {"a": "a"})
    with monkeypatch.context() as patch:
        patch.setattr(writer, "mend_hints", cut)
        arx("publish", source, repo, "-m", "Once", status=3)
    log = arx("publish", source, repo, "-m", "Once", "--json").json
    assert not os.listdir(repo / "pending") and log["id"] in (repo / "listing").read_text()


@pytest.mark.parametrize(("writes", "status"), [(1, 0), (99, 1)])
def test_a_file_that_changes_while_it_is_read_is_never_stored_torn(
    one, stored, monkeypatch, writes, status, lines
):
    chunks, versions = scan._chunks, iter(range(writes))

    def racing(path, mode):
        yield from chunks(path, mode)
        if path.endswith(b"text") and (number := next(versions, None)) is not None:
            (one / "text").write_text("version " + "+" * (number + 1))
            yield b"torn"

    monkeypatch.setattr(scan, "_chunks", racing)
    one.write({"text": "version"})("commit", "-m", "Racing", status=status)
    assert stored()["text"] == (lines if status else "version +")


def test_a_tag_takes_no_commit(one, repo, tmp_path):
    one("tag", "v1")
    arx("get", f"{repo},v1", tmp_path / "tagged")
    write(tmp_path / "tagged", {"text": "x"})
    assert "arx fork" in arx("commit", "-m", "No", cwd=tmp_path / "tagged", status=1).err
