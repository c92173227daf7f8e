import ctypes
import os
import random
import subprocess

import pytest

from arxfmt.observer import Observer
from arxfmt.worktree.ignore import Ignorer
from support.cli import arx_process
from support.servers import program
from support.trees import DIRECTORY, get, write

NAMES = ["a", "b", "ab", "a.o", "#a", "!a", "a b", "a ", "[a]", "\u00e9"]
PIECES = ["a", "b", "a", "*", "*", "?", "/", "/", ".o", "[ab]", "[!a]", "[a-c]", "[[:alpha:]]", "[]a]", "["]
PIECES += ["\\#", "\\!", "\\ ", " ", "#", "\\[", "/**/", "\u00e9", "\\"]


def addable(root):
    return {
        path
        for path, _ in Ignorer(os.fsencode(root), Observer()).below(b"")
        if (root / os.fsdecode(path)).is_file()
    }


def test_random_rules_mean_what_they_mean_to_git(tmp_path):
    chance = random.Random(1)

    def rule():
        middle = "".join(chance.choices(PIECES, k=chance.randint(1, 3)))
        start = chance.choice(["", "", "", "!", "!", "**/", "/"])
        # git takes "a**" before a slash for "a" and "**", against its own manual.
        middle = (
            middle
            if "/**/" in middle and "***" not in middle
            else middle.replace("***", "*").replace("**", "*")
        )
        return start + middle + chance.choice(["", "", "", "/", "/**"])

    subprocess.run([program("git"), "init", "-q", tmp_path], check=True)
    directories = ["", "ba/", "ba/bb/", "c/", "c/c/", "c/c/ba/"]
    for case in range(120):
        files = {directory + name: "" for directory in directories for name in chance.sample(NAMES, 3)}
        rules = {f"{top}.gitignore": "\n".join(rule() for _ in range(4)) for top in ("", "c/")}
        write(tmp_path / str(case), files | rules)
    listed = subprocess.run(
        ["git", "ls-files", "-zo", "--exclude-standard"], cwd=tmp_path, capture_output=True, check=True
    )
    ours, theirs = addable(tmp_path), set(listed.stdout.split(b"\0")[:-1])
    assert 600 < len(theirs) < 2200
    assert ours ^ theirs == set()


def test_arxignore_overrules_gitignore_and_the_nearest_file_wins(one, home):
    write(home, {".config/arx/ignore": "*.swp\n"})
    one.commit({".gitignore": "*.o\n*.log\n", ".arxignore": "!keep.o\n", "src/.gitignore": "!*.log\n"})
    one.write(dict.fromkeys(["x.o", "keep.o", "x.log", "src/x.log", "src/x.o", "x.swp"], ""))
    assert one.status == ["? keep.o", "? src/x.log"]


def test_a_directory_of_ignored_files_is_ignored_but_an_empty_one_is_not(one):
    one.commit({".gitignore": "*.pyc\n"})
    assert one.write({"cache/deep/x.pyc": "", "empty": DIRECTORY}).status == ["? empty/"]


def test_a_named_file_is_added_though_ignored_and_then_stays_versioned(one, stored):
    one.commit({".gitignore": "build/\n", "build/wanted": "1", "build/junk": ""})
    one("add", "build/wanted")
    one.commit({"build/wanted": "2"})
    assert [name for name in stored() if name.startswith("build")] == ["build/wanted"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_rules_read_as_editors_save_them(tmp_path, encoding):
    write(
        tmp_path,
        {
            ".arxignore": ".arxignore\r\ncaf\u00e9\r\n*.o".encode(encoding),
            "caf\u00e9": "",
            "a.o": "",
            "b": "",
        },
    )
    assert addable(tmp_path) == {b"b"}


def test_a_rule_of_many_wildcards_does_not_hang(tmp_path):
    deep = "a/" * 60 + "a" * 200
    write(tmp_path, {".gitignore": "*a" * 40 + "*[b]\n" + "**/a/" * 30 + "[b]\n", deep: ""})
    assert addable(tmp_path) == {b".gitignore", deep.encode()}


def test_a_part_of_a_project_honours_the_ignore_files_above_it(one, repo, tmp_path):
    one.commit({".gitignore": "*.o\n/src/out\n/top\n"})
    part = get(repo, tmp_path / "part", "--path", "src")
    assert part.write({"x.o": "", "out": "", "top": ""}).status == ["? top"]


def give_up_root():
    """The next program keeps its user id, and so its files, but permissions bind it."""
    if os.getuid() == 0:
        drop_from_bounding_set, override_permissions, read_anything = 24, 1, 2
        for capability in (override_permissions, read_anything):
            assert ctypes.CDLL(None).prctl(drop_from_bounding_set, capability, 0, 0, 0) == 0


@pytest.mark.skipif(os.name != "posix", reason="needs permissions that bind")
def test_an_unreadable_directory_stops_a_commit_but_not_status(one):
    (one.write({"private/file": ""}) / "private").chmod(0)
    options = {"cwd": one.root, "preexec_fn": give_up_root}
    assert arx_process("status", **options).out == "? private/\n"
    assert "private" in arx_process("commit", "-A", "-m", "All", status=3, **options).err
    (one / "private").chmod(0o700)


def test_a_rule_in_a_legacy_code_page_is_pointed_out(one):
    assert ".gitignore, line 2 is not UTF-8" in one.write({".gitignore": b"# \xa9\ncaf\xe9\n"})("status").err
