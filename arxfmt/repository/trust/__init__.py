"""Signatures, membership and what a reader remembers of a location. spec/trust.md has the rules."""

from importlib import import_module
from typing import TYPE_CHECKING

from .base import FormerSignerError, Trust
from .pins import forget_pin
from .terms import expect_healing, inherit_pin, keep_no_pins, needs_pointers, pin_in_advance, prefer_key

if TYPE_CHECKING:
    from .audit import check_none_vanished, trust_problems, vanished_branches
    from .bundling import has_newer_keys, has_older_keys, pointer_files, renewed_signatures
    from .copying import (
        check_copy,
        copy_pointers,
        keys_for_copy,
        lacks_pointers,
        prepare_copy,
        revived_by_push,
    )
    from .membership import initial_keys
    from .reshaping import deleting_branches, moving_branch, retire_revisions
    from .served_keys import newest_keys

__all__ = [
    "FormerSignerError",
    "Trust",
    "check_copy",
    "check_none_vanished",
    "copy_pointers",
    "deleting_branches",
    "expect_healing",
    "forget_pin",
    "has_newer_keys",
    "has_older_keys",
    "inherit_pin",
    "initial_keys",
    "keep_no_pins",
    "keys_for_copy",
    "lacks_pointers",
    "moving_branch",
    "needs_pointers",
    "newest_keys",
    "pin_in_advance",
    "pointer_files",
    "prefer_key",
    "prepare_copy",
    "renewed_signatures",
    "retire_revisions",
    "revived_by_push",
    "trust_problems",
    "vanished_branches",
]

# These import the writer, which imports this package; and a reader has no use for them.
_ON_FIRST_USE = {
    "audit": ("check_none_vanished", "trust_problems", "vanished_branches"),
    "served_keys": ("newest_keys",),
    "copying": (
        "check_copy",
        "copy_pointers",
        "keys_for_copy",
        "lacks_pointers",
        "prepare_copy",
        "revived_by_push",
    ),
    "bundling": ("has_newer_keys", "has_older_keys", "pointer_files", "renewed_signatures"),
    "membership": ("initial_keys",),
    "reshaping": ("deleting_branches", "moving_branch", "retire_revisions"),
}

if not TYPE_CHECKING:

    def __getattr__(name):
        for module, exported in _ON_FIRST_USE.items():
            if name in exported:
                return getattr(import_module(f".{module}", __name__), name)
        raise AttributeError(name)
