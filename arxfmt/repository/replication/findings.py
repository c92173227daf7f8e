"""What `verify` finds: damaged and missing files, and the revisions that they cost."""

from collections.abc import Iterable
from enum import Enum

from ...errors import ArxError
from ...format.log import Ref
from ..branch import Branch
from ..bucket import Bucket


class Part(Enum):
    """What a file is part of, which decides how it is repaired."""

    README = "readme"
    TRUST = "trust"  # keys and head pointers
    NAME = "name"
    HINT = "hint"
    MARK = "mark"
    REVISION = "revision"
    SIDE = "side"
    HISTORY = "history"  # whole directories, of which only another replica knows the files


class Problem:
    """`path` is from the repository's root. `name` is that of the revision directory or mark in `bucket`."""

    def __init__(
        self, part: Part, path: str, message: str, where: Branch | Bucket | None = None, name: str = ""
    ) -> None:
        self.part, self.path, self.message, self.name = part, path, message, name
        self.bucket = where if isinstance(where, Bucket) else None
        self.branch = where.branch if isinstance(where, Bucket) else where
        self.costs: list[Ref] = []
        self.cause: ArxError | None = None

    @property
    def is_missing(self) -> bool:
        return self.message.startswith(MISSING)

    def __repr__(self) -> str:
        return f"{self.path}: {self.message}"


MISSING = "it is missing"


class Findings:
    """`notes` are pairs of a path and a remark, on things that are odd and cost nothing."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.notes: list[tuple[str, str]] = []
        self.revisions = 0  # that were rebuilt
        self.branches = 0
        self.parents: dict[str, set[str]] = {}  # by short id, for every revision directory
        self.lost: dict[str, list[Problem]] = {}  # by short id, the causes
        self.signed_sample: tuple[bytes, bytes] | None = None  # a log and its signature
        self._by_path: dict[str, Problem] = {}

    def add(
        self,
        part: Part,
        path: str,
        cause: str | ArxError,
        where: Branch | Bucket | None = None,
        name: str = "",
    ) -> Problem:
        """A file is reported once, for the first thing found wrong with it."""
        if path not in self._by_path:
            message = cause if isinstance(cause, str) else cause.message.rpartition(f"{path}: ")[2]
            self.problems.append(self._by_path.setdefault(path, Problem(part, path, message, where, name)))
            self.problems[-1].cause = None if isinstance(cause, str) else cause.with_traceback(None)
        return self._by_path[path]

    def excuse(self, problem: Problem, reason: str) -> None:
        """Make a note of it instead."""
        self.problems.remove(self._by_path.pop(problem.path))
        self.notes.append((problem.path, f"{problem.message}; but {reason}"))

    def ancestors(self, starts: Iterable[str]) -> set[str]:
        """The starts too, all as short ids."""
        found, stack = set(), list(starts)
        while stack:
            if (short := stack.pop()) not in found:
                found.add(short)
                stack += self.parents.get(short, ())
        return found

    def has(self, path: str) -> bool:
        return path in self._by_path

    def of(self, *parts: Part) -> Iterable[Problem]:
        return [problem for problem in self.problems if problem.part in parts]
