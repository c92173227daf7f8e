from random import Random
from unittest import mock

import pytest

from arx_cli.graph import Lanes
from arxfmt.format.log import newest_first
from arxfmt.history.ancestry import Graph
from arxfmt.repository import draft
from arxfmt.store import Store
from support.cli import arx
from support.keys import people  # noqa: F401
from support.repos import commit, commit_many, make_repository, open_replica
from support.rounds import counting_rounds
from support.sample_trees import read_files, text
from support.servers import serve


def messages(*arguments, **options):
    return [entry["message"].strip() for entry in arx("log", "--json", *arguments, **options).json]


@pytest.fixture
def merged(root, on):
    side = on([root], {"b": text("b", l1="side")}, message="Side")
    main = on([on([root], {"a": text("a", l1="x")}, message="Fix (a)")], {"c": "c"}, message="Add c")
    return on([main, side], {"b": text("b", l1="side")}, message="Join\n\nBoth \x1b[31msides")


def test_a_revision_in_full(repo, merged):
    assert arx("log", repo, "-n", 1, "--files").out == (
        f"revision {merged.ref}\nMerge:  {merged.parents[0]} {merged.parents[1]}\n"
        "Author: Tester <tester@example.org>\nDate:   2026-01-04 00:00:00+00:00\n\n"
        "    Join\n\n    Both \\x1b[31msides\n\n    M b\n\n"
    )


def test_limits_ranges_and_filters(repo, merged):
    assert len(messages(repo)) == 5 and messages(repo, "-n", 0) == []
    assert messages(repo, "-r", 2) == ["Add c"]
    assert messages(f"{repo}@2") == messages(repo, "-r", ":2") == ["Add c", "Fix (a)", "Start"]
    assert messages(repo, "--grep", "FIX (", "-n", 1) == ["Fix (a)"]
    assert messages(repo, "--since", "2026-01-03 00:00 UTC", "--no-merges") == ["Add c"]
    assert messages(repo, "--until", "2026-01-01 00:00 UTC", "--author", "tester@") == ["Start"]
    assert messages(repo, "--author", "nobody") == []


@pytest.mark.parametrize(
    ("arguments", "status"), [(["-n", "-1"], 2), (["--since", "soon"], 2), (["-r", "9"], 1), (["nothing"], 1)]
)
def test_bad_arguments(repo, root, arguments, status):
    assert arx("log", repo, *arguments, status=status).err.startswith("arx: ")


def test_an_empty_repository_has_an_empty_log(repo):
    assert messages(repo) == []


def test_an_amended_message_is_shown_and_searched(repo, root):
    arx("amend-log", f"{repo}@0", "-m", "Begin")
    assert messages(repo, "--grep", "begin") == ["Begin"]
    assert "(amended)" in arx("show", repo).out


def test_who_signed_is_shown(people, tmp_path):  # noqa: F811
    owner = people.new("Owner").use()
    arx("make-repo", tmp_path / "signed", "--no-web", "--key", owner.fingerprint)
    (tmp_path / "files").mkdir()
    (tmp_path / "files/f").write_text("f")
    arx("publish", tmp_path / "files", tmp_path / "signed", "-m", "Start")
    signer = f"Owner <owner@example.org> ({owner.fingerprint})"
    assert arx("log", tmp_path / "signed", "--json").json[0]["signer"] == signer
    assert f"Signed: {signer}\n" in arx("show", tmp_path / "signed").out


def test_the_graph(repo, merged):
    margins = [
        line[:4].rstrip(" 0123456789.") for line in arx("log", repo, "--graph", "--oneline").out.splitlines()
    ]
    middle = ["* |", "| *"] if messages(repo)[2] == "Fix (a)" else ["| *", "* |"]
    assert [margins[0][0], *margins[1:-1], margins[-1][0]] == ["*", "|\\", "* |", *middle, "|/", "*"]


def test_the_graph_bridges_what_a_filter_hides(repo, merged):
    lines = arx("log", repo, "--graph", "--oneline", "--grep", "s").out.splitlines()
    assert [(line[:2], line.split()[-1]) for line in lines] == [
        ("* ", "Join"),
        ("* ", "Side"),
        ("* ", "Start"),
    ]


def test_lanes_cross_and_close():
    lanes = Lanes()
    assert lanes.advance("m", ["a", "b", "c"]).bends == ["|\\    ", "| |\\  "]
    assert lanes.advance("a", ["c"]) == ("* | | ", ["| |/  ", "|/|   "], "| |   ")


def test_a_path_is_followed_through_moves_with_and_without_ids(repo, root, get):
    commit(repo, {"a": None, "d/x": text("a", l1="x")}, branch="main", message="Silent move")
    commit(repo, {"a": "another file", "b": "other"}, branch="main", message="Unrelated")
    tree = get()
    arx("mv", "d", "e", cwd=tree)
    assert messages("x", cwd=tree / "e") == ["Silent move", "Start"]
    arx("commit", "-m", "Move", cwd=tree)
    assert messages("e/x", cwd=tree) == messages(repo, "e/x") == ["Move", "Silent move", "Start"]
    assert messages(repo, "e") == ["Move", "Silent move"]
    assert messages("e/x", "-r", "1:2", cwd=tree) == ["Silent move"]
    assert messages("../repo", "-n", 1, cwd=tree) == messages("-n", 1, cwd=tree) == ["Move"]
    assert "the tree's base" in arx("log", "-n", 1, cwd=tree).out


def test_a_path_on_both_sides_of_a_merge(repo, merged):
    assert messages(repo, "b", "--no-merges") == ["Side", "Start"]
    assert messages(repo, "a") == ["Fix (a)", "Start"]


def test_a_path_that_a_long_list_of_changes_leaves_out(repo, root):
    with mock.patch.object(draft, "_MOST_LISTED_CHANGES", 1):
        commit(repo, {"a": "1", "b": "2"}, branch="main", message="Both")
        commit(repo, {"a": "3", "c": "4"}, branch="main", message="Others")
    assert messages(repo, "b") == ["Both", "Start"]


@pytest.fixture(scope="module")
def long_history(tmp_path_factory):
    location = make_repository(tmp_path_factory.mktemp("long") / "repo")
    commit_many(
        location, ({"rare" if at % 200 == 0 else "busy": f"{at}\n"} for at in range(520)), branch="main"
    )
    with serve("http.server", root=location) as server:
        yield server.url


def test_the_newest_twenty_take_four_rounds_at_most(long_history):
    with counting_rounds() as rounds:
        assert len(messages(long_history, "-n", 20)) == 20
    assert len(rounds) <= 4 and sum(map(len, rounds)) <= 27


def test_the_whole_log_takes_a_file_of_logs_for_each_full_bucket(long_history):
    with counting_rounds() as rounds:
        assert len(messages(long_history)) == 520
    paths = [path for paths in rounds for path in paths]
    assert sum(path.endswith("logs.gz") for path in paths) == 2 and len(paths) <= 17


def test_a_path_needs_no_payload_and_annotate_only_its_own(long_history):
    with counting_rounds() as rounds:
        assert len(messages(long_history, "rare")) == 3
    paths = [path for paths in rounds for path in paths]
    assert not any(path.endswith(".tgz") for path in paths) and len(paths) == len(set(paths)) <= 60
    with counting_rounds() as rounds:
        assert arx("annotate", long_history, "rare", "--json").json[0]["number"] == 400
    assert sum(path.endswith(".tgz") for paths in rounds for path in paths) <= 25


def test_show_and_get_patch_give_the_own_change(repo, root, get, on):
    last = commit_many(repo, ({"a": text("a", l1=str(at))} for at in range(6)), branch="main")[-1]
    log = on([last], {"b": None, "d/b": text("b", l2="x"), "logo": b"\0\1"})
    shown = arx("show", f"{repo}@{log.number}").out
    assert shown.startswith(f"revision {log.ref}\n") and "rename from b\n" in shown and "a/a" not in shown
    assert arx("show", repo, "logo", "--json").json["changes"] == [
        {"action": "add", "path": "logo", "old_path": None}
    ]
    tree = get(last)
    patch = arx("get-patch", log.number, cwd=tree).raw
    arx("apply", "--check", cwd=tree, stdin=patch)
    assert (tree / "b").exists()
    arx("apply", cwd=tree, stdin=patch)
    assert read_files(tree) == read_files(get(log))
    assert "does not apply" in arx("apply", cwd=tree, stdin=patch, status=1).err
    arx("apply", "-R", cwd=tree, stdin=patch)
    assert read_files(tree) == read_files(get(last))
    assert "+a line 1\n" in arx("show", 0, cwd=tree).out


def test_apply_overwrites_no_untracked_file_and_follows_no_symlink(root, get, tmp_path):
    tree = get()
    (tree / "mine").write_text("kept")
    (outside := tmp_path / "outside").mkdir()
    (tree / "door").symlink_to(outside)
    for name in ("mine", "door/f"):
        arx("apply", cwd=tree, stdin=f"--- /dev/null\n+++ b/{name}\n@@ -0,0 +1 @@\n+x\n".encode(), status=1)
    assert (tree / "mine").read_text() == "kept" and not list(outside.iterdir())


def test_divergence_agrees_with_sets_of_ancestors(repo, root, on):
    random, logs, ancestors = Random(1), [root], {root.ref: {root.ref}}
    for step in range(25):
        parents = random.sample(logs[-6:], min(len(logs), random.randint(1, 2)))
        logs.append(log := on(parents, {"a": str(step)}))
        ancestors[log.ref] = {log.ref}.union(*(ancestors[parent] for parent in log.parents))
    with open_replica(repo) as replica, Store() as store:
        graph = Graph([replica.history("main")], store)
        for left, right in ((one.ref, other.ref) for one in logs for other in logs):
            ours, theirs, bases = graph.diverge([left], [right])
            common = ancestors[left] & ancestors[right]
            assert {log.ref for log in ours} == ancestors[left] - common
            assert {log.ref for log in theirs} == ancestors[right] - common
            behind = {older for ref in common for older in ancestors[ref] - {ref}}
            assert bases == sorted(common - behind, key=newest_first)
