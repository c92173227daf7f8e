"""How a revision appears in reports."""

from arxfmt.format.log import Log

from .terminal import Styled, Terminal


def revision_json(log: Log, signer: str | None = None) -> dict[str, object]:
    return {
        "id": log.id,
        "number": log.number,
        "parents": [parent.id for parent in log.parents],
        "author": log.author,
        "date": log.date,
        "message": log.message,
        "tree": log.tree,
        "signer": signer,
    }


def revision_line(log: Log) -> tuple[Styled, str]:
    return Styled(str(log.ref), "yellow"), f"  {log.date:%Y-%m-%d}  {log.author}  {log.subject}"


def show_revision_line(terminal: Terminal, log: Log, suffix: str = "") -> None:
    terminal.line(*revision_line(log), suffix)
