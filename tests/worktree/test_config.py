import subprocess

import pytest

from arxfmt.config import default_author
from support.cli import arx
from support.servers import program
from support.trees import write


@pytest.fixture(autouse=True)
def no_author_in_the_environment(monkeypatch):
    monkeypatch.delenv("ARX_AUTHOR")


def test_the_nearest_source_names_the_author(one, monkeypatch):
    def author(*flags):
        return one.commit({"text": one.files["text"] + "."}, *flags)["author"]

    monkeypatch.setenv("LOGNAME", "login")
    assert author() == "login"
    for key, value in (("name", "Git"), ("email", "git@example.org")):
        subprocess.run([program("git"), "config", "--global", f"user.{key}", value], check=True)
    assert author() == "Git <git@example.org>"
    one("config", "--global", "author", "User")
    assert author() == "User"
    one("config", "author", "Tree")
    assert author() == "Tree" and arx("config", "author").out == "User\n"
    monkeypatch.setenv("ARX_AUTHOR", "Variable")
    assert (author(), author("--author", "Flag")) == ("Variable", "Flag")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("line", ["author = {}", "Author={}  ", '\tauthor = "{}"', "author: {}"])
def test_the_file_reads_as_people_save_it(home, encoding, line):
    name = "R\u00e9viseur #1 <tester@example.org>"
    write(home, {".config/arx/config": f"# Mine\r\n[arx]\r\n\r\n{line.format(name)}".encode(encoding)})
    assert default_author() == name


@pytest.mark.parametrize("content", [b"\nauthor Tester", b"\nauthor = R\xe9viseur"])
def test_a_line_that_cannot_be_read_is_named(home, content):
    write(home, {".config/arx/config": content})
    assert "config, line 2" in arx("config", status=2).err


def test_a_change_keeps_the_other_lines(home):
    write(home, {".config/arx/config": "# Mine\nlater-setting = 1\nAuthor = Old\n"})
    arx("config", "author", "New")
    arx("config", "editor", "'my editor' --wait 'now'")
    assert arx("config", "editor").out == "'my editor' --wait 'now'\n"
    arx("config", "--unset", "editor")
    arx("config", "author", "two\nlines", status=2)
    arx("config", "editor", status=1)
    assert (home / ".config/arx/config").read_text() == "# Mine\nlater-setting = 1\nauthor = New\n"


def test_no_password_is_stored_or_shown(one):
    results = [
        one("config", "write-url", "sftp://me:hunter2@127.0.0.1/code"),
        one("remote", "add", "nas", "ftpes://me:hunter2@127.0.0.1/code"),
        one("info"),
        one("config"),
    ]
    assert "sftp://me@127.0.0.1/code" in results[-1].out
    assert not any("hunter2" in result.out + result.err for result in results)
    assert b"hunter2" not in (one / "_arx/state").read_bytes()


def test_a_url_that_names_no_repository_is_pointed_out(one, repo, tmp_path):
    assert "no arx repository" in one("config", "url", tmp_path / "typo").err
    assert one("config", "url", repo).err == ""


@pytest.mark.parametrize(
    "name", ["\u5c71\u7530\u3000\u592a\u90ce", "\u0639\u0644\u06cc\u200c\u0631\u0636\u0627"]
)
def test_a_name_may_hold_the_spaces_and_joiners_of_its_script(one, name):
    one("config", "author", name)
    assert f"author = {name}\n" in (one / "_arx/config").read_text("utf-8")
