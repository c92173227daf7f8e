"""Decoding the files that people type: configuration, ignore patterns and messages."""

import codecs

from .errors import UsageError

# UTF-32 comes first, since its little-endian mark starts like UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_user_text(data: bytes, source: str, *, keep_bytes: bool = False) -> str:
    """Return the text with "\\n" line ends and no byte-order mark. `source` names the file in errors.

    A legacy code page is refused, not guessed; `keep_bytes` passes it through instead, for file names.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_encoding(
        data
    )
    try:
        text = data.decode(encoding, "surrogateescape" if keep_bytes and encoding == "utf-8" else "strict")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UsageError(
            f"{source}, line {line}: the byte 0x{data[error.start]:02X} is not valid {encoding.upper()}",
            "Save the file as UTF-8.",
        ) from None
    if "\0" in text:
        raise UsageError(f"{source} is not a text file", "Save it as plain text, in UTF-8.")
    return text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_encoding(data: bytes) -> str:
    """UTF-16 with no mark shows by many NUL bytes on one side of each pair; a stray one proves nothing."""
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if abs(even - odd) * 4 < len(data) // 2 or even == odd or len(data) % 2:
        return "utf-8"
    return "utf-16-be" if even > odd else "utf-16-le"
