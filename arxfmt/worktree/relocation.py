"""Noticing that a branch, or a tree's repository, is no longer where the tree knew it."""

from pathlib import Path

from ..format import names
from ..format.log import Ref
from ..format.readme import TITLE
from ..format.records import has_title
from ..repository.history import History
from ..repository.replica import Replica


def other_holder(history: History, ref: Ref) -> str | None:
    """The branch in whose directory the revision stands, if that is not this one."""
    found = history.find_unchecked(ref)
    name = found.place.bucket.branch.name if found else history.name
    return None if name == history.name else name


def moved_to(source: Replica, destination: Replica, name: str) -> str | None:
    """The destination's name for a branch of the source that it no longer has."""
    there = destination.history(name)
    if names.is_tag(name) or there.survey():
        return None
    own = (
        found[1].ref
        for bucket in map(source.branch(name).bucket, source.branch(name).bucket_starts)
        for short in bucket.directories
        if (found := bucket.main_log(short))
    )
    ref = next(own, None)
    holder = other_holder(there, ref) if ref else None
    if ref is None or holder is None or names.is_tag(holder):
        return None
    here = source.history(holder)
    # A branch that was merged here reaches the destination inside the one that took it in.
    return None if here.survey() and not here.holds(ref) else holder


def is_repository_directory(path: Path) -> bool:
    try:
        if not (path / names.README).is_file():
            return False
        with open(path / names.README, "rb") as file:
            return has_title(file.read(256), TITLE)
    except OSError:
        return False


def namesake_beside(root: Path, url: str) -> Path | None:
    """Another repository of that name beside the tree, as after a copy of the directory that holds both."""
    if "://" in url or not Path(url).is_absolute():
        return None
    twin = root.parent / Path(url).name
    return twin if twin.resolve() != Path(url).resolve() and is_repository_directory(twin) else None
