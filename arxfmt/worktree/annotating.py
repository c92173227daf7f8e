"""Annotating with a store that remembers, so that a project tree asks the network only once."""

from collections.abc import Callable
from contextlib import suppress

from ..errors import StorageError
from ..format.log import Log
from ..history.ancestry import Graph
from ..history.annotate import Annotator, kept_lines, text_lines
from ..history.annotations import Annotation, AnnotationCache, Origin, source_of
from ..repository.history import History
from ..repository.revisions import is_called, resolve_revision
from ..storage import urls
from ..store import Store
from .project import ProjectTree

# A history is opened only if the store does not have the answer.
Opener = Callable[[], History]


def annotate_revision(store: Store, opener: Opener, revision: str | None, path: bytes) -> Annotation:
    """With the repository out of reach, a revision that was annotated before will do."""
    cache = AnnotationCache(store)
    try:
        history = opener()
        history.expect_heads()
        log = resolve_revision(history, revision)
    except StorageError:
        fitting = [ref for ref in cache.revisions(path) if revision and is_called(ref, revision)]
        if len(fitting) == 1 and (annotation := cache.get(fitting[0].id, path)):
            return annotation
        raise
    return _with_amendments(cache, history, log, path, _annotate(cache, opener, log, path))


def annotate_working_file(
    project: ProjectTree, store: Store, opener: Opener, path: bytes
) -> list[tuple[bytes, Origin | None]]:
    """A line that is not committed has no origin."""
    working = project.snapshot().tree
    lines = text_lines(working, path, "the tree")
    node, base = working.get(path), project.state.base
    committed = project.base_tree().find(node.id) if node else None
    if base is None or committed is None:
        return [(line, None) for line in lines]
    cache = AnnotationCache(store)
    annotation = _annotate(cache, opener, base, committed.path)
    if urls.is_local(project.resolve_url(project.state.url)):
        with suppress(StorageError):
            annotation = _with_amendments(cache, opener(), base, committed.path, annotation)
    old, origins = annotation
    kept = kept_lines(old, lines)
    return [(line, None if at is None else origins[at]) for line, at in zip(lines, kept, strict=True)]


def _annotate(cache: AnnotationCache, opener: Opener, log: Log, path: bytes) -> Annotation:
    if known := cache.get(log.id, path):
        return known
    history = opener()
    # Only the answer is worth keeping, and not the many trees on the way to it.
    with Store() as scratch:
        return Annotator(Graph([history], scratch), cache, history.replica.observer).annotate(log, path)


def _with_amendments(
    cache: AnnotationCache, history: History, log: Log, path: bytes, annotation: Annotation
) -> Annotation:
    """A kept answer has the authors, dates and subjects of the day when it was made."""
    amended = {}
    for source in {origin.source for origin in annotation.origins}:
        found = history.find(source.ref)
        if found and (current := source_of(history.described(found), source.path)) != source:
            amended[source] = current
    if amended:
        origins = [Origin(amended.get(source, source), line) for source, line in annotation.origins]
        cache.put(log.ref, path, annotation := annotation._replace(origins=origins))
    return annotation
