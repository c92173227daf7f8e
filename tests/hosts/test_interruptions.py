"""A commit is stopped at each of its storage operations in turn."""

import itertools
import os
import shutil
from contextlib import suppress

import fsspec
import pytest

from arxfmt.errors import StorageError
from arxfmt.format.tree import Tree
from arxfmt.repository.commit import commit_tree
from arxfmt.repository.draft import Description
from arxfmt.repository.rebuild import Rebuilder
from arxfmt.repository.replica import Replica
from arxfmt.storage import open_storage, remote
from arxfmt.store import Store
from support import repos
from support.faults import FaultyStorage, Killed, Relay
from support.hosted import assert_hints_are_right
from support.servers import serve

FULL = os.environ.get("ARX_TEST_FULL") == "1"
# Operations run one at a time here, so to stop after one is also to stop before the next.
FAULTS = FaultyStorage.FAULTS if FULL else ("after", "reply lost")


@pytest.fixture(scope="module", params=["disk", "openssh", "vsftpd", "apache-dav", "rclone-s3"])
def host(request):
    with serve(request.param) as server, serve("nginx", root=server.directory) as web:
        yield server, web


def commit(storage, parents, files, branch=""):
    with Replica(storage) as replica, Store() as store:
        history = replica.choose_branch(branch, may_be_new=True)
        trees = [Rebuilder(history, store).tree(parent) for parent in parents] or [Tree(store)]
        description = Description(repos.AUTHOR, repos.EPOCH, "A change")
        return commit_tree(history, store, repos.edited(trees[0], files), parents, description)


def newest(storage, branch=""):
    with Replica(FaultyStorage(storage)) as replica, Store() as store:
        history = replica.choose_branch(branch, may_be_new=True)
        return repos.contents(Rebuilder(history, store).newest()[1]) if history.heads() else None


def check_recovery(storage, web, directory, parents, old, new, acknowledged, branch=""):
    """Return the new revision's log."""
    for reader in (storage, web):
        assert newest(reader, branch) in ([new] if acknowledged else [old, new])
    log = commit(FaultyStorage(storage), parents, new, branch)
    for reader in (storage, web):
        assert newest(reader, branch) == new
    assert len(list(directory.glob(f"**/{log.ref.short}*/log"))) == max(1, len(parents))
    assert_hints_are_right(directory)
    return log


def attempt(*arguments):
    with suppress(Killed, StorageError):
        return commit(*arguments)


@pytest.mark.parametrize("fault", FAULTS)
def test_at_each_operation_on_each_transport(host, fault):
    server, web = host
    name = fault.replace(" ", "-")
    with (
        server.activate(),
        open_storage(f"{server.url}/{name}") as storage,
        open_storage(f"{web.url}/{name}") as http,
    ):
        log = repos.commit(repos.make_repository(f"{server.url}/{name}"), old := {"file": b"first"})
        for at in itertools.count():
            new = {"file": b"%d" % at}
            faulty = FaultyStorage(storage, at, fault)
            done = attempt(faulty, [log], new)
            log, old = check_recovery(storage, http, server.directory / name, [log], old, new, done), new
            if not faulty.struck:
                break
        assert at > 12
        assert len(list((server.directory / name).glob("0/*/log"))) == at + 2


@pytest.mark.parametrize("in_place", [False, True], ids=["renaming", "in place"])
@pytest.mark.parametrize("job", ["new branch", "merge"])
def test_at_each_operation_of_other_commits(tmp_path, job, in_place):
    template = repos.make_repository(tmp_path / "template")
    parents, old, branch = [], None, "stable/1.x"
    if job == "merge":
        root = repos.commit(template, {"file": "root"})
        parents = [repos.commit(template, {"file": side}, parents=[root], fork=True) for side in "ab"]
        old, branch = repos.files_at(template), ""
    with serve("nginx", root=tmp_path) as web:
        for fault in FAULTS if FULL else FAULTS[:1]:
            for at in itertools.count():
                copy = shutil.copytree(template, tmp_path / f"{fault}{at}")
                storage = (
                    open_storage(fsspec.filesystem("file"), root=str(copy))
                    if in_place
                    else open_storage(copy)
                )
                faulty = FaultyStorage(storage, at, fault)
                done = attempt(faulty, parents, {"file": b"new"}, branch)
                with open_storage(f"{web.url}/{copy.name}") as http:
                    check_recovery(storage, http, copy, parents, old, {"file": b"new"}, done, branch)
                if not faulty.struck:
                    break
            assert at > 12


@pytest.mark.parametrize("kind", ["openssh", "vsftpd", "nginx-dav"])
def test_the_connection_breaks_under_a_reply(kind, monkeypatch):
    """The host has done its part, and the transport's own retries meet the result."""
    monkeypatch.setattr(remote, "PAUSES", (0, 0, 0))
    cuts = 100 if FULL else 10
    with (
        serve(kind) as server,
        server.activate(),
        serve("nginx", root=server.directory) as web,
        Relay(server.port) as relay,
        open_storage(server.through(relay.port)) as storage,
        open_storage(web.url) as http,
    ):
        log = repos.commit(repos.make_repository(server.url), {"file": "first"})
        storage.list_names("")
        before = relay.carried["down"]
        log = commit(FaultyStorage(storage), [log], old := {"file": b"second"})
        length = relay.carried["down"] - before
        for step in range(1, cuts + 1):
            new = {"file": b"%d" % step}
            relay.cut_after("down", int(length * (1 - step / cuts)))
            done = attempt(FaultyStorage(storage), [log], new)
            relay.cut_after("down", 10**12)
            log, old = check_recovery(storage, http, server.directory, [log], old, new, done), new
        assert relay.cuts > cuts / 2
