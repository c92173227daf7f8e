"""How jobs other than commits show in pending/."""

from ...format.records import sha256, to_bytes
from ..replica import Replica

_REMOVAL = "de1"


def job_token(*words: str) -> str:
    """Stands for a revision id, so that a second try at a job recognises the first."""
    return sha256(to_bytes("\0".join(words)))


def removal_token(*words: str) -> str:
    return _REMOVAL + job_token(*words)


def was_begun(replica: Replica, branch: str, token: str) -> bool:
    return any(entry.is_for(branch, token) for entry in replica.pending())


def is_removing(replica: Replica) -> bool:
    """Otherwise a directory that a listing names, and that is not there, was lost."""
    return any(entry.revision_prefix.startswith(_REMOVAL) for entry in replica.pending())
