"""From the names that people give revisions, and ranges of them, to logs."""

import re
from collections.abc import Iterator
from itertools import islice

from ..errors import NotFoundError, UsageError
from ..format import names
from ..format.listing import MAIN
from ..format.log import Log, Ref, newest_first
from .bucket import Bucket
from .dates import parse_date
from .history import History

HEAD = "head"
_NUMBER = re.compile(r"([0-9]{1,10})(?:\.([0-9a-f]{1,64}))?")
_PREFIX = re.compile(r"[0-9a-f]{4,64}")
_FORMS = "A revision is a number, 4 or more digits of its id, NUMBER.PREFIX, a date, or 'head'."


def is_revision_name(text: str) -> bool:
    """Whether it has the form of one. An ambiguous date has."""
    plain = text.lower()
    if plain == HEAD or _NUMBER.fullmatch(plain) or _PREFIX.fullmatch(plain):
        return True
    try:
        parse_date(text)
    except UsageError as error:
        return "ambiguous" in error.message
    return True


def split_range(text: str) -> tuple[str | None, str | None] | None:
    """The two ends of `A:B`, `A:` or `:B`, or None for a single revision. A time holds colons too."""
    if ":" not in text or is_revision_name(text):
        return None
    splits = [(text[:at], text[at + 1 :]) for at, letter in enumerate(text) if letter == ":"]
    sound = [ends for ends in splits if all(not end or is_revision_name(end) for end in ends)]
    first, last = (sound or splits)[0]
    return first or None, last or None


def is_revision_or_range(text: str) -> bool:
    return all(end is None or is_revision_name(end) for end in split_range(text) or [text])


def is_called(ref: Ref, text: str) -> bool:
    """Whether a number, an id's start or NUMBER.PREFIX fits the revision."""
    number, _, prefix = (plain := text.lower()).partition(".")
    by_number = number == str(ref.number) and ref.id.startswith(prefix)
    return by_number or (_PREFIX.fullmatch(plain) is not None and ref.id.startswith(plain))


def resolve_revision(history: History, text: str | None) -> Log:
    """No text means the newest head."""
    plain = (text or HEAD).strip().lower()
    if plain == HEAD:
        return history.newest()
    if not is_revision_name(plain):
        raise UsageError(f"{text!r} does not name a revision", _FORMS)
    history.newest()
    numbered, prefixed = _NUMBER.fullmatch(plain), _PREFIX.fullmatch(plain)
    if not numbered and not prefixed:
        return _by_date(history, plain)
    for far in (False, True):
        found = _by_number(history, int(numbered[1]), numbered[2] or "", far) if numbered else []
        found = found or (_by_prefix(history, plain, far) if prefixed else [])
        if len(found) == 1:
            history.replica.trust.check_belongs(history, found[0])
            return found[0]
        if found:
            choices = "; ".join(f"{log.ref} by {log.author}" for log in found[:10])
            raise UsageError(
                f"{text!r} fits {len(found)} revisions of {history}", f"Name one of them: {choices}"
            )
    raise NotFoundError(
        f"{history} has no revision {text!r}", f"Its newest is {history.newest().ref}; 'arx log' lists them."
    )


def resolve_range(history: History, text: str | None, *, limit: int | None = None) -> Iterator[Log]:
    """Newest first. `A:B` is B and its ancestors, less the ancestors of A. No text is everything."""
    ends = split_range(text) if text else (None, None)
    if ends is None:
        return islice([resolve_revision(history, text)], limit)
    first, last = ends
    starts = [resolve_revision(history, last).ref] if last else [head.ref for head in history.heads()]
    if first is None:
        return history.walk(starts, limit=limit)
    if (
        not _NUMBER.fullmatch(first.lower())
        and not _PREFIX.fullmatch(first.lower())
        and first.lower() != HEAD
    ):
        since = parse_date(first).start
        return islice((log for log in history.walk(starts) if history.described(log).date >= since), limit)
    return islice(_since(history, resolve_revision(history, first), starts), limit)


def _since(history: History, first: Log, starts: list[Ref]) -> Iterator[Log]:
    """Both sides are walked together, highest first, until only ancestors of `first` are left."""
    wanted, older = {ref.id for ref in starts}, {parent.id for parent in first.parents}
    if first.number > max((ref.number for ref in starts), default=0):
        raise UsageError(f"the range starts at {first.ref}, after its end", "Put the older revision first.")
    for log in history.walk([*starts, first.ref], expect_from=first.number):
        parents = {parent.id for parent in log.parents}
        if log.id in older:
            older |= parents
        elif log.id in wanted:
            yield log
            wanted |= parents
        wanted.discard(log.id)
        if wanted <= older:
            return


def _candidates(history: History, lowest: int, highest: int, far: bool) -> dict[str, Bucket]:
    """The branch's own revisions, retired ones too, and those that it borrows."""
    own = {
        short: bucket for bucket in history.branch.buckets(lowest, highest) for short in bucket.directories
    }
    if far or len(history.near_branches()) > 1:
        return history.ancestors((head.ref for head in history.heads()), lowest, far=far) | own
    return own


def _by_number(history: History, number: int, prefix: str, far: bool) -> list[Log]:
    if number > history.newest().number and not history.branch.bucket(number).entries:
        return []
    candidates = _candidates(history, number, number, far)
    buckets = {bucket for bucket in candidates.values() if bucket.start == names.bucket_of(number)}
    shorts = {
        name[: names.SHORT_ID]
        for bucket in buckets
        for name, summary in bucket.summaries().items()
        if summary.role == MAIN and summary.number == number and name[: names.SHORT_ID] in candidates
    }
    shorts |= {head.ref.short for head in history.heads() if head.number == number}
    logs = [
        history.log(Ref(short, number)) for short in sorted(shorts) if short.startswith(prefix[: len(short)])
    ]
    return [log for log in logs if log.id.startswith(prefix)]


def _by_prefix(history: History, prefix: str, far: bool) -> list[Log]:
    logs = {head.id: head for head in history.heads() if head.id.startswith(prefix)}
    if not logs or len(prefix) < names.SHORT_ID:
        for short, bucket in _candidates(
            history, 0, history.newest().number + names.BUCKET_SIZE, far
        ).items():
            if short.startswith(prefix[: names.SHORT_ID]) and (found := bucket.main_log(short)):
                logs[found[1].id] = history.log(found[1].ref)
    return sorted(
        (log for log in logs.values() if log.id.startswith(prefix)), key=lambda log: newest_first(log.ref)
    )


def _by_date(history: History, text: str) -> Log:
    """What the branch was at the end of that time: only first parents count, not work merged in later."""
    end = parse_date(text).end
    mainline = history.newest().id
    for log in history.walk([history.newest().ref], expect_from=history.newest().number):
        if log.id == mainline:
            if history.described(log).date <= end:
                return log
            mainline = log.parents[0].id if log.parents else ""
    raise NotFoundError(f"{history} has no revision as old as {text!r}", "'arx log' shows the dates.")
