"""Winning back the room of large files that no wanted tree holds."""

from collections.abc import Iterable
from pathlib import Path

from ..format.directory import DIRECTORY
from .store import Store


def prune_large_files(store: Store, files: Iterable[Path], trees: Iterable[str]) -> None:
    """Delete those of the store's large files that none of the trees holds."""
    wanted = _reachable(store, trees)
    doomed = [path for path in files if path.name not in wanted]
    if not doomed:
        return
    database = store.database
    store.commit()
    try:
        # A directory vouches for all below it, so those that may lead to a deleted file go too.
        unwanted = [
            row for row in database.query("SELECT hash FROM directories") if row[0].hex() not in wanted
        ]
        database.query_many("DELETE FROM directories WHERE hash = ?", unwanted)
        database.query_many(
            "DELETE FROM contents WHERE hash = ?", ([bytes.fromhex(path.name)] for path in doomed)
        )
        store.commit()
    finally:
        database.rollback()
    for path in doomed:
        path.unlink(missing_ok=True)


def _reachable(store: Store, trees: Iterable[str]) -> set[str]:
    """The hashes of directories and contents alike."""
    waiting, opened, found = list(filter(store.has_directory, trees)), set(), set()
    while waiting:
        if (digest := waiting.pop()) not in opened:
            opened.add(digest)
            for entry in store.directory(digest).entries.values():
                found.add(entry.hash)
                if entry.kind == DIRECTORY:
                    waiting.append(entry.hash)
    return found | opened
