"""Bringing one replica's `keys` up to another's."""

from ...errors import ActionNeededError, DamagedError, UnsupportedFormatError, UntrustedError
from ...format import names
from ...format.log import Ref
from ...format.marks import MarkName
from ..hints import mend_hints
from ..replica import Replica
from ..workspace import Workspace
from ..writer import check_writable
from .inventory import texts_in
from .keyring import Keyring
from .keys_update import restore_keys
from .served_keys import pinned_keys, served_keyring
from .terms import terms_of


def copy_keys(source: Replica, ours: Keyring, destination: Replica, *, as_member: bool) -> None:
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
            return
        raise UntrustedError(
            f"{source.url} and {destination.url} are signed as different repositories, so neither's"
            " signatures count in the other",
            "A member brings revisions across with 'arx merge' or 'arx push'.",
        )
    newest = ours
    for other in filter(None, (pinned, served)):
        newest = _newer(newest, other, source, destination)
    if served is None and not is_damaged:
        if as_member and not pinned:
            return
        if not (_bring_signatures(source, newest, destination, is_signed=False) or pinned or terms.is_own):
            destination.observer.warn(
                f"{destination.url} has revisions that the members of {source.url} did not sign,"
                " so it stays unsigned"
            )
            return
    is_stricter = served is not None and newest.refuses_more_than(served) and not terms.is_own
    if is_stricter and not _bring_signatures(source, newest, destination, is_signed=True):
        destination.observer.warn(
            f"{destination.url} holds revisions by a key that was removed or revoked. If 'arx verify' now"
            f" fails there, a member signs them with: arx sign --adopt {destination.url}"
        )
    if served is None or served.tip != newest.tip:
        restore_keys(destination, newest)


def _newer(ours: Keyring, theirs: Keyring, source: Replica, destination: Replica) -> Keyring:
    if ours.succeeds(theirs):
        return ours
    if theirs.succeeds(ours):
        return theirs
    raise ActionNeededError(
        f"the keys of {source.url} and of {destination.url} were changed apart, so nothing was copied",
        "A member keeps both changes with 'arx keys join URL OTHER', where URL is the main replica.",
    )


def _bring_signatures(source: Replica, keyring: Keyring, destination: Replica, *, is_signed: bool) -> bool:
    """Before the destination gets these keys, under which its own signatures may not count."""
    terms = terms_of(destination)
    terms.assumed = keyring
    try:
        destination.refresh()
        return _copy_signatures(source, keyring, destination, is_signed)
    finally:
        terms.assumed = None
        destination.refresh()


def _copy_signatures(source: Replica, keyring: Keyring, destination: Replica, is_signed: bool) -> bool:
    """Return whether each of the destination's logs has a signature that counts."""
    files, is_complete = [], True
    for branch in destination.all_branches():
        history = source.history(branch.name)
        if branch.bucket_starts and not is_signed:
            history.expect_ancestors([head.log.ref for head in history.survey()], None, 0)
        for bucket in branch.buckets():
            for name, data, signature in texts_in(bucket):
                if isinstance(name, MarkName) or keyring.signer_or_none(data, signature):
                    continue
                found = history.find_unchecked(Ref(name[: names.SHORT_ID], bucket.start))
                signature = found.place.bucket.file(name, names.SIGNATURE) if found else None
                if signature and keyring.signer_or_none(data, signature):
                    files.append((names.join(bucket.path, name, names.SIGNATURE), signature))
                else:
                    is_complete = False
    if files and (
        is_complete or is_signed or terms_of(destination).is_own or pinned_keys(terms_of(destination))
    ):
        _store(destination, files)
    return is_complete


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
