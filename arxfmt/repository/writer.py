"""Adding revisions and marks to a branch, without locks and without ever overwriting one."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Self

from ..errors import ArxError, ReadOnlyError, StorageError, UnreachableError
from ..format import names
from ..format.log import Log, Ref
from ..format.marks import Mark, MarkName, name_mark, seal
from ..format.records import Field
from .batches import land_all
from .branch import Branch
from .hints import mend_hints
from .landing import Landing
from .replica import Replica
from .upload import Revision, RevisionDirectory
from .workspace import Workspace

__all__ = ["Revision", "Writer", "check_writable"]


def check_writable(replica: Replica, setting: str = "in a project tree: arx config write-url URL") -> None:
    if not replica.storage.can_write:
        rest = replica.url.partition("://")[2]
        scheme = "davs" if replica.url.startswith("https") else "dav"
        raise ReadOnlyError(
            f"{replica.url} can only be read: plain HTTP takes no uploads",
            f"Write through the host's own address, such as {scheme}://{rest}, sftp://... or ftpes://...;"
            f" to set it once, {setting}",
        )


class Writer:
    """A context for changing one branch. Leaving it brings the hints up to date and refreshes the replica.

    `as_member=False` is for copying what others signed: it needs no key, and vouches for nothing.
    `revision_id` lets a later try at the same commit recognise, and clear away, this one.
    """

    def __init__(
        self, replica: Replica, branch: str, *, revision_id: str = "", as_member: bool = True
    ) -> None:
        check_writable(replica)
        self.replica = replica
        self.branch = replica.branch(branch)
        self.workspace = Workspace(replica, branch, revision_id)
        self.lenders: set[str] = set(replica.history(branch).lenders_seen)
        self.thorough = False  # set it after removing something
        self.reread = False  # set it after changing files inside a revision directory
        self.revision_id = revision_id
        self.as_member = as_member
        self._landing = Landing(self.branch, self.workspace)
        self._marks: dict[str, int] = {}

    def __enter__(self) -> Self:
        if self.as_member:
            self.replica.trust.check_writer()
        self.replica.trust.begin_write(self)
        self.branch.check_case()
        self.workspace.open()
        self.thorough |= self.workspace.find_earlier_tries(self.revision_id)
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if error is None:
            self.publish()
            with suppress(StorageError):  # all is done, and 'clean-repo' removes what is left
                self.workspace.close()
        elif not isinstance(error, UnreachableError) and not self.workspace.awaits_resuming:
            # Failing here too leaves the directory in pending/, which marks the hints as doubtful.
            with suppress(ArxError):
                if self._landing.touched or self.thorough or self.reread:
                    self.publish()
                self.workspace.close()
        self.replica.refresh(keep_logs=True)

    def holds(self, number: int, directory: str) -> bool:
        """Whether the branch had that directory, with a log, when this writer began, or has got it since."""
        return self._landing.holds(number, directory)

    def add(self, revision: Revision, *, check: Callable[[], None] | None = None) -> None:
        """Add a revision's directories, the main one first. Those that are there already are left alone.

        If the bucket changes during the upload, `check` runs on a refreshed replica, and may raise to stop.
        """
        try:
            wanted = self._absent(revision)
            if check is None or not wanted:
                self._landing.commit(self._landing.stage(wanted))
                return
            staged = self._landing.stage(wanted, checked=False)
            bucket = self.branch.bucket(wanted[0].number)
            listing = self.replica.fetcher.start(partial(self.replica.storage.list_names, bucket.path))
            around = self.replica.fetcher.start(self.workspace.look_around)
            self.replica.fetcher.map(self._landing.check, staged)
            known = bucket.entries | {directory.name for directory in wanted}
            grown = set(filter(names.is_revision_directory, listing.result())) - known
            if self.workspace.wait_for_lease(around.result()) or grown:
                self.replica.refresh(keep_logs=True)
                check()
            self._landing.commit(staged)
        finally:
            for directory in revision:
                directory.release()

    def add_all(self, revisions: Iterable[Revision]) -> None:
        """Upload several at a time, and commit them in the order given, which must put parents first."""
        land_all(self._landing, map(self._absent, revisions))

    def mark(
        self, ref: Ref, kind: str, author: str, *, body: bytes = b"", extras: tuple[Field, ...] = ()
    ) -> MarkName:
        """Keep or drop a revision, overruling the marks that it has. `ref` holds the whole id."""
        standing = self.branch.bucket(ref.number).standing.get(ref.short)
        counter = self._marks[ref.short] = (
            max(standing.counter if standing else 0, self._marks.get(ref.short, 0)) + 1
        )
        return self.add_mark(Mark(ref, kind, counter, author, datetime.now(UTC), body, extras))

    def add_mark(self, content: Mark | Log) -> MarkName:
        """Sign and add a keep, a drop or an amended log."""
        data = content.encode()
        file = seal(data, self.replica.trust.sign(data))
        name = name_mark(content, file)
        self.add_mark_file(content.ref.number, name, file)
        return name

    def add_mark_file(self, number: int, name: MarkName, file: bytes) -> None:
        self.replica.trust.offer_mark(self, number, name)
        self.workspace.add_file(names.join(self._landing.open_bucket(number).path, str(name)), file)

    def publish(self) -> None:
        """Show what has landed so far to readers over HTTP. Leaving the context does it too."""
        self.replica.refresh(keep_logs=True)
        try:
            self.workspace.clear_earlier_tries()
            self.replica.trust.vouch(self)
            if not self.replica.settings.write_once:
                mend_hints(
                    self.replica,
                    self.workspace,
                    self.branch.name,
                    lenders=self.lenders,
                    touched=self._landing.touched,
                    thorough=self.thorough,
                    reread=self.reread,
                )
        except StorageError as error:
            if not self._landing.added:
                raise
            raise type(error)(
                f"the revision is stored, but readers over HTTP do not see it yet: {error.message}",
                "Run the same command again to finish; it makes no duplicate.",
            ) from error

    def make_branch_directory(self, branch: Branch | None = None) -> None:
        self._landing.make_branch_directory(branch or self.branch)

    def _absent(self, revision: Revision) -> list[RevisionDirectory]:
        self.replica.trust.offer(self, revision)
        absent = []
        for directory in revision:
            if self.holds(directory.number, directory.name):
                directory.release()
            else:
                absent.append(self.replica.trust.admit(self, directory))
        if absent and self.workspace.in_place:
            self._landing.open_bucket(absent[0].number)
        return absent
