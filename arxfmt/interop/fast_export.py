"""A repository as a fast-import stream."""

import re
from collections.abc import Iterator
from itertools import count

from ..format.directory import DIRECTORY, EMPTY_DIRECTORY, LINK
from ..format.log import Log
from ..format.paths import show_path
from ..format.records import to_bytes
from ..format.tree import Node, Tree
from ..format.tree_diff import compare_paths
from ..repository.history import History
from ..repository.replica import Replica
from .bridge import Bridge
from .cache import Cache
from .git_commits import imported_id, native_rest, restore_rest, split_identity, split_rest
from .git_objects import TAG, object_id
from .git_trees import MODES
from .ref_names import TAGS
from .refs import Refs, Tip, read_tags
from .stream_reader import quote_path

_IDENTITY = re.compile(rb"(?:[^<>\n\0]* )?<[^<>\n\0]*> [0-9]+ [+-]([0-9]+)")
_PERSON = re.compile(rb"([^<>]*)<?([^<>]*)")
_WIDEST_ZONE = 1400


def fast_export(replica: Replica, branch: str | None = None) -> Iterator[bytes]:
    """All branches and tags, or one. Its closing 'done' lets a reader see that the stream is whole."""
    with Cache() as cache:
        bridge = Bridge(replica, cache)
        yield from _Export(bridge).run(Refs(bridge, branch))


class _Export:
    def __init__(self, bridge: Bridge) -> None:
        self._bridge, self._store = bridge, bridge.store
        self._numbers = count(1)
        self._commit_marks: dict[str, int] = {}
        self._blob_marks: dict[str, int] = {}
        self._plain: dict[str, str] = {}
        self._altered = 0

    def run(self, refs: Refs) -> Iterator[bytes]:
        tips = refs.in_order()
        revisions, ref_of = [], {}
        for ref, tip in tips:
            history = self._bridge.replica.history(tip.holder)
            for log in self._bridge.ancestry(history, tip.ref, lambda parent: parent.id not in ref_of):
                ref_of[log.id] = ref
                revisions.append((history, log._replace(changes=())))
        revisions.sort(key=lambda found: found[1].number)

        yield b"feature done\n"
        if any(map(_has_wide_zone, (log for _, log in revisions))):
            yield b"feature date-format=raw-permissive\n"
        for history, log in self._bridge.with_trees("Exporting", revisions):
            yield from self._commit(history, log, to_bytes(ref_of[log.id]))
        for ref, tip in tips:
            yield from self._ref(ref, tip)
        yield b"done\n"
        if hidden := next(self._hidden_paths(tips), None):
            self._bridge.replica.observer.warn(
                f"the stream lacks empty directories and links to arx projects, such as {show_path(hidden)}"
            )
        if self._altered:
            self._bridge.replica.observer.warn(
                f"the stream lacks the signatures or other unusual parts of {self._altered} of the commits"
                " and tags, so their ids change; 'git clone arx::URL' keeps everything"
            )

    def _hidden_paths(self, tips: list[tuple[str, Tip]]) -> Iterator[bytes]:
        for _, tip in tips:
            whole = Tree(self._store, self._bridge.replica.history(tip.holder).log(tip.ref).tree)
            for old, new in compare_paths(whole, Tree(self._store, self._plain[tip.ref.id])):
                if old and not new:
                    yield old.path

    def _commit(self, history: History, log: Log, ref: bytes) -> Iterator[bytes]:
        exact = self._bridge.commit(history, log)
        told, refs = self._bridge.telling(history, log)
        plain = self._plain[log.id] = self._bridge.trees.plain(log.tree)
        before = self._plain[refs[0].id] if refs else EMPTY_DIRECTORY
        changes = list(compare_paths(Tree(self._store, before), Tree(self._store, plain)))
        written = [new for _, new in changes if new and new.kind != DIRECTORY]
        for node in written:
            yield from self._blob(node)

        headers, message = split_rest(exact.rest if imported_id(log) else native_rest(told, named=False))
        lines = [b"%s %s\n" % (key, _identity(headers.get(key, b""))) for key in (b"author", b"committer")]
        lines += [b"encoding %s\n" % headers[b"encoding"].split(b"\n")[0]] if b"encoding" in headers else []
        is_whole = b"".join(lines) + b"\n" + message == exact.rest
        self._altered += bool(imported_id(log)) and not (
            is_whole and exact.tree == self._bridge.trees.tree_id(plain)
        )
        mark = self._commit_marks[log.id] = next(self._numbers)
        by_commit = {self._bridge.parent_id(history, parent): parent.id for parent in refs}
        by_commit |= {commit_id: twin.revision for commit_id, twin in self._bridge.twins.items()}
        parents = [self._commit_marks[by_commit[parent]] for parent in exact.parents]
        if refs:
            parents[0] = self._commit_marks[refs[0].id]
        else:
            yield b"reset %s\n" % ref
        yield b"commit %s\nmark :%d\n%s%s" % (ref, mark, b"".join(lines), _data(message))
        yield from (b"%s :%d\n" % (b"merge" if at else b"from", parent) for at, parent in enumerate(parents))
        for old, new in changes:
            if old and old.kind != DIRECTORY and (new is None or new.kind == DIRECTORY):
                yield b"D %s\n" % quote_path(old.path)
        for node in written:
            yield b"M %s %s %s\n" % (MODES[node.kind], self._source(node), quote_path(node.path))
        yield b"\n"

    def _blob(self, node: Node) -> Iterator[bytes]:
        if node.kind != LINK and node.hash not in self._blob_marks:
            mark = self._blob_marks[node.hash] = next(self._numbers)
            yield b"blob\nmark :%d\ndata %d\n" % (mark, self._store.size(node.hash))
            yield from self._store.chunks(node.hash)
            yield b"\n"

    def _source(self, node: Node) -> bytes:
        if node.kind == LINK:
            return (self._bridge.trees.submodule(node.hash) or "").encode()
        return b":%d" % self._blob_marks[node.hash]

    def _ref(self, ref: str, tip: Tip) -> Iterator[bytes]:
        start = b"from :%d\n" % self._commit_marks[tip.ref.id]
        if not (tip.tag and ref.startswith(TAGS)):
            self._altered += bool(tip.tag)
            yield b"reset %s\n%s\n" % (to_bytes(ref), start)
            return
        tags = read_tags(self._bridge.replica.history(tip.branch), tip.ref, tip.commit)
        headers, message = split_rest(tags[0] if tags else b"")
        name = b"tag %s\n" % to_bytes(ref.removeprefix(TAGS))
        tagger = b"tagger %s\n" % _identity(headers[b"tagger"]) if b"tagger" in headers else b""
        made = b"object %s\ntype commit\n%s%s\n%s" % (tip.commit.encode(), name, tagger, message)
        self._altered += object_id(TAG, made) != tip.tag
        yield name + start + tagger + _data(message)


def _data(content: bytes) -> bytes:
    return b"data %d\n%s\n" % (len(content), content)


def _identity(value: bytes) -> bytes:
    """As it is, if a stream may hold it."""
    if _IDENTITY.fullmatch(value):
        return value
    person, date = split_identity(value)
    parts = _PERSON.match(re.sub(b"[\n\0]", b"", person))
    assert parts
    return b"%s <%s> %d %s" % (parts[1].strip(), parts[2], max(date.timestamp(), 0), f"{date:%z}".encode())


def _has_wide_zone(log: Log) -> bool:
    headers, _ = split_rest(restore_rest(log))
    zones = [_identity(headers.get(key, b"")).rpartition(b" ")[2] for key in (b"author", b"committer")]
    return any(len(zone) > 5 or abs(int(zone)) > _WIDEST_ZONE for zone in zones)
