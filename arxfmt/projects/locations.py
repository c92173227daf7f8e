"""Where a link's location leads, and which locations a repository may send arx to."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from ..errors import ActionNeededError, DamagedError
from ..observer import Observer
from ..storage import urls
from ..worktree.disk import CONTROL
from ..worktree.state import EMBEDDED, has_state, read_state

_RELATIVE = re.compile(r"\.\.?(/.*)?", re.S)
_WEB_SCHEMES = ("http", "https")
_ESCAPING_SCHEMES = (*_WEB_SCHEMES, "dav", "davs", "sftp", "ssh", "ftp", "ftpes", "ftps")


def is_relative(location: str) -> bool:
    return _RELATIVE.fullmatch(location) is not None


def link_base(url: str) -> str:
    """Where relative links start. An embedded repository stands for its first remote, or its tree."""
    root = Path(url).parent.parent
    if not urls.is_local(url) or Path(url) != root / EMBEDDED or not has_state(root / CONTROL):
        return url
    remotes = read_state(root / CONTROL)[0].remotes
    base = remotes[0].url if remotes else "."
    return base if "://" in base else os.path.normpath(root / base)


def resolve_location(location: str, holder: str) -> str:
    """The normalized URL that a link in the repository at `holder` names."""
    if urls.has_control_characters(location) or urls.without_password(location) != location:
        raise DamagedError(
            f"a link in {holder} has a password or a control character in its location",
            "Its owner pins it again; until then, pass --no-links.",
        )
    if not is_relative(location):
        if "://" not in location and not os.path.isabs(location):
            raise DamagedError(f"a link in {holder} has the location {location!r}", "Pass --no-links.")
        return urls.normalize(location)
    if urls.is_local(holder):
        return os.path.normpath(os.path.join(urls.local_path(holder), location))
    site = origin(holder)
    steps = [step for step in holder[len(site) :].split("/") if step]
    for step in location.split("/"):
        if step == ".." and steps not in ([], ["~"]):
            steps.pop()
        elif step == "..":
            raise DamagedError(
                f"the link to {location} leads above the top of {site}",
                "Use a mirror that keeps the projects' places, or pass --no-links.",
            )
        elif step not in ("", "."):
            steps.append(step.replace("%", "%25") if urls.scheme_of(site) in _ESCAPING_SCHEMES else step)
    return "/".join([site, *steps])


def origin(url: str) -> str:
    """The scheme, user, host and port of a normalized URL; empty for a local path."""
    scheme, _, rest = url.partition("://")
    return "" if urls.is_local(url) else f"{scheme}://{rest.partition('/')[0]}"


def is_below(url: str, top: str) -> bool:
    """Whether a normalized URL is `top` or inside it, whatever symlinks and '..' are on the way."""
    if origin(url) != origin(top):
        return False
    if urls.is_local(url):
        inner, outer = os.path.realpath(url), os.path.realpath(top)
        return os.path.join(inner, "").startswith(os.path.join(outer, ""))
    climbs = re.search(r"[/\\](\.|%2e){2}|%2f|%5c|::", url[len(top) :], re.I)
    return f"{url}/".startswith(f"{top}/") and not climbs


class Consent:
    """The locations that the user has opened to links. `allowed` grows when they agree to another."""

    def __init__(self, observer: Observer, allowed: Iterable[str] = ()) -> None:
        self._observer = observer
        self.allowed = {urls.normalize(url) for url in allowed}

    def require(self, url: str, holder: str) -> None:
        """Raise unless a link in the repository at `holder` may be followed to `url`."""
        need = self._need(url, holder)
        if need is None or any(is_below(url, top) for top in self.allowed):
            return
        request = f"a link in {holder} wants to {need} {url}"
        if not self._observer.confirm(f"{request[0].upper()}{request[1:]}.\nAllow it?"):
            raise ActionNeededError(
                request, f"To agree, pass --allow-link {url}; to do without, pass --no-links."
            )
        self.allowed.add(url)

    def _need(self, url: str, holder: str) -> str | None:
        if urls.is_local(url):
            beside = urls.is_local(holder) and is_below(url, os.path.dirname(holder))
            return None if beside else "read the local path"
        scheme = urls.scheme_of(url)
        if origin(url) == origin(holder) and "::" not in url.replace(origin(url), "", 1):
            return None
        if scheme in _WEB_SCHEMES and not self._has_secret_for(url):
            return None
        return "use your credentials at"

    def _has_secret_for(self, url: str) -> bool:
        from ..storage.credentials import Credentials

        credentials = Credentials(urls.parse(url), self._observer, trusted=False)
        return bool(credentials.token or credentials.known() or credentials.user)
