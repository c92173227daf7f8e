"""Addresses of the form URL[,BRANCH][@REVISION], where the URL may hold commas and at signs itself."""

import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..errors import NoRepositoryError
from ..observer import Observer
from ..storage import open_storage, urls
from .replica import Replica

# With no path, "http://host:8000@12" could be a login; a port or a branch shows that it is not.
_BARE_HOST = re.compile(
    r"(https?://[^/@:,]+|\w+://(?:[^/@:,]+|\[[^/@]+\])(?::\d+|(?::\d+)?,[^@]*))@([^@/]+)", re.I
)


class Address(NamedTuple):
    """The location is as typed, so it may hold a password. It is empty in ",BRANCH" and "@REVISION".

    A comma with nothing after it names the default branch, "".
    """

    location: str
    branch: str | None = None
    revision: str | None = None

    def __repr__(self) -> str:
        return f"Address({urls.without_password(self.location)!r}, {self.branch!r}, {self.revision!r})"


def readings(text: str) -> list[Address]:
    """The ways to split an address, the likeliest first. The last takes it all as a location."""
    if (bare := _BARE_HOST.fullmatch(text)) and _is_revision(bare[2]):
        return _with_branches(bare[1], bare[2], text.index("://"))[:1]
    start = len(text) - len(urls.split_login(text)[2])
    at = text.rfind("@", start)
    whole = _with_branches(text, None, start)
    if at < 0:
        found = whole
    else:
        split = _with_branches(text[:at], text[at + 1 :] or None, start)
        unlikely = [] if "/" in text[at:] else split
        found = split + whole if _is_revision(text[at + 1 :]) else whole + unlikely
    if text.startswith((",", "@")):
        return [address for address in found if not address.location][:1] or found
    return _disk_first(found) if urls.is_local(text) else found


def open_address(
    text: str,
    observer: Observer | None = None,
    *,
    may_be_new: bool = False,
    options: Mapping[str, Any] | None = None,
) -> tuple[Replica, Address]:
    """Open the first reading that has a repository. With `may_be_new`, failing that, the likeliest one."""
    candidates = readings(text)
    first_error = None
    for address in candidates:
        replica = Replica(open_storage(address.location, observer, options=options), observer)
        if len(candidates) == 1:
            return replica, address
        try:
            replica.expect(address.branch)
            replica.require()
        except BaseException as error:
            replica.close()
            if not isinstance(error, NoRepositoryError):
                raise
            first_error = first_error or error
        else:
            return replica, address
    if may_be_new:
        return Replica(open_storage(candidates[0].location, observer, options=options), observer), candidates[
            0
        ]
    assert first_error is not None
    raise first_error


def _is_revision(text: str) -> bool:
    from .revisions import is_revision_or_range  # which most addresses do without

    return is_revision_or_range(text)


def _with_branches(text: str, revision: str | None, start: int) -> list[Address]:
    commas = [at for at in range(len(text) - 1, start - 1, -1) if text[at] == ","]
    found = [Address(text[:at], text[at + 1 :].rstrip("/"), revision) for at in commas]
    # A comma cannot be part of a host's name.
    in_host = start > 0 and "," in text[start:].removeprefix("://").partition("/")[0]
    return found[-1:] if in_host else [*found, Address(text, None, revision)]


def _disk_first(found: list[Address]) -> list[Address]:
    """A comma or at sign inside the name of a directory that exists belongs to the path."""

    def existing_length(address: Address) -> int:
        path = urls.local_path(address.location) if address.location else ""
        while path and not os.path.isdir(path) and os.path.dirname(path) != path:
            path = os.path.dirname(path)
        return len(path)

    return sorted(found, key=existing_length, reverse=True) if len(found) > 1 else found
