"""arx web, arx serve"""

from argparse import ArgumentParser, Namespace
from contextlib import suppress
from urllib.parse import quote

from arxfmt.repository.web_page import mended_hints, renew_viewer

from ..context import Target, open_target
from ..terminal import Terminal


def configure_web(parser: ArgumentParser) -> None:
    parser.add_argument("url", nargs="?", metavar="URL", help="the repository; by default the tree's")
    parser.add_argument("--force", action="store_true", help="replace an index.html that is not the viewer")


def run_web(args: Namespace, terminal: Terminal) -> None:
    """New repositories have the viewer already, and commits never change it. Run this after upgrading arx,
    or on a repository that was made with --no-web. It also mends the listings that the page reads.
    """
    with open_target(args.url, terminal, write=True) as target:
        renew_viewer(target.replica, force=args.force)
    terminal.report({"url": target.replica.url}, f"Installed the viewer in {target.replica.url}")


def configure_serve(parser: ArgumentParser) -> None:
    parser.add_argument("url", nargs="?", metavar="URL", help="the repository; by default the tree's")
    parser.add_argument("--port", type=int, default=0, help="the port to listen on (default: a free one)")


def run_serve(args: Namespace, terminal: Terminal) -> None:
    """It prints an address on 127.0.0.1, and runs until Ctrl-C. It reads the repository over any transport,
    writes nothing, and uses this arx's viewer, never the repository's. Meanwhile every user of this machine
    can read the repository.
    """
    from arxfmt.web.server import ViewerServer

    with open_target(args.url, terminal) as target:
        replica = target.replica
        replica.require()
        view = _view_of(target)
        with (
            ViewerServer(replica.storage, terminal, lambda: mended_hints(replica), args.port) as server,
            suppress(KeyboardInterrupt),
        ):
            terminal.note(f"Showing {replica.url} until you press Ctrl-C, at:")
            terminal.line(server.url + view)
            terminal.finish()
            server.serve_forever()


def _view_of(target: Target) -> str:
    """The part of the page's address that names the branch and revision."""
    if target.revision is None and (target.branch is None or target.is_own_branch):
        has_heads = target.branch and target.replica.history(target.branch).heads()
        if not has_heads:  # a tree's branch may be waiting for its first commit
            return ""
    view = "#files?branch=" + quote(target.history.name, errors="surrogateescape")
    if target.revision:
        log = target.log()
        view += f"&rev={log.number}.{log.ref.short}"
    return view
