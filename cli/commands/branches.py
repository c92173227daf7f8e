"""arx move-branch, arx delete-branch, arx delete-revision"""

from argparse import ArgumentParser, Namespace

from arxfmt.errors import NotFoundError, UsageError
from arxfmt.format import names
from arxfmt.repository.replication.jobs import is_removing
from arxfmt.repository.replication.moving import move_branch
from arxfmt.repository.replication.removal import (
    delete_branch,
    delete_revisions,
    finish_deletion,
    has_content,
)
from arxfmt.repository.revisions import resolve_revision

from ..context import Target, open_target
from ..message import add_author_argument, read_author
from ..revision_output import revision_json
from ..revision_target import open_revision_target
from ..terminal import Terminal
from ..wording import counted


def configure_move_branch(parser: ArgumentParser) -> None:
    _add_branch_argument(parser)
    parser.add_argument("name", metavar="NEW-NAME", help="its new name; '' makes it the default branch")


def run_move_branch(args: Namespace, terminal: Terminal) -> None:
    """Sub-branches move along. No id or signature changes. Other replicas keep the old name until it is
    moved there too, and trees follow with 'arx switch'.
    """
    with open_target(args.url, terminal, write=True) as target:
        old, new = _named_branch(target, args), args.name.removeprefix(",").rstrip("/")
        if "://" in new:
            raise UsageError(
                "the new name is a branch's name, not a URL", "'arx mirror' copies to another repository."
            )
        move_branch(target.replica, old, new)
    terminal.report({"old": old, "new": new}, f"Moved {_shown(old)} to {_shown(new)}")


def configure_delete_branch(parser: ArgumentParser) -> None:
    _add_branch_argument(parser)


def run_delete_branch(args: Namespace, terminal: Terminal) -> None:
    """What other branches and tags borrow from it is copied into them first; the rest is gone for good.
    Sub-branches stay. A sync with a replica that has the branch brings it back, unless they are signed:
    then that replica hides the branch too, and keeps its files.
    """
    with open_target(args.url, terminal, write=True) as target:
        name = _named_branch(target, args)
        handed = delete_branch(target.replica, name)
    lines = [f"Copied {counted(count, 'revision')} into {_shown(other)}" for other, count in handed.items()]
    terminal.report({"deleted": name, "copied": handed}, *lines, f"Deleted {_shown(name)}")


def configure_delete_revision(parser: ArgumentParser) -> None:
    parser.add_argument("url", metavar="URL@REVISION", help="the revision; inside a tree, its name is enough")
    add_author_argument(parser)


def run_delete_revision(args: Namespace, terminal: Terminal) -> None:
    """It is gone for good, unless another replica has it: a sync brings it back from there or, if they are
    signed, hides it there too. 'arx disapprove' retires a head in all replicas, and can be undone.
    """
    with open_revision_target(args.url, terminal) as target:
        if target.revision is None:
            raise UsageError("no revision was named", "Add it to the address, as in URL@15.")
        history = target.history
        try:
            log = resolve_revision(history, target.revision)
        except NotFoundError:
            if not finish_deletion(target.replica, history.name):
                raise
            terminal.report(None, "Finished a deletion that was cut short")
            return
        log = history.described(log)
        delete_revisions(target.replica, history.name, [log.ref], author=read_author(args))
    terminal.report(revision_json(log), f"Deleted revision {log.ref}: {log.subject}")


def _add_branch_argument(parser: ArgumentParser) -> None:
    parser.add_argument(
        "url", metavar="URL,BRANCH", help="the branch or tag; inside a tree, ,BRANCH is enough"
    )


def _named_branch(target: Target, args: Namespace) -> str:
    """Never a guess: these commands do not fall back on the only branch, or on the tree's."""
    name = target.branch if "," in args.url else None
    if target.revision is not None:
        raise UsageError("this command takes a branch, not a revision", f"Leave out @{target.revision}.")
    if name is None:
        raise UsageError(
            "name one branch", "Write URL,BRANCH; for the default branch, put a comma and no name."
        )
    target.replica.require()
    if name and not target.replica.branch(name).is_present() and not is_removing(target.replica):
        tag = names.join(names.TAGS, name)
        if has_content(target.replica.branch(tag)):
            raise NotFoundError(f"{name!r} is a tag, not a branch", f"Name it in full, as {tag}.")
    return name


def _shown(branch: str) -> str:
    return branch or "the default branch"
