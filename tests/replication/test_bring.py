from arxfmt.repository.commit import commit_tree
from arxfmt.repository.draft import Description
from arxfmt.repository.rebuild import Rebuilder
from arxfmt.repository.replication.bring import lacking
from arxfmt.store import Store
from support.replicas import amend, assert_sound, text, view
from support.repos import (
    AUTHOR,
    EPOCH,
    commit,
    commit_many,
    edited,
    files_at,
    heads,
    make_repository,
    open_replica,
)


def commit_from(upstream, theirs, fork, files):
    """Commit to the fork on top of its own heads and `theirs`. Return the log, and how much was brought."""
    with open_replica(upstream) as source, open_replica(fork) as destination, Store() as store:
        history, own = source.history("main"), destination.history("main")
        tree = edited(Rebuilder(history, store).tree(theirs), files)
        brought = lacking(history, [theirs], own, store) if own.heads() else []
        description = Description(AUTHOR, EPOCH, "From upstream")
        parents = [*own.heads(), theirs]
        return commit_tree(own, store, tree, parents, description, fork=True, brought=brought), len(brought)


def test_a_merge_into_a_fork_brings_only_what_came_after_it(tmp_path):
    upstream, fork = make_repository(tmp_path / "upstream"), make_repository(tmp_path / "fork")
    old = commit_many(upstream, [{"big": text(0, 4000)}, *({"a": text(n)} for n in range(9))], branch="main")
    commit_from(upstream, old[-1], fork, {"own": "1"})
    side = commit(upstream, {"side": "s"}, branch="main", parents=[old[3]], fork=True)
    merged = commit(upstream, {"side": "s"}, branch="main", parents=[old[-1], side])
    new = [side, merged, *commit_many(upstream, [{"a": text(n)} for n in range(20, 40)], branch="main")]
    amend(upstream, merged, "Corrected")

    merge, brought = commit_from(upstream, new[-1], fork, {"own": "1"})
    assert brought == len(new)
    assert heads(fork, "main") == [merge]
    assert view(fork)["main"][1][merged.ref] == "Corrected"
    for log in new:
        assert files_at(fork, log, branch="main") == files_at(upstream, log, branch="main")
    assert len(list(fork.rglob("rev.tgz"))) == 2
    assert_sound(fork)

    assert commit_from(upstream, commit(upstream, {"a": "last"}, branch="main"), fork, {"own": "1"})[1] == 1
    assert_sound(fork)
