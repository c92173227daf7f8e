"""Mirroring one replica into another, and two into each other."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from ...errors import DamagedError, NotFoundError, UnsupportedFormatError, UntrustedError, UsageError
from ...format import limits, names
from ...format.listing import encode_index
from ...format.readme import Settings
from ...format.records import sha256
from .. import trust
from ..create import RepositoryExistsError, create_repository, is_repository
from ..replica import Replica
from ..writer import check_writable
from .delivery import Copied
from .holdings import trusted_index
from .memo import Memo
from .transfer import Transfer


class Options(NamedTuple):
    """`thorough` believes no hint, `rebuild` applies each payload first, and `links` allows hard links."""

    thorough: bool = False
    rebuild: bool = False
    links: bool = True


def mirror(
    source: Replica,
    destination: Replica,
    tops: Sequence[str] | None = None,
    *,
    web: bool = True,
    options: Options | None = None,
) -> Copied:
    """Copy the branches `tops` and those below them, or all. The default branch, "", stands for itself."""
    options = options or Options()
    check_writable(destination)
    if source.url == destination.url:
        raise UsageError(f"{source.url} is both the source and the destination", "Name two repositories.")
    memo = Memo(source.url, destination.url, *sorted(tops or ()))
    ours = theirs = None
    if not options.thorough:
        ours, theirs = trusted_index(source), trusted_index(destination)
        if memo.covers(ours, theirs):
            return Copied()
    source.expect("")
    source.require()
    alike = destination if ours is not None and theirs is not None else None
    branches = {name: name for name in selected_branches(source, tops, alike)}
    ensure_destination(source, destination, web=web)
    transfer = Transfer(source, destination, branches, thorough=options.thorough, memo=memo)
    is_exact = transfer.is_exact and _is_of_one_age(ours, source, branches)
    copied = transfer.run(links=options.links, rebuild=options.rebuild)
    if is_exact:
        destination.refresh(keep_logs=True)
        memo.add(ours, trusted_index(destination))
    memo.save()
    return copied


def sync(
    first: Replica,
    second: Replica,
    tops: Sequence[str] | None = None,
    *,
    web: bool = True,
    options: Options | None = None,
) -> tuple[Copied, Copied]:
    """Return what went into the second, and what into the first. One of them may be new."""
    check_writable(first)
    check_writable(second)
    trust.expect_healing(first)
    trust.expect_healing(second)
    if not is_repository(first) and is_repository(second):
        ensure_destination(second, first, web=web)
    ensure_destination(first, second, web=web)
    if tops and (unknown := [top for top in tops if not _has_any(first, top) and not _has_any(second, top)]):
        _require_branch(first, unknown[0])

    damage: list[DamagedError] = []

    def one_way(source: Replica, destination: Replica) -> Copied:
        present = None if tops is None else [top for top in tops if _has_any(source, top)]
        try:
            return Copied() if present == [] else mirror(source, destination, present, options=options)
        except (UntrustedError, UnsupportedFormatError):
            raise
        except DamagedError as error:
            # Damage on one side must not keep the other's news from it.
            damage.append(error)
            destination.refresh()
            return Copied()

    there, back = one_way(first, second), one_way(second, first)
    if damage:
        raise damage[0]
    if back.marks:
        # The first has only now got the second's own logs as marks, which the second lacks in that form.
        again = one_way(first, second)
        there = there._replace(
            marks=there.marks + again.marks, branches=tuple(sorted({*there.branches, *again.branches}))
        )
    return there, back


def ensure_destination(source: Replica, destination: Replica, *, web: bool = True) -> bool:
    """Make a repository with the source's members if there is none, and return whether it did."""
    destination.expect("")
    if is_repository(destination):
        return False
    settings, keys = Settings(dots=source.settings.dots), trust.keys_for_copy(source)
    destination.refresh()
    with suppress(RepositoryExistsError):
        create_repository(destination, settings, web=web, keys=keys)
        return True
    return False


def selected_branches(source: Replica, tops: Sequence[str] | None, alike: Replica | None = None) -> list[str]:
    """Those whose listing is the same in `alike` are left out."""
    if tops is None:
        return list(_differing(source, "", alike))
    for top in tops:
        _require_branch(source, top)
    return sorted({name for top in tops for name in (_differing(source, top, alike) if top else [top])})


def _has_any(replica: Replica, top: str) -> bool:
    branch = replica.branch(top)
    return bool(branch.bucket_starts or (top and branch.children))


def _require_branch(replica: Replica, top: str) -> None:
    if top and not _has_any(replica, top):
        is_tag = _has_any(replica, names.join(names.TAGS, top))
        raise NotFoundError(
            f"{replica.url} has no branch {top!r}",
            f"For the tag, name it {names.TAGS}/{top}." if is_tag else "'arx browse' lists its branches.",
        )


def _differing(source: Replica, name: str, destination: Replica | None) -> Iterator[str]:
    if destination is None or name.count("/") + 1 >= limits.BRANCH_DEPTH:
        yield from (branch.name for branch in source.all_branches(name))
        return
    yield name
    ours, theirs = source.branch(name), destination.branch(name)
    equal = set(ours.hint.branches.values() if ours.hint else ())
    equal &= set(theirs.hint.branches.values() if theirs.hint else ())
    segments = sorted(ours.children.keys() - {hint.segment for hint in equal})
    children = [names.join(name, segment) for segment in segments]
    for child in children:
        source.expect(child)
        destination.expect(child)
    for child in children:
        source.branch(child).is_listed = True
        yield from _differing(source, child, destination)


def _is_of_one_age(index: bytes | None, replica: Replica, branches: Iterable[str]) -> bool:
    """A cache can serve a new index with old listings, and then the index must not be remembered."""
    for name in filter(None, branches):
        parent_name, _, segment = name.rpartition("/")
        above = replica.branch(parent_name).hint
        listed = {hint.segment: hint.listing_hash for hint in above.branches.values()} if above else {}
        if listed.get(segment) != sha256(replica.branch(name).listing_bytes):
            return False
    return index == encode_index(replica.branch("").listing_bytes)
