import pytest

from arxfmt.errors import UsageError
from arxfmt.usertext import decode_user_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_as_editors_save_it(encoding, line_end):
    assert decode_user_text(f"Café{line_end}two{line_end}".encode(encoding), "f") == "Café\ntwo\n"


def test_a_code_page_is_refused_with_its_line_or_passed_through():
    data = "one\nCafé".encode("cp1252")
    with pytest.raises(UsageError, match="notes, line 2: the byte 0xE9"):
        decode_user_text(data, "notes")
    assert decode_user_text(data, "notes", keep_bytes=True) == "one\nCaf\udce9"


@pytest.mark.parametrize(
    "data", [b"ab\0\0c", "Fix the café\0\n\nSecond paragraph.\n\n".encode(), b"Fix the parser\0\n"]
)
def test_a_stray_nul_is_refused_and_not_read_as_utf_16(data):
    with pytest.raises(UsageError, match="not a text file"):
        decode_user_text(data, "f")
