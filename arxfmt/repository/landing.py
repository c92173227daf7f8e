"""The two steps that put revision directories into a branch: staging them, and committing each."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ..errors import ArxError, IncompleteError, StorageError
from ..format import names
from ..format.listing import encode_full_name
from .branch import Branch
from .bucket import Bucket
from .upload import RevisionDirectory, bytes_of, check_sizes, write_files
from .workspace import Workspace


class Staged(NamedTuple):
    directory: RevisionDirectory
    path: str


class Landing:
    """`branch` shows what was there at the start; what has come since is kept here."""

    def __init__(self, branch: Branch, workspace: Workspace) -> None:
        self.branch = branch
        self.workspace = workspace
        self.replica = branch.replica
        self.added: set[str] = set()
        self.touched: set[Bucket] = set()  # those that something may have been written into
        self._made: set[str] = set()

    def holds(self, number: int, directory: str) -> bool:
        if directory in self.added:
            return True
        bucket = self.branch.bucket(number)
        return directory in bucket.entries and _has_log(bucket, directory)

    def make_branch_directory(self, branch: Branch) -> None:
        if not branch.name or branch.directory in self._made:
            return
        parent, _, segment = branch.name.rpartition("/")
        if not branch.is_present():
            self.make_branch_directory(self.replica.branch(parent))
            self.replica.storage.make_directory(branch.directory)
        if names.is_shortened(branch.directory.rpartition("/")[2]):
            self.workspace.add_file(names.join(branch.directory, names.FULL_NAME), encode_full_name(segment))
        self._made.add(branch.directory)

    def open_bucket(self, number: int) -> Bucket:
        """The bucket for a revision number, ready to be written into."""
        bucket = self.branch.bucket(number)
        self.touched.add(bucket)
        if not self._exists(bucket):
            self.make_branch_directory(self.branch)
            self.replica.storage.make_directory(bucket.path)
            self._made.add(bucket.path)
        return bucket

    def stage(self, directories: Sequence[RevisionDirectory], *, checked: bool = True) -> list[Staged]:
        """In place, their bucket must be open. Without `checked`, the caller runs `check` on each."""

        def stage_one(directory: RevisionDirectory) -> Staged:
            if self.workspace.in_place:
                return self._upload(Staged(directory, self._final_path(directory)), checked)
            if self.replica.storage.local_root is None and (digest := directory.large_payload_hash()):
                with self.workspace.resumable(digest) as path:
                    return self._upload(Staged(directory, path), checked, resume=True)
            return self._upload(Staged(directory, self.workspace.temporary_path()), checked)

        return self.replica.fetcher.map(stage_one, directories)

    def stage_together(self, directories: Sequence[RevisionDirectory]) -> list[Staged]:
        """Stage directories for one bucket in a directory that could become that bucket."""
        storage, path = self.replica.storage, self.workspace.temporary_path()
        staged = [Staged(directory, names.join(path, directory.name)) for directory in directories]
        storage.make_directory(path)
        with storage.flushing_later(path):
            if storage.local_root is None:
                return self.replica.fetcher.map(self._upload, staged)
            with self.replica.fetcher.one_by_one():  # on a disk, threads would only wait for each other
                return list(map(self._upload, staged))

    def check(self, staged: Staged) -> None:
        check_sizes(self.replica, staged.path, staged.directory, self._staged_files(staged.directory))

    def commit(self, staged: Sequence[Staged]) -> None:
        for directory, path in staged:
            if directory.name not in self.added:
                bucket = self.open_bucket(directory.number)
                if self.workspace.in_place:
                    self._note_added(directory, self._write_log(bucket, directory))
                else:
                    self._note_added(directory, self._rename(bucket, directory, path))

    def commit_together(self, staged: Sequence[Staged]) -> None:
        """A new bucket takes one rename. If that fails, committing each directory shows what happened."""
        bucket = self.branch.bucket(staged[0].directory.number)
        if not self._exists(bucket):
            self.make_branch_directory(self.branch)
            self.touched.add(bucket)
            with suppress(StorageError):
                self.replica.storage.rename(staged[0].path.rpartition("/")[0], bucket.path)
                self._made.add(bucket.path)
                for directory, _ in staged:
                    self._note_added(directory, True)
        self.commit(staged)

    def _exists(self, bucket: Bucket) -> bool:
        return bucket.start in self.branch.bucket_starts or bucket.path in self._made

    def _final_path(self, directory: RevisionDirectory) -> str:
        return names.join(self.branch.directory, str(names.bucket_of(directory.number)), directory.name)

    def _staged_files(self, directory: RevisionDirectory) -> list[str]:
        """In place, the log is the commit point and comes last."""
        return [file for file in directory.files if file != names.LOG or not self.workspace.in_place]

    def _upload(self, staged: Staged, checked: bool = True, *, resume: bool = False) -> Staged:
        self.replica.storage.make_directory(staged.path)
        files = self._staged_files(staged.directory)
        write_files(self.replica, staged.path, staged.directory, files, resume=resume)
        if checked:
            self.check(staged)
        return staged

    def _note_added(self, directory: RevisionDirectory, is_ours: bool) -> None:
        self.added.add(directory.name)
        for file in (names.LOG, names.SIGNATURE) if is_ours else ():
            if (content := directory.files.get(file)) is not None:
                data = bytes_of(content)
                self.replica.fetcher.remember_file(names.join(self._final_path(directory), file), data)

    def _rename(self, bucket: Bucket, directory: RevisionDirectory, staged_path: str) -> bool:
        """Return whether the directory that stands there now is known to be this writer's."""
        final = self._final_path(directory)
        if directory.name in bucket.entries:
            # A copy that was cut short left the directory without its log.
            if _has_log(bucket, directory.name, again=True):
                return False
            others = [file for file in directory.files if file != names.LOG]
            write_files(self.replica, final, directory, others)
            check_sizes(self.replica, final, directory, others)
            return self._write_log(bucket, directory)
        try:
            self.replica.storage.rename(staged_path, final)
        except StorageError as error:
            return _raise_unless_landed(error, bucket, directory)
        return True

    def _write_log(self, bucket: Bucket, directory: RevisionDirectory) -> bool:
        if _has_log(bucket, directory.name, again=True):
            return False
        try:
            write_files(self.replica, self._final_path(directory), directory, [names.LOG])
        except StorageError as error:
            return _raise_unless_landed(error, bucket, directory)
        return True


def _raise_unless_landed(error: StorageError, bucket: Bucket, directory: RevisionDirectory) -> bool:
    """The reply may have been lost, or another writer may have made the same revision."""
    with suppress(ArxError):
        if _has_log(bucket, directory.name, again=True):
            return False
    raise error


def _has_log(bucket: Bucket, directory: str, *, again: bool = False) -> bool:
    """A damaged log raises, as nothing may be written over it."""
    if again and bucket.file(directory, names.LOG, again=True) is None:
        return False
    try:
        bucket.log(directory)
    except IncompleteError:
        return False
    return True
