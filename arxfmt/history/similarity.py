"""Pairing removed files with the added files that they became, where ids do not say."""

import heapq
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from zlib import crc32

from ..format import limits
from ..format.directory import DIRECTORY, EXECUTABLE, FILE, Objects
from ..format.tree import Node, Tree
from ..format.tree_diff import Change, compare

SIMILAR = 0.5
REGULAR = (FILE, EXECUTABLE)

_PIECE = re.compile(rb"[^\n]{1,64}\n?|\n")
# Each file is indexed by a sample of its pieces and compared with its best few hits, never with every file.
_SAMPLED_PIECES = 48
_FILES_PER_PIECE = 40
_CANDIDATES = 6

_Pieces = dict[int, int]
Pair = tuple[Node, Node]


def pair_similar(
    objects: Objects, removed: Iterable[Node], added: Iterable[Node], *, exact: bool = False
) -> list[Pair]:
    """Each pair is a removed and an added file that are equal or, unless `exact`, at least half alike.

    Directories and empty files are never paired. The order of the arguments' nodes does not matter.
    """
    sources, targets = (
        sorted(node for node in nodes if node.kind != DIRECTORY and objects.size(node.hash))
        for nodes in (removed, added)
    )
    pairs = _pair_equal(sources, targets)
    if not exact:
        paired_sources, paired_targets = {old for old, _ in pairs}, {new for _, new in pairs}
        sources = [node for node in sources if node not in paired_sources and _is_comparable(objects, node)]
        targets = [node for node in targets if node not in paired_targets and _is_comparable(objects, node)]
        pairs += _pair_alike(objects, sources, targets) if sources and targets else []
    return sorted(pairs)


def similarity(objects: Objects, old: Node, new: Node) -> float:
    """The share of the larger file's bytes that stand in both, from 0 to 1."""
    if old.hash == new.hash:
        return 1.0
    if not (_is_comparable(objects, old) and _is_comparable(objects, new)):
        return 0.0
    return _shared(_pieces(objects, old.hash), _pieces(objects, new.hash))


def compare_with_renames(old: Tree, new: Tree) -> list[Change]:
    """Like `compare`, but a removed file and an added one that is much like it are one change."""
    changes = compare(old, new)
    removed = {change.path: change.old for change in changes if change.old and not change.new}
    added = {change.path: change.new for change in changes if change.new and not change.old}
    pairs = [
        (removed.pop(path), added.pop(path))
        for path in removed.keys() & added.keys()
        if DIRECTORY not in (removed[path].kind, added[path].kind)
    ]
    pairs += pair_similar(new.objects, removed.values(), added.values()) if removed and added else []
    halves = {half for before, after in pairs for half in (Change(before, None), Change(None, after))}
    changes = [change for change in changes if change not in halves]
    changes += (change for pair in pairs if (change := Change(*pair)).renamed or change.modified)
    return sorted(changes, key=lambda change: (change.path.split(b"/"), change.new is not None))


def _is_comparable(objects: Objects, node: Node) -> bool:
    return node.kind in REGULAR and objects.size(node.hash) <= limits.EDITABLE_BYTES


def _pair_equal(sources: Sequence[Node], targets: Sequence[Node]) -> list[Pair]:
    """Among equal files, those whose paths end alike go together."""
    pairs: list[Pair] = []
    for names in (3, 2, 1, 0):

        def key(node: Node, names: int = names) -> tuple[object, ...]:
            return node.hash, node.kind in REGULAR or node.kind, *node.path.split(b"/")[::-1][:names]

        waiting: dict[tuple[object, ...], list[Node]] = {}
        for node in reversed(sources):
            waiting.setdefault(key(node), []).append(node)
        unpaired = []
        for node in targets:
            if equal := waiting.get(key(node)):
                pairs.append((equal.pop(), node))
            else:
                unpaired.append(node)
        sources, targets = sorted(node for nodes in waiting.values() for node in nodes), unpaired
    return pairs


def _pair_alike(objects: Objects, sources: Sequence[Node], targets: Sequence[Node]) -> list[Pair]:
    pieces = lru_cache(64)(lambda digest: _pieces(objects, digest))

    def sample(node: Node) -> list[int]:
        return [-1 - crc32(node.name), *heapq.nsmallest(_SAMPLED_PIECES, pieces(node.hash))]

    index: dict[int, list[Node]] = {}
    for source in sources:
        for piece in sample(source):
            index.setdefault(piece, []).append(source)
    scored = []
    for target in targets:
        holders = (index.get(piece, ()) for piece in sample(target))
        hits = Counter(source for some in holders if len(some) <= _FILES_PER_PIECE for source in some)
        for source, _ in hits.most_common(_CANDIDATES):
            score = _shared(pieces(source.hash), pieces(target.hash))
            if score >= SIMILAR:
                scored.append((-score - (0.1 if source.name == target.name else 0), source, target))
    pairs: dict[Node, Node] = {}
    taken = set()
    for _, source, target in sorted(scored):
        if source not in pairs and target not in taken:
            pairs[source] = target
            taken.add(target)
    return list(pairs.items())


def _pieces(objects: Objects, digest: str) -> _Pieces:
    """How many bytes each line, or part of a long line, makes up."""
    counts = Counter(_PIECE.findall(objects.read(digest).replace(b"\r\n", b"\n")))
    return {crc32(piece): len(piece) * count for piece, count in counts.items()}


def _shared(old: _Pieces, new: _Pieces) -> float:
    shared = sum(min(old[piece], new[piece]) for piece in old.keys() & new.keys())
    return shared / max(sum(old.values()), sum(new.values()), 1)
