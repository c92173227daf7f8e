"""The points at which reading and writing consult a repository's members. This class is for one with none."""

from typing import TYPE_CHECKING

from ...format import limits, names
from ...format.log import Log
from ...format.marks import Mark
from ...format.records import Field

if TYPE_CHECKING:
    from ..branch import Branch
    from ..bucket import Place
    from ..history import History
    from ..replica import Replica
    from ..writer import Writer


class Trust:
    def __init__(self, replica: "Replica") -> None:
        self.replica = replica

    def expect_keys(self) -> None:
        """Start the requests that belong in the first round."""
        self.replica.fetcher.expect_file(names.KEYS, limits.KEYS_BYTES, fresh=True)

    def expects_signatures(self) -> bool:
        """A guess that waits for nothing, so that log.sig can be fetched along with log."""
        return False

    def expect_heads(self, branch: "Branch") -> None:
        """Start the requests that `check_heads` will need. It may be called more than once."""

    def is_signed(self) -> bool:
        return False

    def check_log(self, history: "History", place: "Place", log: Log) -> None:
        """Raise UntrustedError unless a member signed the log."""

    def check_heads(self, history: "History", heads: list[Log]) -> None:
        """Raise UntrustedError unless the members vouch for these as the branch's heads."""

    def accepts_mark(
        self, history: "History", mark: Mark | Log, data: bytes, signature: bytes | None
    ) -> bool:
        return True

    def signer(self, history: "History", log: Log) -> str | None:
        """Who signed a log that the history gave."""
        return None

    def check_writer(self) -> None:
        """Raise unless this user may commit. It comes before any upload."""

    def sign(self, data: bytes) -> bytes | None:
        """A detached signature, where the repository needs one."""
        return None

    def vouch(self, writer: "Writer") -> None:
        """Record the branch's new heads, after a member's revisions and marks landed and before the hints."""

    def listing_fields(self, branch: "Branch", *, thorough: bool) -> tuple[Field, ...]:
        """More lines for the branch's listing. A mirror with no key writes them too."""
        return ()
