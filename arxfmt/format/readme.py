"""The README that makes a directory a repository, and the `keys` file of an unsigned one."""

from typing import NamedTuple

from ..errors import UnsupportedFormatError
from .records import Record, decode_fields, encode_record, has_title, parsing

VERSION = "3"
TITLE = "repository"
FEATURES = ("write-once",)
NO_KEYS = encode_record("keys", [], b"This repository is not signed.")

_EXPLANATION = b"""\
This directory is a version control repository in the ArX 3 format.
Do not edit, rename or remove anything in it. Copy it whole, in binary mode, with any tool.

To get the project:  arx get ADDRESS-OF-THIS-DIRECTORY

To restore by hand:
 1. Enter a branch's directory (its name and a period), or stay here for the default branch.
    The "head" line of "listing" gives the newest revision's number and directory.
 2. Revisions stand in directories named after their number, rounded down to a multiple of 256.
    Read the revision's "log". Its "chain" lines and its "payload" line name, in order, the files
    that rebuild it: number, directory, file, size, sha256. One that is not in this branch stands
    at the same place in another.
 3. Unpack the first, a rev.tgz, with "tar xzf". That is a whole copy of the project.
 4. Each patch.tgz after it holds new files whole, and lists its operations in _arx/patch:
      delete PATH | dir PATH | new PATH | edit PATH KIND SOURCE LENGTH
    For an edit, take SOURCE ("." is PATH) as it was before this patch, and the next LENGTH bytes
    of _arx/hunks. They are hunks: a line "START END COUNT", then COUNT bytes that replace the
    bytes from START up to END. In paths, %XX stands for a byte."""


class Settings(NamedTuple):
    dots: bool = True
    write_once: bool = False

    def encode(self) -> bytes:
        fields = [("format", VERSION)]
        fields += [("requires", "write-once")] if self.write_once else []
        fields += [] if self.dots else [("option", "no-dots")]
        return encode_record(TITLE, fields, _EXPLANATION)


def decode_readme(data: bytes) -> Settings | None:
    """None if this is some other README. The checksum is left to `verify`, as the prose decides nothing."""
    if not has_title(data, TITLE):
        return None
    record = Record(decode_fields(data.partition(b"\n\n")[0] + b"\n", TITLE, FEATURES), b"")
    with parsing("README"):
        version = record.one("format")
    if version != VERSION:
        raise UnsupportedFormatError(
            f"this repository is in format {version[:80]!r}, and this arx reads format {VERSION}",
            "Install a newer arx.",
        )
    return Settings("no-dots" not in record.all("option"), "write-once" in record.all("requires"))
