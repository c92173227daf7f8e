"""The values that the public API returns. They may gain fields, so only arx makes them."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

Kind = Literal["file", "executable", "symlink", "directory", "link"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Revision:
    """Two are equal when their ids are: the author, date and message can be corrected later.

    `branch` is where it was found, and "" is the default branch. `signer` is None in an unsigned repository.
    """

    id: str
    number: int = field(compare=False)
    parents: tuple[str, ...] = field(compare=False)
    author: str = field(compare=False)
    date: datetime = field(compare=False)
    message: str = field(compare=False)
    branch: str = field(compare=False)
    signer: str | None = field(compare=False)

    def __str__(self) -> str:
        """A name for it that every command takes."""
        return f"{self.number}.{self.id[:15]}"


@dataclass(frozen=True, slots=True, kw_only=True)
class Entry:
    """One path in a revision. A directory, and a link to another project, have no `size` or `sha256`."""

    path: str
    kind: Kind
    size: int | None
    sha256: str | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Problem:
    """Something wrong in a repository. `path` is the file at fault, from the repository's top."""

    path: str
    message: str
