from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given
from hypothesis import strategies as st

from arxfmt.errors import DamagedError
from arxfmt.format import listing
from arxfmt.format.chain import Payload
from arxfmt.format.heads import find_heads
from arxfmt.format.log import Log, PathChange, Ref, decode_log, main_directory, revision_id, revision_number
from arxfmt.format.marks import (
    DROP,
    KEEP,
    Mark,
    MarkName,
    decode_mark,
    name_mark,
    seal,
    standing_marks,
    unseal,
)
from arxfmt.format.records import to_text

TREE = "7" * 64
NOON = datetime(2026, 3, 14, 12, tzinfo=UTC)
any_text = st.text() | st.binary().map(to_text)
refs = st.builds(Ref, st.binary(min_size=32, max_size=32).map(bytes.hex), st.integers(0, 10**6))
zones = st.integers(-1439, 1439).map(lambda minutes: timezone(timedelta(minutes=minutes)))
dates = st.datetimes(timezones=zones).map(lambda date: date.replace(microsecond=0, fold=0))


def make_log(parents=(), author="Tester", date=NOON, message="Hello", **rest):
    identifier, number = revision_id(TREE, [parent.id for parent in parents]), revision_number(parents)
    payload = Payload(number, main_directory(identifier, parents), "rev.tgz", 1, "8" * 64, 2, TREE, 3)
    return Log(identifier, number, TREE, tuple(parents), author, date, message, 1, (payload,), **rest)


@given(
    st.lists(refs, max_size=3, unique_by=lambda ref: ref.short),
    any_text,
    dates,
    any_text,
    st.binary(min_size=1),
)
def test_logs_round_trip(parents, author, date, message, path):
    changes = (PathChange("add", path), PathChange("rename", path, path + b" "))
    log = make_log(parents, author, date, message, changes=changes, extras=(("later", "a field"),))
    assert decode_log(log.encode()) == log


def test_the_id_and_directory_leave_out_who_merged_and_from_which_side():
    older, newer = Ref("a" * 64, 3), Ref("b" * 64, 5)
    one, other = make_log([older, newer]), make_log([newer, older], "Other", message="Mine")
    assert (one.id, one.number, one.directory) == (other.id, 6, other.id[:15] + "b" * 15)
    assert one.description_digest() != other.description_digest()
    assert revision_id(TREE, [], "git:1") != revision_id(TREE, [])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"tree": "9" * 64}, "its id"),
        ({"number": 4}, "its number"),
        ({"entries": 10**7}, "entries"),
        ({"id": "x"}, "sha256"),
    ],
)
def test_a_log_must_agree_with_itself(change, cause):
    with pytest.raises(DamagedError, match=cause):
        decode_log(make_log()._replace(**change).encode())


def test_an_amendment_beats_an_earlier_date_which_beats_a_later_one():
    early, late = make_log(), make_log(date=NOON + timedelta(1))
    amended = late._replace(edition=1)
    assert sorted([late, early, amended], key=Log.precedence) == [amended, early, late]


@given(refs, any_text, st.binary(), st.none() | st.binary(min_size=1))
def test_marks_round_trip(ref, author, body, signature):
    mark = Mark(ref, DROP, 2, author, NOON, body)
    file = seal(mark.encode(), signature)
    assert unseal(file) == (mark.encode(), signature)
    assert decode_mark(name_mark(mark, file), file) == mark
    with pytest.raises(DamagedError, match="wrong name"):
        decode_mark(name_mark(mark, file)._replace(counter=3), file)


def heads_of(marks):
    graph = {"a": {"0"}, "b": {"a"}, "c": {"b"}, "x": {"a"}, "y": {"x"}}
    return find_heads(graph, standing_marks(MarkName(*mark, "") for mark in marks)).heads


def test_heads_follow_from_names_and_marks():
    assert heads_of([]) == {"c", "y"}
    assert heads_of([("y", DROP, 1)]) == {"c"}
    assert heads_of([("y", DROP, 1), ("x", KEEP, 1)]) == {"c", "x"}
    assert (
        heads_of([("y", DROP, 1), ("y", KEEP, 2)]) == heads_of([("y", KEEP, 1), ("y", DROP, 1)]) == {"c", "y"}
    )
    assert heads_of([("x", DROP, 1), ("a", KEEP, 1)]) == {"c", "y"}
    assert heads_of([("borrowed", KEEP, 1)]) == {"c", "y", "borrowed"}


def test_listings_round_trip():
    log = make_log()
    bucket = listing.BucketListing(
        {log.directory: listing.Summary.of(log, True), "1" * 30: listing.Summary(listing.SIDE)},
        frozenset(["1" * 15 + "-k1-12345678"]),
        frozenset(["logs.gz"]),
    )
    assert listing.BucketListing.decode(bucket.encode()) == bucket
    branch = listing.BranchListing(
        (listing.HeadHint(log.ref, log.directory, ""), listing.HeadHint(log.ref, log.directory)),
        (listing.LinkHint(log.payload, "a b/c"),),
        {256: listing.BucketHint(TREE, "1" * 16)},
        {"x--a_20b.": listing.SubBranchHint(TREE, "a b")},
        ("", "a b/c"),
    )
    assert listing.BranchListing.decode(branch.encode()) == branch
    files = {"a/log": b"one", "a/log.sig": b"\n\n"}
    assert listing.decode_bucket_logs(listing.encode_bucket_logs(files)) == files


@pytest.mark.parametrize("directory", ["..", "pending", "other."])
def test_a_listing_cannot_point_outside_its_branches(directory):
    forged = listing.BranchListing(branches={directory: listing.SubBranchHint(TREE, "main")})
    with pytest.raises(DamagedError, match="not the directory"):
        listing.BranchListing.decode(forged.encode())
