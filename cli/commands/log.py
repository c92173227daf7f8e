"""arx log"""

import os
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, repeat, tee
from pathlib import Path

from arxfmt.errors import UsageError
from arxfmt.format.log import Log, Ref
from arxfmt.history.selection import Filter, described, path_history
from arxfmt.repository.address import readings
from arxfmt.repository.dates import parse_date
from arxfmt.repository.revisions import is_revision_or_range, resolve_range, split_range
from arxfmt.worktree.project import find_root
from arxfmt.worktree.relocation import is_repository_directory

from ..context import Target, open_target, open_tree
from ..graph import Lanes, Margin, without_hidden
from ..log_output import Line, log_json, log_lines
from ..patch_output import change_line
from ..revision_output import revision_line
from ..terminal import Terminal
from ..typed_paths import versioned_path

# A revision, and those that its lines in the graph lead to.
_Step = tuple[Log, Sequence[Ref]]
_Judged = tuple[Log, list[str], bool]


def configure_log(parser: ArgumentParser) -> None:
    parser.add_argument("url", nargs="?", metavar="URL", help="the branch; by default the tree's")
    parser.add_argument("path", nargs="?", metavar="PATH", help="only what changed this file or directory")
    parser.add_argument("-n", "--limit", type=int, metavar="N", help="at most N revisions")
    parser.add_argument("-r", "--revision", metavar="RANGE", help="one revision, or A:B, A: or :B")
    parser.add_argument("--author", default="", metavar="TEXT", help="only where the author holds this text")
    parser.add_argument("--grep", default="", metavar="TEXT", help="only where the message holds this text")
    parser.add_argument("--since", metavar="DATE", help="only from this date on")
    parser.add_argument("--until", metavar="DATE", help="only up to the end of this date")
    parser.add_argument("--no-merges", action="store_true", help="leave merges out")
    parser.add_argument("--graph", action="store_true", help="draw the graph in the margin")
    parser.add_argument("--oneline", action="store_true", help="one line for each revision")
    parser.add_argument("--files", action="store_true", help="list the paths that each revision changed")


def run_log(args: Namespace, terminal: Terminal) -> None:
    """The highest number comes first. A PATH is followed through renames; in a tree it may stand alone.
    A range includes both its ends, and URL@REVISION lists that revision and its ancestors.
    """
    if args.limit is not None and args.limit < 0:
        raise UsageError(f"-n {args.limit} is negative", "Give the number of revisions to show.")
    since = parse_date(args.since).start if args.since else None
    until = parse_date(args.until).end if args.until else None
    wanted = Filter(args.author, args.grep, since, until, args.no_merges)
    url, path = args.url, args.path
    if url and path is None and _is_path(url, terminal):
        url, path = None, url
    with open_target(url, terminal, bare_revision=True) as target:
        target.history.expect_heads()
        if not target.history.heads():
            terminal.note(f"{target.history} has no revisions yet")
        steps = (
            _steps(target, args, path, is_filtered=wanted != Filter()) if target.history.heads() else iter(())
        )
        judged = _judged(target, steps, wanted, args.limit)
        if args.graph and wanted != Filter():
            shown = _bridged(list(judged))
        else:
            shown = ((log, earlier) for log, earlier, is_shown in judged if is_shown)
        if terminal.wants_json:
            terminal.json([_json(target, log, args) for log, _ in shown])
        else:
            terminal.page()
            _show(terminal, target, shown, args)


def _is_path(text: str, terminal: Terminal) -> bool:
    """Whether a lone argument is a path in the tree, and neither an address, a remote nor a revision."""
    if "://" in text or find_root() is None:
        return False
    addresses = readings(text)
    if any(is_repository_directory(Path(address.location)) for address in addresses if address.location):
        return False
    if os.path.lexists(text):
        return True
    with open_tree(terminal, lock=False) as tree:
        is_remote = addresses[0].location in ("", *dict(tree.state.remotes))
    return not is_remote and not is_revision_or_range(text)


def _steps(target: Target, args: Namespace, typed: str | None, *, is_filtered: bool) -> Iterator[_Step]:
    history, span = target.history, args.revision
    if span and target.revision:
        raise UsageError("revisions are named twice", "Give either -r or @REVISION.")
    if target.revision:
        span = target.revision if split_range(target.revision) else f":{target.revision}"
    heads = [head.ref for head in history.heads()]
    if path := b"" if typed is None else _committed_path(target, typed):
        within = list(resolve_range(history, span)) if span else None
        return path_history(history, target.store, path, within)
    if is_filtered and args.limit and not span:
        logs = history.walk(heads, expect_from=heads[0].number)
    else:
        logs = resolve_range(history, span, limit=None if is_filtered else args.limit)
    return ((log, log.parents) for log in logs)


def _committed_path(target: Target, typed: str) -> bytes:
    """A file that was moved since the last commit has its history under the name before."""
    path, tree = versioned_path(target, typed), target.tree
    node = tree.outline().get(path) if tree and tree.state.edits else None
    committed = tree.base_tree().find(node.id) if tree and node else None
    return committed.path if committed else path


def _judged(target: Target, steps: Iterable[_Step], wanted: Filter, limit: int | None) -> Iterator[_Judged]:
    """Revisions that the filter hides come too, since lines of the graph pass through them."""
    left = -1 if limit is None else limit
    plain, edges = tee(steps if left else ())
    for log, (_, earlier) in zip(described(target.history, (log for log, _ in plain)), edges, strict=True):
        yield log, [ref.id for ref in earlier], (is_shown := wanted.accepts(log))
        left -= is_shown
        if not left:
            return


def _bridged(judged: list[_Judged]) -> Iterator[tuple[Log, list[str]]]:
    edges = without_hidden([(log.id, earlier, is_shown) for log, earlier, is_shown in judged])
    return ((log, edges[log.id]) for log, _, is_shown in judged if is_shown)


def _json(target: Target, log: Log, args: Namespace) -> dict[str, object]:
    report = log_json(log, target.history.replica.trust.signer(target.history, log))
    if args.files:
        report["changes"] = [
            {"action": action, "path": path, "old_path": old_path or None}
            for action, path, old_path in log.changes
        ]
        report["changes_omitted"] = log.changes_omitted
    return report


def _show(
    terminal: Terminal, target: Target, shown: Iterable[tuple[Log, list[str]]], args: Namespace
) -> None:
    lanes, margin = Lanes(), Margin("", [], "")
    base = target.tree.state.base if target.tree else None
    for log, earlier in shown:
        is_base = base is not None and base.id == log.id
        if args.graph:
            margin = lanes.advance(log.id, earlier, "@" if is_base else "*")
        lines, sides = _lines(target, log, args, is_base), [margin.node, *margin.bends]
        lines += [()] * (len(sides) - len(lines))
        for side, line in zip(chain(sides, repeat(margin.straight)), lines, strict=False):
            terminal.line(side if any(line) else side.rstrip(), *line)


def _lines(target: Target, log: Log, args: Namespace, is_base: bool) -> list[Line]:
    if args.oneline:
        lines: list[Line] = [revision_line(log)]
    else:
        signer = target.history.replica.trust.signer(target.history, log)
        lines = [*log_lines(log, signer, "the tree's base" * is_base), ()]
    if args.files:
        lines += [("    ", *change_line(*change)) for change in log.changes]
        lines += [(f"    and {log.changes_omitted} more",)] * bool(log.changes_omitted)
        lines += [()] * bool(log.changes and not args.oneline)
    return lines
