"""A revision in full, as log and show print it."""

from arxfmt.format.log import Log
from arxfmt.history.picks import decode_picks

from .revision_output import revision_json
from .terminal import Styled

Line = tuple[str | bytes | Styled, ...]


def log_json(log: Log, signer: str | None) -> dict[str, object]:
    picks = decode_picks(log.extras)
    return revision_json(log, signer) | {
        "amended": log.edition > 0,
        "picked": [ref.id for ref, is_picked in picks.items() if is_picked],
        "backed_out": [ref.id for ref, is_picked in picks.items() if not is_picked],
    }


def log_lines(log: Log, signer: str | None, remark: str = "") -> list[Line]:
    picks = decode_picks(log.extras)
    fields = {
        "Merge:": " ".join(map(str, log.parents)) if len(log.parents) > 1 else "",
        "Author:": log.author,
        "Date:": log.date.isoformat(" ", "seconds"),
        "Signed:": signer,
        "Picks:": " ".join(str(ref) for ref, is_picked in picks.items() if is_picked),
        "Undoes:": " ".join(str(ref) for ref, is_picked in picks.items() if not is_picked),
    }
    remarks = ", ".join(filter(None, [remark, "amended" * bool(log.edition)]))
    lines: list[Line] = [(Styled(f"revision {log.ref}", "yellow"), f" ({remarks})" if remarks else "")]
    lines += [(f"{name:8}{value}",) for name, value in fields.items() if value]
    if message := log.message.strip("\r\n"):
        lines += [(), *((f"    {text}".rstrip(),) for text in message.split("\n"))]
    return lines
