"""The one family of errors. Each names its cause, and its hint names the next step."""


class ArxError(Exception):
    """Anything that arx refuses or cannot do."""

    exit_status = 1

    def __init__(self, message: str, hint: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.hint = hint


class ActionNeededError(ArxError):
    """Nothing is broken, but the user has to decide or do something first."""


class OutOfDateError(ActionNeededError):
    """The branch has moved on."""


class ConflictError(ActionNeededError):
    """Two changes, or a change and a file on disk, stand in each other's way."""


class NothingToCommitError(ActionNeededError):
    """The tree equals its parent's."""


class NotFoundError(ActionNeededError):
    """No branch, revision or versioned path has that name."""


class UsageError(ArxError):
    """An argument, or a file that the user wrote, is malformed or ambiguous."""

    exit_status = 2


class StorageError(ArxError):
    """A disk, a host or the network failed."""

    exit_status = 3


class MissingFileError(StorageError):
    """The storage answered, and said that the file or directory is not there."""


class AlreadyExistsError(StorageError):
    """The destination of a rename is taken."""


class UnreachableError(StorageError):
    """The host did not answer, or the connection broke. A write may or may not have happened."""


class AuthenticationError(StorageError):
    """The host refused the credentials, or none were at hand."""


class DiskFullError(StorageError):
    """The storage has no room left."""


class ReadOnlyError(StorageError):
    """The storage does not let this user, or this protocol, write."""


class NoRepositoryError(StorageError):
    """The location answered, and holds no repository."""


class DamagedError(ArxError):
    """Stored data is malformed, incomplete or does not match its hash."""

    exit_status = 4


class IncompleteError(DamagedError):
    """A file that a revision needs is not there, or not yet: a copy may be under way."""


class LimitError(DamagedError):
    """Data is larger than it was declared to be, or than the format allows."""


class UnsupportedFormatError(DamagedError):
    """The data needs a newer arx."""


class UntrustedError(DamagedError):
    """A signature, a key or a host's identity is not what it must be."""
