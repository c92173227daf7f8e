"""The three forms in which FTP servers list a directory: MLSD facts, `ls -l` and DOS `dir`."""

import calendar
import re
import time
from typing import NamedTuple

from arxfmt.storage.base import Item

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_UNIX = re.compile(
    r"\s*(?P<kind>[-a-zA-Z])(?P<mode>[-rwxsStTlL]{9})\S*\s.*?(?<!\d)(?P<size>\d+)\s+"
    r"(?P<month>[^\W\d]{3,4})\.?\s+(?P<day>\d\d?)\s+(?:(?P<hour>\d\d?):(?P<minute>\d\d)\s|(?P<year>\d{4})\s+)(?P<name>.+)"
)
_DOS = re.compile(r"(\d\d)-(\d\d)-(\d{2,4})\s+(\d\d):(\d\d)(?:\s*([AP]M))?\s+(<DIR>|\d+)\s+(.+)")


class Entry(NamedTuple):
    item: Item
    mode: int | None


def parse_facts(line: str) -> Entry:
    text, _, name = line.lstrip(" ").partition(" ")
    facts = dict(fact.lower().partition("=")[::2] for fact in text.split(";"))
    kind = facts.get("type", "file")
    is_directory = kind in ("dir", "cdir", "pdir")
    stamp = re.match(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)", facts.get("modify", ""))
    item = Item(
        {"cdir": ".", "pdir": ".."}.get(kind, name.rstrip("/").rpartition("/")[2]),
        is_directory,
        0 if is_directory else int(facts.get("size", 0)),
        _seconds(*map(int, stamp.groups())) if stamp else None,
    )
    return Entry(item, int(facts["unix.mode"], 8) if "unix.mode" in facts else None)


def parse_line(line: str) -> Entry:
    """Raise ValueError for a form that we do not know: skipping it would hide a revision."""
    if unix := _UNIX.match(line):
        is_directory = unix["kind"] == "d"
        name = unix["name"].partition(" -> ")[0] if unix["kind"] == "l" else unix["name"]
        item = Item(name, is_directory, 0 if is_directory else int(unix["size"]), _unix_time(unix))
        return Entry(item, _mode(unix["mode"]))
    if dos := _DOS.match(line):
        month, day, year, hour, minute = map(int, dos.groups()[:5])
        hour = hour % 12 + 12 * (dos[6] == "PM") if dos[6] else hour
        modified = _seconds(year + 2000 * (year < 100), month, day, hour, minute, 59)
        is_directory = dos[7] == "<DIR>"
        return Entry(Item(dos[8], is_directory, 0 if is_directory else int(dos[7]), modified), None)
    raise ValueError(f"unknown form of listing: {line[:80]!r}")


def _mode(text: str) -> int:
    bits = sum(0o400 >> index for index, letter in enumerate(text) if letter in "rwxst")
    return bits | 0o2000 * (text[5] in "sS") | 0o1000 * (text[8] in "tT")


def _unix_time(match: re.Match[str]) -> float | None:
    if match["month"].lower() not in _MONTHS:
        return None
    month, day = _MONTHS.index(match["month"].lower()) + 1, int(match["day"])
    if match["year"]:
        return _seconds(int(match["year"]), month, day, 0, 0, 0)
    # No year means the last half year. No seconds either: take the latest, so that nothing looks too old.
    year, now = time.gmtime().tm_year, time.time()
    moments = (
        _seconds(year + step, month, day, int(match["hour"]), int(match["minute"]), 59) for step in (-1, 0, 1)
    )
    return min(filter(None, moments), key=lambda moment: abs(moment - now + 30 * 86400), default=None)


def _seconds(*fields: int) -> float | None:
    try:
        return calendar.timegm(fields)
    except ValueError:
        return None
