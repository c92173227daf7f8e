"""git-remote-arx: git runs it for arx::URL, and speaks to it as gitremote-helpers describes."""

import os
import re
import sys
from contextlib import ExitStack
from functools import cached_property
from typing import IO

from arxfmt.config import default_author
from arxfmt.errors import UsageError
from arxfmt.format.records import to_bytes, to_text
from arxfmt.interop.bridge import Bridge
from arxfmt.interop.cache import Cache
from arxfmt.interop.fetch import Depth, fetch, find_commit
from arxfmt.interop.git_process import LocalGit
from arxfmt.interop.push import Refspec, push
from arxfmt.interop.refs import Refs
from arxfmt.interop.stream_reader import split_path
from arxfmt.repository.address import open_address
from arxfmt.repository.create import is_repository
from arxfmt.repository.trust import expect_healing
from arxfmt.repository.writer import check_writable

from .dispatch import guarded
from .git_terminal import GitTerminal
from .main import collect_garbage_rarely
from .terminal import escape

_SWITCHES = ("dry-run", "followtags", "deepen-relative", "cloning", "update-shallow", "force-if-includes")


def main() -> None:
    collect_garbage_rarely()
    terminal = GitTerminal()
    # An ordinary exit would wait for requests that nobody needs any more.
    os._exit(guarded(lambda: _serve(sys.argv[1:], terminal), terminal, sys.argv[1:]))


def _serve(arguments: list[str], terminal: GitTerminal) -> None:
    if len(arguments) != 2 or arguments[0].startswith("-"):
        raise UsageError(
            "git runs this program itself", "Use it as: git clone arx::URL, or git push arx::URL main"
        )
    with ExitStack() as stack:
        _Helper(arguments[1], terminal, stack, sys.stdin.buffer, sys.stdout.buffer).run()


class _Helper:
    def __init__(
        self, url: str, terminal: GitTerminal, stack: ExitStack, source: IO[bytes], sink: IO[bytes]
    ) -> None:
        self._url, self._terminal, self._stack = url, terminal, stack
        self._source, self._sink = source, sink
        self._git = stack.enter_context(LocalGit())
        self._switches: set[str] = set()
        self._leased: set[str] = set()
        self._depth = Depth()
        self._is_push = False
        self._branch: str | None = None

    def run(self) -> None:
        while line := self._line():
            command, _, rest = line.partition(" ")
            if command == "capabilities":
                self._say("option", "fetch", "push", "")
            elif command == "option":
                self._say("ok" if self._set_option(*rest.partition(" ")[::2]) else "unsupported")
            elif command == "list":
                self._is_push = rest == "for-push"
                self._say(*(self._list_for_push() if self._is_push else self._list()), "")
            elif command == "fetch":
                self._fetch(self._batch(line))
            elif command == "push":
                self._push(self._batch(line))
            else:
                raise UsageError(f"git asked for {command!r}, which arx does not do", "Install a newer arx.")

    @cached_property
    def _bridge(self) -> Bridge:
        replica, address = open_address(self._url, self._terminal, may_be_new=self._is_push)
        self._stack.enter_context(replica)
        if address.revision or (address.branch and self._is_push and not is_repository(replica)):
            raise UsageError("git names branches and commits itself", "Give the repository's URL alone.")
        self._branch = address.branch
        directory = self._git.directory
        return Bridge(replica, self._stack.enter_context(Cache(directory / "arx" if directory else None)))

    @cached_property
    def _refs(self) -> Refs:
        refs = Refs(self._bridge)
        self._bridge.save()
        return refs

    def _list(self) -> list[str]:
        refs, replica = self._refs, self._bridge.replica
        head = refs.names[replica.choose_branch(self._branch).name] if self._branch else refs.default()
        lines = [f"@{head} HEAD"] if head else []
        for ref, tip in sorted(refs.tips.items()):
            lines += [f"{tip.target} {ref}", *([f"{tip.commit} {ref}^{{}}"] if tip.tag else [])]
        return lines

    def _list_for_push(self) -> list[str]:
        replica = self._bridge.replica
        check_writable(replica, "run: git remote set-url --push REMOTE arx::URL")
        replica.expect(None)
        if not is_repository(replica):
            return []
        expect_healing(replica)
        replica.trust.check_writer()
        # Git would call a push that stopped before its listings up to date, and never send it again.
        tips = sorted(self._refs.tips.items())
        return [f"{tip.target} {ref}" for ref, tip in tips if tip.branch not in self._refs.unpublished]

    def _fetch(self, batch: list[str]) -> None:
        wanted = {line.partition(" ")[0] for line in batch}
        tips = [tip for tip in self._refs.tips.values() if tip.target in wanted]
        for git_id in sorted(wanted - {tip.target for tip in tips}):
            tips.append(find_commit(self._bridge, self._refs, git_id))
        depth = self._depth._replace(relative="deepen-relative" in self._switches)
        fetch(self._bridge, self._git, self._refs, tips, depth, follow_tags="followtags" in self._switches)
        self._say("")

    def _push(self, batch: list[str]) -> None:
        refspecs = []
        for line in batch:
            source, _, ref = line.removeprefix("+").rpartition(":")
            refspecs.append(Refspec(source, ref, line.startswith("+") or ref in self._leased))
        refs = self._refs if is_repository(self._bridge.replica) else None
        dry_run = "dry-run" in self._switches
        for ref, refusal in push(self._bridge, self._git, refs, refspecs, default_author(), dry_run=dry_run):
            self._say(f"error {ref} {escape(refusal)}" if refusal else f"ok {ref}")
        self._say("")

    def _set_option(self, name: str, quoted: str) -> bool:
        value = to_text(split_path(to_bytes(quoted))[0])
        if name in _SWITCHES:
            (self._switches.add if value == "true" else self._switches.discard)(name)
        elif name == "progress":
            self._terminal.shows_progress = value == "true"
        elif name == "verbosity" and value.isdecimal():
            self._terminal.is_quiet, self._terminal.verbose = int(value) < 1, int(value) > 2
        elif name == "depth" and value.isdecimal():
            self._depth = self._depth._replace(commits=int(value) or None)
        elif name == "deepen-since":
            seconds = re.sub(rb"\D", b"", self._git.run("rev-parse", f"--since={value}"))
            self._depth = self._depth._replace(since=int(seconds))
        elif name == "deepen-not":
            self._depth = self._depth._replace(excluded=(*self._depth.excluded, value))
        elif name == "cas":  # --force-with-lease, which git has checked against the list
            self._leased.add(value.rpartition(":")[0])
        else:
            return False
        return True

    def _batch(self, first: str) -> list[str]:
        return [line.partition(" ")[2] for line in (first, *iter(self._line, ""))]

    def _line(self) -> str:
        return to_text(self._source.readline().removesuffix(b"\n"))

    def _say(self, *lines: str) -> None:
        self._sink.write(b"".join(to_bytes(line) + b"\n" for line in lines))
        self._sink.flush()
