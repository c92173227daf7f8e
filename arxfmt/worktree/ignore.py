"""Which unversioned files arx leaves alone: .gitignore and .arxignore, read as git reads them."""

import os
import re
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path
from stat import S_ISREG
from typing import NamedTuple

from ..config import user_directory
from ..format.directory import DIRECTORY, EXECUTABLE, FILE
from ..format.paths import join_path, path_problem, show_path
from ..format.records import to_bytes
from ..format.tree import Tree
from ..observer import Observer
from ..usertext import decode_user_text
from .disk import CONTROL
from .scan import kind_of, list_directory
from .stat_cache import Seen

_FILES = (b".gitignore", b".arxignore")
_NEVER = frozenset({b".git", b".hg", CONTROL.encode()})
_TOKEN = re.compile(rb"\\.|\*+|\[[!^]?+\]?+(?:\[:\w+:\]|\\.|[^]\\])*+\]|.", re.S)
_IN_BRACKETS = re.compile(rb"\[:(\w+):\]|\\?(.)(?:-\\?(.))?", re.S)
_CLASSES = {
    b"alnum": rb"0-9A-Za-z",
    b"alpha": rb"A-Za-z",
    b"blank": rb" \t",
    b"cntrl": rb"\x00-\x1f\x7f",
    b"digit": rb"0-9",
    b"graph": rb"!-~",
    b"lower": rb"a-z",
    b"print": rb" -~",
    b"punct": rb"!-/:-@\[-`{-~",
    b"space": rb" \t\n\r",
    b"upper": rb"A-Z",
    b"xdigit": rb"0-9A-Fa-f",
}
_NOTHING = rb"(?!)"


class _Rule(NamedTuple):
    """It is matched against a path from its file's directory if `anchored`, and otherwise against a name."""

    pattern: bytes
    ignores: bool
    anchored: bool
    directories_only: bool
    needs: bytes  # text that any match holds, so that most patterns are never compiled

    def matches(self, path: bytes, name: bytes, is_directory: bool) -> bool:
        subject = path if self.anchored else name
        if self.needs not in subject or (self.directories_only and not is_directory):
            return False
        return re.fullmatch(self.pattern, subject, re.S) is not None


class Ignorer:
    """`repositories` are the paths of the tree's own repositories, where they lie inside it."""

    def __init__(self, root: bytes, observer: Observer, repositories: Iterable[bytes] = ()) -> None:
        self._root = root
        self.observer = observer
        self._repositories = set(repositories)
        self._rules: dict[bytes, list[_Rule]] = {}
        # Rules from outside the root, strongest first, each with the way from its directory to the root.
        self._outer = [(b"", _read_rules(os.fsencode((user_directory() / "ignore").resolve())))]
        self.may_skip_unreadable = False

    def inherit(self, tree: Tree, subdirectory: bytes) -> None:
        """The root is only this part of a project, whose ignore files further up hold too."""
        names = subdirectory.split(b"/")
        for depth, file in product(range(len(names)), _FILES):
            node = tree.get(b"/".join([*names[:depth], file]))
            if node and node.kind in (FILE, EXECUTABLE):
                rules = _parse_rules(tree.objects.read(node.hash), node.path)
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
            self.observer.note(f"leaving out {show_path(path)}: {reason}")
        elif not is_directory or (self.may_skip_unreadable and not self._is_readable(path)):
            yield path, seen
        elif first := next(inside := self.below(path), None):
            yield from [(path, seen), first]
            yield from inside
        elif not os.listdir(self._root + b"/" + path):  # one that holds only ignored files is ignored too
            yield path, seen

    def _is_readable(self, directory: bytes) -> bool:
        return os.access(self._root + b"/" + directory, os.R_OK | os.X_OK)

    def _is_in_ignored(self, path: bytes) -> bool:
        while path := path.rpartition(b"/")[0]:
            if self.is_ignored(path, True):
                return True
        return False

    def _rules_in(self, directory: bytes) -> list[_Rule]:
        """The strongest first."""
        if directory not in self._rules:
            files = [b"/".join([self._root, join_path(directory, name)]) for name in _FILES]
            self._rules[directory] = [rule for file in reversed(files) for rule in _read_rules(file)]
        return self._rules[directory]


def _read_rules(path: bytes) -> list[_Rule]:
    try:
        if not S_ISREG(os.lstat(path).st_mode):
            return []
    except (FileNotFoundError, NotADirectoryError):
        return []
    with open(path, "rb") as file:
        return _parse_rules(file.read(), path)


def _parse_rules(data: bytes, source: bytes) -> list[_Rule]:
    """The last first, as it is the strongest."""
    text = decode_user_text(data, os.fsdecode(source), keep_bytes=True)
    return [rule for line in reversed(to_bytes(text).split(b"\n")) if (rule := _parse_rule(line))]


def _parse_rule(line: bytes) -> _Rule | None:
    if line.startswith(b"#"):
        return None
    tokens: list[bytes] = _TOKEN.findall(line.removeprefix(b"!"))
    while tokens[-1:] == [b" "]:
        tokens.pop()
    if directories_only := tokens[-1:] == [b"/"]:
        tokens.pop()
    if not tokens:
        return None
    segments: list[list[bytes]] = [[]]
    for token in tokens[tokens[0] == b"/" :]:
        if token in (b"/", b"\\/"):
            segments.append([])
        else:
            segments[-1].append(token)
    runs = b"".join(token if len(token) == 1 and token not in b"*?/" else b"\0" for token in tokens)
    needs = max(runs.split(b"\0"), key=len)
    anchored = len(segments) > 1 or tokens[0] == b"/"
    return _Rule(_translate(segments), not line.startswith(b"!"), anchored, directories_only, needs)


def _translate(segments: list[list[bytes]]) -> bytes:
    """Only the last wildcard of each sort may backtrack, so that no pattern takes exponential time."""
    groups = [b""]
    for position, tokens in enumerate(segments, 1):
        is_last = position == len(segments)
        if len(tokens) == 1 and tokens[0].startswith(b"**") and len(segments) > 1:
            groups.append(b"[^/]+" if is_last else b"")
        else:
            groups[-1] += _join_wild(_name_pieces(tokens), b"[^/]*?") + (b"" if is_last else b"/")
    return _join_wild(groups, b"(?:[^/]+/)*?")


def _name_pieces(tokens: list[bytes]) -> list[bytes]:
    pieces = [b""]
    for token in tokens:
        if token.startswith(b"*"):
            pieces.append(b"")
        elif token in (b"[", b"\\"):  # never closed, or with nothing to escape
            pieces[-1] += _NOTHING
        elif token.startswith(b"["):
            pieces[-1] += _brackets(token[1:-1])
        else:
            pieces[-1] += b"[^/]" if token == b"?" else re.escape(token[-1:])
    return pieces


def _join_wild(pieces: list[bytes], wildcard: bytes) -> bytes:
    first, *rest = pieces
    middle = b"".join(b"(?>%s%s)" % (wildcard, piece) for piece in rest[:-1])
    return first + middle + (wildcard + rest[-1] if rest else b"")


def _brackets(inside: bytes) -> bytes:
    negated = inside[:1] in b"!^"
    members = b""
    for name, low, high in _IN_BRACKETS.findall(inside[negated:]):
        if name and name not in _CLASSES:
            return _NOTHING
        members += _CLASSES[name] if name else b"\\x%02x-\\x%02x" % (low[0], max(low, high)[0])
    return b"(?!/)[%s%s]" % (b"^" * negated, members) if members else _NOTHING


def paths_inside(root: Path, urls: Iterable[str]) -> Iterator[bytes]:
    """The local ones that lie below `root`, from there."""
    for url in urls:
        if "://" not in url and (path := Path(os.path.realpath(url))).is_relative_to(root):
            yield b"/".join(map(os.fsencode, path.relative_to(root).parts))
