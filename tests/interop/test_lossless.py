"""What goes in by git push comes out with the same ids, or is refused."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from arxfmt.format.log import Log, Ref
from arxfmt.format.records import decode_record, encode_record
from arxfmt.interop.git_commits import describe, restore_commit
from arxfmt.interop.git_objects import Commit
from arxfmt.interop.git_trees import Oddities
from arxfmt.interop.ref_names import branch_of, is_ref_name, name_refs
from support.cli import arx
from support.git import IDENTITY, PERSON, Git, remote
from support.repos import files_at, heads

SIGNATURE = b"-----BEGIN PGP SIGNATURE-----\n\niQEzBAABCAAdFiEE\n=abcd\n-----END PGP SIGNATURE-----"
BOTH = b"author %s\ncommitter %s\n" % (IDENTITY, IDENTITY)
ODD_COMMITS = [
    BOTH + b"\n",
    BOTH,
    BOTH + b"\nNo final newline",
    BOTH + b"\n\n\nBlank lines, a NUL \0 and CRLF\r\n\n\n",
    BOTH + b"gpgsig " + SIGNATURE.replace(b"\n", b"\n ") + b"\n\nSigned\n",
    BOTH + b"mergetag object 1\n type commit\n \n text\nx-tool 100%41\nx-tool\n\nHeaders\n",
    b"author Caf\xe9 <a@example.org> 1 +0000\ncommitter %s\nencoding ISO-8859-1\n\nCaf\xe9\n" % IDENTITY,
    BOTH + b"encoding no-such-thing\n\n\xff\xfe\n",
    *(
        b"author %s %s\ncommitter %s\n\nZone\n" % (PERSON, date, IDENTITY)
        for date in (
            b"1 -0000",
            b"1 +051800",
            b"1 +2400",
            b"1 -0075",
            b"-5 +0100",
            b"007 +0100",
            b"9" * 19 + b" +0000",
            b"",
        )
    ),
    b"author  <> 1 +0000\ncommitter nobody\n\nOdd people\n",
    b"committer %s\nauthor %s\n\nSwapped\n" % (IDENTITY, IDENTITY),
    b"\nNo headers\n",
]


def tag_object(target, kind, name, ending=b""):
    return b"object %s\ntype %s\ntag %s\ntagger %s\n\nRelease\n%s" % (
        target.encode(),
        kind,
        name,
        IDENTITY,
        ending,
    )


def build_odd_history(git):
    text, script, target = (git.write("blob", data) for data in (b"text\n", b"#!/bin/sh\n", b"file"))
    inner, empty = git.tree((b"100644", b"inner", text)), git.tree()
    old = git.tree((b"100664", b"old", text), (b"100775", b"run", script))
    trees = [
        git.tree((b"40000", b"a", inner), (b"100644", b"b", git.write("blob", b"arx directory\n"))),
        git.tree((b"100644", b"a.c", text), (b"40000", b"a", inner), (b"100755", b"a0", script)),
        git.tree((b"120000", b"a", target), (b"160000", b"module", "12" * 20)),
        git.tree((b"040000", b"a", inner), (b"40000", b"deep", git.tree((b"40000", b"er", old)))),
        git.tree((b"040000", b"a", old), (b"40000", b"deep", inner)),
        git.tree((b"40000", b"a", empty), (b"40000", b"b", git.tree((b"40000", b"c", empty)))),
        git.tree(
            (b"100644", b"z", text),
            (b"40000", b"a", git.tree((b"100644", b"y", text), (b"100644", b"x", text))),
        ),
        git.tree(*((b"100644", name, text) for name in (b" -a b", b'"q"\n', b"caf\xe9", b"\xff%41"))),
        empty,
        git.tree((b"40000", b"a", inner)),
    ]
    line = []
    for tree in trees:
        line.append(git.raw_commit(tree, line[-1:]))
    for rest in ODD_COMMITS:
        line.append(git.raw_commit(trees[1], line[-1:], rest))
    roots = [git.raw_commit(tree) for tree in trees[1:4]]
    octopus = git.raw_commit(trees[3], [roots[2], line[-1], roots[0], roots[1]])
    swapped = git.raw_commit(trees[3], [line[-1], roots[2], roots[0], roots[1]])
    signed = git.write("tag", tag_object(line[3], b"commit", b"signed", SIGNATURE + b"\n"))
    refs = {
        "heads/main": git.raw_commit(trees[6], [octopus, swapped, octopus]),
        "heads/tags/not-a-tag": line[2],
        "heads/index": line[4],
        "heads/topic/café,1@2": git.raw_commit(trees[0], [line[5]]),
        "notes/commits": roots[0],
        "tags/light": line[1],
        "tags/signed": signed,
        "tags/nested": git.write("tag", tag_object(signed, b"tag", b"another-name")),
        "tags/apart": git.write("tag", tag_object(git.raw_commit(trees[7]), b"commit", b"apart")),
    }
    for name, git_id in refs.items():
        (git.path / ".git/refs" / name).parent.mkdir(parents=True, exist_ok=True)
        (git.path / ".git/refs" / name).write_text(git_id + "\n")


def test_odd_history_comes_back_with_the_same_ids(source, repo, tmp_path):
    build_odd_history(source)
    source.push(repo, "--mirror")
    clone = Git.clone(repo, tmp_path / "clone", "--mirror")
    assert clone.refs() == source.refs()
    assert clone.objects() == source.objects()
    arx("verify", repo)
    assert "Café" in arx("log", repo).out

    shallow = Git.clone(repo, tmp_path / "shallow", "--bare", "--depth=1")
    assert shallow.log() == source.log()[:1]


def test_the_same_commits_make_the_same_revisions_however_they_arrive(source, tmp_path):
    first = source.commit({"a": "1\n", "dir/b": "2\n"})
    source("checkout", "-qb", "side")
    source.commit({"a": None, "moved": "1\n"})
    source("checkout", "-q", "main")
    source.commit({"dir/b": None, "c": "3\n"})
    source("merge", "-q", "side", "-m", "Merge")
    source.push(tmp_path / "at-once", "side", "main")
    source.push(tmp_path / "in-steps", f"{first}:refs/heads/main")
    source.push(tmp_path / "in-steps", "main")
    arx("fast-import", tmp_path / "stream", stdin=source.run("fast-export", "-M", "--all").stdout)
    [one], [two], [three] = (heads(tmp_path / name) for name in ("at-once", "in-steps", "stream"))
    assert one.id == two.id == three.id
    assert one.foreign == f"git:{source.log()[0]}"
    assert one.extras == ()
    assert files_at(tmp_path / "at-once") == {"moved": b"1\n", "c": b"3\n"}


def unfit_refs(git):
    text = git.write("blob", b"text")

    def commit(*entries):
        return git.raw_commit(git.tree(*entries))

    return {
        "'_arx' cannot be versioned": commit((b"40000", b"_arx", git.tree((b"100644", b"x", text)))),
        "'.GIT' cannot be versioned": commit((b"100644", b".GIT", text)),
        "has a name twice": commit((b"100644", b"a", text), (b"100644", b"a", text)),
        "'link' cannot be versioned": commit((b"120000", b"link", git.write("blob", b""))),
        "'pipe' has the mode 10644": commit((b"10644", b"pipe", text)),
        f"it names the blob {text}": git.write("tag", tag_object(text, b"blob", b"key")),
    }


def test_what_cannot_be_kept_is_named_and_no_ref_moves(source, repo):
    source.commit({"a": "1"})
    unfit = unfit_refs(source)
    refspecs = [f"{git_id}:refs/tags/bad{number}" for number, git_id in enumerate(unfit.values())]
    said = source.push(repo, "main", *refspecs, ok=False)
    for number, reason in enumerate(unfit):
        [line] = [line for line in said.splitlines() if f"-> bad{number}" in line]
        assert reason in line
    assert "main (not pushed" in said
    assert not repo.exists()


@pytest.mark.parametrize(("name", "reason"), [("Topic/a", "only by case"), ("topic/a/b", "cannot hold both")])
def test_clashing_names_are_refused(source, repo, name, reason):
    source.commit()
    source.push(repo, "main:topic/a")
    assert reason in source.push(repo, "main", f"main:refs/heads/{name}", ok=False)
    assert set(source.remote_refs(repo)) == {"HEAD", "refs/heads/topic/a"}


def test_sha256_repositories_are_refused(tmp_path, repo):
    git = Git.init(tmp_path / "new-kind", "--object-format=sha256")
    git.commit({"a": "1"})
    assert "SHA-256" in git.push(repo, "main", ok=False)


def test_a_changed_log_gives_git_nothing(source, repo, tmp_path):
    source.commit({"a": "1"}, "True words")
    source.commit({"a": "2"})
    source.push(repo, "main")
    [path] = repo.glob("main./0/*000000000000000/log")
    record = decode_record(path.read_bytes(), "log")
    path.chmod(0o644)
    path.write_bytes(encode_record("log", record.fields, b"False words\n"))
    other = Git.init(tmp_path / "other")
    assert "does not give the git commit" in other.run("fetch", remote(repo), "main", ok=False).err
    assert not list(other.path.glob(".git/objects/pack/*"))


PIECES = [
    b"author ",
    b"committer ",
    b"encoding latin1",
    IDENTITY,
    PERSON,
    b" 12 -0000",
    b"\n",
    b" ",
    b"\xe9",
    b"%41",
]


@given(
    st.sampled_from([b"", b"author ", BOTH]),
    st.lists(st.sampled_from(PIECES), max_size=12),
    st.lists(st.integers(0, 2)),
)
def test_any_commit_text_is_restored(start, pieces, parents):
    commit = Commit("a" * 40, tuple(str(parent) * 40 for parent in parents), start + b"".join(pieces))
    said = describe("b" * 40, commit)._asdict()
    distinct = list(dict.fromkeys(commit.parents))
    log = Log("", 0, "", tuple(Ref(one, 0) for one in distinct), entries=0, chain=(), **said)
    assert restore_commit(log, commit.tree, distinct) == commit
    assert not Oddities(log.extras).directories


SEGMENTS = st.sampled_from(
    ["main", "tags", "refs", "heads", "a b", "a%20b", ".x", "x.lock", "x.", "a..b", "@{", "x"]
)


@given(st.sets(st.lists(SEGMENTS, max_size=4).map("/".join), max_size=8))
def test_any_branches_get_refs_that_git_can_hold_together(branches):
    refs = set(name_refs(branches).values())
    assert len(refs) == len(branches)
    assert all(map(is_ref_name, refs))
    assert not any(other.startswith(ref + "/") for ref in refs for other in refs)


@given(st.lists(SEGMENTS, min_size=2, max_size=4).map(lambda segments: "/".join(["refs", *segments])))
def test_a_pushed_ref_keeps_its_name(ref):
    if is_ref_name(ref):
        assert name_refs([branch_of(ref)]) == {branch_of(ref): ref}
