"""Checking a branch's own files: its listing, its index and its full name."""

from collections.abc import Sequence

from ...errors import DamagedError, LimitError, UnsupportedFormatError
from ...format import limits, names
from ...format.heads import heads_by_logs
from ...format.listing import BranchListing, decode_full_name, encode_index, names_digest
from ...format.records import sha256
from ..branch import Branch
from ..replica import Replica
from .check_bucket import content_of, read_afresh
from .findings import MISSING, Findings, Part
from .holdings import is_index
from .jobs import is_removing


def readable_branches(replica: Replica, findings: Findings) -> list[Branch]:
    """Every branch, less those that a web host hides behind a listing that cannot be read."""
    found: list[Branch] = []
    level = [replica.branch("")]
    while level:
        for branch in level:
            branch.expect()
        level = [branch for branch in level if _read_listing(branch, findings)]
        found += level
        for branch in level:
            _check_names(branch, findings)
        level = [child for branch in level for child in replica.sub_branches(branch)]
        if len(found) + len(level) > limits.BRANCHES:
            raise LimitError(f"{replica.url} has more than {limits.BRANCHES} branches", "Check the address.")
    return found


def check_hints(branches: Sequence[Branch], findings: Findings) -> None:
    """Call it after the buckets were checked: a hint is not blamed for damage in what it describes."""
    for branch in branches:
        if branch.hint:
            _check_for_losses(branch, branch.hint, findings)
    damaged = {
        problem.branch.name for problem in findings.problems if problem.branch and problem.part != Part.HINT
    }
    children: dict[str, list[Branch]] = {}
    for branch in filter(lambda branch: branch.name, branches):
        children.setdefault(branch.name.rpartition("/")[0], []).append(branch)
    for branch in reversed(branches):
        below = children.get(branch.name, [])
        if branch.hint is None:
            has_content = any(bucket.entries for bucket in branch.buckets())
            if _is_listed(branch) or has_content or any(child.listing_bytes for child in below):
                _add(branch, findings, branch.listing_path, MISSING)
            _check_index(branch, findings, None)
            continue
        if not _lists(branch.hint, branch, below, findings) or (
            branch.name not in damaged and not _names_heads(branch.hint, branch, findings)
        ):
            _add(branch, findings, branch.listing_path, "it is out of date")
        _check_index(branch, findings, branch.listing_bytes)


def _is_listed(branch: Branch) -> bool:
    parent, _, segment = branch.name.rpartition("/")
    above = branch.replica.branch(parent).hint
    return not branch.name or any(
        one.segment == segment for one in (above.branches.values() if above else ())
    )


def _check_index(branch: Branch, findings: Findings, listing: bytes | None) -> None:
    path = names.join(branch.directory, names.INDEX)
    index = read_afresh(branch.replica, path, limits.README_BYTES)
    if listing is not None and index != encode_index(listing):
        _add(branch, findings, path, MISSING if index is None else "it is not the hash of the listing")
    elif index is not None and not (isinstance(index, bytes) and is_index(index)):
        _add(branch, findings, path, "it is not an index")


def _add(branch: Branch, findings: Findings, path: str, message: str) -> None:
    if not branch.replica.pending():
        findings.add(Part.HINT, path, message, branch)
    elif not findings.has(path):
        findings.notes.append((path, f"{message}, as a write is under way or was cut short"))


def _read_listing(branch: Branch, findings: Findings) -> bool:
    """Return whether the branch's contents can be seen."""
    replica = branch.replica
    if replica.settings.write_once:
        return branch.hint is not None or replica.storage.can_list
    try:
        if not branch.has_readable_listing():
            reading = read_afresh(replica, branch.listing_path, limits.LISTING_BYTES)
            if reading is not None or not replica.storage.can_list:
                BranchListing.decode(content_of(reading))
                replica.fetcher.forget_file(branch.listing_path)
    except UnsupportedFormatError:
        raise
    except DamagedError as error:
        findings.add(Part.HINT, branch.listing_path, error, branch)
        return replica.storage.can_list
    return True


def _check_names(branch: Branch, findings: Findings) -> None:
    present = (
        {item.name for item in branch.items if item.is_directory}
        if branch.replica.storage.can_list
        else set()
    )
    for directory in sorted(filter(names.is_shortened, present | set(branch.children.values()))):
        path = names.join(branch.directory, directory, names.FULL_NAME)
        try:
            segment = decode_full_name(content_of(read_afresh(branch.replica, path, limits.README_BYTES)))
            if not names.names_segment(directory, segment):
                raise DamagedError("it is the name of another branch")
        except DamagedError as error:
            if directory in branch.children.values() or not branch.replica.pending():
                findings.add(Part.NAME, path, error, branch, directory)


def _check_for_losses(branch: Branch, hint: BranchListing, findings: Findings) -> None:
    if not branch.replica.storage.can_list or is_removing(branch.replica):
        return
    for start in sorted(hint.buckets.keys() - set(branch.bucket_starts)):
        findings.add(Part.HISTORY, branch.bucket(start).path, MISSING, branch)
    for directory, child in hint.branches.items():
        if child.segment not in branch.children:
            lost = branch.replica.branch(names.join(branch.name, child.segment))
            findings.add(Part.HISTORY, names.join(branch.directory, directory), MISSING, lost)


def _lists(hint: BranchListing, branch: Branch, below: list[Branch], findings: Findings) -> bool:
    for bucket in branch.buckets():
        if findings.has(bucket.listing_path) or not bucket.entries or not bucket.hint:
            continue
        if hint.buckets.get(bucket.start) != (sha256(bucket.listing_bytes), names_digest(bucket.hint.names)):
            return False
    listed = {child.segment: child.listing_hash for child in hint.branches.values()}
    return all(
        listed.get(child.name.rpartition("/")[2]) == sha256(child.listing_bytes)
        for child in below
        if child.hint and not findings.has(child.listing_path)
    )


def _names_heads(hint: BranchListing, branch: Branch, findings: Findings) -> bool:
    buckets = branch.buckets()
    if any(findings.has(bucket.listing_path) for bucket in buckets):
        return True
    shorts = {short for bucket in buckets for short in bucket.directories} & findings.parents.keys()
    standing = {short: mark for bucket in buckets for short, mark in bucket.standing.items()}
    parents = {short: findings.parents[short] for short in shorts}
    heads = heads_by_logs(parents, standing, lambda short: findings.parents.get(short, ()))
    return heads == {head.ref.short for head in hint.heads}
