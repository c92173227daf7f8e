import pytest
from hypothesis import given
from hypothesis import strategies as st

from arxfmt.errors import DamagedError, UnsupportedFormatError
from arxfmt.format.readme import Settings, decode_readme
from arxfmt.format.records import decode_record, encode_record, quote, unquote


@given(st.binary() | st.text().map(lambda text: text.encode()), st.booleans())
def test_quoting_round_trips_and_leaves_no_separator(data, spaces):
    word = quote(data, spaces=spaces)
    assert unquote(word) == data
    assert not {"\n", "\r", "\0", "\x1b", "\x9b", *([] if spaces else " ")} & set(word)


def test_ordinary_text_is_not_quoted():
    assert quote("src/café.py".encode()) == "src/café.py"
    assert quote(b"a b%\xff") == "a%20b%25%FF"


@given(st.lists(st.binary().map(quote)), st.binary() | st.sampled_from([b"\n", b"\n\nend 0\n", b"id 1"]))
def test_records_round_trip_whatever_the_body(values, body):
    fields = [("key", value) for value in values]
    assert decode_record(encode_record("test", fields, body), "test") == (fields, body)


def test_every_changed_or_missing_byte_is_noticed():
    data = encode_record("test", [("key", "value")], b"body")
    for at in range(len(data)):
        for broken in (data[:at], data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]):
            with pytest.raises(DamagedError):
                decode_record(broken, "test")


def test_a_web_page_is_not_taken_for_a_record():
    with pytest.raises(DamagedError, match=r"not an arx log.*html"):
        decode_record(b"<html>Not found</html>", "log")


def test_a_line_break_cannot_enter_a_field():
    with pytest.raises(ValueError, match="line break"):
        encode_record("test", [("key", "a\nid forged")])


@pytest.mark.parametrize("settings", [Settings(), Settings(dots=False), Settings(write_once=True)])
def test_readme_round_trips(settings):
    assert decode_readme(settings.encode()) == settings


def test_readme_refuses_unknown_features_by_name_and_ignores_unknown_options():
    assert (
        decode_readme(encode_record("repository", [("format", "3"), ("option", "x"), ("y", "z")], b"."))
        == Settings()
    )
    with pytest.raises(UnsupportedFormatError, match="time-travel"):
        decode_readme(encode_record("repository", [("format", "3"), ("requires", "time-travel")], b"."))
    with pytest.raises(UnsupportedFormatError, match="format '4'"):
        decode_readme(encode_record("repository", [("format", "4")], b"."))
    assert decode_readme(b"# Some project\n") is None
