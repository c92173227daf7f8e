"""Replicas that are worked on apart, interrupted and synced at random all come to hold the same."""

import os
import random
from itertools import pairwise

import pytest

from arxfmt.errors import ArxError
from arxfmt.format.readme import Settings
from arxfmt.format.tree import Tree
from arxfmt.repository.commit import commit_tree
from arxfmt.repository.draft import Description
from arxfmt.repository.rebuild import Rebuilder
from arxfmt.repository.replication.amend import amend_log, approve, disapprove, disapproved
from arxfmt.repository.replication.holdings import Holdings
from arxfmt.repository.replication.mirror import mirror, sync
from arxfmt.store import Store
from support.cli import arx
from support.faults import FaultyStorage, Killed
from support.replicas import assert_sound, faulty_replica, view
from support.repos import AUTHOR, EPOCH, contents, edited, make_repository, open_replica

BRANCHES = ("main", "main", "", "main/sub")


class Simulation:
    def __init__(self, seed, directory):
        self.random = random.Random(seed)
        kinds = [Settings(), Settings(dots=False), Settings(write_once=True), Settings()]
        self.locations = [make_repository(directory / str(at), kind) for at, kind in enumerate(kinds)]
        self.committed = {}
        self.interruptions = 0

    def step(self):
        action = self.random.choice(
            [self.commit] * 5 + [self.merge, self.amend, self.retire] * 2 + [self.copy] * 5
        )
        self.location, self.other = self.random.sample(self.locations, 2)
        at = self.random.randrange(60) if self.random.random() < 0.3 else None
        with faulty_replica(self.location, at, self.random.choice(FaultyStorage.FAULTS)) as replica:
            try:
                action(replica.history(self.random.choice(BRANCHES)))
            except (Killed, ArxError):
                if not replica.storage.struck:
                    raise
                self.interruptions += 1

    def store(self, history, parents, files):
        with Store() as store:
            tree = edited(Rebuilder(history, store).tree(parents[0]) if parents else Tree(store), files)
            description = Description(AUTHOR, EPOCH, f"Message {self.random.random()}")
            log = commit_tree(history, store, tree, parents, description, fork=True)
            self.committed[history.name, log.ref] = contents(tree)

    def commit(self, history):
        """There are few contents, so that two replicas often make the same revision."""
        heads = history.heads() or history.replica.history("main").heads()
        self.store(history, self.random.sample(heads, min(len(heads), 1)), {"file": self.random.choice("ab")})

    def merge(self, history):
        heads = {head.id: head for head in history.heads() + history.replica.history("main").heads()}
        if len(heads) > 1 and history.heads():
            self.store(history, self.random.sample(list(heads.values()), 2), {"file": "merged"})

    def amend(self, history):
        if logs := list(history.walk(head.ref for head in history.heads())):
            amend_log(history, self.random.choice(logs), message=f"Amended {self.random.random()}")

    def retire(self, history):
        if retired := disapproved(history):
            approve(history, self.random.choice(retired), AUTHOR)
        elif history.heads():
            disapprove(history, self.random.choice(history.heads()), AUTHOR)

    def copy(self, history):
        with open_replica(self.other) as other:
            some = self.random.random() < 0.3 and other.branch(history.name).bucket_starts
            self.random.choice([mirror, sync])(other, history.replica, [history.name] if some else None)


def settled_view(location):
    """A borrowed revision that several branches hold may take its description from any of them."""
    found = view(location)
    with open_replica(location) as replica:
        for name, (_, messages) in found.items():
            for ref in messages:
                holders = [bucket.branch.name for bucket in Holdings(replica).copies(ref)]
                if len(holders) > 1 and name not in holders:
                    messages[ref] = None
    return found


@pytest.mark.parametrize("seed", range(int(os.environ.get("ARX_TEST_SEEDS", 3))))
def test_replicas_converge(seed, tmp_path, monkeypatch):
    monkeypatch.setattr("arxfmt.repository.workspace._LEASE_PAUSES", ())
    simulation = Simulation(seed, tmp_path)
    for _ in range(60):
        simulation.step()
    locations = simulation.locations
    for _ in range(2):
        for first, second in pairwise([*locations, *reversed(locations[:-1])]):
            arx("sync", first, second)

    assert simulation.interruptions and len(simulation.committed) > 5
    for location in locations[1:]:
        assert settled_view(location) == settled_view(locations[0])
    for location in locations:
        with open_replica(location) as replica, Store() as store:
            for (branch, ref), files in simulation.committed.items():
                history = replica.history(branch)
                assert contents(Rebuilder(history, store).tree(history.log(ref))) == files
    assert_sound(*locations)
    assert arx("sync", locations[0], locations[2]).out.count("Nothing new") == 2
