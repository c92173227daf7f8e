"""arx sign"""

from argparse import ArgumentParser, Namespace

from arxfmt.errors import ActionNeededError, UsageError
from arxfmt.repository.trust import expect_healing
from arxfmt.repository.trust.membership import check_are_members
from arxfmt.repository.trust.signing import SigningReport, adopt, finish_signing, sign_repository

from ..context import open_target
from ..terminal import Terminal
from ..wording import counted
from .keys import published


def configure_sign(parser: ArgumentParser) -> None:
    parser.add_argument("url", nargs="?", metavar="URL", help="the repository (default: the tree's)")
    parser.add_argument(
        "--key",
        action="append",
        default=[],
        metavar="KEYID",
        help="your gpg key (default: the signing-key setting, or your only one); repeat for more members",
    )
    parser.add_argument(
        "--adopt",
        action="store_true",
        help="in a signed repository, sign what readers refuse, and vouch for the heads as they stand",
    )


def run_sign(args: Namespace, terminal: Terminal) -> None:
    """It signs every revision and mark that the host shows, so run 'arx verify' and look at the log first.
    No id changes. If it is interrupted, run it again after a minute.

    In a repository that is signed already, it lists what readers would refuse, and --adopt signs that:
    after a key was revoked, say, or a restore lost revisions for good. URL,BRANCH keeps it to one branch.
    """
    with open_target(args.url, terminal, write=True) as target, published(target, write=True) as replica:
        branch = target.branch if args.url else None
        expect_healing(replica)
        keyring = replica.trust.keyring()
        if target.revision or (branch and not keyring):
            raise UsageError("a repository is signed as a whole", "Give its URL alone.")
        if args.adopt and not keyring:
            raise ActionNeededError(
                f"{replica.url} is not signed, so there is nothing to adopt",
                "To sign it, leave out --adopt. If it has lost its keys: arx repair URL --from OTHER",
            )
        finish_signing(replica)
        if keyring and args.key:
            check_are_members(replica, args.key)
        is_listing = keyring is not None and not args.adopt
        report = adopt(replica, branch, dry_run=is_listing) if keyring else sign_repository(replica, args.key)
    value = {"url": replica.url, "changed": not is_listing, **report._asdict()}
    if not is_listing:
        terminal.report(value, f"Signed {_summary(report)} in {replica.url}")
    elif not any(report):
        terminal.report({**value, "changed": False}, f"{replica.url} is signed already")
    else:
        terminal.report(
            value, *report.files, *(f"the heads of {name or '(the default)'}" for name in report.branches)
        )
        raise ActionNeededError(
            f"{replica.url} is signed, and readers refuse {_summary(report)}",
            "If you know that they are right, sign them with --adopt.",
        )


def _summary(report: SigningReport) -> str:
    return f"{counted(len(report.files), 'file')} and the heads of {counted(len(report.branches), 'branch')}"
