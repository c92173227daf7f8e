"""Dates as people type them."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

from ..errors import UsageError

_MONTHS: tuple[str, ...] = ("january", "february", "march", "april", "may", "june")
_MONTHS += ("july", "august", "september", "october", "november", "december")
_SECONDS = {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "week": 7 * 86400}
_SECONDS |= {"month": 30 * 86400, "year": 365 * 86400}
_AGO = re.compile(rf"(\d{{1,5}}|an?(?= ))[ .]?({'|'.join(_SECONDS)})s?[ .]ago")
_CLOCK = re.compile(
    r"(?:t|,? +(?:at )?)(\d\d?)(?::(\d\d)|(?= ?[ap]m))(?::(\d\d)(?:\.\d+)?)?"
    r" ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)(?:\2(\d\d?))?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})")
# As git and date(1) print it, with the time before the year.
_CLOCK_INSIDE = re.compile(r"(\w+ \d\d?) (\d\d:\d\d:\d\d)( utc| gmt)? (\d{4})")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_EXAMPLES = "Write it as 2026-03-14, '2026-03-14 15:09', '14 March 2026', yesterday or '3 days ago'."


class Period(NamedTuple):
    """The first and last moments that a date covers: a day is a whole day, and a time only itself."""

    start: datetime
    end: datetime


def parse_date(text: str) -> Period:
    """Local time, unless the text names a zone."""
    plain = _WEEKDAY.sub("", " ".join(text.lower().split()))
    plain = _CLOCK_INSIDE.sub(r"\1 \4 \2\3", plain)
    now = datetime.now().astimezone()
    with suppress(ValueError, OverflowError, OSError):
        if ago := _AGO.fullmatch("0 seconds ago" if plain == "now" else plain):
            moment = now - timedelta(seconds=int(ago[1] if ago[1].isdigit() else 1) * _SECONDS[ago[2]])
            return Period(moment, moment)
        clock = _CLOCK.search(plain)
        first, after = _parse_days(plain[: clock.start()] if clock else plain, now)
        if clock is None:
            return Period(first.astimezone(), after.astimezone() - timedelta(seconds=1))
        moment = _at_clock(first, clock)
        return Period(moment, moment + timedelta(seconds=0 if clock[3] else 59))
    raise UsageError(f"{text!r} is not a date", _EXAMPLES)


def _parse_days(text: str, now: datetime) -> tuple[datetime, datetime]:
    """The first day, and the day after the last."""
    if text in ("today", "yesterday"):
        first = datetime(now.year, now.month, now.day) - timedelta(days=text == "yesterday")
        return first, first + timedelta(days=1)
    year, month, day = _parse_calendar(text)
    first = datetime(year, month, 1 if day is None else day)
    return first, (first + timedelta(days=31)).replace(day=1) if day is None else first + timedelta(days=1)


def _parse_calendar(text: str) -> tuple[int, int, int | None]:
    if found := _YEAR_FIRST.fullmatch(text):
        return int(found[1]), int(found[3]), int(found[4]) if found[4] else None
    if found := _YEAR_LAST.fullmatch(text):
        low, high = sorted((int(found[1]), int(found[3])))
        if low != high and high <= 12:
            raise UsageError(
                f"{text!r} is ambiguous: the day or the month may come first",
                f"Write {found[4]}-{low:02}-{high:02} or {found[4]}-{high:02}-{low:02}.",
            )
        return int(found[4]), low, high
    words = re.split(r"[ ,./-]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    [name] = [word for word in words if word.isalpha()]
    [month] = [number for number, full in enumerate(_MONTHS, 1) if len(name) >= 3 and full.startswith(name)]
    [year] = [int(word) for word in words if word != name and len(word) == 4]
    days = [int(word) for word in words if word != name and len(word) != 4]
    if len(days) > 1:
        raise ValueError(text)
    return year, month, days[0] if days else None


def _at_clock(day: datetime, clock: re.Match[str]) -> datetime:
    hour = int(clock[1])
    if clock[4]:
        if not 1 <= hour <= 12:
            raise ValueError(clock[0])
        hour = hour % 12 + (12 if clock[4] == "pm" else 0)
    moment = day.replace(hour=hour, minute=int(clock[2] or 0), second=int(clock[3] or 0))
    if not clock[5]:
        return moment.astimezone()
    return datetime.fromisoformat(moment.isoformat() + (clock[5] if clock[5][0] in "+-" else "Z"))
