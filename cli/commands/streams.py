"""arx fast-import, arx fast-export"""

import re
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from arxfmt.config import default_author
from arxfmt.errors import ActionNeededError, UsageError
from arxfmt.usertext import decode_user_text

from ..context import open_target
from ..terminal import Terminal


def configure_fast_import(parser: ArgumentParser) -> None:
    parser.add_argument("url", metavar="URL", help="the repository; it is made if there is none")
    parser.add_argument(
        "--force", action="store_true", help="move branches and tags to rewritten history too"
    )
    parser.add_argument(
        "--marks",
        metavar="FILE",
        type=Path,
        help="read the marks of earlier runs from FILE, and add this one's",
    )


def run_fast_import(args: Namespace, terminal: Terminal) -> None:
    """The stream comes on standard input, from git fast-export, cvs-fast-export, brz fast-export or the like.
    Commits that the repository has already are passed over, so the same command follows a live source.
    """
    from arxfmt.interop.fast_import import fast_import

    if sys.stdin is None or sys.stdin.isatty():
        raise UsageError(
            "the stream comes on standard input", "Try: git fast-export --all | arx fast-import URL"
        )
    marks = _read_marks(args.marks) if args.marks and args.marks.exists() else {}
    with open_target(args.url, terminal, write=True, may_be_new=True) as target:
        if target.revision or (target.branch and not target.is_own_branch):
            raise UsageError("the stream names its own branches", "Give the repository's URL alone.")
        done = fast_import(target.replica, sys.stdin.buffer, default_author(), force=args.force, marks=marks)
    if args.marks:
        _write_marks(args.marks, done.marks)
    terminal.report(
        {
            "commits": done.commits,
            "new_revisions": done.new_revisions,
            "branches": done.branches,
            "refused": done.refused,
        },
        f"Commits read: {done.commits}. New revisions: {done.new_revisions}."
        f" Branches and tags changed: {len(done.branches)}.",
    )
    if done.refused:
        raise ActionNeededError(
            "not updated: " + "; ".join(f"{ref} ({reason})" for ref, reason in done.refused.items()),
            "If the history was rewritten on purpose, import it again with --force.",
        )


def configure_fast_export(parser: ArgumentParser) -> None:
    parser.add_argument("url", metavar="URL", nargs="?", help="all its branches and tags, or just ,BRANCH")


def run_fast_export(args: Namespace, terminal: Terminal) -> None:
    """Pipe it into 'git fast-import', or any tool that reads such streams.
    A stream has no room for signatures and unusual headers; 'git clone arx::URL' keeps those too.
    """
    from arxfmt.interop.fast_export import fast_export

    with open_target(args.url, terminal) as target:
        if target.revision:
            raise UsageError("fast-export takes whole branches", "Leave out the @REVISION.")
        is_named = target.branch is not None and (not target.is_own_branch or bool(args.url))
        terminal.content(fast_export(target.replica, target.history.name if is_named else None))


def _read_marks(path: Path) -> dict[int, str]:
    marks = {}
    for number, line in enumerate(decode_user_text(path.read_bytes(), str(path)).split("\n"), 1):
        if found := re.fullmatch(r":([0-9]{1,20})\s+([0-9a-f]{40})", line.strip()):
            marks[int(found[1])] = found[2]
        elif line.strip():
            raise UsageError(
                f"{path}, line {number}: this is not a mark and a commit id",
                "Give a file that 'arx fast-import --marks' wrote, or a new one.",
            )
    return marks


def _write_marks(path: Path, marks: dict[int, str]) -> None:
    draft = path.with_name(path.name + ".new")
    draft.write_bytes("".join(f":{mark} {commit}\n" for mark, commit in sorted(marks.items())).encode())
    draft.replace(path)
