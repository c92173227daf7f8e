"""The head pointers of one branch: finding them, checking each, and what they make of the heads shown."""

import binascii
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, NamedTuple

from ...errors import DamagedError, IncompleteError, UnsupportedFormatError, UntrustedError
from ...format import names
from ...format.log import Ref
from ...format.marks import unseal
from ...format.records import Field, sha256
from ..pending import parse_pending
from .keyring import Keyring
from .pointer import MOST_TURNS, POINTER_BYTES, Pointer, PointerName, combine
from .terms import is_writing

if TYPE_CHECKING:
    from ..branch import Branch
    from ..history import History


class PointerFile(NamedTuple):
    name: PointerName
    pointer: Pointer
    signer: str
    file: bytes


class Account(NamedTuple):
    """How the pointers account for the heads that a host shows.

    `basis` are the pointers that it rests on, and `state` is what they say together.
    A shown head that is neither one of its heads nor a stray is a former or a retired one.
    """

    state: Pointer
    basis: list[PointerFile]
    strays: list[Ref]


class BranchPointers:
    """A listing carries the pointers that matter, so readers seldom ask for a pointer's own file."""

    def __init__(self, branch: "Branch", keyring: Keyring, checked: dict[PointerName, PointerFile]) -> None:
        self.branch, self.keyring, self.checked = branch, keyring, checked
        self.problems: dict[PointerName, DamagedError] = {}
        self._replica = branch.replica
        self._carried: dict[PointerName, str] = {}
        self._extras = branch.hint.extras if branch.hint else ()
        for key, value in self._extras:
            word, _, text = value.partition(" ")
            if key == "pointer" and (name := PointerName.parse(word)):
                self._carried[name] = text
        stored = [item.name for item in branch.items] if self._replica.storage.can_list else []
        self.stored = set(filter(None, map(PointerName.parse, stored)))
        visible = self.stored if self._replica.storage.can_list else set(self._carried)
        self.names = sorted(visible | {name for name, text in self._carried.items() if text}, reverse=True)

    def path(self, name: PointerName) -> str:
        return names.join(self.branch.directory, str(name))

    def expect(self, wanted: Iterable[PointerName]) -> None:
        for name in wanted:
            if not self._carried.get(name):
                self._replica.fetcher.expect_file(self.path(name), POINTER_BYTES)

    def names_by(self, fingerprints: Collection[str]) -> list[PointerName]:
        return [name for name in self.names if any(key.lower().endswith(name.member) for key in fingerprints)]

    def load(self, wanted: Iterable[PointerName]) -> list[PointerFile]:
        """The valid ones. To pass over another is safe: the host could as well have left it out."""
        wanted = [name for name in wanted if name not in self.problems]
        self.expect(name for name in wanted if name not in self.checked)
        for name in wanted:
            try:
                self.checked[name] = self.checked.get(name) or self._load(name)
            except UnsupportedFormatError:
                raise
            except DamagedError as error:
                self.problems[name] = error
        return [self.checked[name] for name in wanted if name in self.checked]

    def read_file(self, name: PointerName) -> PointerFile:
        file = self._replica.optional_file(self.path(name), POINTER_BYTES)
        if file is None:
            raise IncompleteError("it is missing")
        return self._check(name, file)

    def account_for(self, shown: Sequence[Ref]) -> Account:
        latest = self._latest()
        account = self._account(shown, latest, self._at_hand())
        if set(account.state.heads) == set(shown) or not self._replica.storage.can_list:
            return account
        return self._account(shown, latest, self.load(self.names))

    def account_for_own(
        self, shown: Sequence[Ref], before: Sequence[PointerFile], own: Collection[Ref]
    ) -> Account:
        """For a writer, whose `own` heads no pointer names yet: that is no reason to read them all."""
        account = self._account(shown, self._latest(), before)
        if set(account.strays) <= set(own):
            return account
        return self._account(shown, self._latest(), self.load(self.names))

    def awaited(self, strays: Sequence[Ref]) -> list[Ref]:
        """Those that may be of a commit that has yet to write its pointer. They are never heads."""
        if not strays or is_writing(self._replica, self.branch.name) or self._replica.settings.write_once:
            return list(strays)
        if self._replica.storage.can_list:
            now = parse_pending(self._replica.storage.list_names(names.PENDING))
            others = [entry for entry in now if entry.name not in self._replica.own_pending]
            if any(entry.concerns(self.branch.name) for entry in [*others, *self._replica.pending()]):
                return list(strays)
        return [ref for ref in strays if ("awaited", ref.short) in self._extras]

    def listing_fields(self, history: "History", *, thorough: bool) -> list[Field]:
        if thorough:
            self.load(self.names)
        account = self.account_for([head.log.ref for head in history.survey()])
        carried = dict.fromkeys(self.newest_of_each(), "")
        for name, _, _, file in account.basis:
            carried[name] = " " + binascii.b2a_base64(file, newline=False).decode()
        awaited = self.awaited(account.strays)
        fields = [("pointer", f"{name}{text}") for name, text in sorted(carried.items())]
        return fields + [("awaited", ref.short) for ref in awaited]

    def newest_of_each(self) -> list[PointerName]:
        return list(
            {name.member: name for name in reversed(self.names) if name not in self.problems}.values()
        )

    def _at_hand(self) -> list[PointerFile]:
        """Those that cost no request."""
        return self.load(name for name in self.names if self._carried.get(name) or name in self.checked)

    def _latest(self) -> list[PointerFile]:
        for counter in dict.fromkeys(name.counter for name in self.names):
            if found := self.load(name for name in self.names if name.counter == counter):
                return found
        return []

    def _account(
        self, shown: Sequence[Ref], latest: list[PointerFile], earlier: Sequence[PointerFile]
    ) -> Account:
        """A race, or a union of replicas, leaves earlier pointers that know what the latest do not."""
        basis = list(latest)
        nothing = Pointer(self.keyring.identity, self.branch.name)
        state = combine(nothing, *(one.pointer for one in basis))
        for one in earlier:
            # Where old turns were forgotten, an old pointer's are no sign of a race.
            refs = state.heads if len(state.turns) >= MOST_TURNS else one.pointer.turns
            if any(one.pointer.turn(ref) > state.turn(ref) for ref in refs):
                basis.append(one)
                state = combine(nothing, *(one.pointer for one in basis))
        strays = []
        for ref in shown:
            if ref in state.heads or ref.short in state.past:
                continue
            naming = [
                one
                for one in earlier
                if ref in one.pointer.heads and one.pointer.turn(ref) >= state.turn(ref)
            ]
            if naming:
                basis += [] if naming[0] in basis else naming[:1]
                turns = {ref: turn} if (turn := naming[0].pointer.turn(ref)) else {}
                state = combine(
                    state, nothing._replace(heads=(ref,), past=naming[0].pointer.past, turns=turns)
                )
            elif not state.retires(ref):
                strays.append(ref)
        return Account(state, basis, strays)

    def _load(self, name: PointerName) -> PointerFile:
        with suppress(ValueError):
            carried = binascii.a2b_base64(self._carried.get(name, ""))
            if carried and sha256(carried).startswith(name.digest):
                return self._check(name, carried)
        return self.read_file(name)

    def _check(self, name: PointerName, file: bytes) -> PointerFile:
        data, signature = unseal(file)
        pointer = Pointer.decode(data)
        if pointer.repository != self.keyring.identity:
            raise UntrustedError("it is the head pointer of another repository")
        if pointer.branch != self.branch.name:
            raise UntrustedError(
                f"it is the head pointer of another branch, {pointer.branch or '(the default)'!r}"
            )
        signer = self.keyring.signer(data, signature)
        if PointerName.of(pointer.counter, signer, file) != name:
            raise UntrustedError("this head pointer stands under the wrong name")
        return PointerFile(name, pointer, signer, file)
