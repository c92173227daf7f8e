"""Adding revisions and marks to a branch, without locks and without ever overwriting one."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Self

from ..errors import ArxError, IncompleteError, ReadOnlyError, StorageError, UnreachableError, UsageError
from ..format import names
from ..format.listing import encode_full_name
from ..format.log import Log, Ref
from ..format.marks import Mark, MarkName, name_mark, seal
from ..format.records import Field
from .branch import Branch
from .bucket import Bucket
from .hints import mend_hints
from .replica import Replica
from .upload import RevisionDirectory, check_sizes, write_files
from .workspace import Workspace

Revision = Sequence[RevisionDirectory]


class _Staged(NamedTuple):
    directory: RevisionDirectory
    path: str


def check_writable(replica: Replica) -> None:
    if not replica.storage.can_write:
        rest = replica.url.partition("://")[2]
        scheme = "davs" if replica.url.startswith("https") else "dav"
        raise ReadOnlyError(
            f"{replica.url} can only be read: plain HTTP takes no uploads",
            f"Write through the host's own address, such as {scheme}://{rest}, sftp://... or ftpes://...;"
            " in a project tree, set it once with: arx config write-url URL",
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
        self._made: set[str] = set()
        self._added: set[str] = set()
        self._touched: set[Bucket] = set()
        self._marks: dict[str, int] = {}
        self._may_have_written = False

    def __enter__(self) -> Self:
        if self.as_member:
            self.replica.trust.check_writer()
        self.replica.trust.begin_write(self)
        self._check_case(self.branch)
        self.workspace.open()
        if self.revision_id and self.workspace.take_over(self.revision_id):
            self.thorough = self._may_have_written = True
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if error is None:
            self.publish()
            with suppress(StorageError):  # all is done, and 'clean-repo' removes what is left
                self.workspace.close()
        elif not isinstance(error, UnreachableError):
            # Failing here too leaves the directory in pending/, which marks the hints as doubtful.
            with suppress(ArxError):
                if self._may_have_written or self.thorough or self.reread:
                    self.publish()
                self.workspace.close()
        self.replica.refresh(keep_logs=True)

    def holds(self, number: int, directory: str) -> bool:
        """Whether the branch had that directory, with a log, when this writer began, or has got it since."""
        if directory in self._added:
            return True
        bucket = self.branch.bucket(number)
        return directory in bucket.entries and self._has_log(bucket, directory)

    def add(self, revision: Revision, *, check: Callable[[], None] | None = None) -> None:
        """Add a revision's directories, the main one first. Those that are there already are left alone.

        If the bucket changes during the upload, `check` runs on a refreshed replica, and may raise to stop.
        """
        try:
            wanted = self._absent(revision)
            if check is None or not wanted:
                self._land(self._stage(wanted))
                return
            staged = self._stage(wanted, checked=False)
            bucket = self.branch.bucket(wanted[0].number)
            listing = self.replica.fetcher.start(partial(self.replica.storage.list_names, bucket.path))
            around = self.replica.fetcher.start(self.workspace.look_around)
            self.replica.fetcher.map(self._check_staged, staged)
            known = bucket.entries | {directory.name for directory in wanted}
            grown = set(filter(names.is_revision_directory, listing.result())) - known
            if self.workspace.wait_for_lease(around.result()) or grown:
                self.replica.refresh(keep_logs=True)
                check()
            self._land(staged)
        finally:
            for directory in revision:
                directory.release()

    def add_all(self, revisions: Iterable[Revision]) -> None:
        """Upload several at a time, and commit them in the order given, which must put parents first."""
        started = (
            (revision, self.replica.fetcher.start(partial(self._stage, self._absent(revision))))
            for revision in revisions
        )
        window = deque(islice(started, 1))
        try:
            while window:
                window.extend(islice(started, 2 * self.replica.storage.parallelism - len(window)))
                self._land(window[0][1].result())
                for directory in window.popleft()[0]:
                    directory.release()
        finally:
            for revision, job in reversed(window):
                job.cancel()
                for directory in revision:
                    directory.release()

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
        bucket = self.branch.bucket(number)
        self._make_bucket(bucket)
        self._may_have_written = True
        self.workspace.add_file(names.join(bucket.path, str(name)), file)

    def publish(self) -> None:
        """Show what has landed so far to readers over HTTP. Leaving the context does it too."""
        self.replica.refresh(keep_logs=True)
        try:
            self.replica.trust.vouch(self)
            if not self.replica.settings.write_once:
                mend_hints(
                    self.replica,
                    self.workspace,
                    self.branch.name,
                    lenders=self.lenders,
                    touched=self._touched,
                    thorough=self.thorough,
                    reread=self.reread,
                )
        except StorageError as error:
            if not self._added:
                raise
            raise type(error)(
                f"the revision is stored, but readers over HTTP do not see it yet: {error.message}",
                "Run the same command again to finish; it makes no duplicate.",
            ) from error

    def make_branch_directory(self, branch: Branch | None = None) -> None:
        branch = branch or self.branch
        if not branch.name or branch.directory in self._made:
            return
        parent, _, segment = branch.name.rpartition("/")
        if not branch.is_present():
            self.make_branch_directory(self.replica.branch(parent))
            self.replica.storage.make_directory(branch.directory)
        if names.is_shortened(branch.directory.rpartition("/")[2]):
            self.workspace.add_file(names.join(branch.directory, names.FULL_NAME), encode_full_name(segment))
        self._made.add(branch.directory)

    def _check_case(self, branch: Branch) -> None:
        while branch.name and not branch.bucket_starts:
            parent_name, _, segment = branch.name.rpartition("/")
            branch = self.replica.branch(parent_name)
            twins = [other for other in branch.children if other.casefold() == segment.casefold()]
            if twins and segment not in twins:
                raise UsageError(
                    f"the branch {names.join(parent_name, segment)!r} would differ only by case from"
                    f" {names.join(parent_name, twins[0])!r}, and many hosts cannot tell them apart",
                    "Choose another name.",
                )

    def _absent(self, revision: Revision) -> list[RevisionDirectory]:
        self.replica.trust.offer(self, revision)
        absent = [directory for directory in revision if not self.holds(directory.number, directory.name)]
        if absent and self.workspace.in_place:
            self._make_bucket(self.branch.bucket(absent[0].number))
        return [self.replica.trust.admit(self, directory) for directory in absent]

    def _has_log(self, bucket: Bucket, directory: str, *, again: bool = False) -> bool:
        """A damaged log raises, as nothing may be written over it."""
        if again and bucket.file(directory, names.LOG, again=True) is None:
            return False
        try:
            bucket.log(directory)
        except IncompleteError:
            return False
        return True

    def _make_bucket(self, bucket: Bucket) -> None:
        self._touched.add(bucket)
        if bucket.start not in self.branch.bucket_starts and bucket.path not in self._made:
            self.make_branch_directory()
            self.replica.storage.make_directory(bucket.path)
            self._made.add(bucket.path)

    def _final_path(self, directory: RevisionDirectory) -> str:
        return names.join(self.branch.directory, str(names.bucket_of(directory.number)), directory.name)

    def _staged_files(self, directory: RevisionDirectory) -> list[str]:
        """In place, the log is the commit point and comes last."""
        return [file for file in directory.files if file != names.LOG or not self.workspace.in_place]

    def _stage(self, directories: Revision, *, checked: bool = True) -> list[_Staged]:
        def stage(directory: RevisionDirectory) -> _Staged:
            in_place = self.workspace.in_place
            staged = _Staged(
                directory, self._final_path(directory) if in_place else self.workspace.temporary_path()
            )
            self.replica.storage.make_directory(staged.path)
            write_files(self.replica, staged.path, directory, self._staged_files(directory))
            if checked:
                self._check_staged(staged)
            return staged

        return self.replica.fetcher.map(stage, directories)

    def _check_staged(self, staged: _Staged) -> None:
        check_sizes(self.replica, staged.path, staged.directory, self._staged_files(staged.directory))

    def _land(self, staged: list[_Staged]) -> None:
        for directory, path in staged:
            if directory.name in self._added:
                continue
            bucket = self.branch.bucket(directory.number)
            self._make_bucket(bucket)
            self._may_have_written = True
            if self.workspace.in_place:
                ours = self._commit_in_place(bucket, directory)
            else:
                ours = self._rename(bucket, directory, path)
            self._added.add(directory.name)
            for file in (names.LOG, names.SIGNATURE) if ours else ():
                if (content := directory.files.get(file)) is not None:
                    data = content.read_bytes() if isinstance(content, Path) else content
                    self.replica.fetcher.remember_file(names.join(bucket.path, directory.name, file), data)

    def _rename(self, bucket: Bucket, directory: RevisionDirectory, staged_path: str) -> bool:
        """Return whether the directory that stands there now is known to be this writer's."""
        final = self._final_path(directory)
        if directory.name in bucket.entries:
            # A copy that was cut short left the directory without its log.
            others = [file for file in directory.files if file != names.LOG]
            write_files(self.replica, final, directory, others)
            check_sizes(self.replica, final, directory, others)
            return self._commit_in_place(bucket, directory)
        try:
            self.replica.storage.rename(staged_path, final)
        except StorageError as error:
            with suppress(StorageError):
                if self._has_log(bucket, directory.name, again=True):
                    return False
            raise error
        return True

    def _commit_in_place(self, bucket: Bucket, directory: RevisionDirectory) -> bool:
        if self._has_log(bucket, directory.name, again=True):
            return False
        try:
            write_files(self.replica, self._final_path(directory), directory, [names.LOG])
        except StorageError as error:
            with suppress(ArxError):
                if self._has_log(bucket, directory.name, again=True):
                    return False
            raise error
        return True
