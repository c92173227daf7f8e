"""arx config"""

import argparse
from contextlib import ExitStack

from arxfmt import config
from arxfmt.errors import NotFoundError, UsageError
from arxfmt.worktree.project import ProjectTree, find_root
from arxfmt.worktree.settings import ADDRESSES, set_address

from ..context import open_tree
from ..terminal import Terminal

_KEYS = {**ADDRESSES, **config.KEYS}


def configure_config(parser: argparse.ArgumentParser) -> None:
    meanings = "; ".join(f"{key}: {meaning}" for key, meaning in _KEYS.items())
    parser.add_argument("key", nargs="?", metavar="KEY", help=meanings)
    parser.add_argument("value", nargs="?", metavar="VALUE", help="the new value")
    parser.add_argument("--unset", action="store_true", help="remove the setting")
    parser.add_argument(
        "--global", dest="for_user", action="store_true", help="for the user, not only this tree"
    )


def run_config(args: argparse.Namespace, terminal: Terminal) -> None:
    """With no KEY it lists the settings in force. Inside a tree it changes that tree's, and elsewhere the
    user's. No password is stored.
    """
    key, is_change = args.key, args.unset or args.value is not None
    if key is not None and key not in _KEYS:
        raise UsageError(f"there is no setting {key!r}", f"There are: {', '.join(_KEYS)}")
    if args.unset and (key is None or args.value is not None):
        raise UsageError("--unset takes a KEY and no VALUE", "See: arx config --help")
    if key in ADDRESSES and args.for_user:
        raise UsageError(f"{key} belongs to one tree", "Leave out --global.")
    with ExitStack() as stack:
        tree = None
        if key in ADDRESSES or (find_root() and not args.for_user):
            tree = stack.enter_context(open_tree(terminal, lock=is_change))
        if is_change and tree and key in ADDRESSES:
            set_address(tree, key, args.value)
        elif is_change:
            config.write_setting(config.config_path(tree.root if tree else None), key, args.value or None)
        values = {name: _value(tree, name) for name in ([key] if key else _KEYS)}
    if key is None:
        terminal.report(values, *(f"{name} = {value}" for name, value in values.items() if value))
    elif is_change:
        terminal.report(values)
    elif value := values[key]:
        terminal.report(values, value)
    else:
        raise NotFoundError(f"{key} is not set", f"Set it with: arx config {key} VALUE")


def _value(tree: ProjectTree | None, key: str) -> str | None:
    if key == "author":
        return config.default_author(tree.root if tree else None)
    if key not in ADDRESSES:
        return config.setting(key, tree.root if tree else None)
    url = (tree.state.url if key == "url" else tree.state.write_url) if tree else ""
    return tree.resolve_url(url) if tree and url else None
