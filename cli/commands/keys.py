"""arx keys"""

import os
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from arxfmt.errors import UsageError
from arxfmt.repository.replica import Replica
from arxfmt.repository.trust import membership
from arxfmt.repository.trust.openpgp import PublicKey
from arxfmt.worktree.exchange import meeting_places, open_place
from arxfmt.worktree.homes import is_embedded

from ..context import Target, open_target
from ..terminal import Terminal

_CHANGES = {
    "add": (membership.add_members, "Added"),
    "remove": (membership.remove_members, "Removed"),
    "refresh": (membership.refresh_members, "Refreshed"),
}


def configure_keys(parser: ArgumentParser) -> None:
    parser.add_argument(
        "action",
        nargs="?",
        default="list",
        choices=["list", *_CHANGES, "join"],
        help="what to do (default: list)",
    )
    parser.add_argument(
        "words",
        nargs="*",
        metavar="[URL] KEY",
        help="the repository (default: the tree's), then keys: ids, addresses or exported files",
    )


def run_keys(args: Namespace, terminal: Terminal) -> None:
    """Each change is signed with your own key, which must be a member's, and readers follow it unasked.

    list [URL]               the members, and the former ones
    add [URL] KEY...         make these members
    remove [URL] KEY...      what they have signed so far stays valid, and nothing after it
    refresh [URL] [KEY...]   take in new dates, subkeys and revocations from your keyring or from files
    join URL OTHER           take in the changes of a replica whose keys were changed apart
    """
    url, names = _split(args.action, args.words)
    write = args.action != "list"
    with open_target(url, terminal, write=write) as target, published(target, write=write) as replica:
        if args.action == "list":
            _list(replica, terminal)
        elif args.action == "join":
            with open_target(names[0], terminal) as other:
                joined = membership.join_keys(replica, other.replica)
            terminal.note("Joined the keys; now sync the two" if joined else "There was nothing to join")
            _list(replica, terminal)
        else:
            change, verb = _CHANGES[args.action]
            keys = change(replica, names)
            lines = [f"{verb} {key}" for key in keys] or ["The keys are as they were"]
            terminal.report([_key_json(key, args.action == "remove") for key in keys], *lines)
            if any(key.state == "revoked" for key in keys):
                terminal.note("What a compromised key signed is refused from now on; 'arx sign' lists it.")


@contextmanager
def published(target: Target, *, write: bool) -> Iterator[Replica]:
    """A clone may be behind, so members are changed where it pushes to, and it pulls the change."""
    tree = target.tree
    if write and tree and is_embedded(tree) and (tree.state.remotes or tree.state.write_url):
        with open_place(tree, meeting_places(tree, write=True)[0]) as replica:
            replica.require()
            yield replica
    else:
        target.replica.require()
        yield target.replica


def _split(action: str, words: list[str]) -> tuple[str | None, list[str]]:
    """A key is never a URL or a directory, so the first word shows whether the repository is named."""
    has_url = bool(words) and (
        action in ("list", "join")
        or "://" in words[0]
        or ("/" in words[0] and not os.path.isfile(words[0]))
        or os.path.isdir(words[0])
    )
    url, names = (words[0], words[1:]) if has_url else (None, words)
    expected = {"list": not names, "join": len(names) == 1, "refresh": True}.get(action, bool(names))
    if not expected:
        form = {"list": "[URL]", "join": "URL OTHER"}.get(action, "[URL] KEY...")
        raise UsageError(f"the form is: arx keys {action} {form}", "See: arx keys --help")
    return url, names


def _list(replica: Replica, terminal: Terminal) -> None:
    members = membership.members(replica)
    if not members:
        terminal.note(f"{replica.url} is not signed")
    rows = [_key_json(*member) for member in members]
    terminal.report(rows, *(_line(*member) for member in members))


def _key_json(key: PublicKey, is_removed: bool) -> dict[str, object]:
    return {
        "fingerprint": key.fingerprint,
        "name": key.name,
        "member": not is_removed,
        "state": key.state,
        "expires": key.expires,
    }


def _line(key: PublicKey, is_removed: bool) -> str:
    remarks = ["removed"] * is_removed + [key.state] * (key.state != "valid")
    if key.expires and not remarks:
        remarks.append(f"expires {key.expires:%Y-%m-%d}")
    return f"{key.fingerprint}  {key.name}" + (f"  [{', '.join(remarks)}]" if remarks else "")
