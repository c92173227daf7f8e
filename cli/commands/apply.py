"""arx apply"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from arxfmt.errors import UsageError
from arxfmt.history.patch_parser import parse_patch
from arxfmt.history.patching import reversed_patches
from arxfmt.worktree.applying import apply_to_tree
from arxfmt.worktree.merging import Outcome

from ..conflict_output import report_outcome
from ..context import open_tree
from ..terminal import Terminal


def configure_apply(parser: ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", default="-", metavar="FILE", help="the patch; by default standard input"
    )
    parser.add_argument("-R", "--reverse", action="store_true", help="take the patch's change out")
    parser.add_argument(
        "-p",
        "--strip",
        type=int,
        default=1,
        metavar="N",
        help="drop N leading directories from its names (1)",
    )
    parser.add_argument("--check", action="store_true", help="only say whether it fits")


def run_apply(args: Namespace, terminal: Terminal) -> int:
    """It takes the output of 'arx get-patch', 'arx diff', 'git diff', 'git format-patch' and 'diff -u'.
    Paths start at the project's top. Either all of the patch is applied, or nothing is changed.
    """
    if args.strip < 0:
        raise UsageError(f"-p {args.strip} is negative", "Give the number of directories to drop.")
    # The patch may come down a pipe from a command that has the tree open, so it is read before the lock.
    patches = parse_patch(_read(args.file), "standard input" if args.file == "-" else args.file, args.strip)
    with open_tree(terminal) as tree:
        if tree.finished == "apply":
            return report_outcome(
                terminal, tree, Outcome([], ()), {}, "Finished the interrupted apply, and did no more."
            )
        changes = apply_to_tree(
            tree, reversed_patches(patches) if args.reverse else patches, check=args.check
        )
        summary = "The patch fits; nothing was changed." if args.check else "Applied the patch."
        return report_outcome(terminal, tree, Outcome(changes, ()), {}, summary)


def _read(name: str) -> bytes:
    if name == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise UsageError("no patch was given", "Name a file, or pipe the patch in.")
        return sys.stdin.buffer.read()
    try:
        return Path(name).read_bytes()
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
        raise UsageError(f"there is no file {name!r}", "Check the patch's path.") from None
