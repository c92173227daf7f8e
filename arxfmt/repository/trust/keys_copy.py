"""Bringing one replica's `keys` up to another's."""

from collections.abc import Iterator
from contextlib import contextmanager

from ...errors import ActionNeededError, DamagedError, UnsupportedFormatError, UntrustedError
from ...format import names
from ...format.log import Ref
from ...format.marks import MarkName
from ..bucket import Place
from ..hints import mend_hints
from ..replica import Replica
from ..workspace import Workspace
from ..writer import check_writable
from .inventory import texts_in
from .keyring import Keyring
from .keys_update import restore_keys
from .served_keys import pinned_keys, served_keyring
from .terms import terms_of


def copy_keys(
    source: Replica, ours: Keyring, destination: Replica, *, as_member: bool, thorough: bool
) -> bool:
    """Return whether keys or signatures were copied."""
    terms = terms_of(destination)
    destination.require()
    pinned, is_damaged = pinned_keys(terms), False
    try:
        served = served_keyring(destination, pinned or ours)
    except UnsupportedFormatError:
        raise
    except DamagedError:
        served, is_damaged = None, True
    if any(other and other.identity != ours.identity for other in (pinned, served)):
        if as_member or terms.is_own:
            return False
        raise UntrustedError(
            f"{source.url} and {destination.url} are signed as different repositories, so neither's"
            " signatures count in the other",
            "A member brings revisions across with 'arx merge' or 'arx push'.",
        )
    newest = ours
    for other in filter(None, (pinned, served)):
        newest = _newer(newest, other, source, destination)
    is_unsigned = served is None and not is_damaged
    if is_unsigned and as_member and not pinned:
        return False
    is_stricter = served is not None and newest.refuses_more_than(served)
    may_lack = not terms.is_own and (is_stricter or (thorough and newest.has_former_signers()))
    has_renewed = False
    if is_unsigned or may_lack:
        with _assuming(destination, newest):
            found = list(better_signatures(source, newest, destination, expect_all=is_unsigned))
            files = [(place.path(names.SIGNATURE), signature) for place, signature in found if signature]
            if len(files) < len(found) and is_unsigned and not (pinned or terms.is_own):
                destination.observer.warn(
                    f"{destination.url} has revisions that the members of {source.url} did not sign,"
                    " so it stays unsigned"
                )
                return False
            if has_renewed := bool(files):
                _store(destination, files)
        if len(files) < len(found) and is_stricter:
            destination.observer.warn(
                f"{destination.url} holds revisions by a key that was removed or revoked. If 'arx verify' now"
                f" fails there, a member signs them with 'arx sign --adopt {destination.url}'; if they are"
                " adopted at the source, 'arx mirror --thorough' copies the new signatures"
            )
    if served is None or served.tip != newest.tip:
        restore_keys(destination, newest)
        return True
    return has_renewed


def better_signatures(
    source: Replica, keyring: Keyring, destination: Replica, *, expect_all: bool = False
) -> Iterator[tuple[Place, bytes | None]]:
    """Each log of the destination with no signature that counts, and the source's signature if that does."""
    for branch in destination.all_branches():
        history = source.history(branch.name)
        if branch.bucket_starts and expect_all:
            history.expect_ancestors([head.log.ref for head in history.survey()], None, 0)
        for bucket in branch.buckets():
            for name, data, signature in texts_in(bucket):
                if isinstance(name, MarkName) or keyring.signer_or_none(data, signature):
                    continue
                found = history.find_unchecked(Ref(name[: names.SHORT_ID], bucket.start))
                signature = found.place.bucket.file(name, names.SIGNATURE) if found else None
                yield Place(bucket, name), signature if keyring.signer_or_none(data, signature) else None


def _newer(ours: Keyring, theirs: Keyring, source: Replica, destination: Replica) -> Keyring:
    if ours.succeeds(theirs):
        return ours
    if theirs.succeeds(ours):
        return theirs
    raise ActionNeededError(
        f"the keys of {source.url} and of {destination.url} were changed apart, so nothing was copied",
        "A member keeps both changes with 'arx keys join URL OTHER', where URL is the main replica.",
    )


@contextmanager
def _assuming(destination: Replica, keyring: Keyring) -> Iterator[None]:
    """Signatures are mended before the destination gets the keys under which its own may not count."""
    terms = terms_of(destination)
    terms.assumed = keyring
    try:
        destination.refresh()
        yield
    finally:
        terms.assumed = None
        destination.refresh()


def _store(destination: Replica, files: list[tuple[str, bytes]]) -> None:
    check_writable(destination)
    workspace = Workspace(destination, "")
    workspace.open()
    if destination.settings.write_once:
        destination.fetcher.map(lambda file: workspace.add_file(*file), files)
    else:
        workspace.replace_files([files])
        mend_hints(destination, workspace, "", thorough=True, reread=True, below=True)
    workspace.close()
