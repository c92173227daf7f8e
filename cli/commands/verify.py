"""arx verify, arx repair"""

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack, suppress

from arxfmt.errors import DamagedError
from arxfmt.repository.replica import Replica
from arxfmt.repository.replication.bundle import is_bundle, open_bundle
from arxfmt.repository.replication.findings import Findings, Part, Problem
from arxfmt.repository.replication.repair import repair
from arxfmt.repository.replication.verify import verify
from arxfmt.repository.trust import FormerSignerError
from arxfmt.worktree.project import find_root

from ..context import open_target, open_tree
from ..terminal import Styled, Terminal
from ..wording import counted

_MOST_SHOWN = 12
_OWN_MENDING = (Part.HINT, Part.SIDE, Part.README)


def configure_verify(parser: ArgumentParser) -> None:
    parser.add_argument("url", nargs="?", metavar="URL", help="the repository; by default the tree's")


def run_verify(args: Namespace, terminal: Terminal) -> None:
    """It names each damaged or missing file, with the revisions that it costs, and then ends with status 4.
    It checks all branches, and changes nothing.
    """
    with open_target(args.url, terminal) as target:
        findings = verify(target.replica)
    if terminal.wants_json:
        terminal.json(_findings_json(findings, target.replica.url))
    _conclude(findings, target.replica.url, terminal, was_repaired=False)


def configure_repair(parser: ArgumentParser) -> None:
    configure_verify(parser)
    parser.add_argument(
        "--from", dest="other", metavar="OTHER", help="a replica or bundle to take good files from"
    )
    parser.add_argument(
        "--give-up", action="store_true", help="set aside lost revisions that no sound one descends from"
    )


def run_repair(args: Namespace, terminal: Terminal) -> None:
    """It rebuilds what can be derived, and takes the rest from OTHER, which may be damaged in other places.
    Inside a project tree it also rebuilds the revisions whose files that tree keeps.
    Damaged files move to arx-damaged/ in the repository; none is deleted.
    """
    with ExitStack() as stack:
        replica, other = stack.enter_context(open_target(args.url, terminal, write=True)).replica, None
        if args.other and is_bundle(args.other):
            other = stack.enter_context(open_bundle(args.other, replica, terminal))
        elif args.other:
            other = stack.enter_context(open_target(args.other, terminal)).replica
        spare = stack.enter_context(open_tree(terminal, lock=False)).store if find_root() else None
        repaired = repair(replica, other, give_up=args.give_up, spare=spare)
        if other and not repaired.remaining.problems:
            _tell_of_other_branches(replica, other, terminal)
    verb = "Dealt with" if args.give_up else "Mended"
    lines = [f"{verb} {problem.path}: {problem.message}" for problem in repaired.mended]
    if repaired.set_aside:
        lines.append(f"Set {counted(len(repaired.set_aside), 'file')} aside in {repaired.directory}")
    report = {
        "mended": list(map(_problem_json, repaired.mended)),
        "set_aside": [f"{repaired.directory}/{path}" for path in repaired.set_aside],
    }
    terminal.report(_findings_json(repaired.remaining, replica.url) | report, *lines)
    _conclude(repaired.remaining, replica.url, terminal, was_repaired=True, gave_up=args.give_up)


def _tell_of_other_branches(replica: Replica, other: Replica, terminal: Terminal) -> None:
    """Nothing in a repository shows that it once had a branch which an old backup lacks."""
    with suppress(DamagedError):
        if absent := sorted(set(other.branch_names()) - set(replica.branch_names())):
            shown = ", ".join(name or "(the default)" for name in absent[:_MOST_SHOWN])
            terminal.note(f"Only {other.url} has {shown}; 'arx mirror' copies what is wanted.")


def _conclude(
    findings: Findings, url: str, terminal: Terminal, *, was_repaired: bool, gave_up: bool = False
) -> None:
    if not terminal.wants_json:
        for path, remark in findings.notes:
            terminal.line(Styled("note: ", "dim"), f"{path}: {remark}")
        for problem in findings.problems:
            _show(problem, terminal)
    rebuilt = f"{counted(findings.revisions, 'revision')} in {counted(findings.branches, 'branch')}"
    if not findings.problems:
        if not terminal.wants_json:
            terminal.line(f"{url} is sound: rebuilt {rebuilt}")
        return
    if all(isinstance(problem.cause, FormerSignerError) for problem in findings.problems):
        hint = f"If a member finds them right, they sign them with: arx sign --adopt {url}"
        hint += "" if was_repaired else f". If that was done elsewhere: arx repair {url} --from OTHER"
    elif was_repaired:
        hint = "Try another replica with --from, or run this in a tree that is at a lost revision."
        hint += "" if gave_up else " Failing that, --give-up goes on without what is lost."
    elif all(problem.part in _OWN_MENDING for problem in findings.problems):
        hint = f"Nothing is lost. Run: arx repair {url}"
    else:
        hint = f"Run: arx repair {url} --from OTHER-REPLICA"
    if url.startswith("http"):
        hint = hint.replace(url, "WRITABLE-URL")
    lost = len({ref.short for problem in findings.problems for ref in problem.costs})
    raise DamagedError(
        f"{url} has {counted(len(findings.problems), 'damaged or missing file')},"
        f" at the cost of {counted(lost, 'revision')}; rebuilt {rebuilt}",
        hint,
    )


def _show(problem: Problem, terminal: Terminal) -> None:
    terminal.line(Styled(problem.path, "red"), f": {problem.message}")
    if costs := problem.costs:
        more = f" and {len(costs) - _MOST_SHOWN} more (--json lists all)" if costs[_MOST_SHOWN:] else ""
        terminal.line(
            f"  costs {counted(len(costs), 'revision')}: {' '.join(map(str, costs[:_MOST_SHOWN]))}{more}"
        )


def _problem_json(problem: Problem) -> dict[str, object]:
    costs = [{"id": ref.id, "number": ref.number} for ref in problem.costs]
    return {"path": problem.path, "message": problem.message, "costs": costs}


def _findings_json(findings: Findings, url: str) -> dict[str, object]:
    return {
        "url": url,
        "revisions": findings.revisions,
        "branches": findings.branches,
        "problems": list(map(_problem_json, findings.problems)),
        "notes": [{"path": path, "message": remark} for path, remark in findings.notes],
    }
