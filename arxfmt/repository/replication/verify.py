"""Checking every file of a repository, and rebuilding every revision."""

from contextlib import ExitStack, suppress

from ...errors import DamagedError, NoRepositoryError, UnsupportedFormatError
from ...format import limits, names
from ...format.readme import FEATURES, TITLE, Settings
from ...format.records import decode_record, has_title
from ...store import Store
from .. import trust
from ..branch import Branch
from ..replica import Replica
from .check_branch import check_hints, readable_branches
from .check_bucket import BucketCheck, content_of, read_afresh
from .check_payloads import PayloadCheck
from .findings import MISSING, Findings, Part


def verify(replica: Replica, store: Store | None = None) -> Findings:
    """It reads no cache and no derived file in place of the real one, and changes nothing."""
    findings = Findings()
    replica.refresh()
    replica.expect("")
    _check_readme(replica, findings)
    signed = _check_keys(replica, findings)
    for entry in replica.pending():
        findings.notes.append((entry.path, "a write is under way or was cut short; see 'arx clean-repo'"))
    branches = readable_branches(replica, findings)
    with ExitStack() as stack:
        _check_revisions(replica, branches, signed, store or stack.enter_context(Store()), findings)
    if not replica.settings.write_once:
        check_hints(branches, findings)
    findings.branches = sum(
        any(bucket.entries for bucket in one.buckets()) for one in branches if _is_seen(one, findings)
    )
    if signed:
        _excuse_retired(branches, findings)
    if signed and not findings.problems:
        _check_heads([*branches, *map(replica.branch, trust.vanished_branches(replica))], findings)
    _check_git_summary(replica, findings)
    _check_viewer(replica, findings)
    return findings


def _is_seen(branch: Branch, findings: Findings) -> bool:
    return branch.replica.storage.can_list or not any(
        findings.has(one.listing_path) for one in branch.buckets()
    )


def _check_revisions(
    replica: Replica, branches: list[Branch], signed: bool | None, store: Store, findings: Findings
) -> None:
    levels: dict[int, list[BucketCheck]] = {}
    for branch in branches:
        for bucket in branch.buckets():
            levels.setdefault(bucket.start, []).append(BucketCheck(bucket, findings, signed))
    payloads = PayloadCheck(store, findings)
    payloads.is_blind = not replica.storage.can_list and bool(findings.of(Part.HINT))
    total = sum(
        len(check.bucket.directories) for checks in levels.values() for check in checks if check.bucket.hint
    )
    with replica.observer.progress("Verifying", total or None, "revision") as advance:
        for start in sorted(levels):
            checks = levels.pop(start)
            payloads.is_blind |= not all([check.run() for check in checks])  # noqa: C419  # each must run
            payloads.check_level(checks, advance)


def _check_readme(replica: Replica, findings: Findings) -> None:
    """With a damaged one the rest is still checked, under the settings that the directory suggests."""
    reading = read_afresh(replica, names.README, limits.README_BYTES)
    try:
        decode_record(content_of(reading), TITLE, FEATURES)
        replica.require()
    except UnsupportedFormatError:
        raise
    except DamagedError as error:
        data = reading if isinstance(reading, bytes) else b""
        keys = read_afresh(replica, names.KEYS, limits.KEYS_BYTES)
        root = Branch(replica, "", "")
        has_keys = isinstance(keys, bytes) and has_title(keys, "keys")
        if not (has_title(data, TITLE) or root.has_readable_listing() or has_keys):
            raise NoRepositoryError(
                f"there is no arx repository at {replica.url}", "Check the address."
            ) from None
        findings.add(Part.README, names.README, error)
        replica.settings = _likely_settings(root, data)


def _likely_settings(root: Branch, readme: bytes) -> Settings:
    if not root.replica.storage.can_list:
        return Settings()
    directories = [
        item.name for item in root.items if item.is_directory and names.is_branch_directory(item.name)
    ]
    no_dots = b"no-dots" in readme or (
        bool(directories) and not any(name.endswith(".") for name in directories)
    )
    return Settings(not no_dots, b"write-once" in readme)


def _check_keys(replica: Replica, findings: Findings) -> bool | None:
    """Return whether the repository is signed, or None if its keys cannot tell."""
    try:
        decode_record(content_of(read_afresh(replica, names.KEYS, limits.KEYS_BYTES)), "keys")
        signed = replica.trust.is_signed()
    except UnsupportedFormatError:
        raise
    except DamagedError as error:
        findings.add(Part.TRUST, names.KEYS, error)
        return None
    try:
        for path, problem in trust.trust_problems(replica):
            findings.add(Part.TRUST, path, problem)
    except DamagedError:
        if replica.storage.can_list:
            raise  # on a web host it is a listing that cannot be read, and that is reported in its turn
    return None if findings.has(names.KEYS) else signed


def _excuse_retired(branches: list[Branch], findings: Findings) -> None:
    """A mirror still holds what was deleted before its author left. No reader needs that."""
    suspects = [
        problem for problem in findings.problems if isinstance(problem.cause, trust.FormerSignerError)
    ]
    with suppress(DamagedError):
        heads = [
            log for one in (branches if suspects else ()) for log in one.replica.history(one.name).heads()
        ]
        needed = findings.ancestors(log.ref.short for log in heads)
        for problem in suspects:
            if problem.name[: names.SHORT_ID] not in needed:
                findings.excuse(problem, "no head leads to it")


def _check_heads(branches: list[Branch], findings: Findings) -> None:
    for branch in branches:
        try:
            branch.replica.history(branch.name).heads()
        except DamagedError as error:
            findings.add(Part.HISTORY, branch.directory or ".", error, branch)


def _check_git_summary(replica: Replica, findings: Findings) -> None:
    """The git helper's own hint. It may be missing or old: each line names the listing that it is for."""
    reading = read_afresh(replica, names.GIT_REFS, limits.LISTING_BYTES)
    try:
        if reading is not None:
            decode_record(content_of(reading), "git refs")
    except DamagedError as error:
        findings.add(Part.HINT, names.GIT_REFS, error)


def _check_viewer(replica: Replica, findings: Findings) -> None:
    """People may do without it, or have the one of another version, so this is never damage."""
    from ...web import PAGE, PAGE_BESIDE_LISTING, viewer_files

    files = dict(viewer_files())
    if read_afresh(replica, PAGE_BESIDE_LISTING, limits.LISTING_BYTES) is not None:
        files[PAGE_BESIDE_LISTING] = files.pop(PAGE)
    readings = {path: read_afresh(replica, path, limits.LISTING_BYTES) for path in files}
    for path, reading in readings.items():
        if reading != files[path] and any(found is not None for found in readings.values()):
            state = MISSING if reading is None else "it is damaged, or of another version"
            findings.notes.append((path, f"{state}; 'arx web' renews the viewer"))
