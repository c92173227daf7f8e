import os
import shutil
import subprocess

import pytest

from support.cli import arx
from support.git import IDENTITY, Git, need_tools, remote
from support.repos import files_at, heads

COMMIT = b"commit refs/heads/main\ncommitter " + IDENTITY + b"\ndata 3\nHi\n"
EVERY_COMMAND = b"""\
feature done
feature notes
option git quiet
# A comment
blob
mark :1
original-oid 1234
data <<END
# no comment
END

progress half-way
reset refs/heads/main
commit refs/heads/main
mark :2
author <a@example.org> 5 -0330
committer %(who)s
encoding ISO-8859-1
data 4
Caf\xe9
M 644 :1 dir/deep/a
M 755 :1 "quoted\\303\\251 \\"\\n"
M 120000 inline link
data 3
dir
M 160000 1212121212121212121212121212121212121212 module

checkpoint

commit refs/heads/side
mark :3
committer %(who)s
data 0
from :2
C dir copy
M 644 inline copy/b
data 1
b
R copy/deep "moved here"
D dir/deep/a
D absent
M 644 :1 link/now-a-directory

commit refs/heads/main
committer %(who)s
data 6
Merge
merge refs/heads/side
deleteall
M 644 :1 only

commit refs/heads/rootless
committer %(who)s
data 0
merge :3

alias
mark :4
to :3

tag v1
mark :5
from :4
tagger %(who)s
data 4
One

tag outer
from :5
data 0

reset refs/tags/light
from :2

commit refs/notes/commits
committer %(who)s
data 0
N inline :2
data 5
Note

done
""" % {b"who": IDENTITY}


def git_reads(stream, path):
    git = Git.init(path, "--bare")
    git("fast-import", stdin=stream)
    return git


def listed(git, location):
    return {
        ref: git_id for ref, git_id in git.remote_refs(location).items() if ref[-1] != "}" and ref != "HEAD"
    }


def tool(*command, cwd, stdin=b""):
    # Breezy takes the first python on the path for its own.
    path = os.pathsep.join([os.path.dirname(shutil.which(command[0])), os.environ["PATH"]])
    variables = {**os.environ, "PATH": path, "BRZ_EMAIL": "Tester <tester@example.org>"}
    done = subprocess.run(list(map(str, command)), cwd=cwd, input=stdin, env=variables, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_a_stream_gives_the_ids_that_git_gives_it(repo, tmp_path):
    assert "half-way" in arx("fast-import", repo, stdin=EVERY_COMMAND).err
    expected = git_reads(EVERY_COMMAND, tmp_path / "expected")
    clone = Git.clone(repo, tmp_path / "clone", "--mirror")
    assert clone.refs() == expected.refs()
    assert len(list(repo.glob("main./0/*/rev.tgz"))) == 1
    again = arx("fast-import", repo, "--json", stdin=EVERY_COMMAND).json
    assert again == {"commits": 5, "new_revisions": 0, "branches": [], "refused": {}}


def test_export_gives_git_the_same_ids(repo, tmp_path):
    stream = EVERY_COMMAND.replace(b"tag outer\nfrom :5", b"tag outer\nfrom :3").replace(b"-0330", b"+051800")
    arx("fast-import", repo, stdin=stream)
    exported = arx("fast-export", repo)
    git = git_reads(exported.raw, tmp_path / "all")
    assert git.refs() == listed(git, repo)
    assert exported.err == ""
    assert git_reads(arx("fast-export", f"{repo},side").raw, tmp_path / "one").refs() == git.refs(
        "refs/heads/side"
    )


def test_export_says_what_a_stream_cannot_hold(repo, tmp_path):
    signed = COMMIT.replace(b"data 3", b"gpgsig sha1 openpgp\ndata 8\nsig\nned\n\ndata 3")
    arx("fast-import", repo, stdin=signed)
    assert "\ngpgsig sig\n ned\n\nHi" in Git.clone(repo, tmp_path / "clone")("cat-file", "commit", "HEAD")
    exported = arx("fast-export", repo)
    assert "1 of the commits" in exported.err
    assert git_reads(exported.raw, tmp_path / "git")("log", "--format=%s") == "Hi"


def test_import_goes_on_from_marks_ids_and_branches(source, repo, tmp_path):
    marks = [f"--{way}={tmp_path / 'git-marks'}" for way in ("import-marks-if-exists", "export-marks")]
    for _ in range(2):
        source.grow(3)
        stream = source.run("fast-export", *marks, "main").stdout
        assert (
            arx("fast-import", repo, "--json", "--marks", tmp_path / "marks", stdin=stream).json["commits"]
            == 3
        )
    source.grow(2)
    arx(
        "fast-import",
        repo,
        stdin=source.run("fast-export", "--reference-excluded-parents", "main~2..main").stdout,
    )
    stream = COMMIT + b"from refs/heads/main^0\nD file1\n"
    arx("fast-import", repo, stdin=stream)
    source("fast-import", stdin=stream)
    assert listed(source, repo) == source.refs()

    (tmp_path / "marks").write_text(":1 main\n")
    assert "line 1" in arx("fast-import", repo, "--marks", tmp_path / "marks", stdin=stream, status=2).err


def test_rewritten_history_needs_force(repo):
    arx("fast-import", repo, stdin=COMMIT)
    other = COMMIT + b"M 644 inline a\ndata 0\n"
    assert "refs/heads/main (non-fast forward)" in arx("fast-import", repo, stdin=other, status=1).err
    assert files_at(repo) == {}
    arx("fast-import", repo, "--force", stdin=other)
    assert len(heads(repo)) == 1
    assert files_at(repo) == {"a": b""}


def test_the_main_line_holds_what_the_stream_first_names_elsewhere(repo):
    first = COMMIT.replace(b"heads/main", b"tags/v0")
    arx("fast-import", repo, stdin=first + COMMIT + b"from refs/tags/v0\n")
    assert [path.parts[-4] for path in repo.rglob("log")] == ["main.", "main."]


def test_dates_as_in_mail(repo):
    stream = COMMIT.replace(b"1700000000 +0100", b"Tue, 14 Nov 2023 23:13:20 +0100")
    arx("fast-import", repo, stdin=b"feature date-format=rfc2822\n" + stream)
    assert heads(repo)[0].date.isoformat() == "2023-11-14T23:13:20+01:00"


@pytest.mark.parametrize(
    ("ending", "line", "words"),
    [
        (b"\nnonsense\n", 6, "not a command"),
        (b"blob\ndata 99\nshort\n", 6, "ends 93 bytes before"),
        (b"blob\ndata 2\n\n\n\nblob\ndata x\n", 11, "not a size"),
        (b"blob\ndata <<END\nmore\n", 6, "before the delimiter"),
        (b"blob\nmark 1\n", 6, "not a mark"),
        (b"from :7\n", 5, "names no commit"),
        (b"merge " + b"1" * 40 + b"\n", 5, "names no commit"),
        (b"M 644 :7 a\n", 5, "no such content"),
        (b"M 9 inline a\n", 5, "not a file mode"),
        (b"M 644 inline ../a\ndata 0\n", 5, "cannot be versioned"),
        (b"M 644 inline .git/config\ndata 0\n", 5, "cannot be versioned"),
        (b"M 120000 inline a\ndata 0\n", 1, "symlink"),
        (b'D "a\n', 5, "not quoted properly"),
        (b"R a b\n", 5, "not in the branch"),
        (b"D cut-sh", 5, "the stream ends here"),
        (b"commit refs/heads/a..b\n", 5, "not a name"),
        (b"commit refs/heads/a\ndata 0\n", 6, "expected 'committer'"),
        (b"commit refs/heads/a\ncommitter Tester 1 +0000\n", 6, "<address>"),
        (b"commit refs/heads/a\ncommitter T <t> today\n", 6, "seconds and a zone"),
        (b"feature export-marks=file\n", 5, "does not have the feature"),
        (b"feature done\n", 6, "without the 'done'"),
        (b"M 644 inline a/b\ndata 0\n" + b"C a a%s\n" % (b"/a" * 120) * 9, 15, "too deeply"),
        (b"ls :1 a\n", 5, "no answers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_malformed_stream_names_its_line_and_imports_nothing(repo, ending, line, words):
    said = arx("fast-import", repo, stdin=COMMIT + ending, status=2).err
    assert f"line {line} of the stream" in said
    assert words in said
    assert heads(repo) == []


def test_every_cut_of_a_stream_is_refused(repo):
    for length in range(len(b"feature done\n"), len(EVERY_COMMAND) - 1, 23):
        assert "of the stream" in arx("fast-import", repo, stdin=EVERY_COMMAND[:length], status=2).err
    arx("verify", repo)


def test_a_live_cvs_repository_is_followed(repo, tmp_path):
    need_tools("cvs", "cvs-fast-export")
    root, work = tmp_path / "cvsroot", tmp_path / "work"
    tool("cvs", "-d", root, "init", cwd=tmp_path)
    (root / "module").mkdir()
    tool("cvs", "-d", root, "checkout", "-d", "work", "module", cwd=tmp_path)

    def change(name, text):
        is_new = not (work / name).exists()
        (work / name).write_text(text)
        if is_new:
            tool("cvs", "add", name, cwd=work)
        tool("cvs", "commit", "-m", f"Write {name}", cwd=work)

    def follow():
        masters = b"\n".join(bytes(path.relative_to(root)) for path in root.glob("module/**/*,v"))
        stream = tool("cvs-fast-export", cwd=root, stdin=masters + b"\n")
        return stream, arx("fast-import", repo, "--json", stdin=stream).json["new_revisions"]

    change("a", "one\n")
    tool("cvs", "tag", "V1", cwd=work)
    assert follow()[1] == 1
    change("a", "two\n")
    tool("cvs", "tag", "-b", "STABLE", cwd=work)
    tool("cvs", "update", "-r", "STABLE", cwd=work)
    change("a", "three\n")
    stream, new = follow()
    assert new == 2
    assert [files_at(repo, branch=name)["a"] for name in ("V1", "master", "STABLE")] == [
        b"one\n",
        b"two\n",
        b"three\n",
    ]
    git = git_reads(stream, tmp_path / "git")
    assert listed(git, repo) == git.refs()


def test_breezy_streams(repo, tmp_path):
    need_tools("brz")
    work = tmp_path / "work"
    tool("brz", "init", work, cwd=tmp_path)
    (work / "dir/empty").mkdir(parents=True)
    (work / "dir/a b").write_text("one\n")
    tool("brz", "add", cwd=work)
    tool("brz", "commit", "-m", "First", cwd=work)
    tool("brz", "tag", "v1", cwd=work)
    tool("brz", "mv", "dir/a b", "moved", cwd=work)
    (work / "moved").write_text("two\n")
    tool(
        "brz",
        "commit",
        "-m",
        "Second",
        "--author",
        "A <a@example.org>",
        "--author",
        "B <b@example.org>",
        cwd=work,
    )

    plain = tool("brz", "fast-export", cwd=work)
    arx("fast-import", repo, stdin=plain)
    assert files_at(repo) == {"moved": b"two\n"}
    assert files_at(repo, branch="v1") == {"dir/a b": b"one\n"}
    git = git_reads(plain, tmp_path / "git")
    assert git("ls-remote", "--refs", remote(repo)) == git("ls-remote", "--refs", ".")

    said = arx("fast-import", tmp_path / "rich", stdin=tool("brz", "fast-export", "--no-plain", cwd=work)).err
    assert "properties of commits are not imported" in said
    assert files_at(tmp_path / "rich") == files_at(repo)
