"""arx browse, arx heads"""

from argparse import ArgumentParser, Namespace

from arxfmt.errors import NotFoundError
from arxfmt.format import names
from arxfmt.format.log import Log
from arxfmt.repository.history import History

from ..context import open_target
from ..revision_output import revision_json, show_revision_line
from ..terminal import Styled, Terminal


def configure_browse(parser: ArgumentParser) -> None:
    parser.add_argument("url", nargs="?", metavar="URL", help="with a branch, only it and those below it")


def run_browse(args: Namespace, terminal: Terminal) -> None:
    with open_target(args.url, terminal) as target:
        replica = target.replica
        replica.expect("")
        replica.require()
        top = (target.branch or "") if args.url else ""
        histories = [replica.history(branch.name) for branch in replica.all_branches(top)]
        for history in histories:
            history.expect_heads()
        found = [(history, _described_heads(history)) for history in histories if history.exists()]
        found = sorted((pair for pair in found if pair[1]), key=lambda pair: names.is_tag(pair[0].name))
        if top and not found:
            raise NotFoundError(
                f"{replica.url} has no branch {top!r}", "Leave the branch out to list them all."
            )
        if terminal.wants_json:
            terminal.json([_branch_json(history, heads) for history, heads in found])
            return
    if not found:
        terminal.note(f"{replica.url} has no revisions yet")
    labels = [history.name or "(default)" for history, _ in found]
    width = min(max(map(len, labels), default=0), 40)
    terminal.page()
    for label, (_, heads) in zip(labels, found, strict=True):
        forked = f"  [{len(heads)} heads]" if len(heads) > 1 else ""
        newest = f"  {heads[0].date:%Y-%m-%d}  {heads[0].subject}{forked}"
        terminal.line(
            Styled(f"{label:{width}}", "green"), "  ", Styled(f"{heads[0].ref!s:>13}", "yellow"), newest
        )


def configure_heads(parser: ArgumentParser) -> None:
    parser.add_argument("url", nargs="?", metavar="URL", help="the branch; by default the tree's")


def run_heads(args: Namespace, terminal: Terminal) -> None:
    """A branch has several heads after a fork, a race or a restored backup. 'arx merge' joins them."""
    with open_target(args.url, terminal) as target:
        heads = _described_heads(target.history)
        if terminal.wants_json:
            terminal.json(_heads_json(target.history, heads))
            return
        if not heads:
            terminal.note(f"{target.history} has no revisions yet")
        for head in heads:
            show_revision_line(terminal, head)


def _described_heads(history: History) -> list[Log]:
    return [history.described(head) for head in history.heads()]


def _heads_json(history: History, heads: list[Log]) -> list[dict[str, object]]:
    return [revision_json(head, history.replica.trust.signer(history, head)) for head in heads]


def _branch_json(history: History, heads: list[Log]) -> dict[str, object]:
    return {"name": history.name, "tag": names.is_tag(history.name), "heads": _heads_json(history, heads)}
