"""Which old versions of large files a tree can do without."""

from contextlib import suppress

from ..errors import ArxError
from .homes import has_outbox
from .project import ProjectTree


def prune_store(project: ProjectTree) -> None:
    """For a tree that has just moved. A failure only costs room."""
    state, files = project.state, list((project.control / "large").glob("[0-9a-f]*"))
    if not files or state.base is None or state.is_unsettled or state.forked_from or has_outbox(project):
        return
    from ..store.pruning import prune_large_files
    from .parcels import read_parcel_state
    from .reverting import list_aside

    with suppress(ArxError, OSError, ValueError):
        # The next commit's patch may start at any link of the chain, which would have to be fetched again.
        trees = [state.base.tree, *(link.tree for link in state.base.chain)]
        trees += (log.tree for aside in list_aside(project) for log in read_parcel_state(aside.path).parents)
        prune_large_files(project.store, files, trees)
