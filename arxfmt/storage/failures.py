"""One wording for each way in which storage fails, whatever the protocol."""

import errno
import re

from arxfmt.errors import (
    AlreadyExistsError,
    AuthenticationError,
    DiskFullError,
    LimitError,
    MissingFileError,
    ReadOnlyError,
    StorageError,
    UnreachableError,
)

_NO_ROOM = {errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)}


class BusyError(UnreachableError):
    """The host turned a request away untouched, and may take it later."""

    retry_after: float | None = None


class IndexPageError(StorageError):
    """Apache's mod_dir takes every request for a directory that holds index.html away from mod_dav."""


def busy(where: str, detail: str, retry_after: float | None = None) -> BusyError:
    error = BusyError(f"{where} is busy ({detail})", "Try again later.")
    error.retry_after = retry_after
    return error


def behind_index_page(where: str) -> IndexPageError:
    return IndexPageError(
        f"{where} cannot be listed over WebDAV, because the host answers with its index.html",
        "Set 'DirectoryCheckHandler On' in Apache, or rename that file to arx-web.html.",
    )


def missing(where: str) -> MissingFileError:
    return MissingFileError(f"{where} does not exist", "Check the location.")


def taken(where: str) -> AlreadyExistsError:
    return AlreadyExistsError(f"{where} already exists")


def too_long(where: str, limit: int) -> LimitError:
    return LimitError(
        f"{where} is longer than the {limit} bytes expected", "Run 'arx verify' on the repository."
    )


def unreachable(where: str, detail: object) -> UnreachableError:
    return UnreachableError(
        f"cannot reach {where} ({detail})", "Check the address and the network, then run the command again."
    )


def wrong_password(host: str, user: str) -> AuthenticationError:
    return AuthenticationError(
        f"{host} refused the password of {user}",
        "Check the user name and the password, in the URL, ARX_PASSWORD or ~/.netrc.",
    )


def disk_full(where: str, detail: object) -> DiskFullError:
    return DiskFullError(
        f"the disk is full at {where} ({detail})",
        "Free space or raise the quota, then run the command again.",
    )


def denied(where: str, detail: object, *, writing: bool) -> StorageError:
    if writing:
        return ReadOnlyError(
            f"{where} is read-only for you ({detail})",
            "Use an account that may write there, or ask for access.",
        )
    return StorageError(f"you may not read {where} ({detail})", "Check the permissions on the host.")


def failed(where: str, detail: object) -> StorageError:
    return StorageError(f"{where}: {detail}", "Run 'arx doctor' on the URL to see what works there.")


def from_os_error(error: OSError, where: str, *, writing: bool) -> StorageError:
    detail = error.strerror or str(error) or type(error).__name__
    if isinstance(error, FileNotFoundError | NotADirectoryError):
        return missing(where)
    if isinstance(error, IsADirectoryError) and not writing:
        return missing(where)
    if isinstance(error, FileExistsError) or error.errno == errno.ENOTEMPTY:
        return taken(where)
    if error.errno in _NO_ROOM:
        return disk_full(where, detail)
    if isinstance(error, PermissionError) or error.errno == errno.EROFS:
        return denied(where, detail, writing=writing)
    if isinstance(error, ConnectionError | TimeoutError):
        return unreachable(where, detail)
    return failed(where, detail)


def from_text(text: str, where: str, *, writing: bool) -> StorageError | None:
    """Recognise a cause that a server gives only in words."""
    words = re.sub(r"\S*/\S*", "", text)  # a branch may be called "quota"
    if writing and re.search(
        r"no space|quota|disk (is )?full|too large|failure writing|not enough space", words, re.I
    ):
        return disk_full(where, text)
    if re.search(r"denied|privilege|not permitted|read.only|not allowed", words, re.I):
        return denied(where, text, writing=writing)
    if re.search(r"no such (file|dir)|not found|n.t exist|cannot find", words, re.I):
        return missing(where)
    return None
