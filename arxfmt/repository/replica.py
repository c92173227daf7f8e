"""One copy of a repository, at one location: its settings and its branches."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Self

from ..errors import (
    AuthenticationError,
    DamagedError,
    IncompleteError,
    LimitError,
    NoRepositoryError,
    NotFoundError,
    UsageError,
)
from ..format import limits, names
from ..format.log import Log
from ..format.readme import Settings, decode_readme
from ..observer import Observer
from ..storage import Storage
from .branch import Branch
from .fetcher import Fetcher
from .history import History
from .pending import Pending, parse_pending
from .trust import Trust

_USUAL_BRANCHES = ("main", "master")
_SETTLED_FILES = (names.README, names.KEYS, names.LOG, names.SIGNATURE)


class Replica:
    """Views of branches show what was there when they first looked, until `refresh`.

    Nothing is read before it is needed. Use it from one thread; it runs its own requests side by side.
    """

    def __init__(self, storage: Storage, observer: Observer | None = None) -> None:
        self.storage = storage
        self.url = storage.url
        self.observer = observer or Observer()
        self.fetcher = Fetcher(storage)
        self.own_pending: set[str] = set()
        self._branches: dict[str, Branch] = {}
        self._histories: dict[str, History] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.fetcher.close()

    def refresh(self, *, keep_logs: bool = False) -> None:
        self.fetcher.forget(except_files=_SETTLED_FILES if keep_logs else ())
        self._branches, self._histories = {}, {}
        if not keep_logs:
            self.__dict__.pop("trust", None)

    def expect(self, branch: str | None, near: Log | None = None) -> None:
        """Ask at once for all that opening a branch will need. `near` is a revision that may be its head."""
        self.fetcher.expect_file(names.README, limits.README_BYTES)
        self.trust.expect_keys()
        if self.storage.can_list:
            self.fetcher.expect_names(names.PENDING)
        for name in ("", _USUAL_BRANCHES[0]) if branch is None else (branch,):
            guess = Branch(self, name, self._usual_directory(name))
            guess.expect()
            if near:
                guess.bucket(near.number).expect_log(near.directory)
                if self.storage.can_list:
                    guess.bucket(near.number).expect()

    @cached_property
    def settings(self) -> Settings:
        """Raises NoRepositoryError only when the location answered."""
        try:
            data = self.fetcher.file(names.README, limits.README_BYTES)
        except LimitError:
            data = None
        with self.blaming(names.README):
            settings = decode_readme(data or b"")
            if settings is None and Branch(self, "", "").has_readable_listing():
                # Someone may have made the repository between the two reads.
                self.fetcher.forget_file(names.README)
                settings = decode_readme(
                    self.fetcher.file(names.README, limits.README_BYTES, fresh=True) or b""
                )
                if settings is None:
                    raise DamagedError("it is missing, or is not the repository's own")
        if settings is None:
            raise NoRepositoryError(f"there is no arx repository at {self.url}", self._advice_if_absent())
        return settings

    def require(self) -> None:
        """Raise unless this is a repository, in a format that this arx reads."""
        _ = self.settings

    @cached_property
    def trust(self) -> Trust:
        return Trust(self)

    def optional_file(self, path: str, limit: int, *, fresh: bool = False) -> bytes | None:
        try:
            return self.fetcher.file(path, limit, fresh=fresh)
        except AuthenticationError:
            # A bucket served as a web site answers 403 for what it lacks.
            if self.storage.can_list or not self.fetcher.file(names.README, limits.README_BYTES):
                raise
            return None

    def url_of(self, path: str) -> str:
        return names.join(self.url.rstrip("/"), path)

    def lost_hint(self, path: str) -> IncompleteError:
        return IncompleteError(
            f"{self.url_of(path)} is missing, damaged or out of date",
            "If a copy is under way, try again. Otherwise the owner runs: arx update-listing URL",
        )

    @contextmanager
    def blaming(self, path: str) -> Iterator[None]:
        """Put a file's name into the errors that its content causes."""
        from ..store.database import StoreDamagedError

        try:
            yield
        except StoreDamagedError:
            raise
        except DamagedError as error:
            named = self.url_of(path)
            message = error.message if named in error.message else f"{named}: {error.message}"
            hint = error.hint or "Run 'arx verify' on the repository, then 'arx repair'."
            raise type(error)(message, hint) from None

    def pending(self) -> list[Pending]:
        """What other writers have under way, where that can be seen."""
        entries = self.fetcher.names(names.PENDING) if self.storage.can_list else []
        return [entry for entry in parse_pending(entries) if entry.name not in self.own_pending]

    def branch(self, name: str) -> Branch:
        """A view of a branch's directory, which need not exist."""
        if name not in self._branches:
            self._branches[name] = self._find_branch(name)
        return self._branches[name]

    def history(self, name: str) -> History:
        if name not in self._histories:
            self._histories[name] = History(self.branch(name))
        return self._histories[name]

    def all_branches(self, top: str = "", *, with_tags: bool = True) -> list[Branch]:
        """`top` and every branch directory below it, also those that only hold others."""
        found = level = [self.branch(top)]
        while level := [
            child
            for branch in level
            if with_tags or branch.name != names.TAGS
            for child in self.sub_branches(branch)
        ]:
            found = found + level
            if len(found) > limits.BRANCHES:
                raise LimitError(f"{self.url} has more than {limits.BRANCHES} branches", "Check the address.")
            for branch in level:
                branch.expect()
        return sorted(found, key=lambda branch: branch.name.split("/"))

    def sub_branches(self, branch: Branch) -> list[Branch]:
        found = []
        for segment, directory in branch.children.items():
            name = names.join(branch.name, segment)
            if name.count("/") < limits.BRANCH_DEPTH:
                child = Branch(self, name, names.join(branch.directory, directory))
                found.append(self._branches.setdefault(name, child))
        if self.storage.can_list:
            return found
        for child in found:
            child.expect()
        return [self._as_served(child) for child in found]

    def branch_names(self) -> list[str]:
        """The branches and tags that have a head."""
        return [branch.name for branch in self.all_branches() if self.history(branch.name).exists()]

    def choose_branch(self, name: str | None, *, may_be_new: bool = False) -> History:
        """The branch that an address means. With no name in an empty repository, that is the default one."""
        self.expect(name)
        self.require()
        if name is None:
            return self._usual_branch()
        if self._has_branch(name) or may_be_new:
            return self.history(name)
        if self.has_tag(name):
            return self.history(f"{names.TAGS}/{name}")
        if name == "":
            return self.history(name)
        raise NotFoundError(f"{self.url} has no branch or tag {name!r}", self._choices(self.branch_names()))

    def has_tag(self, name: str) -> bool:
        return name.count("/") + 1 < limits.BRANCH_DEPTH and self._has_branch(f"{names.TAGS}/{name}")

    def _advice_if_absent(self) -> str:
        if self.storage.local_root and (self.storage.local_root / "_arx").is_dir():
            return "That is a project tree. Inside it, leave the URL out; 'arx info' names its repository."
        making = " To make one there: arx make-repo URL" if self.storage.can_write else ""
        return f"Check the address, and the order of the arguments.{making}"

    def _has_branch(self, name: str) -> bool:
        history = self.history(name)
        return history.exists() or self.trust.check_absent(history)

    def _usual_branch(self) -> History:
        for name in ("", _USUAL_BRANCHES[0]):
            if self._has_branch(name):
                return self.history(name)
        # Tags can be many, and never count here.
        every = [branch.name for branch in self.all_branches(with_tags=False)]
        existing = [name for name in every if name not in ("", names.TAGS) and self.history(name).exists()]
        if len(existing) <= 1:
            return self.history(existing[0] if existing else "")
        if _USUAL_BRANCHES[1] in existing:
            return self.history(_USUAL_BRANCHES[1])
        raise UsageError(f"{self.url} has several branches, and no default", self._choices(existing))

    def _choices(self, existing: list[str]) -> str:
        if not existing:
            return "It has no revisions yet."
        shown = ", ".join(name or "(the default)" for name in existing[:30])
        return f"Name one as {self.url},BRANCH. It has: {shown}{', ...' if len(existing) > 30 else ''}"

    def _usual_directory(self, name: str) -> str:
        return names.join(*(names.branch_stem(segment) + "." for segment in names.branch_segments(name)))

    def _find_branch(self, name: str) -> Branch:
        usual = Branch(self, name, self._usual_directory(name))
        usual.expect()
        if not name or usual.is_present():
            return usual
        parent_name, _, segment = name.rpartition("/")
        parent = self.branch(parent_name)
        if segment in parent.children:
            child = Branch(self, name, names.join(parent.directory, parent.children[segment]))
            return child if self.storage.can_list else self._as_served(child)
        stem = names.branch_stem(segment) + ("." if self.settings.dots else "")
        return Branch(self, name, names.join(parent.directory, stem))

    def _as_served(self, listed: Branch) -> Branch:
        """A copy through Windows loses its trailing periods, while its listings still name them."""
        stripped = Branch(self, listed.name, listed.directory.removesuffix("."))
        found = listed if listed.is_present() or not stripped.is_present() else stripped
        found.is_listed = True
        self._branches[found.name] = found
        return found
