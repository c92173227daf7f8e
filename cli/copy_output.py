"""What mirror, sync and bundle share: choosing branches, and saying what was copied."""

from argparse import ArgumentParser, Namespace

from arxfmt.repository.replication.delivery import Copied

from .wording import counted


def add_branch_argument(parser: ArgumentParser) -> None:
    parser.add_argument(
        "-b",
        "--branch",
        action="append",
        metavar="NAME",
        help="only this branch and those below it; repeat it for more ('' is the default branch)",
    )


def chosen_branches(args: Namespace, named: str | None) -> list[str] | None:
    chosen = [name.strip("/") for name in args.branch or ()] + ([] if named is None else [named])
    return chosen or None


def copied_json(copied: Copied, destination: str) -> dict[str, object]:
    return {
        "destination": destination,
        "revisions": [ref.id for ref in copied.revisions],
        "marks": copied.marks,
        "signatures": copied.signatures,
        "branches": list(copied.branches),
        "changed": bool(copied),
    }


def copied_line(copied: Copied, destination: str) -> str:
    if not copied:
        return f"Nothing new for {destination}"
    if not copied.branches:
        return f"Copied a change of members, signatures or heads to {destination}"
    amounts = {"revision": len(copied.revisions), "mark": copied.marks, "signature": copied.signatures}
    what = ", ".join(counted(count, noun) for noun, count in amounts.items() if count) or "side directories"
    return f"Copied {what} in {counted(len(copied.branches), 'branch')} to {destination}"
