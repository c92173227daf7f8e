"""Jobs on a whole repository that change no revision: rebuilding its hints, and clearing pending/."""

import time

from ..format import names
from ..storage import Item, Storage
from .hints import mend_hints
from .pending import Pending, discard
from .replica import Replica
from .workspace import Workspace
from .writer import check_writable

STALE_SECONDS = 24 * 3600


def update_listings(replica: Replica, *, reread: bool = True) -> None:
    """Rebuild every hint: from the logs with `reread`, else from the names."""
    check_writable(replica)
    workspace = Workspace(replica, "")
    workspace.open()
    mend_hints(replica, workspace, "", thorough=True, reread=reread, below=True)
    workspace.close()
    replica.refresh()


def clean_pending(replica: Replica, older_than: float = STALE_SECONDS) -> list[str]:
    """Remove what dead writers left in pending/, once the hints are right. Return the names."""
    check_writable(replica)
    replica.require()
    storage, limit = replica.storage, time.time() - older_than
    stale = [
        item
        for item in storage.list_directory(names.PENDING)
        if names.is_stored_name(item.name)
        and max(Pending.parse(item.name).started, _last_touched(storage, names.PENDING, item, 3)) <= limit
    ]
    if not stale:
        return []
    update_listings(replica, reread=False)
    for item in stale:
        if item.is_directory:
            discard(storage, item.name)
        else:
            storage.remove_file(names.join(names.PENDING, item.name))
    return sorted(item.name for item in stale if item.is_directory)


def _last_touched(storage: Storage, parent: str, item: Item, depth: int) -> float:
    path = names.join(parent, item.name)
    inside = storage.list_directory(path) if item.is_directory and depth else []
    times = [
        _last_touched(storage, path, inner, depth - 1) for inner in inside if names.is_stored_name(inner.name)
    ]
    return max([item.modified or 0, *times])
