"""arx doctor"""

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack, closing

from arxfmt.errors import UsageError
from arxfmt.repository import doctor
from arxfmt.repository.replica import Replica
from arxfmt.storage import open_storage, urls

from ..terminal import Styled, Terminal

_STYLES = {doctor.OK: "green", doctor.WARNING: "yellow", doctor.PROBLEM: "red", doctor.UNTRIED: "dim"}


def configure_doctor(parser: ArgumentParser) -> None:
    parser.add_argument("url", metavar="URL", help="a repository, or the place for a new one")
    parser.add_argument("--web", metavar="URL", help="the web address that should serve the same files")
    parser.add_argument(
        "--size",
        type=float,
        default=4,
        metavar="MB",
        help="how large an upload to try (default: %(default)g)",
    )


def run_doctor(args: Namespace, terminal: Terminal) -> int:
    """It writes a few files into a directory of its own, and removes them. It changes no revision.
    For dav:// and davs://, --web defaults to the same address. The exit status is 1 if it finds a problem.
    """
    if not 0 < args.size <= 1_000_000:
        raise UsageError(f"--size {args.size:g} is not a size to try", "Give a number of megabytes above 0.")
    web_url = args.web
    if not web_url and urls.scheme_of(args.url) in ("dav", "davs"):
        web_url = "http" + args.url[len("dav") :]
    findings = []
    with ExitStack() as stack:
        replica = stack.enter_context(Replica(open_storage(args.url, terminal), terminal))
        web = stack.enter_context(open_storage(web_url, terminal)) if web_url else None
        size = max(1, round(args.size * doctor.MEGABYTE))
        for finding in stack.enter_context(closing(doctor.examine(replica, web, size))):
            findings.append(finding)
            if not terminal.wants_json:
                _show(finding, terminal)
    terminal.report({"url": replica.url, "checks": [finding._asdict() for finding in findings]})
    return int(any(finding.status == doctor.PROBLEM for finding in findings))


def _show(finding: doctor.Finding, terminal: Terminal) -> None:
    terminal.line(
        Styled(f"{finding.status:9}", _STYLES[finding.status]), f"{finding.check:15}", finding.detail
    )
    if finding.advice:
        terminal.line(" " * 24, finding.advice)
