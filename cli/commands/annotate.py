"""arx annotate"""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from arxfmt.errors import UsageError
from arxfmt.history.annotations import Origin
from arxfmt.worktree.annotating import annotate_revision, annotate_working_file

from ..context import open_target
from ..terminal import Styled, Terminal
from ..typed_paths import versioned_path

_WIDEST_NAME = 20
_Row = tuple[bytes, Origin | None]


def configure_annotate(parser: ArgumentParser) -> None:
    parser.add_argument("url", nargs="?", metavar="URL", help="the revision; by default the working file")
    parser.add_argument("path", metavar="PATH", help="a text file")
    parser.add_argument("-r", "--revision", metavar="REVISION", help="the file as it was in this revision")


def run_annotate(args: Namespace, terminal: Terminal) -> None:
    """It follows renames, and both sides of merges. A tree keeps the answer, so the next run needs no
    network, and after new commits it reads only those.
    """
    with open_target(args.url, terminal, bare_revision=True) as target:
        if args.revision and target.revision:
            raise UsageError("the revision is named twice", "Give either -r or @REVISION.")
        revision, path = args.revision or target.revision, versioned_path(target, args.path)
        rows: list[_Row]
        if target.tree and target.is_own_branch and not revision:
            rows = annotate_working_file(target.tree, target.store, lambda: target.history, path)
        else:
            rows = list(
                zip(*annotate_revision(target.store, lambda: target.history, revision, path), strict=True)
            )
    if terminal.wants_json:
        terminal.json([_row_json(number, *row) for number, row in enumerate(rows, 1)])
    else:
        terminal.page()
        _show(terminal, rows)


def _row_json(number: int, text: bytes, origin: Origin | None) -> dict[str, object]:
    keys = ("id", "number", "author", "date", "subject", "original_path", "original_line")
    if origin is None:
        return {"line": number, "text": text} | dict.fromkeys(keys)
    ref, path, author, date, subject = origin.source
    values = (ref.id, ref.number, author, date, subject, path, origin.line + 1)
    return {"line": number, "text": text} | dict(zip(keys, values, strict=True))


def _show(terminal: Terminal, rows: Sequence[_Row]) -> None:
    cells = [_cells(origin) for _, origin in rows]
    ref_width, name_width = (max((len(cell[at]) for cell in cells), default=0) for at in (0, 1))
    for number, ((text, _), (ref, name, date)) in enumerate(zip(rows, cells, strict=True), 1):
        margin = f" {name:{name_width}} {date:10} {number:{len(str(len(rows)))}}: "
        content = text.removesuffix(b"\n").removesuffix(b"\r")
        terminal.line(Styled(f"{ref:>{ref_width}}", "yellow"), Styled(margin, "dim"), content)


def _cells(origin: Origin | None) -> tuple[str, str, str]:
    if origin is None:
        return "uncommitted", "", ""
    source = origin.source
    name = source.author.partition(" <")[0] or source.author
    return str(source.ref), name[:_WIDEST_NAME], f"{source.date:%Y-%m-%d}"
