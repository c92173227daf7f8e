"""Make every two-parent merge of a git history again, with arx and with `git merge-tree`, and compare."""

import hashlib
import sys
import time
from collections import Counter
from functools import cache
from pathlib import Path

if __name__ == "__main__":
    sys.path[0] = str(Path(__file__).resolve().parent.parent)

from arxfmt.format.directory import DIRECTORY, EMPTY_DIRECTORY, LINK
from arxfmt.format.link import decode_link
from arxfmt.history.ancestry import Graph
from arxfmt.history.bases import Bases
from arxfmt.history.merge import merge_trees
from arxfmt.history.unified import MODES, blob_id
from arxfmt.store import Store
from bench.imported import argument_parser, imported

SAME = "git clean, arx gives the same tree"
DIFFERENT = "git clean, arx gives another tree with no conflict"
ONLY_ARX_CONFLICTS = "git clean, arx reports a conflict"
BOTH_CONFLICT = "both report a conflict"
AS_COMMITTED = "git conflicts, arx is clean and gives the committed tree"
NOT_AS_COMMITTED = "git conflicts, arx is clean and gives another tree than was committed"
LOPSIDED = "arx is clean, and gives another result from the other side"
OUTCOMES = (SAME, ONLY_ARX_CONFLICTS, DIFFERENT, BOTH_CONFLICT, AS_COMMITTED, NOT_AS_COMMITTED, LOPSIDED)


def git_tree_ids(store):
    """A function from a directory's hash to git's id for it, without file ids and empty directories."""

    @cache
    def object_id(kind, digest):
        if kind == LINK:
            return decode_link(store.read(digest)).commit
        if kind != DIRECTORY:
            return blob_id(store, digest).decode()
        entries = sorted(
            (name + b"/" * (entry.kind == DIRECTORY), name, entry)
            for name, entry in store.directory(digest).entries.items()
            if entry.hash != EMPTY_DIRECTORY
        )
        body = b"".join(
            b"%s %s\0%s" % (MODES.get(entry.kind, b"40000"), name, bytes.fromhex(object_id(*entry[:2])))
            for _, name, entry in entries
        )
        return hashlib.sha1(b"tree %d\0%s" % (len(body), body)).hexdigest()

    return lambda tree: object_id(DIRECTORY, tree.hash)


def replay_merges(history, store):
    """Yield each merge's commit id, its outcome, arx's conflicts, and the seconds that arx's merge took."""
    graph, tree_id = Graph([history.history], store), git_tree_ids(store)
    merges = history.git("rev-list", "--reverse", "--parents", "--min-parents=2", "--max-parents=2", "main")
    for line in merges.stdout.decode().splitlines():
        commit, *parents = line.split()
        by_git = history.git(
            "merge-tree", "--write-tree", "--allow-unrelated-histories", *parents, check=False
        )
        if by_git.returncode > 1:
            raise SystemExit(by_git.stderr.decode())
        left, right = (history.logs[parent] for parent in parents)
        base = Bases(graph).for_merge(graph.diverge([left.ref], [right.ref]), {})
        ours, theirs = graph.tree(left), graph.tree(right)
        started = time.process_time()
        tree, conflicts = merge_trees(base, ours, theirs)
        seconds = time.process_time() - started
        mirrored = merge_trees(base, theirs, ours)
        if bool(conflicts) != bool(mirrored.conflicts) or (not conflicts and mirrored.tree.hash != tree.hash):
            outcome = LOPSIDED
        elif conflicts:
            outcome = BOTH_CONFLICT if by_git.returncode else ONLY_ARX_CONFLICTS
        elif by_git.returncode:
            is_as_committed = tree_id(tree) == tree_id(graph.tree(history.logs[commit]))
            outcome = AS_COMMITTED if is_as_committed else NOT_AS_COMMITTED
        else:
            outcome = SAME if tree_id(tree) == by_git.stdout.split()[0].decode() else DIFFERENT
        yield commit, outcome, conflicts, seconds


def main(arguments=None):
    args = argument_parser(__doc__).parse_args(arguments)
    counts, slowest = Counter(), 0.0
    with imported(args.repository, args.work) as history, Store() as store:
        for commit, outcome, conflicts, seconds in replay_merges(history, store):
            counts[outcome] += 1
            slowest = max(slowest, seconds)
            if outcome not in (SAME, BOTH_CONFLICT):
                print(
                    commit[:12],
                    outcome,
                    *(f"({one.kind}: {one.path!r})" for one in conflicts[:3]),
                    flush=True,
                )
    for outcome in OUTCOMES:
        print(f"{counts[outcome]:6}  {outcome}")
    clean = counts[SAME] + counts[DIFFERENT] + counts[ONLY_ARX_CONFLICTS]
    print(f"{counts[SAME]} of git's {clean} clean merges agree. The slowest merge took {slowest:.2f} s.")
    return int(counts[SAME] < 0.99 * clean or counts[DIFFERENT] > 0 or counts[LOPSIDED] > 0)


if __name__ == "__main__":
    sys.exit(main())
