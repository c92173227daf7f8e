"""Replacing `keys`, such that of two writers at most one succeeds and the other knows."""

import time
from contextlib import suppress

from ...errors import ActionNeededError, LimitError, StorageError
from ...format import limits, names
from ...format.records import sha256
from ..hints import mend_hints
from ..replica import Replica
from ..workspace import Workspace
from ..writer import check_writable
from .keyring import Keyring
from .terms import terms_of

_LEASE = "/keys"  # no branch can have this name
_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8)


class KeysChangedError(ActionNeededError):
    """Someone else is changing the keys, or has just done so."""

    def __init__(self, url: str) -> None:
        super().__init__(
            f"someone else is changing the keys of {url}, so this change was not made",
            "Run the command again; after an interrupted change, wait a minute first.",
        )


def stored_keys(replica: Replica) -> bytes | None:
    with suppress(LimitError):
        return replica.optional_file(replica.trust.keys_path(), limits.KEYS_BYTES, fresh=True)
    return None


def replace_keys(replica: Replica, expected: bytes | None, data: bytes, number: int) -> None:
    """`number` is that of the last change in `data`."""
    check_writable(replica)
    if len(data) > limits.KEYS_BYTES:
        raise ActionNeededError(
            f"the keys would take more than {limits.KEYS_BYTES} bytes", "Leave the member in, or add fewer."
        )
    workspace = Workspace(replica, _LEASE)
    workspace.open()
    try:
        _wait_until_alone(replica, workspace)
        _check_unchanged(replica, expected)
        if replica.settings.write_once:
            workspace.add_file(f"arx-keys-{number}-{sha256(data)[:8]}", data)
        else:
            workspace.replace_files([[(names.KEYS, data)]])
        _check_unchanged(replica, data)
        terms_of(replica).assumed = None
        replica.trust.reload()
        replica.trust.keyring()  # moves the pin on
        if not replica.settings.write_once:
            mend_hints(replica, workspace, "")
    finally:
        with suppress(StorageError):
            workspace.close()


def restore_keys(replica: Replica, keyring: Keyring) -> None:
    """Put newer keys in the place of the older or damaged ones that were read."""
    replace_keys(replica, stored_keys(replica), keyring.encode(), keyring.number)


def _check_unchanged(replica: Replica, expected: bytes | None) -> None:
    replica.refresh()
    if stored_keys(replica) != expected:
        raise KeysChangedError(replica.url)


def _wait_until_alone(replica: Replica, workspace: Workspace) -> None:
    """Each enters pending/ before it looks, so two cannot both find themselves alone. The later yields."""
    for pause in _PAUSES:
        others = workspace.others(workspace.look_around())
        rivals = [other for other in others if other.is_fresh() and other.concerns(_LEASE)]
        if not rivals:
            return
        if min(rivals) < workspace.entry:
            break
        time.sleep(pause)
    raise KeysChangedError(replica.url)
