from support.cli import arx
from support.replicas import assert_sound, copy_of, files_of, keep, view
from support.repos import commit, heads


def test_an_amendment_changes_no_id_and_no_file_and_shows_to_borrowers(repo, logs):
    before, ref = files_of(repo), logs["root"].ref
    report = arx("amend-log", f"{repo},topic@0", "-m", "Better", "--json").json
    assert (report["id"], report["message"], report["author"]) == (ref.id, "Better", logs["root"].author)
    assert {found[1][ref] for found in view(repo).values()} == {"Better"}
    changed = {name for name, digest in before.items() if files_of(repo)[name] != digest}
    assert {name.rpartition("/")[2] for name in changed} == {"index", "listing"}
    before = files_of(repo)
    arx("amend-log", f"{repo},main@0", "-m", "Better")
    assert files_of(repo) == before


def test_the_author_and_date_can_be_corrected_alone(repo):
    report = arx(
        "amend-log",
        f"{repo},main",
        "--author",
        "Other <other@example.org>",
        "--date",
        "2020-02-03T04:05:06+01:00",
        "--json",
    ).json
    assert (report["author"], report["date"], report["message"]) == (
        "Other <other@example.org>",
        "2020-02-03T04:05:06+01:00",
        "A change",
    )


def test_amendments_made_apart_agree_after_a_sync_and_a_later_one_wins(repo, logs, tmp_path):
    other = copy_of(repo, tmp_path / "other")
    arx("amend-log", f"{repo},main@0", "-m", "Here")
    arx("amend-log", f"{other},main@0", "-m", "There")
    arx("sync", repo, other)
    assert view(repo) == view(other)
    for message in ("Here", "There"):
        arx("amend-log", f"{other},main@0", "-m", message)
        arx("sync", repo, other)
        assert view(repo)["main"][1][logs["root"].ref] == message


def test_an_amendment_reaches_a_second_branch_that_holds_the_revision_elsewhere(repo, logs, tmp_path):
    other = copy_of(repo, tmp_path / "other")
    arx("mirror", f"{repo},main", f"{other},twin")
    arx("amend-log", f"{repo},main@0", "-m", "Better")
    arx("sync", repo, other)
    for location in (repo, other):
        assert {found[1][logs["root"].ref] for found in view(location).values()} == {"Better"}


def test_a_disapproved_head_stays_retired_through_sync_until_that_is_undone(repo, logs, tmp_path):
    first = commit(repo, {"bad": "1"}, branch="main", parents=[logs["merge"]], fork=True)
    bad = commit(repo, {"bad": "2"}, branch="main", parents=[first])
    other = copy_of(repo, tmp_path / "other")
    assert "2 heads" in arx("disapprove", f"{repo},main", status=2).err
    assert "not a head" in arx("disapprove", f"{repo},main@{first.id}", status=1).err
    arx("disapprove", f"{repo},main@{bad.id}", "-m", "Wrong way")
    arx("sync", other, repo)
    assert heads(repo, "main") == heads(other, "main") == [logs["last"]]
    arx("disapprove", f"{other},main", "--undo")
    arx("sync", repo, other)
    assert heads(repo, "main") == [bad, logs["last"]]
    assert "no disapproved" in arx("disapprove", f"{repo},main", "--undo", status=1).err
    assert_sound(repo, other)


def test_the_only_head_gives_way_to_its_parent(repo, logs):
    for name in ("merge", "left", "root"):
        arx("disapprove", f"{repo},main")
        assert heads(repo, "main") == [logs[name]]
    arx("disapprove", f"{repo},main")
    assert "main" not in view(repo)
    arx("disapprove", f"{repo},main@3", "--undo")
    assert heads(repo, "main") == [logs["last"]]
    assert_sound(repo)


def test_a_borrowed_head_can_be_disapproved_and_restored(repo, logs):
    keep(repo, "pointer", logs["last"])
    arx("disapprove", f"{repo},pointer")
    assert heads(repo, "pointer") == [logs["merge"]]
    arx("disapprove", f"{repo},pointer", "--undo")
    assert heads(repo, "pointer") == heads(repo, "main") == [logs["last"]]
