"""Between git's ref names and arx's branch names."""

import re
from collections.abc import Collection

from ..format import names
from ..format.records import to_bytes

HEADS, TAGS = "refs/heads/", "refs/tags/"
MAIN_LINES = ("", "main", "master")

# What git-check-ref-format forbids.
_FORBIDDEN = re.compile(r"[\x00-\x20\x7f~^:?*\[\\]|(?<=[/.])\.|\.(?=lock(?:/|\Z))|\.\Z|(?<=@)\{")


def is_ref_name(ref: str) -> bool:
    return ref.startswith("refs/") and "" not in ref.split("/") and not _FORBIDDEN.search(ref)


def branch_of(ref: str) -> str:
    """The branch that a new ref gets."""
    if ref.startswith(TAGS):
        return ref.removeprefix("refs/")
    short = ref.removeprefix(HEADS)
    return ref if names.is_tag(short) or short.startswith("refs/") else short


def name_refs(branches: Collection[str]) -> dict[str, str]:
    """A ref for each branch, such that git can hold them all together."""
    refs: dict[str, str] = {}
    taken: set[str] = set()
    wanted = {branch: _wanted_ref(branch, branches) for branch in branches}
    # Parents come before their sub-branches, and a name that git takes as it is before an escaped one.
    for branch in sorted(wanted, key=lambda one: (one.count("/"), branch_of(wanted[one]) != one, one)):
        first, second, *segments = wanted[branch].split("/")
        ref = f"{first}/{second}"
        for segment in segments:
            ref += ("%2F" if ref in taken else "/") + segment
        while ref in taken:
            ref += "%"
        refs[branch] = ref
        taken.add(ref)
    return refs


def fork_ref(ref: str, revision_id: str) -> str:
    """The ref of a head other than the branch's newest."""
    return f"{ref}-fork-{revision_id[:8]}"


def _wanted_ref(branch: str, branches: Collection[str]) -> str:
    if not branch:
        return HEADS + ("arx-default" if "main" in branches else "main")
    if names.is_tag(branch):
        ref = "refs/" + branch
    else:
        is_full = branch.startswith("refs/") and branch_of(branch) == branch
        ref = branch if is_full and branch not in ("refs/heads", "refs/tags") else HEADS + branch
    return _FORBIDDEN.sub(lambda found: f"%{to_bytes(found[0])[0]:02X}", ref)
