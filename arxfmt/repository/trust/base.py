"""The points at which reading and writing consult a repository's members.

For an unsigned repository each is quick, and loads nothing that knows OpenPGP.
"""

import re
from binascii import a2b_base64
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from ...errors import DamagedError, UntrustedError
from ...format import limits, names
from ...format.log import Log, Ref, decode_any_log
from ...format.marks import DROP, KEEP, MarkName
from ...format.readme import NO_KEYS
from ...format.records import Field
from .terms import terms_of

if TYPE_CHECKING:
    from ..branch import Branch
    from ..bucket import Place
    from ..history import History
    from ..replica import Replica
    from ..upload import RevisionDirectory
    from ..writer import Revision, Writer
    from .branch_pointers import Account, BranchPointers
    from .keyring import Keyring

_LATER_KEYS = re.compile(r"arx-keys-([1-9][0-9]{0,8})-[0-9a-f]{8}")


class FormerSignerError(UntrustedError):
    """The signature is by a key that was removed or revoked since."""


class Trust:
    def __init__(self, replica: "Replica") -> None:
        self.replica = replica
        self._terms = terms_of(replica)
        self._has_asked_again = False
        self.reload()

    def reload(self, *, anew: bool = False) -> None:
        """Judge the keys again when they are next needed; with `anew`, read them again too."""
        if anew:
            self.replica.fetcher.forget_file(self.keys_path())
        self._keyring: Keyring | None = None
        self._looks_signed: bool | None = None
        self._is_loaded = self._is_settled = False
        self._signers: dict[str, str] = {}
        self._pointers: dict[str, BranchPointers] = {}
        self._accounts: dict[str, Account] = {}

    # The keys

    def expect_keys(self) -> None:
        """Start the requests that belong in the first round."""
        self.replica.fetcher.expect_file(names.KEYS, limits.KEYS_BYTES, fresh=True)

    def expects_signatures(self) -> bool:
        """A guess that waits for nothing, so that log.sig can be fetched along with log."""
        if self._is_loaded:
            return self._keyring is not None
        if self._looks_signed is None:
            self._looks_signed = self._terms.demands_keys()
        return self._looks_signed

    def keys_path(self) -> str:
        """Nothing is replaced in a write-once repository, so later keys get names of their own."""
        if not (self.replica.settings.write_once and self.replica.storage.can_list):
            return names.KEYS
        later = filter(None, (_LATER_KEYS.fullmatch(item.name) for item in self.replica.fetcher.items("")))
        return max(((int(found[1]), found[0]) for found in later), default=(0, names.KEYS))[1]

    def keyring(self) -> "Keyring | None":
        """None for an unsigned repository. Raises UntrustedError for keys that contradict the pinned ones."""
        if not self._is_loaded:
            self.replica.fetcher.expect_file(names.README, limits.README_BYTES)
            self.expect_keys()
            self._keyring = self._terms.assumed
            if not self._keyring and (
                self._terms.demands_keys() or not self._says_unsigned(self.keys_path())
            ):
                from .served_keys import load_keyring

                self._keyring = load_keyring(self.replica)
            self._is_loaded = True
        return self._keyring

    def is_signed(self) -> bool:
        return self.keyring() is not None

    def settle(self, pointers: "BranchPointers | None" = None) -> None:
        """Pin the keys, now that something has been found in order with them."""
        if not self._is_settled and (keyring := self.keyring()) and not self._terms.assumed:
            from .served_keys import pin_keys

            pin_keys(self.replica, keyring, pointers)
            self._is_settled = True

    def check_creation(self, keys: bytes) -> None:
        """A host that pretends to be empty must not be given a repository with other keys, or none."""
        if self._terms.demands_keys():
            from .served_keys import check_creation

            check_creation(self.replica, keys)

    # Reading

    def expect_heads(self, branch: "Branch") -> None:
        """Start the requests that `check_heads` will need. It may be called more than once."""
        if not self.expects_signatures() and not self._is_loaded:
            self.replica.fetcher.expect_file(names.README, limits.README_BYTES)
            self._looks_signed = not self._says_unsigned(names.KEYS)
        if self._terms.fingerprints:
            pointers = self.pointers(branch)
            pointers.expect(pointers.names_by(self._terms.fingerprints))

    def pointers(self, branch: "Branch") -> "BranchPointers":
        from .branch_pointers import BranchPointers

        keyring, known = self.keyring(), self._pointers.get(branch.name)
        if keyring is None:
            raise UntrustedError(
                f"{self.replica.url_of(names.KEYS)} was emptied or removed: {branch} has head pointers",
                "If a copy is under way, try again. Otherwise the owner runs: arx repair URL --from OTHER",
            )
        if known is None or known.branch is not branch:
            self._pointers[branch.name] = BranchPointers(branch, keyring, known.checked if known else {})
        return self._pointers[branch.name]

    def check_log(self, place: "Place", log: Log) -> None:
        """Raise UntrustedError unless a member signed the log."""
        if self.is_signed() and not self._terms.is_own:
            self._signers[log.id] = self._log_signer(place, log)

    def has_retired(self, history: "History", ref: Ref) -> bool:
        """Whether the members' pointers say that a revision is no head, whoever signed it."""
        from .vouching import state_of

        return state_of(history).retires(ref)

    def check_heads(self, history: "History", heads: list[Log]) -> list[Log]:
        """The heads that the members vouch for. Raise UntrustedError if the host shows others."""
        if self._terms.is_own or not (self.is_signed() or self._has_lost_keys(history.branch)):
            return heads
        from .heads import checked_heads

        for log in heads:
            if log.id not in self._signers:
                self.check_log(history.place(log), log)
        heads, account = checked_heads(history, heads)
        self._accounts[history.name] = account
        return heads

    def account(self, history: "History") -> "Account | None":
        """What the checked heads rest on. None where pointers do not decide."""
        heads = history.heads()
        if history.name not in self._accounts:
            self.check_heads(history, heads)
        return self._accounts.get(history.name)

    def has_ended(self, history: "History") -> bool:
        """Whether a member deleted the branch. A mirror still holds its revisions, as it deletes nothing."""
        extras = history.branch.hint.extras if history.branch.hint else ()
        carried = (value.partition(" ")[2] for key, value in extras if key == "pointer")
        with suppress(ValueError):
            if all(b"\nhead " in a2b_base64(text) for text in carried if text):
                return False
        return not history.heads()

    def check_absent(self, history: "History") -> bool:
        """For a branch that shows no head: whether it has one after all. Raise if it was taken away."""
        is_remembered = self._terms.pins and self._terms.pins.branch(history.name)
        if not (is_remembered or _lists_pointers(history.branch)):
            return False
        if not history.heads() and history.survey():
            self.replica.observer.note(
                f"no member vouches for a head of {history}, as after it was deleted or moved, but its"
                f" revisions are still here; a member brings it back with:"
                f" arx sign --adopt {history.branch.address}"
            )
        return bool(history.heads())

    def check_belongs(self, history: "History", log: Log) -> None:
        """Raise unless a revision that was found by name is in the history of the vouched heads."""
        if self.is_signed() and (account := self.account(history)):
            from .heads import check_belongs

            check_belongs(history, log, account.state)

    def accepts(self, data: bytes, signature: bytes | None) -> bool:
        """Whether a member signed a log or mark, if the repository asks for that."""
        keyring = self.keyring()
        return not keyring or self._terms.is_own or keyring.signer_or_none(data, signature) is not None

    def signer(self, history: "History", log: Log) -> str | None:
        """Who signed a log that the history gave, as "Name <address> (FINGERPRINT)"."""
        keyring = self.keyring()
        if keyring and log.id not in self._signers and (found := history.find_unchecked(log.ref)):
            with suppress(DamagedError):
                self._signers[log.id] = self._log_signer(*found)
        return str(keyring.key(self._signers[log.id])) if keyring and log.id in self._signers else None

    # Writing

    def check_writer(self) -> None:
        """Raise unless this user may commit. It comes before any upload."""
        if self.signing_key():
            self.settle()

    def signing_key(self) -> str | None:
        if not (keyring := self.keyring()):
            return None
        from .signer import signing_key

        return signing_key(self.replica, keyring)

    def sign(self, data: bytes) -> bytes | None:
        """A detached signature, where the repository needs one."""
        keyring, key = self.keyring(), self.signing_key()
        if not keyring or not key:
            return None
        from .signer import checked_signature

        return checked_signature(self._terms.gpg, data, key, lambda made: keyring.signer(data, made))

    def begin_write(self, writer: "Writer") -> None:
        if self.is_signed():
            from .vouching import begin_write

            begin_write(writer)

    def offer(self, writer: "Writer", revision: "Revision") -> None:
        """The writer means the branch to have this revision, whether or not it is there already."""
        if revision and (intent := self._terms.intents.get(writer.branch.name)):
            intent.offer(Ref(revision[0].name[: names.SHORT_ID], revision[0].number))

    def offer_mark(self, writer: "Writer", number: int, name: MarkName) -> None:
        if intent := self._terms.intents.get(writer.branch.name):
            if name.kind == KEEP:
                intent.offer(Ref(name.short_id, number))
            elif name.kind == DROP:
                intent.drop(Ref(name.short_id, number))

    def admit(self, writer: "Writer", directory: "RevisionDirectory") -> "RevisionDirectory":
        """No log enters without a member's signature. A member adds one to a log from elsewhere."""
        keyring = self.keyring()
        if not keyring or self._terms.is_own:
            return directory
        from .signer import admit

        return admit(writer, keyring, directory)

    def vouch(self, writer: "Writer") -> None:
        """Record the branch's new heads, after a writer's revisions and marks landed and before the hints."""
        if intent := self._terms.intents.get(writer.branch.name):
            from .vouching import finish_write

            finish_write(writer, intent)

    def listing_fields(self, branch: "Branch", *, thorough: bool) -> tuple[Field, ...]:
        """More lines for the branch's listing. A mirror with no key writes them too."""
        if not (keyring := self.keyring()):
            return ()
        self.settle()
        fields = self.pointers(branch).listing_fields(self.replica.history(branch.name), thorough=thorough)
        return tuple(fields if branch.name else [*fields, ("keys", keyring.tip)])

    def _says_unsigned(self, path: str) -> bool:
        with suppress(DamagedError):
            return self.replica.optional_file(path, limits.KEYS_BYTES, fresh=True) in (None, NO_KEYS)
        return False

    def _has_lost_keys(self, branch: "Branch") -> bool:
        """Some servers show a file as missing while it is replaced, so ask once more."""
        if not _lists_pointers(branch):
            return False
        if self.replica.optional_file(self.keys_path(), limits.KEYS_BYTES, fresh=True) is not None:
            return False
        self.reload(anew=True)
        self.pointers(branch)
        return True

    def _log_signer(self, place: "Place", log: Log) -> str:
        """A cache may hold an old signature, and the keys may have gained a member since they were read."""
        with suppress(UntrustedError):
            return self._stored_signer(place, log, again=False)
        if not self._has_asked_again:
            self._has_asked_again = True
            self.reload(anew=True)
        with _advising("If a cache or a copy is behind, try again. Otherwise tell the repository's owners."):
            return self._stored_signer(place, log, again=True)

    def _stored_signer(self, place: "Place", log: Log, *, again: bool) -> str:
        data = place.bucket.file(place.directory, names.LOG, again=again)
        signature = place.bucket.file(place.directory, names.SIGNATURE, again=again)
        keyring = self.keyring()
        # The bytes that are checked must be the ones that were understood.
        if not keyring or not data or decode_any_log(data) != log:
            raise UntrustedError("it was changed while it was being read")
        return keyring.signer(data, signature)


def _lists_pointers(branch: "Branch") -> bool:
    return branch.hint is not None and any(key == "pointer" for key, _ in branch.hint.extras)


@contextmanager
def _advising(hint: str) -> Iterator[None]:
    try:
        yield
    except UntrustedError as error:
        raise type(error)(error.message, error.hint or hint) from None
