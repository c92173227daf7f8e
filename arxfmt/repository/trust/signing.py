"""Signing a history that is there already. No id changes, since signatures stand beside what they sign."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ...config import setting
from ...errors import ActionNeededError, UntrustedError, UsageError
from ...format import names
from ...format.log import Ref
from ...format.marks import MarkName, name_mark, seal
from ...format.records import sha256
from ..bucket import Bucket
from ..history import History
from ..replica import Replica
from ..writer import Writer, check_writable
from .audit import vanished_branches
from .heads import remembered, rollback
from .inventory import Text, texts_in
from .keyring import Keyring
from .keys_update import replace_keys, restore_keys, stored_keys
from .membership import first_keyring
from .terms import terms_of
from .vouching import declare, next_pointer, remove_pointers, sign_pointer, state_of

_TOKEN = sha256(b"sign")


class SigningReport(NamedTuple):
    """The paths of the logs and marks that were signed, and the branches whose heads were."""

    files: list[str]
    branches: list[str]


def sign_repository(replica: Replica, key_ids: Sequence[str]) -> SigningReport:
    """`keys` is written last. Until then readers see an unsigned repository, and a second try goes on."""
    check_writable(replica)
    terms, report = terms_of(replica), SigningReport([], [])
    expected = stored_keys(replica)
    terms.assumed = keyring = first_keyring(
        terms.gpg, key_ids or [setting("signing-key") or _only_key(replica)]
    )
    try:
        _sign_branches(replica, keyring, None, report)
        replace_keys(replica, expected, keyring.encode(), keyring.number)
    finally:
        terms.assumed = None
        replica.refresh()
    replica.trust.settle()
    # An unsigned commit may have come between.
    _sign_branches(replica, keyring, None, report)
    return report


def adopt(replica: Replica, branch: str | None, *, dry_run: bool = False) -> SigningReport:
    """In a signed repository, sign whatever readers would refuse, and vouch for the heads as they stand."""
    keyring, report = replica.trust.keyring(), SigningReport([], [])
    assert keyring is not None
    if not dry_run:
        check_writable(replica)
        replica.trust.check_writer()
    if keyring.stands_in:
        report.files.append(names.KEYS)
        if not dry_run:
            restore_keys(replica, keyring)
    _sign_branches(replica, keyring, branch, report, dry_run=dry_run)
    return report


def finish_signing(replica: Replica) -> None:
    """Tidy up after a try that was cut short once `keys` was written. It signs nothing."""
    keyring = replica.trust.keyring()
    if keyring and replica.storage.can_write:
        for name in [branch.name for branch in replica.all_branches()]:
            stale = [path for one in replica.branch(name).buckets() for path in _stale_marks(one, keyring)]
            if stale or any(entry.is_for(name, _TOKEN) for entry in replica.pending()):
                with Writer(replica, name, revision_id=_TOKEN, as_member=False) as writer:
                    writer.thorough = writer.reread = True
                    replica.fetcher.map(replica.storage.remove_file, stale)


def _only_key(replica: Replica) -> str:
    held = terms_of(replica).gpg.secret_keys()
    if len(held) != 1:
        raise UsageError(
            f"gpg has {len(held) or 'no'} secret keys", "Name one with --key; 'gpg --gen-key' makes one."
        )
    return held[0]


def _sign_branches(
    replica: Replica, keyring: Keyring, only: str | None, report: SigningReport, *, dry_run: bool = False
) -> None:
    replica.refresh()
    shown = [branch.name for branch in replica.all_branches()] if only is None else [only]
    for name in [*shown, *(vanished_branches(replica) if only is None else ())]:
        refused = {bucket: _refused(bucket, keyring) for bucket in replica.branch(name).buckets()}
        stale = {bucket: _stale_marks(bucket, keyring) for bucket in refused}
        paths = [_path(bucket, text) for bucket, texts in refused.items() for text in texts]
        heads = _heads_to_declare(replica.history(name), revives=only is not None)
        report.files.extend(paths)
        if heads is not None and name not in report.branches:
            report.branches.append(name)
        if dry_run or not (paths or heads is not None or any(stale.values())):
            continue
        with (
            Writer(replica, name, revision_id=_TOKEN, as_member=False) as writer,
            replica.observer.progress(f"Signing {name}".strip(), len(paths), "files") as advance,
        ):
            writer.thorough = writer.reread = True
            for bucket, texts in refused.items():
                _sign_texts(writer, bucket, texts)
                advance(len(texts))
                replica.fetcher.map(replica.storage.remove_file, stale[bucket])
            if heads is not None:
                _declare_heads(writer, heads)


def _refused(bucket: Bucket, keyring: Keyring) -> list[Text]:
    texts = list(texts_in(bucket))
    accepted = {text.data for text in texts if keyring.signer_or_none(text.data, text.signature)}
    return list({text.data: text for text in texts if text.data not in accepted}.values())


def _stale_marks(bucket: Bucket, keyring: Keyring) -> list[str]:
    """Unsigned marks that have a signed twin, once readers ask for signatures."""
    replica = bucket.branch.replica
    if terms_of(replica).assumed or replica.settings.write_once or not bucket.marks:
        return []
    marks = [text for text in texts_in(bucket) if isinstance(text.name, MarkName)]
    signed = {text.data for text in marks if keyring.signer_or_none(text.data, text.signature)}
    return [_path(bucket, text) for text in marks if text.data in signed and not text.signature]


def _path(bucket: Bucket, text: Text) -> str:
    return names.join(bucket.path, str(text.name), "" if isinstance(text.name, MarkName) else names.LOG)


def _sign_texts(writer: Writer, bucket: Bucket, texts: list[Text]) -> None:
    replica = writer.replica
    # The first one alone, so that the agent asks for a passphrase once.
    signatures = [replica.trust.sign(text.data) for text in texts[:1]]
    signatures += replica.fetcher.map(lambda text: replica.trust.sign(text.data), texts[1:])
    files = []
    for text, signature in zip(texts, signatures, strict=True):
        if isinstance(text.name, MarkName):
            file = seal(text.data, signature)
            writer.add_mark_file(bucket.start, name_mark(bucket.mark(text.name), file), file)
        elif replica.settings.write_once and text.signature:
            raise ActionNeededError(
                f"{replica.url} is write-once, so the signature of {_path(bucket, text)} cannot be replaced",
                "Use the key that made it, or mirror the repository to an ordinary one and sign that.",
            )
        else:
            files.append((names.join(bucket.path, text.name, names.SIGNATURE), signature or b""))
    if replica.settings.write_once:
        replica.fetcher.map(lambda file: writer.workspace.add_file(*file), files)
    else:
        writer.workspace.replace_files([files])
    for path, data in files:
        replica.fetcher.remember_file(path, data)


def _heads_to_declare(history: History, *, revives: bool) -> list[Ref] | None:
    """None if the pointers are in order. What a member retired comes back only with `revives`."""
    replica, state = history.replica, state_of(history)
    shown = [head.log.ref for head in history.survey()]
    heads = [ref for ref in shown if revives or not state.retires(ref)]
    if heads != shown:
        heads += [ref for ref in state.heads if ref not in heads and history.find_unchecked(ref)]
    seen = remembered(replica, replica.trust.pointers(history.branch).keyring, history.name)
    with suppress(UntrustedError):  # from a log on the way, which is about to be signed
        if set(state.heads) == set(heads) and not rollback(history, seen, state):
            return None
    return heads


def _declare_heads(writer: Writer, heads: list[Ref]) -> None:
    history = writer.replica.history(writer.branch.name)
    pointers = writer.replica.trust.pointers(history.branch)
    declare(writer, sign_pointer(writer.replica, next_pointer(history, heads)))
    pointers.load(pointers.names)
    remove_pointers(pointers, pointers.stored & pointers.problems.keys())
