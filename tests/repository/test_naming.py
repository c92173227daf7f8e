import time
from datetime import UTC, datetime, timedelta

import pytest

from arxfmt.errors import NotFoundError, UsageError
from arxfmt.repository.address import Address, open_address, readings
from arxfmt.repository.dates import parse_date
from arxfmt.repository.revisions import resolve_range, resolve_revision
from support.repos import commit, commit_many, make_repository, open_replica


@pytest.fixture(autouse=True)
def in_utc(monkeypatch):
    monkeypatch.setenv("TZ", "UTC")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("https://example.org/code,stable/1.x@212", ("https://example.org/code", "stable/1.x", "212")),
        ("sftp://me@example.org/code", ("sftp://me@example.org/code", None, None)),
        ("ftp://me:a,b@c@example.org/code@3:", ("ftp://me:a,b@c@example.org/code", None, "3:")),
        ("http://[::1]:8000/code,main", ("http://[::1]:8000/code", "main", None)),
        ("http://[::1]:8000@12", ("http://[::1]:8000", None, "12")),
        ("http://127.0.0.1:8000@12", ("http://127.0.0.1:8000", None, "12")),
        ("http://127.0.0.1:8000,a/b", ("http://127.0.0.1:8000", "a/b", None)),
        ("http://127.0.0.1:8000,a/b@12", ("http://127.0.0.1:8000", "a/b", "12")),
        ("http://127.0.0.1:8000,main@12", ("http://127.0.0.1:8000", "main", "12")),
        ("dav://example.org/me@example.org/code", ("dav://example.org/me@example.org/code", None, None)),
        ("/nowhere/code@2026-03-14 15:09", ("/nowhere/code", None, "2026-03-14 15:09")),
        ("/nowhere/code,fix@home", ("/nowhere/code", "fix@home", None)),
        (",stable@4.ab", ("", "stable", "4.ab")),
        (",", ("", "", None)),
        ("/nowhere/code,@3", ("/nowhere/code", "", "3")),
        (",a,b", ("", "a,b", None)),
        ("@nonsense", ("", None, "nonsense")),
    ],
)
def test_the_likeliest_reading_of_an_address(text, expected):
    assert readings(text)[0] == Address(*expected)


@pytest.mark.parametrize("name", ["a,b", "a@12", "a,b@c/d"])
def test_a_path_with_a_comma_or_an_at_sign(web_host, name):
    repo = make_repository(web_host.directory / name)
    for location in (str(repo), f"{web_host.url}/{name}"):
        for suffix, rest in (("", (None, None)), (",main@3", ("main", "3"))):
            replica, address = open_address(location + suffix)
            replica.close()
            assert address == Address(location, *rest)


def test_an_address_never_shows_its_password():
    assert "secret" not in repr(readings("ftp://me:secret@example.org/code"))


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-14",
        "2026/3/14",
        "14.03.2026",
        "3/14/2026",
        "14 March 2026",
        "Mar 14th, 2026",
        "Sat, 14-Mar-2026",
    ],
)
def test_a_day_as_people_type_it(text):
    start = datetime(2026, 3, 14, tzinfo=UTC)
    assert parse_date(text) == (start, start + timedelta(seconds=86399))


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-14T15:09:00Z",
        "2026-03-14 15:09",
        "14 mar 2026 3:09 pm",
        "2026-03-14 17:09:00 +0200",
        "Sat Mar 14 16:09:00 2026 +0100",
        "Sat Mar 14 15:09:00 UTC 2026",
    ],
)
def test_a_time_as_people_type_it(text):
    assert parse_date(text).start == datetime(2026, 3, 14, 15, 9, tzinfo=UTC)


def test_months_and_relative_dates():
    assert (
        parse_date("2024-02").end
        == parse_date("Feb 2024").end
        == datetime(2024, 2, 29, 23, 59, 59, tzinfo=UTC)
    )
    assert parse_date("yesterday").end < parse_date("now").start
    assert parse_date("a week ago").start < parse_date("6 days ago").start
    assert parse_date("14 March 2026 at 3pm").start == datetime(2026, 3, 14, 15, tzinfo=UTC)
    assert parse_date("3 days ago").start < parse_date("yesterday").start


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("01/02/2026", "ambiguous"),
        ("2026-02-30", "not a date"),
        ("3/4/26", "not a date"),
        ("soon", "not a date"),
    ],
)
def test_unclear_dates_are_refused(text, cause):
    with pytest.raises(UsageError, match=cause):
        parse_date(text)


def test_revisions_and_ranges(repo, url):
    line = commit_many(repo, [{"a": str(number)} for number in range(5)], branch="main")
    side = commit(repo, {"b": "1"}, branch="side", parents=[line[1]], fork=True)
    merge = commit(repo, {"b": "1"}, branch="main", parents=[line[4], side])
    for location in (repo, url):
        with open_replica(location) as replica:
            history = replica.choose_branch(None)
            named = {
                "head": merge,
                "3": line[3],
                side.id[:9].upper(): side,
                str(side.ref): side,
                line[0].id: line[0],
            }
            for text, log in (named | {"2026-01-03": line[2], "Jan 2026": merge}).items():
                assert resolve_revision(history, text) == log
            with pytest.raises(UsageError, match="fits 2 revisions") as error:
                resolve_revision(history, "2")
            assert str(side.ref) in error.value.hint
            for text in ("6", "ffffffffff", "2020-01-01"):
                with pytest.raises(NotFoundError):
                    resolve_revision(history, text)
            assert list(resolve_range(history, "3:4")) == [line[4], line[3]]
            assert list(resolve_range(history, ":1")) == [line[1], line[0]]
            assert list(resolve_range(history, "4:")) == [merge, line[4], side]
            assert list(resolve_range(history, "2026-01-05 00:00:")) == [merge, line[4]]
            assert list(resolve_range(history, None, limit=2)) == [merge, line[4]]
            assert history.is_ancestor(line[0].ref, side.ref)
            assert not history.is_ancestor(side.ref, line[4].ref)
