"""The two measuring tools, on a history small enough for every run."""

import pytest
from bench import annotate_agreement, merge_replay
from bench.imported import git

from support.sample_trees import text
from support.servers import program


@pytest.fixture(scope="module")
def arguments(tmp_path_factory):
    program("git")
    source = tmp_path_factory.mktemp("source")

    def run(*words, check=True):
        git(source, "-c", "user.name=Tester", "-c", "user.email=tester@example.org", *words, check=check)

    def commit(**files):
        for name, content in files.items():
            (source / name).write_text(content)
        run("add", "-A")
        run("commit", "-m", "A change")

    run("init", "-b", "main")
    commit(a=text("a"), b=text("b"))
    run("branch", "side")
    run("mv", "a", "z")
    commit(z=text("a", l1="main"))
    for change in ({"a": text("a", l9="side")}, {"b": text("b", l1="side")}):
        run("switch", "side")
        commit(**change)
        run("switch", "main")
        run("merge", "side", check=False)
        commit(b=text("b", l1=f"main after {list(change)}"))
    return [str(source), "--work", str(tmp_path_factory.mktemp("work"))]


def test_merges_come_out_as_in_git(arguments, capsys):
    assert merge_replay.main(arguments) == 0
    report = capsys.readouterr().out
    assert f"1  {merge_replay.SAME}" in report and f"1  {merge_replay.BOTH_CONFLICT}" in report


def test_annotations_come_out_as_in_git(arguments, capsys):
    assert annotate_agreement.main(arguments) == 0
    assert "24 of 24 lines agree" in capsys.readouterr().out
