"""arx info"""

import argparse

from arxfmt.format import names
from arxfmt.format.log import Log
from arxfmt.format.records import to_text
from arxfmt.worktree.project import ProjectTree
from arxfmt.worktree.state import EMBEDDED, OUTBOX, Source

from ..context import Target, open_target
from ..revision_output import revision_json
from ..terminal import Terminal

Facts = dict[str, object]


def configure_info(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("url", nargs="?", metavar="URL", help="a repository to describe instead of the tree")


def run_info(args: argparse.Namespace, terminal: Terminal) -> None:
    """Describing a tree needs no network."""
    with open_target(args.url, terminal) as target:
        facts = _of_tree(target.tree) if target.tree and not args.url else _of_repository(target)
    if terminal.wants_json:
        terminal.json({key: _for_json(value) for key, value in facts.items()})
        return
    for key, value in facts.items():
        for one in value if isinstance(value, list) else [value]:
            if one is not None:
                terminal.line(f"{key.replace('_', ' ') + ':':15}", _for_people(key, one))


def _of_tree(tree: ProjectTree) -> Facts:
    state, origin = tree.state, tree.state.forked_from
    return {
        "root": str(tree.root),
        "url": tree.resolve_url(state.url),
        "write_url": tree.resolve_url(state.write_url) if state.write_url else None,
        "embedded": state.url == EMBEDDED,
        "remotes": [{"name": name, "url": tree.resolve_url(url)} for name, url in state.remotes],
        "branch": state.branch,
        "forked_from": {"url": tree.resolve_url(origin.url), "branch": origin.branch} if origin else None,
        "subdirectory": to_text(state.subdirectory) or None,
        "revision": state.base,
        "merging": [merge.log for merge in state.merges],
        "unpushed": _unpushed(tree),
    }


def _unpushed(tree: ProjectTree) -> list[Log]:
    from arxfmt.worktree.homes import has_outbox, open_source
    from arxfmt.worktree.outbox import waiting_revisions

    if not has_outbox(tree):
        return []
    with open_source(tree, Source(OUTBOX, tree.state.branch)) as local:
        return waiting_revisions(local)


def _of_repository(target: Target) -> Facts:
    replica = target.replica
    replica.expect(target.branch)
    replica.require()
    every = replica.branch_names()
    branches = [name for name in every if not names.is_tag(name)]
    facts: Facts = {
        "url": replica.url,
        "signed": replica.trust.is_signed(),
        "write_once": replica.settings.write_once,
        "branches": len(branches),
        "tags": len(every) - len(branches),
    }
    if target.branch is None and len(branches) > 1 and not {"", "main", "master"} & set(branches):
        return facts
    history = target.history
    facts |= {"branch": history.name, "heads": [history.described(head) for head in history.heads()]}
    if history.heads():
        log = history.described(target.log())
        facts |= {"revision": log, "entries": log.entries, "bytes": log.payload.tree_bytes}
    return facts


def _for_json(value: object) -> object:
    if isinstance(value, list):
        return [_for_json(one) for one in value]
    return revision_json(value) if isinstance(value, Log) else value


def _for_people(key: str, value: object) -> str:
    if isinstance(value, Log):
        return f"{value.ref}  {value.date:%Y-%m-%d}  {value.author}  {value.subject}"
    if isinstance(value, dict):
        return "  ".join(value.values())
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "(the default)" if key == "branch" and not value else str(value)
