"""Signatures, membership and what a reader remembers of a location."""

from typing import TYPE_CHECKING

from .base import Trust

if TYPE_CHECKING:
    from ..replica import Replica

__all__ = ["Trust", "open_trust"]


def open_trust(replica: "Replica") -> Trust:
    """Reads nothing yet."""
    return Trust(replica)
