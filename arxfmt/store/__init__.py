"""The local store of file versions and directories, addressed by hash."""

from .store import Store

__all__ = ["Store"]
