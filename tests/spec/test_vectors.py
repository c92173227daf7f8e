"""The implementation gives what spec/vectors expects."""

import gzip
from collections import defaultdict
from datetime import datetime

import pytest

from arxfmt.errors import DamagedError
from arxfmt.format import names
from arxfmt.format.delta import apply_hunks
from arxfmt.format.heads import find_heads
from arxfmt.format.log import Ref, decode_log, main_directory, revision_id, revision_number
from arxfmt.format.marks import KEEP, Mark, decode_mark, name_mark, parse_mark_name, standing_marks
from arxfmt.format.patch import apply_patch
from arxfmt.format.records import quote, to_text, unquote
from arxfmt.format.snapshot import decode_snapshot
from arxfmt.format.tree import Tree
from arxfmt.format.tree_editor import TreeEditor
from arxfmt.store import Store
from support.cli import arx
from support.repos import AUTHOR
from support.vectors import VECTORS, lay_out_repository, raw, vectors

TREES = vectors("trees")
ROOT, CHILD = vectors("revisions")[:2]


@pytest.fixture
def store():
    with Store() as opened:
        yield opened


def put(editor, store, entry, file_id=b""):
    digest = {} if entry["kind"] == "dir" else {"digest": store.add(raw(entry["content"]))}
    editor.set(raw(entry["path"]), entry["kind"], file_id=file_id, **digest)


def build(store, name):
    editor = TreeEditor(Tree(store))
    for entry in TREES[name]["entries"]:
        put(editor, store, entry, raw(entry["written_id"]))
    return editor.finish()


@pytest.mark.parametrize("case", vectors("quoting"))
def test_quoting(case):
    word = quote(raw(case["bytes"]))
    assert word.encode() == raw(case["word"])
    assert unquote(word) == raw(case["bytes"])


@pytest.mark.parametrize("case", vectors("stems"))
def test_stems(case):
    segment = to_text(raw(case["segment"]))
    assert names.branch_stem(segment) == case["stem"]
    assert names.branch_segment(case["stem"] + ".") == (None if case["stem"].startswith("y--") else segment)


@pytest.mark.parametrize("name", TREES)
def test_trees(store, name):
    tree, expected = build(store, name), TREES[name]
    assert tree.hash == expected["hash"]
    assert store.directory(tree.hash).encode() == raw(expected["content"])
    assert {node.path: (node.id, node.hash) for node in tree.walk()} == {
        raw(entry["path"]): (raw(entry["id"]), entry["hash"]) for entry in expected["entries"]
    }


def test_moves_and_clashes_give_the_ids(store):
    editor = TreeEditor(build(store, "first"))
    editor.move(b"src", b"lib")
    editor.move(b"a b", b"lib/notes")
    editor.remove(b"old")
    for entry in TREES["second"]["entries"]:
        if entry["path"] in ("lib/notes", "module", "src", "src/new"):
            put(editor, store, entry)
    assert editor.finish().hash == TREES["second"]["hash"]


@pytest.mark.parametrize("case", vectors("revisions"), ids=lambda case: case["about"])
def test_revisions(case):
    parents = [Ref(**parent) for parent in case["parents"]]
    assert revision_id(case["tree"], [parent.id for parent in parents], case["foreign"]) == case["id"]
    assert revision_number(parents) == case["number"]
    assert main_directory(case["id"], parents) == case["directory"]


@pytest.mark.parametrize("case", vectors("hunks"), ids=lambda case: case["about"])
def test_hunks(case):
    if case["result"] is None:
        with pytest.raises(DamagedError):
            apply_hunks(raw(case["source"]), raw(case["hunks"]))
    else:
        assert apply_hunks(raw(case["source"]), raw(case["hunks"])) == raw(case["result"])


@pytest.mark.parametrize("case", vectors("heads"), ids=lambda case: case["about"])
def test_heads(case):
    parents = defaultdict(list)
    for directory in case["directories"]:
        parents[directory[:15]].append(directory[15:])
    standing = standing_marks(map(parse_mark_name, case["marks"]))
    assert sorted(find_heads(parents, standing).heads) == case["heads"]


def test_payloads(store):
    snapshot, patch = ([gzip.decompress((VECTORS / name).read_bytes())] for name in ("rev.tgz", "patch.tgz"))
    first = decode_snapshot(snapshot, store, 1000)
    assert first.hash == TREES["first"]["hash"]
    assert apply_patch(patch, first, ROOT["directory"], 1000).hash == TREES["second"]["hash"]


def test_logs_and_marks(tmp_path):
    files = lay_out_repository(tmp_path)
    data = files[f"main./0/{CHILD['directory']}/log"]
    log, date = decode_log(data), datetime.fromisoformat("2026-03-15T00:00:00-08:00")
    assert (log.id, log.author, log.date, log.message) == (
        CHILD["id"],
        AUTHOR,
        date,
        "Move thigns\n\nA body.\n",
    )
    assert log.changes[1] == ("rename", b"lib/notes", b"a b")
    assert log.encode() == data
    for bucket, mark in {
        "main./0": log._replace(edition=1, message="Move things"),
        "tags./x--v_201./0": Mark(log.ref, KEEP, 1, AUTHOR, date, b"Released"),
    }.items():
        name = name_mark(mark, mark.encode())
        assert files[f"{bucket}/{name}"] == mark.encode()
        assert decode_mark(name, mark.encode()) == mark


def test_the_hints_follow_from_the_rest(tmp_path):
    files = lay_out_repository(tmp_path)
    hints = {path: data for path, data in files.items() if path.endswith(("listing", "index"))}
    assert len(hints) == 10
    for path in hints:
        (tmp_path / path).unlink()
    arx("update-listing", tmp_path)
    assert {path: (tmp_path / path).read_bytes() for path in hints} == hints
    assert arx("cat", f"{tmp_path},v 1", "lib/notes").raw == b"one\n2\nthree\n"
    assert [head["message"] for head in arx("heads", tmp_path, "--json").json] == ["Move things"]
