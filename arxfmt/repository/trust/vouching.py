"""Writing a member's head pointer, and clearing away those that it supersedes."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from ...errors import DamagedError, StorageError
from ...format import names
from ...format.log import Ref
from ...format.marks import DROP, seal
from .ancestry import descends
from .branch_pointers import Account, BranchPointers, PointerFile
from .heads import remember, remembered, rollback
from .pointer import Pointer, PointerName, combine, successor
from .terms import terms_of

if TYPE_CHECKING:
    from ..history import History
    from ..replica import Replica
    from ..writer import Writer


class Intent:
    """What one writer means to do to its branch."""

    def __init__(self, writer: "Writer") -> None:
        terms = terms_of(writer.replica)
        self.pending = writer.workspace.entry.name
        self.vouches = writer.as_member and not terms.is_own
        self.has_copied = False
        self.before: list[PointerFile] = []
        self.known: list[Pointer] = []  # from the replica that is being pushed
        self.dropped: dict[str, Ref] = {}
        self.buckets: set[int] = set()
        self._branch = writer.branch.name
        self._pins = terms.pins if self.vouches else None
        # A second try may skip what the first one landed, and must still vouch for it.
        self.offered = set(self._pins.unfinished(self._branch) if self._pins else ())
        self.offered.add(writer.revision_id[: names.SHORT_ID])

    def offer(self, ref: Ref) -> None:
        self.offered.add(ref.short)
        self.buckets.add(names.bucket_of(ref.number))
        if self._pins:
            self._pins.add_unfinished(self._branch, ref.short)

    def drop(self, ref: Ref) -> None:
        self.dropped[ref.short] = ref
        self.buckets.add(names.bucket_of(ref.number))

    def fulfil(self) -> None:
        if self._pins:
            self._pins.clear_unfinished(self._branch)


def begin_write(writer: "Writer") -> None:
    replica, intent = writer.replica, Intent(writer)
    if intent.vouches and (account := replica.trust.account(replica.history(writer.branch.name))):
        intent.before = account.basis
    terms_of(replica).intents[writer.branch.name] = intent
    keyring = replica.trust.keyring()
    if keyring and keyring.stands_in and terms_of(replica).healing:
        from .keys_update import restore_keys

        restore_keys(replica, keyring)


def finish_write(writer: "Writer", intent: Intent) -> None:
    history = writer.replica.history(writer.branch.name)
    history.branch.suspect_buckets.update(intent.buckets)
    history.lenders_seen.update(writer.lenders)
    if intent.vouches:
        _vouch(writer, history, intent)
        intent.fulfil()
    elif intent.has_copied:
        _prune(history)


def _vouch(writer: "Writer", history: "History", intent: Intent) -> None:
    """Name what this writer added and what members vouched for before, and nothing else that is shown."""
    replica = writer.replica
    replica.expect(history.name)
    # The pointers are listed before the heads, so each one's heads are among those found.
    pointers = replica.trust.pointers(history.branch)
    shown = [head.log.ref for head in history.survey(thorough=writer.thorough)]
    own = [ref for ref in shown if ref.short in intent.offered]
    account = pointers.account_for_own(shown, intent.before, own)
    seen = remembered(replica, pointers.keyring, history.name)
    state = combine(account.state, *(known._replace(heads=()) for known in [seen, *intent.known]))
    dropped = _dropped(history, intent, shown)
    uncovered = [ref for ref in shown if descends(history, dropped, ref) and is_live(history, state, ref)]
    heads = [ref for ref in shown if ref in (*own, *state.heads, *uncovered)]
    for ref in state.heads:
        if not descends(history, dropped, ref) and not descends(history, heads, ref):
            heads.append(ref)
    retired = [ref for ref in dropped if not state.retires(ref) and not descends(history, heads, ref)]
    if retired or set(heads) != set(account.state.heads) or account.state.counter < state.cut:
        floors = turn_floors(history, [*own, *uncovered, *retired])
        pointer = successor(state, heads, retired, pointers.keyring.number, floors)
        name = store_pointer(writer, sign_pointer(replica, pointer))
        if not terms_of(replica).healing or not rollback(history, seen, pointer):
            remember(replica, seen, pointer)
        _remove_superseded(pointers, name)


def turn_floors(history: "History", refs: Sequence[Ref]) -> dict[Ref, int]:
    """Turns that rank as the revisions' marks do, so that pointers and marks agree after a union."""
    marks = (history.standing_mark(history.branch.bucket(ref.number), ref.short) for ref in refs)
    return {mark.ref: 2 * mark.counter - (mark.kind == DROP) for mark in marks if mark}


def is_live(history: "History", state: Pointer, ref: Ref) -> bool:
    """Whether a revision is not retired, or has a keep that outranks its retirement."""
    if not state.retires(ref):
        return True
    floor = turn_floors(history, [ref]).get(ref, 0)
    return floor % 2 == 0 and floor > state.turn(ref)


def next_pointer(history: "History", heads: Sequence[Ref]) -> Pointer:
    """Declares the heads outright. Each present one that is not among them is retired."""
    pointers = history.replica.trust.pointers(history.branch)
    account = account_of(history, pointers)
    seen = remembered(history.replica, pointers.keyring, history.name)
    state = combine(account.state, seen)
    lost = [ref for ref in state.heads if ref not in heads]
    return successor(state, list(heads), lost, pointers.keyring.number, turn_floors(history, heads))


def account_of(history: "History", pointers: BranchPointers) -> Account:
    return pointers.account_for([head.log.ref for head in history.survey()])


def state_of(history: "History") -> Pointer:
    """What the pointers say, before it is held against the files or against what was seen."""
    return account_of(history, history.replica.trust.pointers(history.branch)).state


def sign_pointer(replica: "Replica", pointer: Pointer) -> PointerFile:
    data = pointer.encode()
    file = seal(data, replica.trust.sign(data))
    signer = replica.trust.signing_key() or ""
    return PointerFile(PointerName.of(pointer.counter, signer, file), pointer, signer, file)


def store_pointer(writer: "Writer", signed: PointerFile) -> PointerName:
    writer.make_branch_directory()
    writer.workspace.add_file(names.join(writer.branch.directory, str(signed.name)), signed.file)
    if signed.pointer.branch == writer.branch.name:
        writer.replica.trust.pointers(writer.replica.branch(writer.branch.name)).checked[signed.name] = signed
    return signed.name


def declare(writer: "Writer", signed: PointerFile) -> None:
    """Store a pointer from `next_pointer`, and take it as seen."""
    replica = writer.replica
    pointers = replica.trust.pointers(writer.branch)
    name = store_pointer(writer, signed)
    remember(replica, remembered(replica, pointers.keyring, writer.branch.name), signed.pointer)
    _remove_superseded(pointers, name)


def _prune(history: "History") -> None:
    """After a copy, leave each member's newest pointer, and those that the heads still rest on."""
    pointers = history.replica.trust.pointers(history.branch)
    if older := pointers.stored - set(pointers.newest_of_each()):
        with suppress(DamagedError):
            account = account_of(history, pointers)
            if not account.strays:
                remove_pointers(pointers, older - {one.name for one in account.basis})


def remove_pointers(pointers: BranchPointers, unwanted: Collection[PointerName]) -> None:
    replica = pointers.branch.replica
    if not replica.settings.write_once:
        with suppress(StorageError):  # one that stays does no harm
            replica.fetcher.map(replica.storage.remove_file, map(pointers.path, unwanted))


def _remove_superseded(pointers: BranchPointers, new: PointerName) -> None:
    remove_pointers(
        pointers, [old for old in pointers.stored if old.member == new.member and old.counter < new.counter]
    )


def _dropped(history: "History", intent: Intent, shown: list[Ref]) -> list[Ref]:
    showing = {ref.short for ref in shown}
    found = (history.find_unchecked(ref) for short, ref in intent.dropped.items() if short not in showing)
    return [head.log.ref for head in found if head]
