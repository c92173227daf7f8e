"""Which unversioned files arx leaves alone: .gitignore and .arxignore, read as git reads them."""

import os
import re
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path
from stat import S_ISREG

from ..format.directory import DIRECTORY, EXECUTABLE, FILE
from ..format.paths import join_path, path_problem, show_path
from ..format.records import to_bytes
from ..format.tree import Tree
from ..observer import Observer
from ..places import config_directory
from ..usertext import decode_user_text
from .disk import CONTROL
from .patterns import Rule, parse_rule
from .scan import kind_of, list_directory
from .stat_cache import Seen

_FILES = (b".gitignore", b".arxignore")
_NEVER = frozenset({b".git", b".hg", CONTROL.encode()})


class Ignorer:
    """`repositories` are the paths of the tree's own repositories, where they lie inside it."""

    def __init__(self, root: bytes, observer: Observer, repositories: Iterable[bytes] = ()) -> None:
        self._root = root
        self.observer = observer
        self._repositories = set(repositories)
        self._rules: dict[bytes, list[Rule]] = {}
        # Rules from outside the root, strongest first, each with the way from its directory to the root.
        self._outer = [(b"", self._read_rules(os.fsencode((config_directory() / "ignore").resolve())))]
        self.only_looks = False  # then what is left out is no news, and an unreadable directory no error

    def inherit(self, tree: Tree, subdirectory: bytes) -> None:
        """The root is only this part of a project, whose ignore files further up hold too."""
        names = subdirectory.split(b"/")
        for depth, file in product(range(len(names)), _FILES):
            node = tree.get(b"/".join([*names[:depth], file]))
            if node and node.kind in (FILE, EXECUTABLE):
                rules = self._parse_rules(tree.objects.read(node.hash), os.fsdecode(node.path))
                self._outer.insert(0, (b"/".join(names[depth:]), rules))

    def refusal(self, path: bytes, mode: int) -> str | None:
        """Why the path is never added, even when named."""
        if path.rpartition(b"/")[2] in _NEVER:
            return "it belongs to a version control system"
        if path in self._repositories:
            return "it is the repository"
        if kind_of(mode) is None:
            return "it is a device, a pipe or a socket"
        if kind_of(mode) == DIRECTORY and os.path.isdir(b"/".join([self._root, path, CONTROL.encode()])):
            return "it is a project tree of its own"
        return path_problem(path)

    def is_ignored(self, path: bytes, is_directory: bool) -> bool:
        """By the last rule that matches the path itself, in the nearest file that has one."""
        directory, _, name = path.rpartition(b"/")
        while True:
            relative = path[len(directory) + 1 :] if directory else path
            for rule in self._rules_in(directory):
                if rule.matches(relative, name, is_directory):
                    return rule.ignores
            if not directory:
                break
            directory = directory.rpartition(b"/")[0]
        outer = ((rule, join_path(way, path)) for way, rules in self._outer for rule in rules)
        return next((rule.ignores for rule, far in outer if rule.matches(far, name, is_directory)), False)

    def addable(self, found: Iterable[tuple[bytes, Seen]]) -> Iterator[tuple[bytes, Seen]]:
        """Those that are not ignored, each followed by what is addable below it."""
        for path, seen in sorted(found):
            if path != CONTROL.encode() and not self._is_in_ignored(path):
                yield from self._walk(path, seen)

    def below(self, path: bytes) -> Iterator[tuple[bytes, Seen]]:
        """What is addable in a directory, even if that is ignored itself."""
        for seen in sorted(list_directory(self._root + b"/" + path)):
            yield from self._walk(join_path(path, seen[0]), seen)

    def _walk(self, path: bytes, seen: Seen) -> Iterator[tuple[bytes, Seen]]:
        is_directory = kind_of(seen[1]) == DIRECTORY
        if seen[0] in _NEVER or path in self._repositories or self.is_ignored(path, is_directory):
            return
        if reason := self.refusal(path, seen[1]):
            if not self.only_looks:
                self.observer.note(f"leaving out {show_path(path)}: {reason}")
        elif not is_directory or (self.only_looks and not self._is_readable(path)):
            yield path, seen
        elif first := next(inside := self.below(path), None):
            if not self.only_looks:
                self._warn_if_repository(path)
            yield from [(path, seen), first]
            yield from inside
        elif not os.listdir(self._root + b"/" + path):  # one that holds only ignored files is ignored too
            yield path, seen

    def _warn_if_repository(self, directory: bytes) -> None:
        from .relocation import is_repository_directory

        if is_repository_directory(Path(os.fsdecode(self._root + b"/" + directory))):
            self.observer.warn(f"{show_path(directory)} is an arx repository; .arxignore can leave it out")

    def _is_readable(self, directory: bytes) -> bool:
        return os.access(self._root + b"/" + directory, os.R_OK | os.X_OK)

    def _is_in_ignored(self, path: bytes) -> bool:
        while path := path.rpartition(b"/")[0]:
            if self.is_ignored(path, True):
                return True
        return False

    def _rules_in(self, directory: bytes) -> list[Rule]:
        """The strongest first."""
        if directory not in self._rules:
            files = [b"/".join([self._root, join_path(directory, name)]) for name in _FILES]
            self._rules[directory] = [rule for file in reversed(files) for rule in self._read_rules(file)]
        return self._rules[directory]

    def _read_rules(self, path: bytes) -> list[Rule]:
        try:
            if not S_ISREG(os.lstat(path).st_mode):
                return []
        except (FileNotFoundError, NotADirectoryError):
            return []
        with open(path, "rb") as file:
            return self._parse_rules(file.read(), os.fsdecode(path))

    def _parse_rules(self, data: bytes, source: str) -> list[Rule]:
        """The last first, as it is the strongest."""
        rules = []
        for number, line in enumerate(decode_user_text(data, source, keep_bytes=True).split("\n"), 1):
            if rule := parse_rule(to_bytes(line)):
                rules.append(rule)
                if not line.isascii() and re.search("[\udc80-\udcff]", line):
                    self.observer.warn(
                        f"{source}, line {number} is not UTF-8, so it only matches names with the same bytes"
                    )
        return rules[::-1]


def paths_inside(root: Path, urls: Iterable[str]) -> Iterator[bytes]:
    """The local ones that lie below `root`, from there."""
    for url in urls:
        if "://" not in url and (path := Path(os.path.realpath(url))).is_relative_to(root):
            yield b"/".join(map(os.fsencode, path.relative_to(root).parts))
