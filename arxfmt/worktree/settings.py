"""Changing the addresses that a tree remembers."""

import re
from contextlib import suppress

from ..errors import ActionNeededError, ArxError, NotFoundError, UsageError
from ..repository.create import is_repository
from ..storage import urls
from .homes import open_url, stored_url
from .project import ProjectTree
from .state import Remote

ADDRESSES = {"url": "the repository that the tree reads", "write-url": "where commits and pushes go instead"}


def set_address(project: ProjectTree, key: str, url: str | None) -> None:
    stored = _checked(project, url) if url else ""
    if key == "write-url":
        project.save(project.state._replace(write_url=stored))
    elif stored:
        project.save(project.state._replace(url=stored, stamp=""))
        _warn_of_a_typo(project, stored)
    else:
        raise UsageError("a tree needs a url", "Give another one.")


def add_remote(project: ProjectTree, name: str, url: str) -> None:
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise UsageError(f"{name!r} cannot name a remote", "Use letters, digits, '.', '_' and '-'.")
    state = project.state
    if name in dict(state.remotes):
        raise ActionNeededError(
            f"there is a remote {name!r} already", "Remove it first, or choose another name."
        )
    project.save(state._replace(remotes=(*state.remotes, Remote(name, _checked(project, url)))))


def remove_remote(project: ProjectTree, name: str) -> None:
    state = project.state
    if name not in dict(state.remotes):
        raise NotFoundError(f"there is no remote {name!r}", "'arx remote' lists them.")
    project.save(state._replace(remotes=tuple(remote for remote in state.remotes if remote.name != name)))


def _warn_of_a_typo(project: ProjectTree, url: str) -> None:
    """Only on a disk: a setting must not need the network."""
    if urls.is_local(url):
        with suppress(ArxError), open_url(project, url) as replica:
            if is_repository(replica):
                return
        project.observer.warn(f"there is no arx repository at {project.resolve_url(url)}")


def _checked(project: ProjectTree, url: str) -> str:
    if urls.scheme_of(url).startswith(("http", "dav", "ftp", "sftp")):
        urls.parse(url)
    if urls.without_password(url) != url:
        project.observer.warn("the password is not stored; arx asks for it, or takes it from ARX_PASSWORD")
    return stored_url(project.root, url)
