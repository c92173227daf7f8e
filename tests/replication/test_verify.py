import shutil
from contextlib import suppress
from unittest import mock

import pytest

from arxfmt.errors import ArxError
from arxfmt.format.directory import FILE, Entry
from arxfmt.format.tree_editor import TreeEditor
from arxfmt.repository import branch
from arxfmt.repository.commit import commit_tree
from arxfmt.repository.draft import Description
from arxfmt.repository.rebuild import Rebuilder
from arxfmt.repository.workspace import Workspace
from arxfmt.store import Store
from support.cli import arx
from support.replicas import LONG_NAME, copy_of, damage, files_of, findings_of, place, steps
from support.repos import (
    AUTHOR,
    EPOCH,
    commit,
    commit_many,
    contents,
    files_at,
    make_repository,
    open_replica,
)
from support.servers import serve

WAYS = ("flip", "truncate", "delete")


def problems_of(location):
    return {problem.path: {ref.short for ref in problem.costs} for problem in findings_of(location).problems}


def test_a_sound_repository_passes_and_is_left_as_it_is(repo):
    before = files_of(repo)
    with serve("nginx", root=repo) as web:
        for location in (repo, web.url):
            report = arx("verify", location, "--json").json
            assert (report["revisions"], report["branches"], report["problems"], report["notes"]) == (
                6,
                3,
                [],
                [],
            )
    assert files_of(repo) == before


@pytest.mark.parametrize("how", WAYS)
def test_each_file_damaged_in_turn(repo, logs, how):
    """A reader gives the right tree or a clear error, and verify names the file."""
    every = [*logs.values(), commit(repo, {"x": "x"}, branch=LONG_NAME)]
    arx("web", repo)
    trees = {log.id: files_at(repo, log, branch="main") for log in every}

    def read(location):
        with open_replica(location) as replica, Store() as store:
            for name in ("main", "topic", "tags/v1", LONG_NAME):
                with suppress(ArxError):
                    log, tree = Rebuilder(replica.choose_branch(name), store).newest()
                    assert contents(tree) == trees[log.id]
            with suppress(ArxError):
                rebuilder = Rebuilder(replica.choose_branch("main"), store)
                assert contents(rebuilder.revision(logs["right"].id)[1]) == trees[logs["right"].id]

    with serve("nginx", root=repo) as web, mock.patch.object(branch, "_RETRY_PAUSES", ()):
        for number, file in enumerate(files_of(repo)):
            whole = (repo / file).read_bytes()
            damage(repo / file, how)
            for location in (repo, web.url):
                read(location)
                if location == web.url and number % 3 != WAYS.index(how):
                    continue  # it takes long there, so each file gets one of the three
                findings = findings_of(location)
                is_viewer = file.startswith(("index.html", "arx-web/"))
                named = (
                    [path for path, _ in findings.notes]
                    if is_viewer
                    else [one.path for one in findings.problems]
                )
                assert named == [file], location
            (repo / file).write_bytes(whole)


def test_it_names_exactly_the_revisions_that_a_file_costs(repo, logs):
    for name in logs:
        file = place(logs[name], logs[name].payload.file, "topic" if name == "topic" else "main")
        whole = (repo / file).read_bytes()
        damage(repo / file)
        unreadable = set()
        for log in logs.values():
            try:
                files_at(repo, log, branch="topic")
            except ArxError:
                unreadable.add(log.ref.short)
        assert problems_of(repo) == {file: unreadable}
        (repo / file).write_bytes(whole)
    damage(repo / place(logs["root"], "rev.tgz"))
    result = arx("verify", repo, status=4)
    assert "costs 5 revisions" in result.out and str(logs["last"].ref) in result.out


def test_a_lost_log_costs_only_its_own_revision(repo, logs):
    damage(repo / place(logs["root"], "log"))
    assert problems_of(repo) == {place(logs["root"], "log"): {logs["root"].ref.short}}


def test_logs_gz_does_not_hide_a_damaged_log_and_is_checked_itself(tmp_path):
    repo = make_repository(tmp_path / "repo")
    logs = commit_many(repo, steps(64), branch="main")
    for file in (place(logs[10], "log"), "main./0/logs.gz"):
        for how in WAYS:
            whole = (repo / file).read_bytes()
            damage(repo / file, how)
            assert list(problems_of(repo)) == [file]
            (repo / file).write_bytes(whole)


def test_lost_directories_are_found_with_and_without_hints(repo, logs, tmp_path):
    for lost in ("topic.", "topic./0", place(logs["last"])):
        copy = copy_of(repo, tmp_path / "copy")
        shutil.rmtree(copy / lost)
        assert [path.removesuffix("/log") for path in problems_of(copy)] == [lost]
    shutil.rmtree(repo / place(logs["root"]))
    arx("update-listing", repo)
    assert len(problems_of(repo)[place(logs["root"])]) == 5


@pytest.mark.parametrize("field", ["entries", "tree_bytes", "unpacked"])
def test_a_log_that_declares_too_much_is_named(repo, logs, field):
    log = logs["last"]
    if field == "entries":
        wrong = log._replace(entries=log.entries + 1)
    else:
        wrong = log._replace(
            chain=(*log.chain[:-1], log.payload._replace(**{field: getattr(log.payload, field) + 1}))
        )
    (repo / place(log, "log")).write_bytes(wrong.encode())
    assert list(problems_of(repo)) == [place(log, "log")]


@pytest.mark.parametrize("ids", [[b"/a"], [b"/d/b"], [b"/new", b"/new"]])
def test_a_file_id_that_stands_twice_is_named(repo, logs, ids):
    with open_replica(repo) as replica, Store() as store:
        history = replica.history("main")
        editor = TreeEditor(Rebuilder(history, store).tree(logs["last"]))
        for number, file_id in enumerate(ids):
            editor.put(b"twin%d" % number, Entry(FILE, store.add(b"twin"), file_id))
        log = commit_tree(
            history, store, editor.finish(), [logs["last"]], Description(AUTHOR, EPOCH, "Twins")
        )
    [problem] = findings_of(repo).problems
    assert problem.path == place(log, "log") and "file id" in problem.message


def test_what_a_killed_writer_left_does_not_hide_a_loss(repo, logs):
    with open_replica(repo) as replica:
        Workspace(replica, "main").open()
    assert "a write is under way" in arx("verify", repo).out
    shutil.rmtree(repo / place(logs["last"]))
    assert list(problems_of(repo)) == [place(logs["last"], "log")]


def test_a_place_with_no_repository_is_no_damage(tmp_path):
    (tmp_path / "README").write_text("Some other project")
    assert "no arx repository" in arx("verify", tmp_path, status=3).err
    assert "no arx repository" in arx("repair", tmp_path, status=3).err
    assert (tmp_path / "README").read_text() == "Some other project"
