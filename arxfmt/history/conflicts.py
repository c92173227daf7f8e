"""What a merge could not settle."""

from typing import NamedTuple

TEXT = "text"
BINARY = "binary"  # also symlinks, links, and files too large to merge by line
ADD_ADD = "add/add"
EDIT_DELETE = "edit/delete"
RENAME_DELETE = "rename/delete"
RENAME_RENAME = "rename/rename"
FILE_DIRECTORY = "file/directory"
MODE = "mode"

OUR_SIDE, THEIR_SIDE = "ours", "theirs"
MARKER_WIDTH = 7


class Labels(NamedTuple):
    """What conflict markers and reports call the two sides."""

    ours: str = "ours"
    theirs: str = "theirs"


class Conflict(NamedTuple):
    """`detail` says what happened, and where each side is.

    `copy` is a file in the merged tree that only holds their version for comparison, until it is resolved;
    `copy_hash` shows whether anyone has edited it. `deleter` is the side that removed the file, if one did.
    """

    path: bytes
    kind: str
    detail: str = ""
    copy: bytes = b""
    copy_hash: str = ""
    deleter: str = ""
    marker_width: int = MARKER_WIDTH
