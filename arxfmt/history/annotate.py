"""Which revision last changed each line of a file."""

import heapq
from collections.abc import Iterator

from ..errors import NotFoundError, UsageError
from ..format.directory import DIRECTORY, LINK
from ..format.log import Log
from ..format.paths import show_path
from ..format.tree import Tree
from ..observer import Observer
from .ancestry import Graph
from .annotations import Annotation, AnnotationCache, Origin, source_of
from .lineage import Lineage, Version
from .lines import Lines, diff_lines, read_text, split_lines

_VERSIONS_AHEAD = 8


def text_lines(tree: Tree, path: bytes, place: str) -> list[bytes]:
    """The lines of a file that can be annotated. `place` names the tree in errors."""
    node = tree.get(path)
    if node is None:
        raise NotFoundError(f"{place} has no {show_path(path)}", "'arx ls' lists the versioned files.")
    if node.kind in (DIRECTORY, LINK):
        raise UsageError(f"{show_path(path)} is not a file", "Name a file; 'arx log PATH' takes directories.")
    text = read_text(tree.objects, node.hash)
    if text is None:
        raise UsageError(f"{show_path(path)} is binary or very large", "'arx log PATH' lists its changes.")
    return split_lines(text)


def kept_lines(old: Lines, new: Lines) -> list[int | None]:
    """For each new line, its position among the old ones if it was kept."""
    kept: list[int | None] = []
    done = 0
    for hunk in diff_lines(old, new, anchored=False):
        kept += [*range(done, hunk.old_start), *[None] * (hunk.new_end - hunk.new_start)]
        done = hunk.old_end
    return [*kept, *range(done, len(old))]


class Annotator:
    """Hands each line back from version to version, newest first, until no earlier one has it."""

    def __init__(self, graph: Graph, cache: AnnotationCache, observer: Observer | None = None) -> None:
        self._graph = graph
        self._cache = cache
        self._lineage = Lineage(graph)
        self._observer = observer or Observer()

    def annotate(self, log: Log, path: bytes) -> Annotation:
        lines = text_lines(self._tree(log), path, f"revision {log.ref}")
        first = self._lineage.last_change(log.ref, path) or Version(log, path)
        self._expect_earlier(first)
        if self._lines(first) != lines:  # some log's list of changes is not true
            first = Version(log, path)
        found: dict[int, Origin] = {}
        with self._observer.progress("Annotating", len(lines), "lines") as advance:
            for line, origin in self._trace(first, len(lines)):
                found[line] = origin
                advance(1)
        annotation = Annotation(lines, [found[line] for line in range(len(lines))])
        for ref in {log.ref, first.log.ref}:
            self._cache.put(ref, path, annotation)
        return annotation

    def _trace(self, first: Version, count: int) -> Iterator[tuple[int, Origin]]:
        # For each version in the queue, pairs of a line's position in it and in the annotated file.
        waiting = {first.key: (first, [(line, line) for line in range(count)])}
        queue = [first.key]
        while queue:
            version, suspects = waiting.pop(heapq.heappop(queue))
            self._expect_earlier(version)
            lines = self._lines(version) or []
            known = self._cache.get(version.log.id, version.path)
            if known and known.lines == lines:
                yield from ((final, known.origins[line]) for line, final in suspects)
                continue
            for earlier, old in self._earlier_texts(version, lines):
                kept = kept_lines(old, lines) if suspects else []
                passed = [(there, final) for line, final in suspects if (there := kept[line]) is not None]
                suspects = [(line, final) for line, final in suspects if kept[line] is None]
                if passed:
                    if earlier.key not in waiting:
                        heapq.heappush(queue, earlier.key)
                    waiting.setdefault(earlier.key, (earlier, []))[1].extend(passed)
            if suspects:
                if not all(map(self._graph.find, version.log.parents)):
                    self._observer.note(
                        f"the history before {version.log.ref} is elsewhere, so its lines may be older"
                    )
                source = source_of(self._graph.described(version.log), version.path)
                yield from ((final, Origin(source, line)) for line, final in suspects)

    def _earlier_texts(self, version: Version, lines: Lines) -> list[tuple[Version, Lines]]:
        """A parent that has the very same text accounts for all of it."""
        earlier = self._lineage.earlier(version, exact=True)
        texts: list[tuple[Version, Lines]] = [(one, old) for one in earlier if (old := self._lines(one))]
        return [pair for pair in texts if pair[1] == lines][:1] or texts

    def _expect_earlier(self, version: Version) -> None:
        ahead = [version]
        for log, path in ahead:
            if len(ahead) > _VERSIONS_AHEAD or self._cache.has(log.id, path):
                break
            self._graph.expect_tree(log)
            if any(change[:2] == ("modify", path) for change in log.changes):
                ahead += filter(None, (self._lineage.last_change(parent, path) for parent in log.parents))

    def _tree(self, log: Log) -> Tree:
        local = self._cache.store
        return Tree(local, log.tree) if local.has_directory(log.tree) else self._graph.tree(log)

    def _lines(self, version: Version) -> Lines | None:
        tree = self._tree(version.log)
        node = tree.get(version.path)
        text = read_text(tree.objects, node.hash) if node and node.kind not in (DIRECTORY, LINK) else None
        return None if text is None else split_lines(text)
