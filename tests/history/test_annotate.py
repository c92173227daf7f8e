from unittest import mock

import pytest

from arxfmt.repository import draft
from support.cli import arx
from support.repos import commit, commit_many
from support.rounds import counting_rounds
from support.sample_trees import text
from support.servers import serve


def origins(*arguments, **options):
    return [row["id"] for row in arx("annotate", "--json", *arguments, **options).json]


def expected(first, **changed):
    return [changed.get(f"l{number}", first).id for number in range(1, 13)]


def test_both_sides_of_a_merge_and_the_merge_itself(repo, root, on):
    left, right = on([root], {"a": text("a", l1="x")}), on([root], {"a": text("a", l5="y")})
    merge = on([left, right], {"a": text("a", l1="x", l5="y", l9="z")})
    assert origins(repo, "a") == expected(root, l1=left, l5=right, l9=merge)
    assert arx("annotate", repo, "a").out.splitlines()[4] == f"{right.ref} Tester 2026-01-02  5: y"


@pytest.mark.parametrize("order", [1, -1])
def test_a_file_that_one_side_moved_without_its_id(repo, root, on, order):
    left, right = on([root], {"a": None, "z": text("a", l1="x")}), on([root], {"a": text("a", l5="y")})
    on([left, right][::order], {"a": None, "z": text("a", l1="x", l5="y")})
    assert origins(repo, "z") == expected(root, l1=left, l5=right)
    assert arx("annotate", repo, "z", "--json").json[1]["original_path"] == "a"


def test_swapped_names_in_a_merge(repo, root, on, get):
    tree = get()
    for source, destination in ("at", "ba", "tb"):
        arx("mv", source, destination, cwd=tree)
    arx("commit", "-m", "Swap", cwd=tree)
    side = on([root], {"a": text("a", l5="y")})
    arx("merge", cwd=tree)
    arx("commit", "-m", "Merge", cwd=tree)
    assert origins("b", cwd=tree) == expected(root, l5=side)


def test_a_log_that_hides_its_change_does_no_harm(repo, root, on):
    with mock.patch.object(draft, "_list_changes", return_value=[]):
        log = on([root], {"a": text("a") + "more\n"})
    assert origins(repo, "a") == [*expected(root), log.id]


def test_uncommitted_moves_and_lines(root, get):
    tree = get()
    arx("mv", "a", "z", cwd=tree)
    (tree / "z").write_text("new\n" + text("a"))
    assert origins("z", cwd=tree) == [None, *expected(root)]
    assert origins("a", "-r", 0, cwd=tree) == expected(root)


def test_the_second_run_needs_no_network_and_a_later_one_only_what_is_new(repo, root, get):
    logs = commit_many(repo, ({"a": text("a", l3=str(at))} for at in range(30)), branch="main")
    with serve("http.server", root=repo) as server:
        tree = get(source=server.url)
        assert origins("a", cwd=tree) == expected(root, l3=logs[-1])
        assert origins("a", "-r", 4, cwd=tree) == expected(root, l3=logs[3])
        newest = commit(repo, {"a": text("a", l3="29", l4="x")}, branch="main")
        arx("update", cwd=tree)
        with counting_rounds() as rounds:
            assert origins("a", cwd=tree) == expected(root, l3=logs[-1], l4=newest)
        assert not any(path.endswith(".tgz") for paths in rounds for path in paths)
        with counting_rounds() as rounds:
            origins("a", cwd=tree)
        assert rounds == []
    assert origins("a", "-r", 4, cwd=tree) == expected(root, l3=logs[3])


@pytest.mark.parametrize(("path", "status"), [("nothing", 1), ("d", 2), ("d/binary", 2)])
def test_what_cannot_be_annotated(repo, path, status):
    commit(repo, {"d/binary": b"\0", "empty": ""})
    assert path in arx("annotate", repo, path, status=status).err
    assert origins(repo, "empty") == []


def test_a_kept_answer_follows_an_amendment(repo, root, get):
    def authors(tree, *arguments):
        return {row["author"] for row in arx("annotate", "--json", "a", *arguments, cwd=tree).json}

    with serve("http.server", root=repo) as server:
        near, far = get(), get(source=server.url)
        assert authors(near) == authors(far) == {root.author}
        arx("amend-log", f"{repo}@0", "--author", "Editor", "-m", "Amended")
        assert authors(near) == authors(far, "-r", 0) == authors(far) == {"Editor"}


def test_a_fork_says_that_the_history_goes_on_elsewhere(root, get, tmp_path):
    tree = get()
    assert arx("annotate", "b", cwd=tree).err == ""
    arx("fork", tmp_path / "other", cwd=tree)
    arx("commit", "-m", "Fork", cwd=tree)
    assert "elsewhere" in arx("annotate", tmp_path / "other", "a").err
