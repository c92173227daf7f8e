import os
import pty
import shlex
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from arx_cli.dispatch import build_parser
from arx_cli.reference import reference
from arx_cli.registry import COMMANDS
from arx_cli.terminal import escape
from arxfmt import __version__
from support.cli import arx, arx_process
from support.repos import commit, make_repository
from support.servers import program

HOSTILE = "a\x1b[31m\x9b\r\u202eb"


@pytest.fixture
def repo(tmp_path):
    return make_repository(tmp_path / "repo")


def on_terminal(*arguments, **env):
    master, slave = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "ARX_PAGER": "", "NO_COLOR": "", **env}
    command = [sys.executable, "-m", "arx_cli", *map(str, arguments)]
    with subprocess.Popen(command, stdin=slave, stdout=slave, stderr=slave, env=environment):
        os.close(slave)
        shown = b""
        with open(master, "rb", buffering=0) as screen, pytest.raises(OSError, match="Input/output"):
            while True:
                shown += screen.read(4096)
    return shown.decode().replace("\r\n", "\n")


def test_version():
    assert arx_process("--version").out == f"arx {__version__}\n"


def test_help_starts_with_everyday_work_and_shows_every_command_with_an_example():
    shown = arx("--help").out
    assert shown.index("Everyday work") < shown.index("  commit ") < shown.index("Upkeep")
    assert [name for name in COMMANDS if f"  {name} " not in shown or f" arx {name}" not in shown] == []
    assert arx("help", "get").out == arx("get", "--help").out


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_each_example_parses_and_each_argument_is_explained(command):
    parser = build_parser(command)
    parser.parse_intermixed_args(shlex.split(command.example.partition(" < ")[0]))
    assert [action.dest for action in parser._actions if not action.help] == []


def test_the_reference_is_current():
    assert (Path(__file__).parents[2] / "docs" / "commands.md").read_text() == reference()


@pytest.mark.parametrize(
    ("typed", "meant"), [("comit", "commit"), ("blame", "annotate"), ("stauts", "status")]
)
def test_a_mistyped_command_gets_a_suggestion(typed, meant):
    assert f"Did you mean arx {meant}" in arx(typed, status=2).err


def test_a_usage_error_points_to_help_and_hides_a_password():
    err = arx("heads", "repo", "ftp://me:hunter2@127.0.0.1/code", status=2).err
    assert "See: arx heads --help" in err
    assert "hunter2" not in err


def test_after_two_dashes_nothing_is_a_flag(repo):
    commit(repo, {"-v": "content"})
    assert arx("cat", repo, "--", "-v") == (0, b"content", "")


def test_verbose_shows_each_request(repo):
    assert f"read    {repo}/README\n" in arx("-v", "heads", repo).err


def test_escapes():
    assert escape(HOSTILE + "\udcff\té") == "a\\x1b[31m\\x9b\\r\\u202eb\\xff\té"


def test_a_terminal_gets_colour_but_no_control_character_from_a_repository(repo):
    commit(repo, {HOSTILE: HOSTILE}, branch=HOSTILE, message=HOSTILE)
    assert "\x1b[33m0." in on_terminal("heads", repo)
    for arguments in (["heads"], ["browse"], ["ls"], ["log"], ["show"], ["cat", HOSTILE]):
        shown = on_terminal(arguments[0], repo, *arguments[1:], NO_COLOR="1")
        assert "a\\x1b[31m" in shown
        assert not set("\x1b\x9b\r\u202e") & set(shown)
    assert arx("cat", repo, HOSTILE).out == HOSTILE


def test_long_output_goes_through_the_pager(repo):
    commit(repo, {"file": "1"})
    assert on_terminal("ls", repo, ARX_PAGER="sed s/^/paged:/") == "paged:file\n"


def test_a_closed_pipe_ends_quietly(repo):
    commit(repo, {"large": "x" * 1_000_000})
    command = [sys.executable, "-m", "arx_cli", "cat", repo, "large"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_a_full_output_device_is_reported(repo):
    commit(repo, {"file": "content"})
    with open("/dev/full", "wb") as full:
        done = subprocess.run(
            [sys.executable, "-m", "arx_cli", "cat", repo, "file"], stdout=full, stderr=subprocess.PIPE
        )
    assert (done.returncode, b"No space left" in done.stderr) == (3, True)


@pytest.mark.parametrize(
    ("words", "offered"), [("arx mak", "make-repo"), ("arx make-repo --no-d", "--no-dots")]
)
def test_bash_completes(words, offered):
    ask = f'COMP_WORDS=({words}); COMP_CWORD={words.count(" ")}; _arx; echo "${{COMPREPLY[@]}}"'
    done = subprocess.run(
        [program("bash"), "-c", arx("completion", "bash").out + ask], capture_output=True, text=True
    )
    assert done.stdout == offered + "\n"


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [(["commit", "-am", "x"], "use -A"), (["log", "--grahp"], "Did you mean --graph?")],
)
def test_a_wrong_flag_gets_advice(arguments, advice):
    assert advice in arx(*arguments, status=2).err


def test_output_that_waits_for_its_reader_does_not_hold_up_the_tree(repo, tmp_path):
    commit(repo, {"small": "x"})
    arx("get", repo, tree := tmp_path / "tree")
    commit(repo, {"large": "x\n" * 500_000})
    for words in (["cat", "@1", "large"], ["show", "1"]):
        (tree / "_arx/store.sqlite").unlink()
        with subprocess.Popen(
            [sys.executable, "-m", "arx_cli", *words], stdout=subprocess.PIPE, cwd=tree
        ) as shown:
            shown.stdout.read(1)
            with closing(sqlite3.connect(tree / "_arx/store.sqlite", timeout=0)) as store:
                store.execute("BEGIN IMMEDIATE")
            assert len(shown.stdout.read()) > 999_998
